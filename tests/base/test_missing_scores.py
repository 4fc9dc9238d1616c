import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import KernelsWarning
from pyterrier_kernels.evaluation import per_query

STAGES = {
    'LaP': lambda index: ptk.LaP(index, depth=20),
    'SemaFor': lambda index: ptk.SemaFor(index, relatedness=None, depth=20),
    'ScoreSmoothing': lambda index: ptk.ScoreSmoothing(index, depth=20),
    'PerturbationRM3': lambda index: ptk.PerturbationRM3(index, depth=20) >> index.bm25(),
}


@pytest.fixture(params=STAGES)
def stage(request, builtin_bed):
    return STAGES[request.param](builtin_bed.index)


@pytest.fixture(scope='module')
def run(builtin_bed):
    return builtin_bed.bm25(builtin_bed.topics)


def best(results):
    return results[results['rank'] < 10].groupby('qid')['docno'].apply(set)


@pytest.mark.parametrize('extra', [{}, {'score': np.nan}, {'score': None, 'rank': 0}])
def test_a_set_is_ranked_by_bm25_first(stage, run, extra):
    unordered = run.sort_values('docno').drop(columns=['score', 'rank']).assign(**extra)
    shared = best(stage(unordered)).combine(best(stage(run)), lambda one, other: len(one & other))
    assert shared.mean() > 9.5  # ties at the depth may fall otherwise


def test_equal_scores_do_not_let_docnos_choose(builtin_bed, run):
    reranked = ptk.LaP(builtin_bed.index, depth=20)(run.drop(columns='rank').assign(score=1.0))
    twentieth = run[run['rank'] == 19].set_index('qid')['score']
    chosen = reranked[reranked['rank'] < 20][['qid', 'docno']].merge(run)
    assert (chosen['score'] >= chosen['qid'].map(twentieth) - 1e-9).all()


def test_ranks_alone_count_as_falling_scores(stage, builtin_bed, run):
    ranked = run.drop(columns='score').sample(frac=1, random_state=0).sort_values('qid', kind='stable')
    expected = stage(ranked.assign(score=-np.log(ranked['rank'] + 2)))
    assert stage(ranked.assign(rank=ranked['rank'] + 1))['docno'].tolist() == expected['docno'].tolist()


def test_labels_never_reach_a_reranker_and_never_override_scores(stage, builtin_bed, run):
    labelled = run.merge(builtin_bed.qrels, how='left').fillna({'label': 0})
    assert stage(labelled)['docno'].tolist() == stage(run)['docno'].tolist()
    if isinstance(stage, ptk.LaP):
        unscored = labelled.drop(columns=['score', 'rank'])
        assert_frame_equal(stage(unscored).drop(columns='label'), stage(unscored.drop(columns='label')))


def test_the_documents_judged_relevant_are_the_feedback(make_index):
    index = make_index(['jaguar rainforest predator'] * 3 + ['jaguar engine dealership'] * 3 + ['tea cup'] * 9)
    judged = pd.DataFrame({'qid': '1', 'query': 'jaguar', 'docno': [f'd{n}' for n in range(1, 7)]})
    for expander in (ptk.PerturbationRM3(index), ptk.PerturbationRM3(index, retriever=index.bm25())):
        words = expander.explain(judged.assign(label=[2, 1, 1, 0, 0, -1]))['word']
        assert set(words) == {'jaguar', 'rainforest', 'predator'}
        assert expander(judged.assign(label=0))['query'].tolist() == ['jaguar']
    with pytest.warns(KernelsWarning, match='not in the index'):
        assert (
            'engine'
            in expander(judged.assign(docno=['gone', *judged['docno'][1:]], label=[1, 0, 0, 1, 1, 1]))['query'][0]
        )


def test_true_feedback_beats_blind_feedback(builtin_bed):
    bed, expand = builtin_bed, ptk.PerturbationRM3(builtin_bed.index) >> builtin_bed.bm25
    true, blind = expand(bed.topics.merge(bed.qrels)), expand(bed.bm25(bed.topics))
    assert per_query(true, bed.qrels)['MAP'].mean() > per_query(blind, bed.qrels)['MAP'].mean()
