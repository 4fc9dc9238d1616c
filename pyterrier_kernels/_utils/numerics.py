"""Small operations on one query's scores and weighted term ids.

The compiled loops here take about 4 microseconds on a hundred terms, and their NumPy forms 3 to 10 times as long.
A query calls them about ten times, in stages that take under a millisecond.
"""

import math

import numpy as np

from pyterrier_kernels._utils.compiling import compiled_when_hot

_NO_SPREAD = 1e-12  # among scores of at most 1, any less is rounding error
_SCATTER = 2_654_435_761  # near 2^32 over the golden ratio, which spreads neighbouring ids evenly


def standardise(scores: np.ndarray) -> np.ndarray:
    """Scores with mean 0 and deviation 1 along the first axis. Equal scores become 0.

    >>> standardise(np.array([-1000.0, -1001.0]))
    array([ 1., -1.])
    """
    table = np.array(scores, float, order='C')
    _standardise(table.reshape(len(table), -1))
    return table


@compiled_when_hot()
def _standardise(table: np.ndarray) -> None:
    rows = range(len(table))
    for column in range(table.shape[1]):
        largest = 1e-300
        for row in rows:
            largest = max(largest, abs(table[row, column]))
        total = 0.0
        for row in rows:
            table[row, column] /= largest  # so that squares stay finite
            total += table[row, column]
        squares = 0.0
        for row in rows:
            table[row, column] -= total / len(table)
            squares += table[row, column] * table[row, column]
        deviation = math.sqrt(squares / len(table))
        for row in rows:
            table[row, column] *= 1 / deviation if deviation > _NO_SPREAD else 0.0


def best_terms(scores: np.ndarray, ids: np.ndarray, count: int) -> np.ndarray:
    """The positions of the ``count`` highest positive scores, highest first. Ties go to the lower term id.

    >>> best_terms(np.array([1.0, 0.0, 1.0, 2.0]), ids=np.array([9, 8, 7, 6]), count=2).tolist()
    [3, 2]
    """
    threshold = np.partition(scores, -count)[-count] if 0 < count < len(scores) else 0.0
    positions = np.flatnonzero(scores >= threshold if threshold > 0 else scores > 0)
    order = np.lexsort((ids[positions], -scores[positions]))
    return positions[order[:count]]


def heaviest(weights: np.ndarray, count: int) -> np.ndarray:
    """The positions of the ``count`` highest weights, in their own order. Ties go to the earlier position.

    >>> heaviest(np.array([1.0, 0.0, 1.0, 2.0]), count=2).tolist()
    [0, 3]
    """
    if len(weights) <= count:
        return np.arange(len(weights))
    return np.sort(np.argsort(-weights, kind='stable')[:count])


def sum_by_id(ids: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ids, in the order in which they first occur, and the sum of the values of each."""
    table_bits = (2 * len(ids) + 1).bit_length()
    return _sum_by_id(ids.astype(np.int64, copy=False), values, table_bits)


@compiled_when_hot()
def _sum_by_id(ids: np.ndarray, values: np.ndarray, table_bits: int) -> tuple[np.ndarray, np.ndarray]:
    # A hash table, because clearing an array as long as the vocabulary would cost more than the sums.
    positions = np.full(1 << table_bits, -1, np.int32)
    distinct = np.empty(len(ids), np.int64)
    sums = np.zeros(len(ids))
    size = 0
    for number, term in enumerate(ids):
        slot = (term * _SCATTER & 0xFFFFFFFF) >> (32 - table_bits)
        while positions[slot] >= 0 and distinct[positions[slot]] != term:
            slot = (slot + 1) & (len(positions) - 1)
        if positions[slot] < 0:
            positions[slot] = size
            distinct[size] = term
            size += 1
        sums[positions[slot]] += values[number]
    return distinct[:size], sums[:size]


def places_among(wanted: np.ndarray, ids: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    """The position of each of ``wanted`` among some distinct ``ids``, or -1. ``scratch`` is the corpus's."""
    # Copies of one type, so that Numba compiles once.
    return _places_among(np.array(wanted, np.int64), np.array(ids, np.int64), scratch)


@compiled_when_hot()
def _places_among(wanted: np.ndarray, ids: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    positions = np.empty(len(wanted), np.int64)
    for position, term in enumerate(ids):
        scratch[term] = position + 1
    for number, term in enumerate(wanted):
        positions[number] = scratch[term] - 1
    for term in ids:
        scratch[term] = 0
    return positions
