"""Putting scores on a common scale.

Adding up and choosing among weighted term ids.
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
        largest, total, squares = 1e-300, 0.0, 0.0
        for row in rows:
            largest = max(largest, abs(table[row, column]))
        for row in rows:
            table[row, column] /= largest  # so that squares stay finite
            total += table[row, column]
        for row in rows:
            table[row, column] -= total / len(table)
            squares += table[row, column] * table[row, column]
        deviation = math.sqrt(squares / len(table))
        for row in rows:
            table[row, column] *= 1 / deviation if deviation > _NO_SPREAD else 0.0


def kth_largest(values: np.ndarray, count: int) -> float:
    """The least of the ``count`` largest values."""
    return quickselect(np.array(values, np.float64), len(values), int(count))


@compiled_when_hot()
def quickselect(pool: np.ndarray, size: int, count: int) -> float:
    """:func:`kth_largest` of ``pool[:size]``, which is overwritten. The loops have no branch to mispredict."""
    pivot = np.nan
    while size:
        first, middle, last = pool[0], pool[size // 2], pool[size - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))
        above = equal = 0
        for position in range(size):
            above += pool[position] > pivot
            equal += pool[position] == pivot
        if above < count <= above + equal or equal == 0:  # only NaN is unequal to itself
            break
        kept, sign = 0, 1.0 if count <= above else -1.0
        for position in range(size):
            value = pool[np.uint64(kept)] = pool[position]
            kept += sign * value > sign * pivot
        size, count = kept, count if count <= above else count - above - equal
    return pivot


def best_terms(scores: np.ndarray, ids: np.ndarray, count: int) -> np.ndarray:
    """The positions of the ``count`` highest positive scores. Ties go to the lower term id."""
    floor = kth_largest(scores, count) if 0 < count < len(scores) else 0.0
    positions = np.flatnonzero(scores >= floor if floor > 0 else scores > 0)
    return positions[np.lexsort((ids[positions], -scores[positions]))[:count]]


def heaviest(weights: np.ndarray, count: int) -> np.ndarray:
    """The positions of the ``count`` highest weights, in their own order. Ties go to the earlier position."""
    return np.sort(np.argsort(-weights, kind='stable')[:count])


def sum_by_id(ids: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ids, in the order in which they first occur, and the sum of the values of each."""
    return _sum_by_id(ids.astype(np.int64, copy=False), values, (2 * len(ids) + 1).bit_length())


@compiled_when_hot()
def _sum_by_id(ids: np.ndarray, values: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    # A hash table, because clearing an array as long as the vocabulary would cost more than the sums.
    positions = np.full(1 << bits, -1, np.int32)
    distinct, sums, size = np.empty(len(ids), np.int64), np.zeros(len(ids)), 0
    for number, term in enumerate(ids):
        slot = (term * _SCATTER & 0xFFFFFFFF) >> (32 - bits)
        while positions[slot] >= 0 and distinct[positions[slot]] != term:
            slot = (slot + 1) & (len(positions) - 1)
        if positions[slot] < 0:
            positions[slot], distinct[size] = size, term
            size += 1
        sums[positions[slot]] += values[number]
    return distinct[:size], sums[:size]


def places_among(wanted: np.ndarray, ids: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    """The position of each of ``wanted`` among some distinct ``ids``, or -1. ``scratch`` is the corpus's."""
    return _positions_among(np.array(wanted, np.int64), np.array(ids, np.int64), scratch)


@compiled_when_hot()
def _positions_among(wanted: np.ndarray, ids: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    positions = np.empty(len(wanted), np.int64)
    for position, term in enumerate(ids):
        scratch[term] = position + 1
    for number, term in enumerate(wanted):
        positions[number] = scratch[term] - 1
    for term in ids:
        scratch[term] = 0
    return positions
