"""A scorer is asked little, in batches, about the user's own query, and its scores carry to the other documents."""

import pickle
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pyterrier as pt
import pytest
from pandas.testing import assert_frame_equal

import pyterrier_kernels as ptk
from experiments.defaults.dense import StoredDense
from pyterrier_kernels.errors import InputError, MissingExtraError, ScorerError
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.evaluation._systems import reranked
from tests.generated import informed_retriever
from tests.resources import data_path


class Judge(pt.Transformer):
    """Scores by the judgments, returns its rows in another order, and keeps a log of its calls."""

    def __init__(self, qrels):
        self.relevant, self.calls = set(zip(qrels['qid'], qrels['docno'], strict=True)), []

    def transform(self, inp):
        self.calls.append(inp)
        pairs = zip(inp['qid'], inp['docno'], strict=True)
        return inp.assign(score=[float(pair in self.relevant) for pair in pairs])[::-1]

    @property
    def asked(self):
        return pd.concat(self.calls)


def mean_ap(system, bed):
    return per_query(system(bed.topics), bed.qrels, ['MAP'])['MAP'].mean()


def systems(bed, scorer, budget):
    whole = ptk.recommended(bed.index, bed.bm25, scorer=scorer, budget=budget)
    return {
        'stage': bed.bm25 >> ptk.BudgetedReranker(bed.index, scorer, budget),
        'after an expander': ptk.ResistanceExpansion(bed.index)
        >> bed.bm25
        >> ptk.BudgetedReranker(bed.index, scorer, budget),
        'recommended': whole,
        'its pipeline': whole.as_pipeline(),
        'with all else': ptk.recommended(
            bed.index, bed.bm25, scorer=scorer, budget=budget, vectors=None, dense=informed_retriever(bed)
        ),
    }


@pytest.mark.parametrize('budget', [1, 2, 7, 20, 45])
@pytest.mark.parametrize('name', ['stage', 'after an expander', 'recommended', 'its pipeline', 'with all else'])
def test_the_budget_is_kept_and_no_document_is_scored_twice(builtin_bed, name, budget):
    bed, judge = builtin_bed, Judge(builtin_bed.qrels)
    topics = bed.topics.head(4)
    results = systems(bed, judge, budget)[name](topics)
    assert Counter(judge.asked['qid']) == dict.fromkeys(topics['qid'], budget)
    assert not judge.asked.duplicated(['qid', 'docno']).any()
    assert len(judge.calls) <= 4
    assert_frame_equal(judge.asked[['qid', 'query']].drop_duplicates(ignore_index=True), topics, check_dtype=False)
    corpus = bed.index.corpus()
    assert judge.asked['text'].tolist() == corpus.texts(corpus.docids(judge.asked['docno']))
    assert not results.duplicated(['qid', 'docno']).any()
    assert set(results) - {'query_0'} == {'qid', 'query', 'docno', 'score', 'rank'}


@pytest.mark.parametrize('testbed', ['bed', 'pisa_bed'])
def test_it_follows_other_engines(request, testbed):
    bed = request.getfixturevalue(testbed)
    judge = Judge(bed.qrels)
    found = systems(bed, judge, 20)
    assert mean_ap(found['after an expander'], bed) > mean_ap(bed.bm25, bed)
    assert_frame_equal(found['recommended'](bed.topics), found['its pipeline'](bed.topics))
    assert set(judge.asked['query']) == set(bed.topics['query'])
    assert 'query_toks' not in judge.asked


def test_a_short_ranking_is_scored_whole_with_the_text_that_it_came_with(builtin_bed):
    bed, judge = builtin_bed, Judge(builtin_bed.qrels)
    given = (bed.bm25 % 9)(bed.topics.head(2)).assign(docno=lambda run: run['docno'] + '%p0', text='rivers flood')
    results = ptk.BudgetedReranker(bed.index, judge)(given)
    assert len(judge.asked) == len(results) == 18
    assert set(judge.asked['text']) == {'rivers flood'}


