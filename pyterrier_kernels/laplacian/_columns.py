"""Columns of the resistance kernel by local relaxation, in a time that does not depend on the size of the graph.

This is the push method of Andersen, Chung and Lang (2006). With ``S`` the Laplacian's scale, it solves
``(D + epsilon S^-2 - W) y = e`` by moving residual from a node to its neighbours, and skips a node whose residual
is under ``tolerance`` for each of its edges.

The largest entries of a kernel's columns, which are all that expansion needs.

Scoring terms by their closeness to all of a query's terms at once.
"""

import functools
import threading
from collections.abc import Iterable, Iterator

import numpy as np

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.numerics import best_terms, sum_by_id
from pyterrier_kernels.laplacian._matrices import KernelMatrix, Laplacian

# All that is read of a node lies together, because on a large graph the time goes in waiting for memory.
_NODE = np.dtype(
    [(name, float) for name in ('pending', 'settled', 'limit', 'leak', 'degree', 'scale', 'trivial')] + [('seen', int)]
)

Column = tuple[np.ndarray, np.ndarray]

# Only a term's nearest neighbours are evidence; the long tail of its column is noise.
_COLUMN_SIZE = 500
_KEPT_COLUMNS = 5000  # cached columns, at a few kilobytes each
_BATCH = 64  # columns solved at once, which bounds the memory


