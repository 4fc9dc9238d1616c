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
    """Candidates, and the weighted power mean of their closeness to the query's ``nodes``, which are left out.

    A low ``power`` favours a candidate that is near several query terms over one that is very near to one.

    Args:
        columns: for each query node, some other nodes and their positive kernel entries. Closeness is an entry over
            the column's largest.
        families: a candidate in the same family as a query node has its entry multiplied by ``variant_boost``.
    """
    candidates, votes = [nodes], [np.zeros(len(nodes))]  # first, so that they can be cut off
    for (others, entries), node, weight in zip(columns, nodes, weights / weights.sum(), strict=True):
        closeness = entries / entries.max(initial=0)
        closeness[families[others] == families[node]] *= variant_boost
        candidates.append(others)
        votes.append(weight * closeness**power)
    distinct, sums = sum_by_id(np.concatenate(candidates), np.concatenate(votes), len(families))
    own = len(set(nodes.tolist()))
    return distinct[own:], sums[own:] ** (1 / power)
