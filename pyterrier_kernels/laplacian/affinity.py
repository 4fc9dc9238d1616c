"""Scoring terms by their closeness to all of a query's terms at once."""

from collections.abc import Iterable

import numpy as np

from pyterrier_kernels.plumbing.term_weights import sum_by_id


def joint_affinity(
    columns: Iterable[tuple[np.ndarray, np.ndarray]],
    nodes: np.ndarray,
    weights: np.ndarray,
    families: np.ndarray,
    *,
    power: float,
    variant_boost: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Candidate nodes, and the weighted power mean of their closeness to the query's ``nodes``.

    A low ``power`` favours a candidate that is near several query terms over one that is very near to one.

    Args:
        columns: for each query node, some other nodes and their positive kernel entries. Closeness is an entry over
            the column's largest.
        families: a candidate in the same family as a query node has its entry multiplied by ``variant_boost``.
    """
    candidates, votes = [np.empty(0, np.int32)], [np.empty(0)]
    for (others, entries), node, weight in zip(columns, nodes, weights / weights.sum(), strict=True):
        closeness = entries / entries.max(initial=0)
        closeness[families[others] == families[node]] *= variant_boost
        candidates.append(others)
        votes.append(weight * closeness**power)
    distinct, sums = sum_by_id(np.concatenate(candidates), np.concatenate(votes), len(families))
    return distinct, sums ** (1 / power)
