"""The stages that hold other stages, on input that is odd but valid."""

import pandas as pd
import pyterrier as pt
import pytest
from pandas.testing import assert_frame_equal

import pyterrier_kernels as ptk
from tests.resources import need_module


class TextLength(pt.Transformer):
    def schematic(self, *, input_columns):
        return {'label': 'TextLength', 'help_url': None}  # or PyTerrier would look one up on the network

    def transform(self, inp):
        return inp.assign(score=[float(len(text)) for text in inp['text']])


SCORER = TextLength()
SYSTEMS = {
    'through': lambda index, bm25: ptk.ResistanceExpansion(index).through(bm25),
    'feedback': lambda index, bm25: bm25 >> ptk.PerturbationRM3(index).through(bm25),
    'budgeted': lambda index, bm25: bm25 >> ptk.BudgetedReranker(index, SCORER),
    'signals': lambda index, bm25: bm25 >> ptk.SignalReranker(index),
    'recommended': lambda index, bm25: ptk.recommended(index, bm25),
    'both models': lambda index, bm25: ptk.recommended(index, bm25, dense=index.bm25(b=0.1), scorer=SCORER),
    'their pipeline': lambda index, bm25: ptk.recommended(index, dense=bm25, scorer=SCORER).as_pipeline(),
    'nested': lambda index, bm25: ptk.recommended(index, ptk.ResistanceExpansion(index).through(bm25)),
}


@pytest.fixture(params=SYSTEMS)
def system(request, tiny_index):
    return SYSTEMS[request.param](tiny_index, tiny_index.bm25())


def test_queries_that_match_nothing_are_left_out(system):
    topics = pd.DataFrame({'qid': [1, 2, 3, 4], 'query': ['', 'cats', 'zzz', 'the of']})
    results = system(topics)
    assert set(results['qid']) == {2}
    assert results['rank'].tolist() == list(range(len(results)))
    assert results['score'].is_monotonic_decreasing
    for unmatched in (topics.head(1), topics.head(0)):
        assert (len(system(unmatched)), set(system(unmatched))) == (0, set(results))


def test_query_toks_alone_will_do(system):
    results = system(pd.DataFrame({'qid': ['1'], 'query_toks': [{'rivers': 2.0, 'garden': 1.0}]}))
    assert results['docno'].iloc[0] in ('d3', 'd4')
    assert results['query_toks'].iloc[-1] == {'rivers': 2.0, 'garden': 1.0}


def test_pyterrier_can_inspect_draw_and_compile_it(system):
    results = system.search('cats garden')
    assert pt.inspect.transformer_outputs(system, ['qid', 'query']) == list(results)
    assert 'BM25' in pt.schematic.draw(system)
    assert_frame_equal(system.compile().search('cats garden'), results)


@pytest.mark.parametrize('name', SYSTEMS)
def test_inspection_needs_no_index(name, tmp_path):
    unbuilt = ptk.KernelIndex(tmp_path / 'unbuilt')
    assert 'docno' in pt.inspect.transformer_outputs(SYSTEMS[name](unbuilt, unbuilt.bm25()), ['qid', 'query'])


def test_a_stored_dense_run_may_hold_other_queries(tiny_index):
    topics = pd.DataFrame({'qid': ['1', '2'], 'query': ['cats', 'rivers']})
    stored = pt.Transformer.from_df(tiny_index.bm25()(topics), uniform=True)
    assert set(ptk.recommended(tiny_index, dense=stored)(topics.head(1))['qid']) == {'1'}


def test_through_ranks_alike_in_other_processes(builtin_bed):
    need_module('pyterrier_alpha')
    stage = builtin_bed.bm25 >> ptk.PerturbationRM3(builtin_bed.index).through(builtin_bed.bm25)
    with pytest.warns(UserWarning, match='experimental'):
        parallel = stage.parallel(2)
    here, there = (one(builtin_bed.topics).sort_values(['qid', 'rank'], ignore_index=True) for one in (stage, parallel))
    assert_frame_equal(here, there, check_dtype=False)
