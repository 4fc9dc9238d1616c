"""The eigendecomposition of a sample of a graph, extended to its other nodes by Nyström's method."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from pyterrier_kernels.laplacian.laplacian import Laplacian

_POLE_WIDTH = 0.2
_BLOCK_ROWS = 1000


def nystrom_factors(eigenvalues: np.ndarray, diagonal: np.ndarray | float) -> np.ndarray:
    """``1 / (diagonal - eigenvalue)`` of Eq. 3, taken smoothly to zero where that has its pole.

    Away from the pole the factor is unchanged, to within the square of ``_POLE_WIDTH * eigenvalue / gap``.
    """
    gap = diagonal - eigenvalues
    return gap / (gap**2 + (_POLE_WIDTH * eigenvalues) ** 2)


def choose_sample(laplacian: Laplacian, size: int, seed: int) -> np.ndarray:
    """``size`` random nodes that have an edge, or all of them, ascending."""
    return np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(laplacian.connected))[:size])


def sampled_spectrum(laplacian: Laplacian, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray, Iterator[np.ndarray]]:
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
    eigenvalues, eigenvectors = linalg.eigh(inner.matrix.toarray(), driver='evd', overwrite_a=True, check_finite=False)
    eigenvalues = np.maximum(eigenvalues, 0)
    eigenvectors = np.ascontiguousarray(eigenvectors)
    others = np.setdiff1d(np.flatnonzero(degrees > 0), sample)

    def rows() -> Iterator[np.ndarray]:
        yield eigenvectors
        for start in range(0, len(others), _BLOCK_ROWS):
            nodes = others[start : start + _BLOCK_ROWS]
            sums, degree = (links[nodes] @ sparse.diags_array(inner.scale)) @ eigenvectors, degrees[nodes, None]
            if laplacian.normalised:
                yield sums / np.sqrt(degree) * nystrom_factors(eigenvalues, 1.0)
            else:
                yield sums * nystrom_factors(eigenvalues, degree)

    return eigenvalues, np.concatenate([sample, others]), rows()
