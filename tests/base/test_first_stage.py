"""A reranker keeps what a stronger first stage knew."""

from types import SimpleNamespace

import numpy as np
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.base._reranker import independence
from pyterrier_kernels.evaluation import per_query
from tests.generated import informed_retriever


def independences(bed, results):
    pairs = ptk.LaP(bed.index)._candidates(results)
    return [independence(query, candidates, candidates.scores) for query, candidates in pairs]


@pytest.mark.parametrize('testbed', ['bed', 'pisa_bed', 'builtin_bed'])
def test_every_engines_bm25_is_known_for_what_it_is(request, testbed):
    bed = request.getfixturevalue(testbed)
    assert np.mean(independences(bed, bed.bm25(bed.topics))) < 0.02


def test_scores_that_ignore_the_words_are_independent(builtin_bed):
    results = builtin_bed.bm25(builtin_bed.topics)
    assert (
        np.mean(independences(builtin_bed, results.assign(score=np.random.default_rng(0).random(len(results))))) > 0.6
    )


def test_a_retriever_that_knows_the_answers_is_not_dragged_down(builtin_bed):
    unrelated_to_words = builtin_bed.qrels.assign(qid=np.random.default_rng(0).permutation(builtin_bed.qrels['qid']))
    bed = SimpleNamespace(index=builtin_bed.index, topics=builtin_bed.topics, qrels=unrelated_to_words)
    informed = informed_retriever(bed, 2.0)

    def score(system):
        return per_query(system(bed.topics), bed.qrels, ['MAP'])['MAP'].mean()

    assert (
        score(informed >> ptk.LaP(bed.index))
        > 0.95 * score(informed)
        > score(informed >> ptk.LaP(bed.index, deference=0))
    )
    assert score(ptk.recommended(bed.index, informed, weights={'smoothing': 0})) > 0.95 * score(informed)
