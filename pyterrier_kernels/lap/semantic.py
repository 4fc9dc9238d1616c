"""Smoothing across terms (Eq. 8). Row ``t`` of a graph holds the neighbours of term ``t``."""

import numpy as np
from scipy import sparse

from pyterrier_kernels.index.associations import strongest_in_rows
from pyterrier_kernels.lap.spatial import REACH

_HUB_DISCOUNT = 0.4


def gaussian_spread(graph: sparse.csr_array, scale: float) -> sparse.csr_array:
    """The paper's kernel: row ``t`` shares out one occurrence of ``t`` between itself and its neighbours.

    A term's strongest neighbour lies at distance 1, like the next word of a text, and one half as strong at 2.
    """
    rows = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
    strongest = graph.max(axis=1).toarray().ravel().astype(float)
    distances = strongest[rows] / graph.data
    near = distances <= REACH * scale
    weights = np.exp(-0.5 * (distances[near] / scale) ** 2)
    neighbours = sparse.csr_array((weights, (rows[near], graph.indices[near])), shape=graph.shape)
    return rows_to_one(neighbours + sparse.eye_array(graph.shape[0], format='csr'))


def neighbour_means(graph: sparse.csr_array, idf: np.ndarray, count: int) -> sparse.csr_array:
    """For each term, weights that sum to one over the ``count`` neighbours that say most about it.

    A common word is a strong neighbour of everything, so neighbours are discounted by degree and weighted by ``idf``.
    """
    links = sparse.csr_array(graph.maximum(graph.T), dtype=np.float64)
    links.sort_indices()
    links.data *= idf[links.indices] * links.sum(axis=1)[links.indices] ** -_HUB_DISCOUNT
    return rows_to_one(strongest_in_rows(links, count))


def rows_to_one(matrix: sparse.csr_array) -> sparse.csr_array:
    """Scale each row of positive entries to sum to one."""
    totals = np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return sparse.csr_array((matrix.data / totals, matrix.indices, matrix.indptr), shape=matrix.shape)
