import json
import os

import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation import Testbed
from pyterrier_kernels.evaluation._engines import ENGINES


@pytest.mark.parametrize(('name', 'needs'), [('terrier', 'java'), ('pisa', 'pisa')])
def test_a_cached_index_is_reused_unless_it_was_cut_short(request, make_index, name, needs):
    request.getfixturevalue(needs)
    index = make_index([f'cats chase {name}', '', 'dogs bark', 'rivers flood'])
    largest = max(ENGINES[name](index).path.iterdir(), key=lambda file: file.stat().st_size)
    built = largest.stat()
    assert ENGINES[name](index).bm25().search('dogs')['docno'].tolist() == ['d3']
    assert largest.stat().st_mtime_ns == built.st_mtime_ns
    os.truncate(largest, 1)
    assert ENGINES[name](index).bm25().search('dogs')['docno'].tolist() == ['d3']
    assert largest.stat().st_size > 1


def test_pisa_refuses_docnos_that_it_would_split(pisa, make_index):
    index = make_index(['cats']).index([{'docno': 'two words', 'text': 'cats'}], overwrite=True)
    with pytest.raises(InputError, match="'two words'"):
        ENGINES['pisa'](index)


def write_files(folder, texts, topics, qrels):
    documents = {**texts, **{f'f{n}': f'filler{n} padding' for n in range(9)}}
    (folder / 'corpus.jsonl').write_text(
        ''.join(json.dumps({'_id': d, 'text': t}) + '\n' for d, t in documents.items())
    )
    (folder / 'queries.jsonl').write_text(''.join(json.dumps({'_id': q, 'text': t}) + '\n' for q, t in topics.items()))
    (folder / 'qrels').mkdir()
    (folder / 'qrels' / 'test.tsv').write_text(
        'query-id\tcorpus-id\tscore\n' + ''.join(f'{q}\t{d}\t1\n' for q, d in qrels)
    )
    return folder


@pytest.mark.parametrize('engine', ENGINES)
def test_the_baseline_finds_words_beside_any_punctuation_and_with_accents(java, pisa, tmp_path, engine):
    texts = {'a': 'Baseball’s wages', 'b': 'alpha–beta pruning', 'c': 'Gödel'}
    topics = {'1': 'Baseball’s future?', '2': 'What is “alpha–beta”?', '3': 'Who was Gödel?'}
    bed = Testbed(write_files(tmp_path, texts, topics, zip(topics, texts, strict=True)), engine=engine)
    assert bed.bm25(bed.topics)['docno'].tolist() == ['a', 'b', 'c']


def test_a_querys_own_document_is_not_scored_where_the_makers_drop_it(tmp_path):
    texts = {'pro': 'meat farming harms rivers', 'con': 'meat farming feeds people'}
    bed = Testbed(write_files(tmp_path, texts, {'pro': texts['pro']}, [('pro', 'con')]), engine='builtin')
    for system in (bed.bm25, ptk.recommended(bed.index, bed.bm25)):
        assert system(bed.topics)[['docno', 'rank']].to_numpy().tolist() == [['con', 0]]
