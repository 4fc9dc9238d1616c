"""Columns of the resistance kernel by local relaxation, in a time that does not depend on the size of the graph.

This is the push method of Andersen, Chung and Lang (2006). With ``S`` the Laplacian's scale, it solves
``(D + epsilon S^-2 - W) y = e`` by moving residual from a node to its neighbours, and skips a node whose residual
is under ``tolerance`` for each of its edges.
"""

import numba
import numpy as np

from pyterrier_kernels.laplacian.laplacian import Laplacian


class LocalSolver:
    """Approximates columns of ``(L + epsilon I)^-1``, less the trivial eigenvector. One thread may use it at a time."""

    def __init__(self, laplacian: Laplacian, epsilon: float, tolerance: float):
        self.laplacian = laplacian
        self.epsilon = epsilon
        self.tolerance = tolerance
        self._state = np.zeros((laplacian.size, 2))
        self._marks = np.zeros(laplacian.size, np.int8)
        self._lists = np.empty((2, laplacian.size + 1), np.int32)

    def column(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The other nodes that were reached and have a positive entry, and their entries."""
        laplacian = self.laplacian
        weights = laplacian.weights
        return _push(
            weights.indptr,
            weights.indices,
            weights.data,
            laplacian.degrees,
            laplacian.scale,
            laplacian.trivial,
            float(self.epsilon),
            float(self.tolerance),
            int(node),
            self._state,
            self._marks,
            self._lists,
        )


@numba.njit(cache=True, nogil=True, error_model='numpy')
def _push(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    degrees: np.ndarray,
    scale: np.ndarray,
    trivial: np.ndarray,
    epsilon: float,
    tolerance: float,
    source: int,
    state: np.ndarray,
    marks: np.ndarray,
    lists: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    pending, settled = 0, 1  # the columns of state
    reached, frontier = lists[0], lists[1]
    reached[0] = frontier[0] = source
    marks[source], state[source, pending] = 1, 1.0
    count, frontier_size = 1, int(degrees[source] > 0)
    while frontier_size:
        for node in frontier[:frontier_size]:
            flow = state[node, pending] / (degrees[node] + epsilon / scale[node] ** 2)
            state[node, settled] += state[node, pending]
            state[node, pending] = 0.0
            for edge in range(indptr[node], indptr[node + 1]):
                other = indices[edge]
                state[other, pending] += flow * weights[edge]
                reached[count] = other  # kept only if it is new; a branch here would be mispredicted
                count += 1 - marks[other]
                marks[other] = 1
        frontier_size = 0
        for node in reached[:count]:
            if state[node, pending] > tolerance * (indptr[node + 1] - indptr[node]):
                frontier[frontier_size] = node
                frontier_size += 1

    # The trivial eigenvector's part of the whole column is v v' / epsilon. Only what was reached here is taken off.
    unspread = 0.0
    for node in reached[:count]:
        unspread += state[node, pending] * degrees[node] / (degrees[node] + epsilon / scale[node] ** 2)
    background = trivial[source] * (1 - unspread) / epsilon
    nodes, entries, size = np.empty(count, np.int32), np.empty(count), 0
    for node in reached[:count]:
        potential = (state[node, pending] + state[node, settled]) / (degrees[node] + epsilon / scale[node] ** 2)
        entry = potential / (scale[node] * scale[source]) - background * trivial[node]
        if entry > 0 and node != source:
            nodes[size], entries[size] = node, entry
            size += 1
        marks[node], state[node, pending], state[node, settled] = 0, 0.0, 0.0
    return nodes[:size], entries[:size]
