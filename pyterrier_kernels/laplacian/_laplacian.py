"""The Laplacian of a weighted graph, and functions of it applied to vectors by sparse products alone."""

from functools import cached_property

import numpy as np
from scipy import fft, sparse

from pyterrier_kernels._utils.shards import split_by_cost
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.laplacian._kernels import SpectralFunction, spectral_weights

_SUMMED_AT_ONCE = 1_000_000  # edges; NumPy copies them to double precision, and a graph may have a billion
_TOLERANCE = 1e-10  # relative, and far below any difference that could reorder terms
_MAX_STEPS = 8192  # a kernel that needs more is too nearly singular to be of use


class Laplacian:
    """``D - W``, or ``I - D^-1/2 W D^-1/2`` if ``normalised``. A node with no edge has an empty row.

    Args:
        weights: ``W``, symmetric and with an empty diagonal.
    """

    def __init__(self, weights: sparse.csr_array, *, normalised: bool):
        self.weights = weights
        self.normalised = normalised
        self.size: int = weights.shape[0]

    @cached_property
    def degrees(self) -> np.ndarray:
        """The sum of each node's weights."""
        degrees = np.zeros(self.size)
        indptr = self.weights.indptr.astype(np.int64)
        for start, stop in split_by_cost(indptr, _SUMMED_AT_ONCE):
            rows = start + np.flatnonzero(np.diff(indptr[start : stop + 1]))  # reduceat cannot sum an empty row
            if len(rows):
                weights = self.weights.data[indptr[start] : indptr[stop]]
                degrees[rows] = np.add.reduceat(weights, indptr[rows] - indptr[start], dtype=float)
        return degrees

    @cached_property
    def connected(self) -> np.ndarray:
        """Whether each node has an edge."""
        return self.degrees > 0

    @cached_property
    def scale(self) -> np.ndarray:
        """``S`` in ``S (D - W) S``."""
        if not self.normalised:
            return np.ones(self.size)
        return np.divide(1, np.sqrt(self.degrees), out=np.zeros(self.size), where=self.connected)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The diagonal."""
        return self.connected.astype(float) if self.normalised else self.degrees

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The matrix, in double precision."""
        scale = sparse.diags_array(self.scale)
        return sparse.csr_array(sparse.diags_array(self.diagonal) - scale @ self.weights.astype(float) @ scale)

    @cached_property
    def trivial(self) -> np.ndarray:
        """The unit eigenvector with eigenvalue 0 that every graph has. It says nothing of how terms are related."""
        vector = np.sqrt(self.degrees) if self.normalised else self.connected.astype(float)
        return vector / (np.linalg.norm(vector) or 1.0)

    @property
    def spectrum_end(self) -> float:
        """A bound on the eigenvalues."""
        return 2.0 * max(1.0, self.diagonal.max(initial=0))


def solve_shifted(matrix: sparse.csr_array, shift: float, right: np.ndarray) -> np.ndarray:
    """``(matrix + shift I)^-1 right`` by conjugate gradients with a diagonal preconditioner.

    SciPy's solver takes one column at a time. Stepping all together reads the matrix once for all of them.
    """
    inverse_diagonal = 1 / (matrix.diagonal() + shift)[:, None]
    solution = np.zeros_like(right)
    residual = right.copy()
    direction = inverse_diagonal * residual
    energy = _column_products(residual, direction)
    goal = _TOLERANCE**2 * energy
    for _ in range(_MAX_STEPS):
        unsolved = energy > goal
        if not unsolved.any():
            return solution
        image = matrix @ direction + shift * direction
        step = np.divide(energy, _column_products(direction, image), out=np.zeros_like(energy), where=unsolved)
        solution += step * direction
        residual -= step * image
        preconditioned = inverse_diagonal * residual
        new_energy = _column_products(residual, preconditioned)
        momentum = np.divide(new_energy, energy, out=np.zeros_like(energy), where=unsolved)
        direction = preconditioned + momentum * direction
        energy = new_energy
    raise InputError(f'The resistance kernel does not converge with epsilon = {shift:g}. Use a larger epsilon.')


def _column_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum('ij,ij->j', first, second)


def chebyshev_coefficients(function: SpectralFunction, end: float) -> np.ndarray:
    """The shortest Chebyshev series that matches ``function`` on ``[0, end]``."""
    points = 32
    while points <= _MAX_STEPS:
        eigenvalues = end / 2 * (1 - np.cos(np.pi * np.arange(points + 1) / points))
        coefficients = fft.dct(spectral_weights(function, eigenvalues)[::-1], type=1) / points
        coefficients[0] /= 2
        sizes = np.abs(coefficients)
        degree = np.flatnonzero(sizes > _TOLERANCE * sizes.max()).max(initial=1)
        if degree < points // 2:
            return coefficients[: degree + 1]
        points *= 2
    raise InputError(
        f'The kernel {function!r} changes too sharply to be applied by sparse products. '
        'Use a smoother one, or an eigendecomposition with Graph(sample=...).'
    )


def apply_series(matrix: sparse.csr_array, end: float, coefficients: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A Chebyshev series on ``[0, end]`` of ``matrix``, times ``right``."""
    previous = right
    current = 2 / end * (matrix @ right) - right
    result = coefficients[0] * previous + coefficients[1] * current
    for coefficient in coefficients[2:]:
        following = 4 / end * (matrix @ current) - 2 * current - previous
        result += coefficient * following
        previous = current
        current = following
    return result
