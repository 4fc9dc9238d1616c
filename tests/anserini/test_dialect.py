"""Whatever matched in Anserini still matches after expansion, and no query ends a batch."""

import pandas as pd
import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from tests.base.dialects import constraints
from tests.base.dialects.listening import heard, order
from tests.base.dialects.test_keeping_the_query import DOCUMENTS, matches, random_topics
from tests.generated import generate
from tests.manual import PAGES, blocks_of, run_blocks

JOINED = ['vue.ts', '3.11', "o'brien", 'example.org', 'max_depth', 'OR', 'a:b']


@pytest.fixture(scope='module')
def engine(anserini, tmp_path_factory):
    generated = [{'docno': one['docno'], 'text': one['text']} for one in generate()[0]]
    documents = [*DOCUMENTS, *generated, *({'docno': word, 'text': f'{word} river road'} for word in JOINED)]
    lucene = anserini.AnseriniIndex(str(tmp_path_factory.mktemp('lucene') / 'index'))
    lucene.indexer().index(documents)
    return ptk.KernelIndex(tmp_path_factory.mktemp('own')).index(documents, language='en'), lucene.bm25(
        num_results=2000
    )


def systems(index, bm25):
    graph, feedback = ptk.ResistanceExpansion(index), ptk.PerturbationRM3(index)
    return [
        graph >> bm25,
        graph.through(bm25),
        bm25 >> feedback >> bm25,
        bm25 >> feedback.through(bm25),
        ptk.recommended(index, bm25),
    ]


def test_what_matched_still_does(engine):
    index, bm25 = engine
    topics = pd.concat([random_topics(0, 40), pd.DataFrame({'qid': JOINED, 'query': JOINED})], ignore_index=True)
    before = matches(bm25(topics))
    assert len(before) > 200
    for system in systems(index, bm25):
        results, said = heard(system, topics)
        assert said == []
        assert before < matches(results)
        assert all(results.loc[results['qid'] == word, 'docno'].iloc[0] == word for word in JOINED[:5])


def test_with_nothing_added_the_scores_are_anserinis_own(engine):
    index, bm25 = engine
    topics = random_topics(1, 20)
    both = bm25(topics).merge(ptk.ResistanceExpansion(index, fb_terms=0).through(bm25)(topics), on=['qid', 'docno'])
    assert len(both) == len(bm25(topics))
    assert both['score_y'].tolist() == pytest.approx(both['score_x'].tolist(), abs=1e-3)


def test_an_empty_or_very_long_query_ends_no_batch(engine):
    index, bm25 = engine
    words = [word for word in index.corpus().words if word.isascii() and word.isalpha()]
    long = ' '.join(f'{word} {word}s' for word in words[:900])
    topics = pd.DataFrame({'qid': list('1234'), 'query': ['river', '', 'the of ?', long]})
    for system in systems(index, bm25):
        assert set(system(topics)['qid']) == {'1', '4'}
    too_long = topics.assign(query=['river', '', '', ' '.join(words[:1300])])
    for system in (ptk.ResistanceExpansion(index).through(bm25), ptk.recommended(index, bm25)):
        assert set(system(too_long)['qid']) == {'1', '4'}


def test_anserinis_reranker_can_follow(engine):
    index, bm25 = engine
    topics, expander = pd.DataFrame({'qid': ['1'], 'query': ['river flood']}), ptk.ResistanceExpansion(index)
    reranker = bm25.index.reranker('BM25')
    through, reset = expander.through(bm25 % 10) >> reranker, expander >> bm25 % 10 >> pt.rewrite.reset() >> reranker
    assert order(through(topics)) == order(reset(topics))


def test_signs_filter_the_results_and_every_kind_of_space_separates_words(anserini, tmp_path):
    lucene = anserini.AnseriniIndex(str(tmp_path / 'lucene'))
    lucene.indexer().index(constraints.WHOLE_TEXTS)
    index = ptk.KernelIndex(tmp_path / 'own').index(constraints.WHOLE_TEXTS)
    for system in constraints.searching_systems(index, lucene.bm25()):
        constraints.check_constraints(system, constraints.random_cases())
    with pytest.warns(ptk.KernelsWarning, match='cannot be written'):
        (ptk.ResistanceExpansion(index) >> lucene.bm25()).search('babok^1 -dadok')
    constraints.check_spaces(index, lucene.bm25())


def test_the_manuals_code_runs(anserini, builtin_bed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_blocks([block for page in PAGES for block in blocks_of(page, 'pyterrier-anserini')], builtin_bed)
