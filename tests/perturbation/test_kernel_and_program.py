import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist, pdist

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.perturbation import Program, distance_matrix, feature_map, gram_matrix, jaccard_kernel
from pyterrier_kernels.perturbation._kernel import balanced
from pyterrier_kernels.perturbation._strategies import term_factors


def random_models(seed, words=14, variants=4):
    models = np.random.default_rng(seed).dirichlet(np.ones(words), variants + 1).T
    return models[:, 0], models[:, 1:]


@pytest.mark.parametrize('seed', range(3))
def test_the_kernel_is_equation_3(seed):
    base, variants = random_models(seed)
    expected = [
        [
            np.mean((variants[x] ** 0.5 - base[x] ** 0.5) * (variants[y] ** 0.5 - base[y] ** 0.5)) / (base[x] * base[y])
            for y in range(14)
        ]
        for x in range(14)
    ]
    features = feature_map(base, variants)
    assert gram_matrix(features) == pytest.approx(np.array(expected))
    assert distance_matrix(gram_matrix(features)) == pytest.approx(cdist(features, features, 'sqeuclidean'), abs=1e-6)


def test_unsmoothed_models_are_refused():
    with pytest.raises(InputError, match='Smooth'):
        feature_map(np.array([1.0, 0.0]), np.ones((2, 2)))


def test_jaccard_matches_scipy():
    occurrences = np.random.default_rng(0).integers(3, size=(12, 9))
    assert jaccard_kernel(occurrences) == pytest.approx(1 - cdist(occurrences > 0, occurrences > 0, 'jaccard'))


def test_strategies():
    assert term_factors('leave_one_out', 3).tolist() == [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
    assert term_factors('term_at_a_time', 2).tolist() == [[1, 0], [0, 1]]
    assert [len(term_factors(name, 1)) for name in ('leave_one_out', 'term_at_a_time', 'emphasis')] == [0, 0, 0]
    with pytest.raises(InputError, match='row for each variant'):
        term_factors(np.ones, 3)


@pytest.mark.parametrize('seed', range(4))
@pytest.mark.parametrize('program', [Program(), Program(eta=2, coverage=1.9), Program(eta=2, balance=0.02, kappa=0.2)])
def test_the_program_matches_a_general_optimiser(seed, program):
    distances = distance_matrix(gram_matrix(feature_map(*random_models(seed))))
    relevance, query = np.random.default_rng(seed).random(14), [0, 1, 2]
    scaled = distances / (distances + np.median(distances[distances > 0]))
    similarity = np.exp(-program.eta * scaled)
    reward = [0.75 + 0.25 * p if word in query else 0.5 * p for word, p in enumerate(relevance)]
    risk = similarity + np.diag([sum(scaled[word, q] ** 2 for q in query) for word in range(14)]) / program.gamma

    def slack(x):
        aspects = similarity[query] @ x
        return np.concatenate([aspects - program.coverage, program.balance - (aspects - aspects.mean())])

    solved = optimize.minimize(
        lambda x: program.kappa / 2 * x @ risk @ x - x @ reward,
        np.ones(14),
        bounds=[(0.95 * (word in query), 1) for word in range(14)],
        constraints={'type': 'ineq', 'fun': slack},
        options={'ftol': 1e-12, 'maxiter': 500},
    )
    weights = program.solve(relevance, distances, np.arange(14) < 3)
    if slack(solved.x).min() < -1e-6:
        assert weights is None
    else:
        assert weights == pytest.approx(solved.x, abs=1e-4)


def test_a_program_that_cannot_be_met_has_no_solution():
    assert Program(coverage=5).solve(np.ones(3), 1 - np.eye(3), np.array([True, False, False])) is None


@pytest.mark.parametrize('seed', range(3))
def test_balancing_is_the_formula_on_scipys_distances(seed):
    rng = np.random.default_rng(seed)
    features, weights, query_rows = rng.normal(size=(12, 4)), rng.random(10), np.array([3, 10, 11])
    distances = cdist(features[:10], features, 'sqeuclidean')
    median = np.median(pdist(features[:10], 'sqeuclidean'))
    crowds, far = np.exp(-5 * distances[:, :10] / median) @ weights, (distances / (distances + median))[:, query_rows]
    expected = weights * crowds**-0.15 * np.exp(-(far**2).mean(axis=1))
    np.testing.assert_allclose(balanced(weights, features @ features.T, query_rows), expected)


def test_words_that_move_together_share_their_weight():
    features = np.array([[1.0, 0], [1, 0], [1, 0], [-1, 0], [0, 1], [0, 0]])
    weights = balanced(np.ones(5), features @ features.T, np.array([5]))
    assert weights[0] == weights[1] < 0.9 * weights[3]
