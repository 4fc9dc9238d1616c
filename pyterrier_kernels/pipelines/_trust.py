"""Judging a model without labels: one that suits the collection prefers the best lexical results to poor ones."""

from collections.abc import Sequence

import numpy as np

from pyterrier_kernels._utils.caches import warn_once

_LEAST_BUDGET = 8  # with less, the controls would take too much of it
_COMPARED = 18  # the first documents scored, which are the best by the retriever
# The share of pairs in which a control scores higher: up to this a scorer has full trust, and from that none.
# A useless scorer has a half. With results 1,000 deep, MiniLM's models are under the first for most queries.
_TRUSTED, _DISTRUSTED = 0.25, 0.45
_SHALLOW_ALLOWANCE = 0.45  # the last of a short ranking are more like its first

_LEADING = 10  # documents, whose median length stands for all
_READ_TERMS = 400  # a little more than a model of 512 tokens reads
_FEW_QUERIES = 5  # a good model may fail its check on so many by chance


def control_count(budget: int) -> int:
    """How many of the last results to have scored at first, and again in each round that leaves a doubt."""
    return 0 if budget < _LEAST_BUDGET else min(max(budget // 20, 2), 5)


def trust_in_scorer(leading: np.ndarray, controls: np.ndarray, depth: int) -> float:
    """From 0 to 1, given the scores of the first and of the last of ``depth`` results. Ties count for the scorer.

    >>> trust_in_scorer(np.array([1, 0, 1]), np.array([0, 0]), 1000)
    1.0
    >>> trust_in_scorer(np.array([3, 1, 4]), np.array([5, 2]), 1000)
    0.0
    """
    if len(leading) == 0 or len(controls) == 0:
        return 1.0
    leading = leading[:_COMPARED]
    inversions = (leading[:, None] < controls).mean()
    allowance = max(_SHALLOW_ALLOWANCE * (np.sqrt(len(leading) / depth) - np.sqrt(_COMPARED / 1000)), 0.0)
    return float(np.clip((_DISTRUSTED + allowance - inversions) / (_DISTRUSTED - _TRUSTED), 0, 1))


def share_read(lengths: np.ndarray) -> float:
    """The share of a typical one of these documents that most models read, which bounds the trust in one."""
    return min(_READ_TERMS / max(float(np.median(lengths[:_LEADING])), 1.0), 1.0)


def warn_if_distrusted(owner: object, model: str, trusts: Sequence[float]) -> None:
    """Say so if a model was given little weight over a batch of queries."""
    if len(trusts) > _FEW_QUERIES and np.mean(trusts) < 0.5:
        warn_once(
            owner,
            f'{model} is given little weight: it agrees with the lexical ranking little better than chance, or the '
            'documents are longer than most models read. Pass check=False to trust it regardless.',
        )
