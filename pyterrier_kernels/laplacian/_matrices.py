"""The Laplacian of a weighted graph.

A kernel times vectors, from sparse products alone.

A kernel matrix that is never formed, given by sparse solves or by a spectrum.

The eigendecomposition of a sample of a graph, extended to its other nodes by Nyström's method.
"""

import abc
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, sparse

from pyterrier_kernels._utils.shards import split_by_cost
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.laplacian._kernels import Resistance, SpectralFunction, spectral_weights

_SUMMED_AT_ONCE = 1_000_000  # edges; NumPy copies them to double precision, and a graph may have a billion

_TOLERANCE = 1e-10  # relative, and far below any difference that could reorder terms
_MAX_STEPS = 8192  # a kernel that needs more is too nearly singular to be of use

_BLOCK = 64  # columns at once, which bounds the memory
_PROBES = 128  # random vectors that estimate the diagonal, well enough for a short list
_SPECTRUM_ROWS = 2000  # rows at once, which bounds the memory

POLE_WIDTH = 0.2  # a share of the eigenvalue: it bounds the factor, and barely changes it away from the pole
_BLOCK_ROWS = 1000  # bounds the memory
_MOST_NODES_FOR_DIVIDE_AND_CONQUER = 10_000  # it is the quickest, but takes half as much memory again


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
        degrees, indptr = np.zeros(self.size), self.weights.indptr.astype(np.int64)
        for start, stop in split_by_cost(indptr, _SUMMED_AT_ONCE):
            if len(filled := start + np.flatnonzero(np.diff(indptr[start : stop + 1]))):
                weights = self.weights.data[indptr[start] : indptr[stop]]
                degrees[filled] = np.add.reduceat(weights, indptr[filled] - indptr[start], dtype=float)
        return degrees

    @cached_property
    def connected(self) -> np.ndarray:
        """Whether each node has an edge."""
        return self.degrees > 0

    @cached_property
    def scale(self) -> np.ndarray:
        """``S`` in ``S (D - W) S``."""
        return (
            self.connected / np.sqrt(np.where(self.connected, self.degrees, 1))
            if self.normalised
            else np.ones(self.size)
        )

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
    solution, residual = np.zeros_like(right), right.copy()
    direction = inverse_diagonal * residual
    energy = np.einsum('ij,ij->j', residual, direction)
    goal = _TOLERANCE**2 * energy
    for _ in range(_MAX_STEPS):
        active = energy > goal
        if not active.any():
            return solution
        image = matrix @ direction + shift * direction
        step = np.divide(energy, np.einsum('ij,ij->j', direction, image), out=np.zeros_like(energy), where=active)
        solution += step * direction
        residual -= step * image
        preconditioned = inverse_diagonal * residual
        previous, energy = energy, np.einsum('ij,ij->j', residual, preconditioned)
        direction = preconditioned + np.divide(energy, previous, out=np.zeros_like(energy), where=active) * direction
    raise InputError(f'The resistance kernel does not converge with epsilon = {shift:g}. Use a larger epsilon.')


def chebyshev_coefficients(function: SpectralFunction, end: float) -> np.ndarray:
    """The shortest Chebyshev series that matches ``function`` on ``[0, end]``."""
    points = 32
    while points <= _MAX_STEPS:
        nodes = end / 2 * (1 - np.cos(np.pi * np.arange(points + 1) / points))
        coefficients = fft.dct(spectral_weights(function, nodes)[::-1], type=1) / points
        coefficients[0] /= 2
        degree = np.flatnonzero(np.abs(coefficients) > _TOLERANCE * np.abs(coefficients).max()).max(initial=1)
        if degree < points // 2:
            return coefficients[: max(degree, 1) + 1]
        points *= 2
    raise InputError(
        f'The kernel {function!r} changes too sharply to be applied by sparse products. '
        'Use a smoother one, or an eigendecomposition with Graph(sample=...).'
    )


