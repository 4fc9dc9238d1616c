"""Adding up and choosing among weighted term ids."""

import numba
import numpy as np


def best_terms(scores: np.ndarray, ids: np.ndarray, count: int) -> np.ndarray:
    """The places of the ``count`` highest positive scores. Ties go to the lower term id."""
    floor = np.partition(scores, -count)[-count] if 0 < count < len(scores) else 0.0
    places = np.flatnonzero((scores >= floor) & (scores > 0))
    return places[np.lexsort((ids[places], -scores[places]))[:count]]


def sum_by_id(ids: np.ndarray, values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ids, out of ``size``, and the sum of the values of each."""
    return _sum_by_id(ids.astype(np.int64), values, np.zeros(size, np.int32))


@numba.njit(cache=True, nogil=True)
def _sum_by_id(ids: np.ndarray, values: np.ndarray, slot_after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, sums, size = np.empty(len(ids), np.int64), np.zeros(len(ids)), 0
    for place in range(len(ids)):
        term = ids[place]
        if slot_after[term] == 0:
            distinct[size] = term
            size += 1
            slot_after[term] = size
        sums[slot_after[term] - 1] += values[place]
    return distinct[:size], sums[:size]
