import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics.pairwise import cosine_similarity

from pyterrier_kernels import ScoreSmoothing
from pyterrier_kernels.base._smoothing import Vectors, cosines, neighbour_graph, smooth
from pyterrier_kernels.errors import InputError
from tests.semafor import reference

TEXTS = ['volcano lava crater ash', 'tennis racket serve', 'stock bond yield', 'lava crater ash eruption', 'bread oven']


def random_vectors(seed):
    random = np.random.default_rng(seed)
    dense = random.random((25, 40)) * (random.random((25, 40)) < 0.15)
    dense[3] = 0
    rows = sparse.csr_array(dense)
    return dense, Vectors(rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data, 40)


@pytest.mark.parametrize('seed', range(3))
def test_cosines_agree_with_scikit_learn(seed):
    dense, vectors = random_vectors(seed)
    assert cosines(vectors) == pytest.approx(np.maximum(cosine_similarity(dense), np.eye(25)))


@pytest.mark.parametrize('seed', range(3))
def test_the_graph_joins_the_best_correlated_of_those_that_overlap(seed):
    dense, vectors = random_vectors(seed)
    overlap = np.maximum(cosine_similarity(dense), np.eye(25))
    padded = np.vstack([overlap, np.zeros((2, 25))])
    correlation = cosine_similarity(overlap - padded.mean(axis=0))
    expected = np.zeros((25, 25))
    for row in range(25):
        others = [
            other for other in range(25) if other != row and min(overlap[row, other], correlation[row, other]) > 0
        ]
        for other in sorted(others, key=lambda other: -correlation[row, other])[:3]:
            expected[[row, other], [other, row]] += correlation[row, other] ** 2 / 2
    assert neighbour_graph(vectors, 3) == pytest.approx(expected)


@pytest.mark.parametrize('seed', range(3))
def test_smoothing_is_the_limit_of_repeated_averaging(seed):
    random = np.random.default_rng(seed)
    graph, scores = reference.random_graph(random, 20, 0.1).toarray(), random.normal(size=20)
    start = np.exp(2 * (scores - scores.min()) / np.ptp(scores))
    current = start = (start - 1) / (start.max() - 1)
    loop = graph.sum() / 20 / 2
    for _ in range(200):
        current = 0.3 * start + 0.7 * (graph @ current + loop * current) / (graph.sum(axis=1) + loop)
    assert smooth(scores, graph, 0.7, 2) == pytest.approx(current, abs=1e-10)
    assert smooth(5 * scores - 1000, graph, 0.7, 2) == pytest.approx(current, abs=1e-10)


def test_a_document_like_the_best_one_rises(make_index, results_of):
    smoothing, results = ScoreSmoothing(make_index(TEXTS)), results_of('volcano', [5.0, 4, 3, 2, 1])
    assert smoothing(results)['docno'].tolist() == ['d1', 'd4', 'd2', 'd3', 'd5']
    explained = smoothing.explain(results).set_index('docno')
    assert explained['neighbours'].tolist() == [['d4'], [], [], ['d1'], []]
    assert explained['score'].to_dict() == smoothing(results).set_index('docno')['score'].to_dict()


@pytest.mark.parametrize(('scores', 'smoothing'), [([5.0, 4, 3, 2, 1], 0), ([2.0] * 5, 0.75)])
def test_without_smoothing_or_a_ranking_nothing_changes(make_index, results_of, scores, smoothing):
    reranked = ScoreSmoothing(make_index(TEXTS), smoothing=smoothing)(results_of('volcano', scores))
    assert (reranked['docno'].tolist(), reranked['score'].tolist()) == (['d1', 'd2', 'd3', 'd4', 'd5'], scores)


@pytest.mark.parametrize('setting', [{'smoothing': 1}, {'neighbours': 0}, {'sharpness': -1}])
def test_bad_settings_are_named(tiny_index, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        ScoreSmoothing(tiny_index, **setting)


def test_too_many_documents_are_refused():
    with pytest.raises(InputError, match='smaller depth'):
        neighbour_graph(Vectors(np.zeros(5002, np.int64), np.empty(0, np.int32), np.empty(0), 1), 10)