def apply_series(matrix: sparse.csr_array, end: float, coefficients: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A Chebyshev series on ``[0, end]`` of ``matrix``, times ``right``."""
    previous, current = right, 2 / end * (matrix @ right) - right
    result = coefficients[0] * previous + coefficients[1] * current
    for coefficient in coefficients[2:]:
        previous, current = current, 4 / end * (matrix @ current) - 2 * current - previous
        result += coefficient * current
    return result


class KernelMatrix(abc.ABC):
    """``g(L)`` without the trivial eigenvector.

    Attributes:
        placed: whether the kernel knows anything of each node.
    """

    placed: np.ndarray

    @abc.abstractmethod
    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The kernel times the columns of ``vectors``."""

    @property
    @abc.abstractmethod
    def rough_diagonal(self) -> np.ndarray:
        """The whole diagonal, at least well enough to draw up a short list of nodes."""

    def columns(self, nodes: np.ndarray) -> np.ndarray:
        """Some columns."""
        units = np.zeros((len(self.placed), len(nodes)))
        units[nodes, np.arange(len(nodes))] = 1
        return self.times(units)

    def block(self, nodes: np.ndarray) -> np.ndarray:
        """The kernel among some nodes."""
        parts = [self.columns(nodes[start : start + _BLOCK])[nodes] for start in range(0, len(nodes), _BLOCK)]
        block = np.hstack(parts)
        return (block + block.T) / 2

    def diagonal(self, nodes: np.ndarray) -> np.ndarray:
        """Some entries of the diagonal."""
        parts = [self.block(nodes[start : start + _BLOCK]).diagonal() for start in range(0, len(nodes), _BLOCK)]
        return np.concatenate([np.empty(0), *parts])

    def pair_products(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``K_ii``, ``K_jj`` and ``K_ij`` for each row ``(i, j)``."""
        nodes, rows = np.unique(pairs.ravel(), return_inverse=True)
        block, first, second = self.block(nodes), rows[::2], rows[1::2]
        return block[first, first], block[second, second], block[first, second]


class SparseKernel(KernelMatrix):
    """The exact kernel of the whole graph: conjugate gradients for resistance, a Chebyshev series for the rest."""

    def __init__(self, laplacian: Laplacian, function: SpectralFunction):
        self.laplacian = laplacian
        self.function = function
        self.placed = laplacian.connected
        if not isinstance(function, Resistance):
            self._series = chebyshev_coefficients(function, laplacian.spectrum_end)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The kernel times the columns of ``vectors``."""
        laplacian = self.laplacian
        vectors = vectors - np.outer(laplacian.trivial, laplacian.trivial @ vectors)
        if isinstance(self.function, Resistance):
            return solve_shifted(laplacian.matrix, self.function.epsilon, vectors)
        return apply_series(laplacian.matrix, laplacian.spectrum_end, self._series, vectors)

    @cached_property
    def rough_diagonal(self) -> np.ndarray:
        """The diagonal by random probing (Bekas et al., 2007), since the exact one takes a solve for every node."""
        size = self.laplacian.size
        if size <= _PROBES:
            return self.diagonal(np.arange(size))
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (size, _PROBES))
        estimate = np.einsum('ij,ij->i', probes, self.times(probes)) / _PROBES
        return np.maximum(estimate, 1e-6 * np.abs(estimate).mean())


class Spectrum(NamedTuple):
    """Eigenvalues, ascending; the nodes that are placed; and for each of them a row of the eigenvectors."""

    eigenvalues: np.ndarray
    nodes: np.ndarray
    rows: np.ndarray


class SpectralKernel(KernelMatrix):
    """The kernel of a sampled spectrum, as inner products of the features of Eq. 2."""

    def __init__(self, laplacian: Laplacian, spectrum: Spectrum, function: SpectralFunction):
        self.spectrum = spectrum
        self.weights = spectral_weights(function, spectrum.eigenvalues)
        self._row = np.full(laplacian.size, -1)
        self._row[spectrum.nodes] = np.arange(len(spectrum.nodes))
        self.placed = self._row >= 0
        trivial = laplacian.trivial[spectrum.nodes]
        self._trivial = trivial / (np.linalg.norm(trivial) or 1.0)
        self._centre = sum(self._trivial[span] @ spectrum.rows[span] for span in self._spans())

    def _spans(self) -> list[slice]:
        return [slice(start, start + _SPECTRUM_ROWS) for start in range(0, len(self.spectrum.nodes), _SPECTRUM_ROWS)]

    def _coordinates(self, rows: np.ndarray | slice) -> np.ndarray:
        return self.spectrum.rows[rows] - self._trivial[rows, None] * self._centre

    def features(self, nodes: np.ndarray) -> np.ndarray:
        """The feature vector of each node, which must be placed."""
        return self._coordinates(self._row[nodes]) * np.sqrt(self.weights)

    def products(self, features: np.ndarray) -> np.ndarray:
        """The inner product of every node's features with each row of ``features``."""
        weighted = (features * np.sqrt(self.weights)).T
        result = np.zeros((len(self.placed), len(features)))
        rows = self.spectrum.rows
        result[self.spectrum.nodes] = rows @ weighted.astype(rows.dtype) - np.outer(
            self._trivial, self._centre @ weighted
        )
        return result

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The kernel times the columns of ``vectors``."""
        nodes = np.flatnonzero(vectors.any(axis=1) & self.placed)
        return self.products(vectors[nodes].T @ self.features(nodes))

    def block(self, nodes: np.ndarray) -> np.ndarray:
        """The kernel among some nodes."""
        features = self.features(nodes)
        return features @ features.T

    def agreements(self, pairs: np.ndarray) -> Iterator[np.ndarray]:
        """For each row ``(i, j)``, the product of the two nodes' features, in blocks of rows."""
        for part in np.array_split(pairs, 1 + len(pairs) // _SPECTRUM_ROWS):
            yield self.features(part[:, 0]) * self.features(part[:, 1])

    def pair_products(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``K_ii``, ``K_jj`` and ``K_ij`` for each row ``(i, j)``."""
        between = np.concatenate([block.sum(axis=1) for block in self.agreements(pairs)])
        return self.diagonal(pairs[:, 0]), self.diagonal(pairs[:, 1]), between

    def diagonal(self, nodes: np.ndarray) -> np.ndarray:
        """Some entries of the diagonal."""
        return self.rough_diagonal[nodes]

    @cached_property
    def rough_diagonal(self) -> np.ndarray:
        """The diagonal, exactly."""
        diagonal = np.zeros(len(self.placed))
        for span in self._spans():
            diagonal[self.spectrum.nodes[span]] = self._coordinates(span) ** 2 @ self.weights
        return diagonal


def nystrom_factors(
    eigenvalues: np.ndarray, diagonal: np.ndarray | float, pole_width: float = POLE_WIDTH
) -> np.ndarray:
    """``1 / (diagonal - eigenvalue)`` of Eq. 3, taken smoothly to zero where that has its pole.

    Away from the pole the factor is unchanged, to within the square of ``pole_width * eigenvalue / gap``. A width
    of 0 gives Eq. 3 as printed.
    """
    gap = diagonal - eigenvalues
    return gap / np.maximum(gap**2 + (pole_width * eigenvalues) ** 2, np.finfo(float).tiny)


def choose_sample(laplacian: Laplacian, size: int, seed: int) -> np.ndarray:
    """``size`` random nodes that have an edge, or all of them, ascending."""
    return np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(laplacian.connected))[:size])


def _decompose(laplacian: Laplacian) -> tuple[np.ndarray, np.ndarray]:
    driver = 'evd' if laplacian.size <= _MOST_NODES_FOR_DIVIDE_AND_CONQUER else 'evr'
    # The transpose is the same matrix in the order that LAPACK can overwrite without a copy.
    values, vectors = linalg.eigh(laplacian.matrix.toarray().T, driver=driver, overwrite_a=True, check_finite=False)
    return np.maximum(values, 0), np.ascontiguousarray(vectors)


def sampled_spectrum(
    laplacian: Laplacian, sample: np.ndarray, pole_width: float = POLE_WIDTH
) -> tuple[np.ndarray, np.ndarray, Iterator[np.ndarray]]:
    """The eigenvalues of the sample's own Laplacian, the nodes that it can place, and their rows of the eigenvectors.

    A node with no neighbour in the sample cannot be placed: Eq. 3 would put it at the origin, close to everything.
    The rows come in blocks, in the order of the nodes.
    """
    links = sparse.csr_array(laplacian.weights[:, sample], dtype=float)
    degrees = links.sum(axis=1)
    sample, links = sample[degrees[sample] > 0], links[:, np.flatnonzero(degrees[sample] > 0)]
    degrees = links.sum(axis=1)
    inner = Laplacian(links[sample], normalised=laplacian.normalised)
    if len(sample) == 0:
        return np.empty(0), sample, iter([np.empty((0, 0))])
    eigenvalues, eigenvectors = _decompose(inner)
    others = np.setdiff1d(np.flatnonzero(degrees > 0), sample)

    def rows() -> Iterator[np.ndarray]:
        yield from np.split(eigenvectors, range(_BLOCK_ROWS, len(sample), _BLOCK_ROWS))
        for start in range(0, len(others), _BLOCK_ROWS):
            nodes = others[start : start + _BLOCK_ROWS]
            sums, degree = (links[nodes] @ sparse.diags_array(inner.scale)) @ eigenvectors, degrees[nodes, None]
            if laplacian.normalised:
                yield sums / np.sqrt(degree) * nystrom_factors(eigenvalues, 1.0, pole_width)
            else:
                yield sums * nystrom_factors(eigenvalues, degree, pole_width)

    return eigenvalues, np.concatenate([sample, others]), rows()
