"""Ways to perturb a query.

A strategy takes the number of query terms, and returns a row for each variant with a factor for each term's weight:
the paper's vectors alpha.
"""

import functools
from collections.abc import Callable

import numpy as np

from pyterrier_kernels.errors import InputError

Strategy = Callable[[int], np.ndarray]

_DOCUMENT_FOLDS = 5  # about as many variants as a usual query has
_FOLD_WEIGHT = 0.1  # not 0, or a variant of a single feedback document would have none


def leave_one_out(size: int) -> np.ndarray:
    """Each variant drops one term.

    >>> leave_one_out(2)
    array([[0., 1.],
           [1., 0.]])
    """
    return 1 - np.eye(size)


def term_at_a_time(size: int) -> np.ndarray:
    """Each variant keeps one term."""
    return np.eye(size)


def emphasis(size: int) -> np.ndarray:
    """Each variant triples one term. None loses a term, so each is still a fair reading of the query."""
    return 1 + 2 * np.eye(size)


def _unperturbed(size: int) -> np.ndarray:
    return np.empty((0, size))


BY_NAME: dict[str, Strategy] = {
    'emphasis': emphasis,
    'leave_one_out': leave_one_out,
    'term_at_a_time': term_at_a_time,
    'documents': _unperturbed,
}


def term_factors(strategy: str | Strategy, size: int) -> np.ndarray:
    """A strategy's variants, less those that are empty or only rescale the query. One term can have no others."""
    if callable(strategy):
        return _checked_factors(strategy, size)
    return _named_factors(strategy, size)


@functools.cache
def _named_factors(name: str, size: int) -> np.ndarray:
    factors = _checked_factors(BY_NAME[name], size)
    factors.flags.writeable = False  # all queries of this size share it
    return factors


def _checked_factors(strategy: Strategy, size: int) -> np.ndarray:
    factors = np.asarray(strategy(size), float)
    if factors.ndim != 2 or factors.shape[1] != size or not np.isfinite(factors).all() or (factors < 0).any():
        raise InputError(
            f'The strategy {strategy!r} gave an array of shape {factors.shape} for {size} terms. '
            'It must give a row for each variant, with a finite, non-negative factor for each term.'
        )
    return factors[np.ptp(factors, axis=1) > 0]


def document_factors(size: int) -> np.ndarray:
    """Variants of the feedback itself, for a query that has no others: each plays down every fifth document."""
    folds = min(size, _DOCUMENT_FOLDS)
    in_fold = np.arange(size) % folds == np.arange(folds)[:, None]
    return np.where(in_fold, _FOLD_WEIGHT, 1.0)
