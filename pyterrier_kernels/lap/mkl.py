"""Multiple kernel learning: weights for the kernels of the levels."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import optimize
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

from pyterrier_kernels.lap.weights import margin_weights

METHODS = ('bem', 'simple', 'equal')


def learn_weights(method: str, kernels: Sequence[np.ndarray], labels: np.ndarray, cost: float) -> np.ndarray:
    """The weight of each kernel by one of ``METHODS``. ``cost`` is the SVM's C."""
    equal = np.full(len(kernels), 1 / len(kernels))
    if method == 'equal' or len(kernels) == 1:
        return equal
    if method == 'simple':
        return simple_mkl(kernels, labels, cost)
    margins = np.array([mean_margin(kernel, labels) for kernel in kernels])
    # With few texts in each class no margin is positive, and the least negative is that of the level that tells least.
    return margin_weights(margins) if margins.max() > 0 else equal


def combine(kernels: Iterable[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """The weighted sum of kernels, in the precision that the SVM takes."""
    pairs = zip(kernels, weights, strict=True)
    first, weight = next(pairs)
    total = first.astype(np.float64) * weight
    for kernel, weight in pairs:
        total += kernel * float(weight)
    return total


def one_versus_all(kernel: np.ndarray, labels: np.ndarray, cost: float) -> OneVsRestClassifier:
    """An SVM for each class against the others, fitted."""
    return OneVsRestClassifier(SVC(kernel='precomputed', C=cost)).fit(kernel, labels)


def mean_margin(kernel: np.ndarray, labels: np.ndarray) -> float:
    """Eq. 9: how much further a text is from its nearest miss than from its nearest hit. One with no hit counts 0."""
    own, total = kernel.diagonal(), 0.0
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        if 1 < len(members) < len(labels):
            squares = np.maximum(own[members, None] + own - 2 * kernel[members], 0)
            squares[np.arange(len(members)), members] = np.inf
            hits, misses = squares[:, members].min(axis=1), squares[:, labels != label].min(axis=1)
            total += float((np.sqrt(misses) - np.sqrt(hits)).sum())
    return total / len(labels)


def svm_objective(
    weights: np.ndarray, kernels: Sequence[np.ndarray], labels: np.ndarray, cost: float
) -> tuple[float, np.ndarray]:
    """The summed optima of the one-versus-all SVMs on the combined kernel, and their gradient in the weights."""
    total, gradient = 0.0, np.zeros(len(kernels))
    for svm in one_versus_all(combine(kernels, weights), labels, cost).estimators_:
        duals, support = svm.dual_coef_[0], np.ix_(svm.support_, svm.support_)
        gradient -= [duals @ kernel[support] @ duals / 2 for kernel in kernels]
        total += np.abs(duals).sum()
    return total + gradient @ weights, gradient


def simple_mkl(kernels: Sequence[np.ndarray], labels: np.ndarray, cost: float) -> np.ndarray:
    """SimpleMKL (Rakotomamonjy et al., 2008): the weights on the simplex that minimise :func:`svm_objective`.

    The objective is smooth and convex, so SciPy's quasi-Newton steps stand in for the reduced gradient.
    """
    start = np.full(len(kernels), 1 / len(kernels))
    units: list[float] = []

    def relative_objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = svm_objective(np.maximum(weights, 0), kernels, labels, cost)
        units.append(value)
        return value / units[0], gradient / units[0]

    found = optimize.minimize(
        relative_objective,
        start,
        jac=True,
        method='SLSQP',
        bounds=[(0, 1)] * len(kernels),
        constraints=optimize.LinearConstraint(np.ones(len(kernels)), 1, 1),
        options={'ftol': 1e-4, 'maxiter': 30},
    )
    weights = np.where(found.x > 1e-8, found.x, 0)
    return weights / weights.sum()
