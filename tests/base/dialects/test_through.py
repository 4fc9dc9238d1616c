"""``expander.through(retriever)`` means the same whoever runs it."""

import pickle

import pandas as pd
import pyterrier as pt
import pytest
from pandas.testing import assert_frame_equal

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError
from tests.base.dialects.listening import Dense, cached, heard, order
from tests.generated import informed_retriever
from tests.resources import need_module

every_engine = pytest.mark.parametrize('testbed', ['bed', 'pisa_bed', 'builtin_bed'])


class Holder(pt.Transformer):
    def __init__(self, stage):
        self.stage = stage

    def transform(self, inp):
        return self.stage(inp)


def top(results):
    return order(results[results['rank'] < 20])


@every_engine
def test_it_ranks_as_the_bare_expander_and_hands_on_the_users_query(request, testbed):
    bed = request.getfixturevalue(testbed)
    topics, feedback, graph = bed.topics.head(4), ptk.PerturbationRM3(bed.index), ptk.ResistanceExpansion(bed.index)
    for bare, through in [
        (graph >> bed.bm25, graph.through(bed.bm25)),
        (bed.bm25 >> feedback >> bed.bm25, bed.bm25 >> feedback.through(bed.bm25)),
        (graph >> bed.bm25 >> feedback >> bed.bm25, graph.through(bed.bm25) >> feedback.through(bed.bm25)),
    ]:
        results, said = heard(through, topics)
        assert said == []
        assert top(results) == top(bare(topics)) != top(bed.bm25(topics))
        assert results['query'].unique().tolist() == topics['query'].tolist()
        assert set(results) == {*bed.bm25(topics), 'query_expanded', 'query_unexpanded'}
        assert list(results) == pt.inspect.transformer_outputs(through, ['qid', 'query'])


@every_engine
def test_it_ranks_alike_in_any_surroundings(request, testbed):
    need_module('pyterrier_alpha')
    from pyterrier_alpha.fusion import RRFusion

    bed = request.getfixturevalue(testbed)
    topics, stage = bed.topics.head(4), ptk.ResistanceExpansion(bed.index).through(bed.bm25)
    expected = top(stage(topics))
    for system in (
        Holder(stage) >> pt.apply.generic(lambda run: run.assign(query_vec=0.0)),
        cached(stage),
        stage + stage,
        RRFusion(stage, stage),
    ):
        results, said = heard(system, topics)
        assert said == []
        assert top(results) == expected
    assert [row['docno'] for row in (stage % 20)(topics.to_dict('records'))] == (stage % 20)(topics)['docno'].tolist()


@pytest.mark.parametrize('options', [{'plan': 'tree'}, {'precompute_prefix': True}])
@pytest.mark.parametrize('form', ['bare', 'through'])
@every_engine
def test_an_experiment_that_shares_the_expander_gives_the_same_figures(request, testbed, form, options, recwarn):
    bed = request.getfixturevalue(testbed)
    expander = ptk.PerturbationRM3(bed.index)
    systems = [
        bed.bm25 >> (expander >> search if form == 'bare' else expander.through(search))
        for search in (bed.engine.bm25(10), bed.engine.bm25(50))
    ]
    plain, shared = (pt.Experiment(systems, bed.topics, bed.qrels, ['map'], **more) for more in ({}, options))
    assert shared['map'].tolist() == pytest.approx(plain['map'].tolist())
    assert not [warning for warning in recwarn if warning.category is ptk.KernelsWarning]


def test_it_survives_a_pickle_and_so_do_its_results(builtin_bed):
    stage, pyramid = ptk.ResistanceExpansion(builtin_bed.index).through(builtin_bed.bm25), ptk.LaP(builtin_bed.index)
    results = stage(builtin_bed.topics)
    assert_frame_equal(pickle.loads(pickle.dumps(stage))(builtin_bed.topics), results)
    assert_frame_equal(pyramid(pickle.loads(pickle.dumps(results))), pyramid(results), atol=1e-4)


