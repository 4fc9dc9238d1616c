"""Distances between sets of nodes, from a kernel. As in the paper, a distance is a squared one in feature space.

Distances among the nodes of a kernel, under one rule for sets.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import linalg

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.laplacian._kernels import SpectralFunction, spectral_weights
from pyterrier_kernels.laplacian._matrices import KernelMatrix, SpectralKernel, nystrom_factors

SetMethod = Literal['nystrom', 'short_circuit', 'min', 'max', 'mean']
SET_METHODS = ('nystrom', 'short_circuit', 'min', 'max', 'mean')

_COMBINE: dict[str, Callable[..., np.ndarray]] = {'min': np.min, 'max': np.max, 'mean': np.mean}


def from_products(first: np.ndarray | float, second: np.ndarray | float, between: np.ndarray, unit: bool) -> np.ndarray:
    """Squared distances from squared lengths and inner products, with each vector scaled to length 1 if ``unit``."""
    if unit:
        return np.maximum(2 - 2 * between / np.sqrt(np.maximum(first * second, np.finfo(float).tiny)), 0)
    return np.maximum(first + second - 2 * between, 0)


def pairwise(block: np.ndarray, unit: bool = False) -> np.ndarray:
    """``K_ii + K_jj - 2 K_ij`` for each two nodes of a kernel's block."""
    return from_products(block.diagonal()[:, None], block.diagonal(), block, unit)


def unit_scale(diagonal: np.ndarray, unit: bool) -> np.ndarray:
    """What to multiply each node's features by."""
    return 1 / np.sqrt(np.maximum(diagonal, np.finfo(float).tiny)) if unit else np.ones(len(diagonal))


def between_sets(block: np.ndarray, first: np.ndarray, second: np.ndarray, method: SetMethod, unit: bool) -> float:
    """The distance between two sets, given as indices into a kernel's block.

    ``'nystrom'`` is Eq. 3 with infinite link weights, which puts a set's node at the centroid of its members.
    """
    scale = unit_scale(block.diagonal(), unit)
    block = block * np.outer(scale, scale)
    if method in _COMBINE:
        return float(_COMBINE[method](pairwise(block)[np.ix_(first, second)]))
    if method == 'nystrom':
        one, other = (block[np.ix_(nodes, nodes)].mean() for nodes in (first, second))
        return float(from_products(one, other, block[np.ix_(first, second)].mean(), unit))
    return _short_circuit(block, first, second)


