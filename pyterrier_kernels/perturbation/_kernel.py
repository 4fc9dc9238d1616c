"""The perturbation kernel, and the Jaccard kernel that the paper compares it with."""

import numpy as np

from pyterrier_kernels._utils.compiling import compiled_when_hot
from pyterrier_kernels.errors import InputError

_LOCALITY = 5.0  # two terms at the median distance then hardly count as near
_CROWDING = 0.15  # small, since a full discount would cancel the weights of the top terms, which move together
_NO_DISTANCE = 1e-12  # beside the largest squared length, any less is rounding error


def feature_map(base: np.ndarray, variants: np.ndarray) -> np.ndarray:
    """Eq. 4: a row for each word, saying how its probability responds to each perturbation.

    Args:
        base: each word's probability in the query's relevance model, which must be smoothed.
        variants: the same with a column for each variant of the query.

    >>> feature_map(np.array([0.25]), np.array([[1.0]]))
    array([[2.]])
    """
    base = np.asarray(base, float)
    variants = np.asarray(variants, float)
    has_a_row_for_each_word = variants.ndim == 2 and base.shape == variants.shape[:1]
    if not (has_a_row_for_each_word and (base > 0).all() and (variants >= 0).all()):
        raise InputError(
            'feature_map needs a positive probability for each word, and a row of variant probabilities for each. '
            'Smooth the models first.'
        )
    return responses(base, variants)


def responses(base: np.ndarray, variants: np.ndarray) -> np.ndarray:
    """:func:`feature_map` for models that are known to be smoothed."""
    return (np.sqrt(variants) - np.sqrt(base)[:, None]) / (np.sqrt(variants.shape[1]) * base[:, None])


def gram_matrix(features: np.ndarray) -> np.ndarray:
    """The kernel between each two words, from their rows of :func:`feature_map`."""
    return features @ features.T


def distance_matrix(gram: np.ndarray) -> np.ndarray:
    """``g_ii + g_jj - 2 g_ij`` for each two words."""
    return np.maximum(gram.diagonal()[:, None] + gram.diagonal() - 2 * gram, 0)


def jaccard_kernel(occurrences: np.ndarray) -> np.ndarray:
    """The documents that hold both of two words over those that hold either, from a words-by-documents table."""
    present = (np.asarray(occurrences) > 0).astype(float)
    both = present @ present.T
    either = both.diagonal()[:, None] + both.diagonal() - both
    return np.divide(both, either, out=np.eye(len(both)), where=either > 0)


def balanced(weights: np.ndarray, gram: np.ndarray, query_rows: np.ndarray) -> np.ndarray:
    """Weights for the first words of a kernel, lowered for those that are in a crowd or far from the query's words.

    Words that rise and fall together under every perturbation are one piece of evidence, and should not count as many.
    """
    distances = _pair_distances(gram, len(weights))
    middle = len(distances) // 2
    median = np.partition(distances, middle)[middle]
    if median <= _NO_DISTANCE * gram.diagonal().max():
        return weights
    nearness = np.exp(distances * (-_LOCALITY / median))
    crowds, remoteness = _crowds_and_remoteness(weights, nearness, gram, query_rows, median)
    return weights * crowds**-_CROWDING * np.exp(-remoteness)


# These two loops visit each pair of words once, in under half the time that NumPy takes over the square matrix.


@compiled_when_hot()
def _pair_distances(gram: np.ndarray, size: int) -> np.ndarray:
    """The lower triangle of :func:`distance_matrix` for the first ``size`` words, row by row."""
    distances = np.empty(size * (size - 1) // 2)
    pair = 0
    for row in range(size):
        for column in range(row):
            distances[pair] = max(gram[row, row] + gram[column, column] - 2 * gram[row, column], 0.0)
            pair += 1
    return distances


@compiled_when_hot()
def _crowds_and_remoteness(
    weights: np.ndarray, nearness: np.ndarray, gram: np.ndarray, query_rows: np.ndarray, median: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each word, the weight that is near it, and its mean squared distance from the query's words, from 0 to 1."""
    crowds = weights.copy()
    remoteness = np.zeros(len(weights))
    pair = 0
    for row in range(len(weights)):
        for column in range(row):
            crowds[row] += nearness[pair] * weights[column]
            crowds[column] += nearness[pair] * weights[row]
            pair += 1
        for column in query_rows:
            distance = max(gram[row, row] + gram[column, column] - 2 * gram[row, column], 0.0)
            bounded = distance / (distance + median)
            remoteness[row] += bounded * bounded / len(query_rows)
    return crowds, remoteness