def test_later_stages_use_the_expansion_until_the_query_changes(builtin_bed):
    bed, expander, pyramid = builtin_bed, ptk.ResistanceExpansion(builtin_bed.index), ptk.LaP(builtin_bed.index)
    results = expander.through(bed.bm25)(bed.topics)
    unexpanded = results.drop(columns='query_expanded')
    assert top(pyramid(results)) == top((expander >> bed.bm25 >> pyramid)(bed.topics)) != top(pyramid(unexpanded))
    assert top(pyramid(results.assign(query='river'))) == top(pyramid(unexpanded.assign(query='river')))


def test_pisa_at_its_defaults_is_made_to_read_weights(pisa_bed):
    expander, bm25 = ptk.ResistanceExpansion(pisa_bed.index), pisa_bed.engine.pisa_index.bm25(k1=1.2, b=0.75)
    results, said = heard(expander.through(cached(bm25) % 100), pisa_bed.topics)
    assert said == []
    assert top(results) == top(expander.through(pisa_bed.bm25)(pisa_bed.topics))
    assert not bm25.query_weighted


def test_in_a_fusion_each_engine_gets_its_dialect_and_the_rest_get_the_users_query(bed, pisa_bed):
    expander, seen = ptk.PerturbationRM3(bed.index), []
    other = pt.apply.generic(lambda topics: seen.extend(topics['query']) or topics) >> informed_retriever(bed)
    first = bed.bm25(bed.topics)
    fused, said = heard(expander.through(bed.bm25 + 0.001 * pisa_bed.bm25 + other), first)
    assert said == []
    assert set(seen) == set(bed.topics['query'])
    apart = (expander.through(bed.bm25) + 0.001 * expander.through(pisa_bed.bm25))(first)
    assert top(fused) == top((pt.Transformer.from_df(apart.drop(columns='query')) + other)(bed.topics))


@pytest.mark.parametrize('on', ['expander', 'stage'])
def test_a_scan_tunes_the_expander(builtin_bed, on):
    bed, expander = builtin_bed, ptk.ResistanceExpansion(builtin_bed.index)
    stage = expander.through(bed.bm25)
    scan = pt.GridScan(stage, {stage if on == 'stage' else expander: {'fb_lambda': [0.1, 1.0]}}, bed.topics, bed.qrels)
    runs = [ptk.ResistanceExpansion(bed.index, fb_lambda=0.1).through(bed.bm25), bed.bm25]
    assert scan['map'].tolist() == pytest.approx(pt.Experiment(runs, bed.topics, bed.qrels, ['map'])['map'].tolist())


def test_another_engine_says_how_it_reads_a_query(builtin_bed):
    class Shouting(ptk.QueryDialect):
        def spell(self, word):
            return word.upper()

    class Remote(pt.Transformer):
        def query_dialect(self):
            return Shouting(output='query_toks', reads_operators=False)

        def transform(self, inp):
            self.tokens = inp['query_toks'].iloc[0]
            lowered = [{word.lower(): weight for word, weight in tokens.items()} for tokens in inp['query_toks']]
            return builtin_bed.bm25(inp.assign(query_toks=lowered))

    expander, remote = ptk.ResistanceExpansion(builtin_bed.index), Remote()
    for system in (expander.through(remote), expander >> remote):
        results, said = heard(system, builtin_bed.topics)
        assert said == []
        assert any(map(str.isupper, remote.tokens))
        assert top(results) == top(expander.through(builtin_bed.bm25)(builtin_bed.topics))


@every_engine
def test_given_candidates_it_ranks_only_those(request, testbed):
    bed = request.getfixturevalue(testbed)
    candidates = bed.bm25(bed.topics).iloc[::7].assign(note='kept')
    results = ptk.ResistanceExpansion(bed.index).through(bed.bm25)(candidates)
    assert_frame_equal(
        *(
            one[['qid', 'docno', 'note']].sort_values(['qid', 'docno'], ignore_index=True)
            for one in (results, candidates)
        )
    )
    assert order(results) != order(candidates)


def test_an_encoder_is_not_taken_for_a_retriever(builtin_bed):
    with pytest.warns(ptk.KernelsWarning), pytest.raises(InputError, match='an encoder, and not a retriever'):
        ptk.ResistanceExpansion(builtin_bed.index).through(Dense())(pd.DataFrame({'qid': ['1'], 'query': ['river']}))
