"""The weights of levels: learning them, and keeping them in a file."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyterrier_kernels.errors import InputError, StorageError
from pyterrier_kernels.index.storage import write_text
from pyterrier_kernels.plumbing.parameters import check_number
from pyterrier_kernels.textfiles import read_text


def margin_weights(margins: np.ndarray) -> np.ndarray:
    """Eqs. 10 and 13: the non-negative unit vector with the largest product with ``margins``.

    The paper's formula divides by zero when no margin is positive. The optimum is then the least bad level alone.

    >>> margin_weights(np.array([3.0, -1.0, 4.0])), margin_weights(np.array([-3.0, -1.0]))
    (array([0.6, 0. , 0.8]), array([0., 1.]))
    """
    positive = np.maximum(margins, 0)
    return positive / np.linalg.norm(positive) if positive.any() else np.eye(len(margins))[margins.argmax()]


def pair_margins(scores: np.ndarray, relevant: np.ndarray) -> np.ndarray:
    """For each column of ``scores``, the sum of its differences over all pairs of a relevant and another document."""
    return (~relevant).sum() * scores[relevant].sum(axis=0) - relevant.sum() * scores[~relevant].sum(axis=0)


def weights_in_order(weights: Any, names: Sequence[str]) -> np.ndarray:
    """A mapping from level to weight as an array. A level that it leaves out has the weight 0."""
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
    return np.array([weights.get(name, 0.0) for name in names], float)


def write_weights(path: str | os.PathLike[str], weights: Mapping[str, float]) -> None:
    """Write a JSON object from level to weight."""
    try:
        write_text(Path(path).expanduser(), json.dumps(dict(weights), indent=1) + '\n')
    except OSError as error:
        raise StorageError(f'Could not write {path}: {error.strerror}. Choose a file in a writable folder.') from error


def read_weights(path: str | os.PathLike[str]) -> dict[str, float]:
    """What :func:`write_weights` wrote."""
    remedy = 'Give a file that LaP.save_weights wrote.'
    try:
        weights = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f'{path} is not JSON. {remedy}') from error
    if not isinstance(weights, dict):
        raise InputError(f'{path} does not map levels to weights. {remedy}')
    return weights
