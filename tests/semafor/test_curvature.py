import numpy as np
import pytest
from scipy.spatial.distance import directed_hausdorff

from pyterrier_kernels.semafor._curvatures import curvatures, forest_distance, hausdorff
from tests.semafor import reference


@pytest.mark.parametrize(('seed', 'time'), [(0, 0.1), (1, 1.0), (2, 1.0), (3, 10.0)])
def test_curvatures_follow_the_printed_equations(seed, time):
    parents, strengths = reference.random_tree(np.random.default_rng(seed), 10)
    matrix = reference.curvature_matrix(parents, strengths, time)
    assert curvatures(parents, strengths, time, 'all') == pytest.approx(np.sort(matrix[np.triu_indices(10, 1)]))
    assert curvatures(parents, strengths, time, 'edges') == pytest.approx(np.sort(matrix[range(1, 10), parents[1:]]))


@pytest.mark.parametrize('strength', [1e-6, 0.3, 1.0])
def test_one_edge_has_a_closed_form_whatever_its_weight(strength):
    edge = np.array([0, 0]), np.array([0, strength])
    assert curvatures(*edge, 1.0, 'all') == pytest.approx([2 * np.sqrt(6 * (1 - np.sqrt(2) / np.e))])
    assert curvatures(*edge, 0.1, 'all').tolist() == [0]  # the chord is longer than the edge


@pytest.mark.parametrize('seed', range(5))
def test_hausdorff_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    first, second = (np.sort(random.normal(size=random.integers(1, 30))) for _ in range(2))
    assert hausdorff(first, second) == pytest.approx(directed_hausdorff(first[:, None], second[:, None])[0])


def test_the_three_links_between_forests():
    first = [np.array([0.0]), np.array([1.0])]
    second = [np.array([1.5, 4.0]), np.array([3.0])]
    assert forest_distance(first, second, 'single') == 0.5
    assert forest_distance(first, second, 'complete') == 3
    assert forest_distance(first, second, 'average') == (1.5 + 3 + 0.5 + 2) / 4
    assert forest_distance(first, second, 'average', symmetric=True) == (4 + 3 + 3 + 2) / 4


def test_identical_forests_are_at_no_distance_and_empty_ones_at_any():
    forest = [np.array([0.0]), np.array([1.0])]
    assert forest_distance(forest, forest, 'average') == 0
    assert forest_distance([], forest, 'average') == forest_distance(forest, [], 'single') == np.inf