def test_explain_shows_what_was_scored_and_what_the_rest_leans_on(builtin_bed):
    bed, judge = builtin_bed, Judge(builtin_bed.qrels.iloc[::2])
    results, stage = bed.bm25(bed.topics.head(1)), ptk.BudgetedReranker(bed.index, judge, depth=60)
    explained = stage.explain(results)
    scored, estimated = explained[explained['scored']], explained[~explained['scored']]
    assert set(scored['docno']) == set(judge.asked['docno'])
    assert scored['estimate'].tolist() == [float(('1', docno) in judge.relevant) for docno in scored['docno']]
    assert set(scored.loc[scored['control'], 'docno']) == set(results['docno'].tail(2))
    assert len(estimated) == 60 - 18
    assert (estimated['uncertainty'] > 0).all()
    assert all(leans_on and set(leans_on) <= set(scored['docno']) for leans_on in estimated['leans_on'])
    assert explained['docno'].head(60).tolist() == stage(results)['docno'].head(60).tolist()


def test_a_twin_of_a_scored_document_leans_on_it_and_is_the_most_certain(make_index, results_of):
    index = make_index(
        2 * ['river flood bank', 'river car road', 'river boat fish', 'river flood bank', 'river car wheel']
    )
    scorer = pt.apply.doc_score(lambda row: 5.0 * ('flood' in row['text']))
    stage = ptk.BudgetedReranker(index, scorer, 3, rounds=1)
    explained = stage.explain(results_of('river', [1.04, 1.03, 1.02, 1.01, 1.0])).set_index('docno')
    assert next(iter(explained.loc['d4', 'leans_on'])) == 'd1'
    assert explained.loc['d4', 'estimate'] > 2.5 > explained.loc['d5', 'estimate']
    assert explained.loc['d4', 'uncertainty'] < explained.loc['d5', 'uncertainty']


@pytest.mark.parametrize(
    ('answer', 'message'),
    [
        (lambda pairs: 1 / 0, 'raised ZeroDivisionError'),
        (lambda pairs: pairs.assign(score=np.nan), 'gave the score nan'),
        (lambda pairs: pairs.assign(score=-np.inf), 'gave the score -inf'),
        (lambda pairs: pairs.assign(score='high'), 'gave the score nan'),
        (lambda pairs: pairs.iloc[1:], 'gave no score'),
        (lambda pairs: pairs.drop(columns='score'), 'did not give the columns'),
    ],
)
def test_a_scorer_that_fails_is_named(builtin_bed, answer, message):
    class Faulty(pt.Transformer):
        def transform(self, inp):
            return answer(inp)

    with pytest.raises(ScorerError, match=f'The scorer Faulty {message}'):
        ptk.recommended(builtin_bed.index, scorer=Faulty())(builtin_bed.topics.head(2))


@pytest.mark.parametrize('change', [{'budget': 0}, {'budget': 10**6}, {'scorer': len}, {'rounds': 0}, {'weight': -1}])
def test_bad_parameters_are_named(tiny_index, change):
    with pytest.raises(InputError, match=next(iter(change))):
        ptk.BudgetedReranker(tiny_index, **{'scorer': tiny_index.bm25(), **change})


def test_a_models_name_without_the_extra_says_what_to_install(tiny_index, monkeypatch):
    monkeypatch.setitem(sys.modules, 'sentence_transformers', None)
    with pytest.raises(MissingExtraError, match=r'pyterrier-kernels\[neural\]'):
        ptk.recommended(tiny_index, scorer='cross-encoder/ms-marco-MiniLM-L6-v2')


def test_a_reranker_that_needs_whole_rankings_is_no_scorer(builtin_bed):
    with pytest.warns(ptk.KernelsWarning, match='BudgetedReranker mixes scales'):
        (builtin_bed.bm25 >> ptk.BudgetedReranker(builtin_bed.index, ptk.LaP(builtin_bed.index))).search('river')


def test_alone_in_a_batch_on_threads_and_after_pickling(builtin_bed):
    bed, topics = builtin_bed, builtin_bed.topics.head(3)
    whole = ptk.recommended(bed.index, scorer=Judge(bed.qrels))
    batch = whole(topics)
    assert_frame_equal(pd.concat([whole(topics[at : at + 1]) for at in range(3)], ignore_index=True), batch)
    assert_frame_equal(pickle.loads(pickle.dumps(whole))(topics), batch)
    assert_frame_equal(ptk.recommended(bed.index, scorer=Judge(bed.qrels), threads=3)(topics), batch)