class LocalSolver:
    """Approximates columns of ``(L + epsilon I)^-1``, less the trivial eigenvector. One thread may use it at a time."""

    def __init__(self, laplacian: Laplacian, epsilon: float, tolerance: float):
        self._weights, self._epsilon = laplacian.weights, float(epsilon)
        self._nodes = nodes = np.zeros(laplacian.size, _NODE)
        nodes['degree'], nodes['scale'], nodes['trivial'] = laplacian.degrees, laplacian.scale, laplacian.trivial
        nodes['limit'] = tolerance * np.diff(self._weights.indptr)
        with np.errstate(divide='ignore'):
            nodes['leak'] = epsilon / laplacian.scale**2
        self._lists = np.empty((2, laplacian.size + 1), np.int32)

    def column(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The other nodes that were reached and have a positive entry, and their entries."""
        weights = self._weights
        reached = _push(weights.indptr, weights.indices, weights.data, self._nodes, int(node), self._lists)
        return _collect(self._nodes, reached, self._epsilon)


@compiled(error_model='numpy')
def _push(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, nodes: np.ndarray, source: int, lists: np.ndarray
) -> np.ndarray:
    """Spread a unit of residual from ``source``, and list the nodes that it reached, the source first."""
    reached, frontier = lists[0], lists[1]
    reached[0] = frontier[0] = source
    nodes[source]['seen'], nodes[source]['pending'] = 1, 1.0
    count, frontier_size = 1, int(nodes[source]['degree'] > 0)
    while frontier_size:
        for number in frontier[:frontier_size]:
            node = nodes[number]
            flow = node['pending'] / (node['degree'] + node['leak'])
            node['settled'] += node['pending']
            node['pending'] = 0.0
            for edge in range(indptr[number], indptr[number + 1]):
                other = nodes[indices[edge]]
                other['pending'] += flow * weights[edge]
                reached[count] = indices[edge]  # kept only if it is new; a branch here would be mispredicted
                count += 1 - other['seen']
                other['seen'] = 1
        frontier_size = 0
        for number in reached[:count]:
            frontier[frontier_size] = number
            frontier_size += nodes[number]['pending'] > nodes[number]['limit']
    return reached[:count]


@compiled(error_model='numpy')
def _collect(nodes: np.ndarray, reached: np.ndarray, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
    """Read the column off the nodes that were reached, and clear them."""
    # The trivial eigenvector's part of the whole column is v v' / epsilon. Only what was reached here is taken off.
    source, unspread = nodes[reached[0]], 0.0
    for number in reached:
        node = nodes[number]
        unspread += node['pending'] * node['degree'] / (node['degree'] + node['leak'])
    background = source['trivial'] * (1 - unspread) / epsilon
    others, entries, size = np.empty(len(reached), np.int32), np.empty(len(reached)), 0
    for number in reached:
        node = nodes[number]
        potential = (node['pending'] + node['settled']) / (node['degree'] + node['leak'])
        others[size] = number
        entries[size] = potential / (node['scale'] * source['scale']) - background * node['trivial']
        size += entries[size] > 0 and number != reached[0]
        node['seen'], node['pending'], node['settled'] = 0, 0.0, 0.0
    return others[:size], entries[:size]


def _largest(nodes: np.ndarray, entries: np.ndarray) -> Column:
    floor = np.partition(entries, -_COLUMN_SIZE)[-_COLUMN_SIZE] if len(entries) > _COLUMN_SIZE else 0.0
    kept = np.flatnonzero(entries >= floor)
    return nodes[kept], entries[kept]


def exact_columns(kernel: KernelMatrix, nodes: np.ndarray) -> Iterator[Column]:
    """For each node, the other nodes with the largest positive entries in its column, and those entries."""
    for start in range(0, len(nodes), _BATCH):
        batch = nodes[start : start + _BATCH]
        for node, column in zip(batch, kernel.columns(batch).T, strict=True):
            floor, column[node] = 1e-9 * column[node], 0  # anything smaller is the solver's rounding
            others = np.flatnonzero(column > floor)
            yield _largest(others, column[others])


class LocalColumns:
    """The same for the resistance kernel, by local solves. Recent columns are kept: common terms cost the most."""

    def __init__(self, laplacian: Laplacian, epsilon: float, tolerance: float):
        self._new_solver = functools.partial(LocalSolver, laplacian, epsilon, tolerance)
        self._of_thread = threading.local()
        self._column = functools.lru_cache(_KEPT_COLUMNS)(self._solve)

    def _solve(self, node: int) -> Column:
        if not hasattr(self._of_thread, 'solver'):
            self._of_thread.solver = self._new_solver()
        return _largest(*self._of_thread.solver.column(node))

    def __call__(self, nodes: np.ndarray) -> Iterator[Column]:
        """The column of each node."""
        return map(self._column, nodes.tolist())


def jointly_closest(
    columns: Iterable[tuple[np.ndarray, np.ndarray]],
    nodes: np.ndarray,
    weights: np.ndarray,
    families: np.ndarray,
    *,
    excluded: np.ndarray,
    count: int,
    power: float,
    variant_boost: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The ``count`` other nodes whose closeness to the query's ``nodes`` has the highest power mean, and that mean.

    A low ``power`` favours a candidate that is near several query terms over one that is very near to one.

    Args:
        columns: for each query node, some other nodes and their positive kernel entries. Closeness is an entry over
            the column's largest.
        families: a candidate in the same family as a query node has its entry multiplied by ``variant_boost``.
        excluded: the distinct nodes that may not be chosen, with ``nodes`` among them.
    """
    neighbours, entries = zip(*columns, strict=True)
    lengths, candidates = np.array([len(others) for others in neighbours]), np.concatenate(neighbours, dtype=np.int64)
    closeness = _closeness(
        candidates, np.concatenate(entries), lengths, families[nodes], families, float(variant_boost)
    )
    votes = np.repeat(weights / weights.sum(), lengths) * closeness**power
    # These go first, so that they can be cut off.
    distinct, sums = sum_by_id(np.append(excluded, candidates), np.append(np.zeros(len(excluded)), votes))
    own = len(set(excluded.tolist()))
    chosen = own + best_terms(sums[own:], distinct[own:], count)
    return distinct[chosen], sums[chosen] ** (1 / power)


@compiled(error_model='numpy')
def _closeness(
    candidates: np.ndarray,
    entries: np.ndarray,
    lengths: np.ndarray,
    column_families: np.ndarray,
    families: np.ndarray,
    variant_boost: float,
) -> np.ndarray:
    """The closeness of each candidate, for columns that are laid end to end."""
    closeness, end = np.empty(len(entries)), 0
    for column, length in enumerate(lengths):
        start, end, largest = end, end + length, 0.0
        for cell in range(start, end):
            largest = max(largest, entries[cell])
        for cell in range(start, end):
            boost = variant_boost if families[candidates[cell]] == column_families[column] else 1.0
            closeness[cell] = entries[cell] / largest * boost
    return closeness
