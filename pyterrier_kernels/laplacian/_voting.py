"""Choosing the terms that are close to all of a query's terms at once. Each query term votes for its neighbours."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyterrier_kernels._utils.numerics import best_terms, sum_by_id
from pyterrier_kernels.laplacian._columns import Column, LocalSolver, exact_columns
from pyterrier_kernels.laplacian._matrices import KernelMatrix

_KEPT_BALLOTS = 5000  # at a few kilobytes each


class VotingRule(NamedTuple):
    """A candidate's score is the power mean of its closeness to the query's terms.

    Closeness is a kernel entry over the largest in its column, times ``variant_boost`` if the two terms are of one
    family. A low ``power`` favours a candidate that is near several query terms over one that is very near to one.
    """

    power: float
    variant_boost: float

    def ballot(self, node: int, column: Column, families: np.ndarray) -> Column:
        """A node's nearest neighbours, each with its closeness to the ``power``."""
        neighbours, entries = column.largest()
        closeness = entries / entries.max(initial=0)
        closeness[families[neighbours] == families[node]] *= self.variant_boost
        return Column(neighbours, closeness**self.power)

    def elect(
        self, ballots: Iterable[Column], weights: np.ndarray, excluded: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The top ``count`` candidates on some weighted ballots, apart from the ``excluded``, and their scores."""
        # The excluded nodes go first, so that they can be cut off the sums.
        candidates = [excluded]
        votes = [np.zeros(len(excluded))]
        for ballot, share in zip(ballots, (weights / weights.sum()).tolist(), strict=True):
            candidates.append(ballot.nodes)
            votes.append(share * ballot.values)
        nodes, sums = sum_by_id(np.concatenate(candidates, dtype=np.int64), np.concatenate(votes))
        first = len(set(excluded.tolist()))
        chosen = first + best_terms(sums[first:], nodes[first:], count)
        return nodes[chosen], sums[chosen] ** (1 / self.power)


def exact_ballots(kernel: KernelMatrix, rule: VotingRule, families: np.ndarray, nodes: np.ndarray) -> Iterable[Column]:
    """The ballot of each node, under any kernel."""
    for node, column in zip(nodes, exact_columns(kernel, nodes), strict=True):
        yield rule.ballot(node, column, families)


class LocalBallots:
    """Ballots under the resistance kernel, by local solves. Recent ones are kept, since common terms cost the most."""

    def __init__(self, solver: LocalSolver, rule: VotingRule, families: np.ndarray):
        @functools.lru_cache(_KEPT_BALLOTS)
        def ballot(node: int) -> Column:
            return rule.ballot(node, solver.column(node), families)

        self._ballot = ballot

    def __call__(self, nodes: np.ndarray) -> Iterable[Column]:
        """The ballot of each node."""
        return map(self._ballot, nodes.tolist())