def _short_circuit(block: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """By Thomson's principle, the least energy of a unit current that may enter and leave anywhere in the sets."""
    if np.intersect1d(first, second).size:
        return 0.0
    units = np.eye(len(block))
    current = units[first[0]] - units[second[0]]
    shifts = np.vstack([units[nodes[1:]] - units[nodes[0]] for nodes in (first, second)])
    pull = shifts @ block @ current
    relief = pull @ linalg.pinvh(shifts @ block @ shifts.T) @ pull if len(shifts) else 0.0
    return max(float(current @ block @ current - relief), 0.0)


def set_to_nodes(
    block: np.ndarray, columns: np.ndarray, diagonal: np.ndarray, method: SetMethod, unit: bool
) -> np.ndarray:
    """:func:`between_sets` from one set to each of many single nodes.

    Args:
        block: the kernel within the set.
        columns: the kernel between each node and the set's members.
        diagonal: the kernel between each node and itself.
    """
    inner, outer = unit_scale(block.diagonal(), unit), unit_scale(diagonal, unit)
    block, columns, diagonal = block * np.outer(inner, inner), columns * np.outer(outer, inner), diagonal * outer**2
    if method == 'nystrom':
        return from_products(block.mean(), diagonal, columns.mean(axis=1), unit)
    to_members = from_products(block.diagonal(), diagonal[:, None], columns, False)
    if method in _COMBINE:
        return _COMBINE[method](to_members, axis=1)
    if len(block) == 1:
        return to_members[:, 0]
    # The distance to the plane through the members: that to the first, less the part that lies in the plane.
    edges = block[1:, 1:] - block[1:, :1] - block[:1, 1:] + block[0, 0]
    along = columns[:, 1:] - columns[:, :1] - block[0, 1:] + block[0, 0]
    return np.maximum(to_members[:, 0] - np.einsum('ij,ij->i', along @ linalg.pinvh(edges), along), 0)


def lift(
    kernel: KernelMatrix, trivial: np.ndarray, function: SpectralFunction, nodes: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """The chance that the kernel, read as a random walk from ``nodes``, ends at each of ``others``, over its limit."""
    start = np.zeros((len(trivial), 1))
    start[nodes, 0] = 1 / (len(nodes) * trivial[nodes])
    stationary = spectral_weights(function, np.zeros(1))[0] * trivial[others]
    return np.maximum(1 + kernel.times(start)[others, 0] / stationary, 0)


@dataclass(frozen=True)
class Geometry:
    """A kernel with a way to measure sets. Sets are arrays of distinct nodes that the kernel has placed."""

    kernel: KernelMatrix
    method: SetMethod = 'nystrom'
    unit: bool = False
    link_weight: float = math.inf

    def _linked_node(self, nodes: np.ndarray) -> np.ndarray | None:
        """The features of a new node with a link of finite weight to each member (Eq. 3), if that is the rule."""
        if self.method != 'nystrom' or self.link_weight == math.inf:
            return None
        if not isinstance(self.kernel, SpectralKernel):
            raise InputError('A finite link_weight needs eigenvectors. Leave it infinite, or use Graph(sample=...).')
        features = self.kernel.features(nodes)
        features *= unit_scale((features**2).sum(axis=1), self.unit)[:, None]
        factors = nystrom_factors(self.kernel.spectrum.eigenvalues, self.link_weight * len(nodes))
        return self.link_weight * factors * features.sum(axis=0)

    def among(self, sets: Sequence[np.ndarray]) -> np.ndarray:
        """The distance between each two sets. An empty set is infinitely far from any."""
        result = np.full((len(sets), len(sets)), math.inf)
        filled = [number for number, nodes in enumerate(sets) if len(nodes)]
        if not filled:
            return result
        linked = [self._linked_node(sets[number]) for number in filled]
        if linked[0] is not None:
            features = np.array(linked)
            result[np.ix_(filled, filled)] = pairwise(features @ features.T, self.unit)
            return result
        nodes = np.unique(np.concatenate([sets[number] for number in filled]))
        block = self.kernel.block(nodes)
        for one, other in itertools.combinations_with_replacement(filled, 2):
            both, rows = np.unique(np.searchsorted(nodes, np.append(sets[one], sets[other])), return_inverse=True)
            first, second = np.split(rows, [len(sets[one])])
            distance = between_sets(block[np.ix_(both, both)], first, second, self.method, self.unit)
            result[one, other] = result[other, one] = distance
        return result

    def nearest(self, nodes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The ``count`` other nodes that are nearest to a set, nearest first, and their exact distances."""
        others = np.setdiff1d(np.flatnonzero(self.kernel.placed), nodes)
        if len(nodes) == 0 or count == 0:
            return others[:0], np.empty(0)
        measure = _ToNodes(self, nodes)
        rough = measure(others, self.kernel.rough_diagonal[others])
        shortlist = np.sort(others[np.argsort(rough, kind='stable')[: 2 * count + 20]])
        exact = measure(shortlist, self.kernel.diagonal(shortlist))
        order = np.argsort(exact, kind='stable')[:count]
        return shortlist[order], exact[order]


class _ToNodes:
    """Distances from one set to single nodes, with the set's part computed once."""

    def __init__(self, geometry: Geometry, nodes: np.ndarray):
        self.geometry = geometry
        kernel, linked = geometry.kernel, geometry._linked_node(nodes)
        if linked is not None and isinstance(kernel, SpectralKernel):
            self.block, self.columns = np.array([[linked @ linked]]), kernel.products(linked[None])
        elif geometry.method == 'nystrom':  # the centroid is one vector, however large the set
            centroid = np.zeros((len(kernel.placed), 1))
            centroid[nodes, 0] = (unit_scale(kernel.diagonal(nodes), True) if geometry.unit else 1) / len(nodes)
            self.columns = kernel.times(centroid)
            self.block = centroid.T @ self.columns
        else:
            self.columns = kernel.columns(nodes)
            self.block = self.columns[nodes]

    def __call__(self, others: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        geometry = self.geometry
        return set_to_nodes(self.block, self.columns[others], diagonal, geometry.method, geometry.unit)
