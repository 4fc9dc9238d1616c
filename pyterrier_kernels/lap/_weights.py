"""The weights of levels: learning them, and checking those that a user gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyterrier_kernels._utils.checks import check_number
from pyterrier_kernels.errors import InputError


def margin_weights(margins: np.ndarray) -> np.ndarray:
    """Eqs. 10 and 13: the non-negative unit vector with the largest product with ``margins``.

    The paper's formula divides by zero when no margin is positive. The optimum is then the least bad level alone.

    >>> margin_weights(np.array([3.0, -1.0, 4.0])), margin_weights(np.array([-3.0, -1.0]))
    (array([0.6, 0. , 0.8]), array([0., 1.]))
    """
    positive = np.maximum(margins, 0)
    if positive.any():
        return positive / np.linalg.norm(positive)
    return np.eye(len(margins))[margins.argmax()]


def pair_margins(scores: np.ndarray, relevant: np.ndarray) -> np.ndarray:
    """For each column of ``scores``, the sum of its differences over all pairs of a relevant and another document."""
    relevant_scores = scores[relevant]
    other_scores = scores[~relevant]
    return len(other_scores) * relevant_scores.sum(axis=0) - len(relevant_scores) * other_scores.sum(axis=0)


def checked_weights(weights: Any, names: Sequence[str]) -> dict[str, float]:
    """A user's weights, for all the levels in order. A level that they leave out has the weight 0."""
    if not isinstance(weights, Mapping):
        raise InputError(f"weights is {weights!r}. Use None, 'equal' or a dict with keys from: {', '.join(names)}.")
    for name, weight in weights.items():
        if name not in names:
            raise InputError(
                f'There is a weight for {name!r}, but the levels are {", ".join(names)}. '
                'Use the parameters that the weights were made for, or fit again.'
            )
        check_number(f'The weight of {name!r}', weight)
    if not any(weights.values()):
        raise InputError('No level has a weight above 0. Give one to at least one level.')
    return {name: float(weights.get(name, 0.0)) for name in names}