def test_feedback_from_the_scores_finds_what_the_first_search_missed(make_index):
    cats = [f'jaguar cat jungle prey spotted {word}' for word in ('tail', 'claw', 'fur', 'paw')]
    cars = [f'jaguar jaguar car engine luxury saloon model{number}' for number in range(12)]
    filler = [f'weather report day{number}' for number in range(60)]
    index = make_index([*cats, *cars, *['spotted cat jungle prey'] * 3, *['car engine luxury saloon'] * 3, *filler])
    scorer = pt.apply.doc_score(lambda row: float('cat' in row['text']))

    def first_unmatched(**more):
        found = ptk.recommended(index, vectors=None, **more).search('jaguar')['docno']
        return next(docno for docno in found if int(docno[1:]) > 16)

    assert first_unmatched() in ('d20', 'd21', 'd22')
    assert first_unmatched(scorer=scorer, budget=32, check=False) in ('d17', 'd18', 'd19')


def test_fit_keeps_the_budget_and_learns_how_far_to_trust_the_scorer(builtin_bed, tmp_path):
    bed, judge = builtin_bed, Judge(builtin_bed.qrels)
    whole = ptk.recommended(bed.index, scorer=judge, check=False).fit(bed.topics, bed.qrels)
    assert judge.asked.groupby('qid').size().max() == 20
    draws = np.random.default_rng(0)
    noise = pt.apply.generic(lambda pairs: pairs.assign(score=draws.normal(size=len(pairs))))
    useless = ptk.recommended(bed.index, scorer=noise, check=False).fit(bed.topics, bed.qrels)
    assert useless.weights_['scorer'] < 0.5 * whole.weights_['scorer']
    whole.save_weights(tmp_path / 'weights.json')
    same = ptk.recommended(bed.index, scorer=judge, check=False).load_weights(tmp_path / 'weights.json')
    assert_frame_equal(same(bed.topics), whole(bed.topics))


@pytest.fixture(scope='module')
def stackfaq():
    """Real questions, and the stored vectors of a real model."""
    bed = Testbed(data_path('domains', 'stackfaq'), engine='builtin')
    bed.topics = bed.topics.iloc[::4]
    bed.qrels = bed.qrels[bed.qrels['qid'].isin(bed.topics['qid'])]
    return bed, lambda **more: StoredDense(data_path('dense', 'stackfaq.npz'), **more)


def test_twenty_calls_beat_no_model_and_reranking_twenty(stackfaq):
    bed, dense = stackfaq
    scorer = dense().scorer()
    peers = [ptk.recommended(bed.index), reranked(bed, scorer, 20)]
    ours = [ptk.recommended(bed.index, scorer=scorer), bed.bm25 >> ptk.BudgetedReranker(bed.index, scorer)]
    assert min(mean_ap(one, bed) for one in ours) > 1.05 * max(mean_ap(one, bed) for one in peers)


@pytest.mark.parametrize('role', ['scorer', 'dense'])
def test_a_useless_model_does_not_sink_the_ranking_and_the_user_is_told(stackfaq, role):
    bed, dense = stackfaq
    model = {role: dense(useless=True) if role == 'dense' else dense(useless=True).scorer()}
    with pytest.warns(ptk.KernelsWarning, match='little better than chance'):
        checked = mean_ap(ptk.recommended(bed.index, **model), bed)
    unchecked = mean_ap(ptk.recommended(bed.index, check=False, **model), bed)
    assert checked > 0.96 * mean_ap(ptk.recommended(bed.index), bed) > unchecked


def test_a_model_counts_less_on_documents_longer_than_it_reads(make_index, results_of):
    index, scorer = make_index(['river flood ' * 800, 'river road ' * 800]), pt.apply.doc_score(lambda row: row['rank'])
    for check, trust in ((True, 0.25), (False, 1.0)):
        explained = ptk.BudgetedReranker(index, scorer, check=check).explain(results_of('river', [2.0, 1.0]))
        assert explained['trust'].tolist() == [trust, trust]
