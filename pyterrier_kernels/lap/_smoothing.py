"""Smoothing and resizing along the positions of a text.

A code is stored as the transpose of the paper's matrix: a sparse row for each position, holding its terms.

Smoothing across terms (Eq. 8). Row ``t`` of a graph holds the neighbours of term ``t``.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled_when_hot
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._term_graph import strongest_in_rows
from pyterrier_kernels.index._tokens import gather_ranges

REACH = 3  # Gaussians are cut at this many standard deviations
WINDOW_REACH = 2  # and those of the iterated pyramid at the paper's window of five positions

_HUB_DISCOUNT = 0.4  # the power of a neighbour's degree that it is divided by; tuned on the development collections


class Code(NamedTuple):
    """Compressed rows in the fixed types that compiled code takes."""

    indptr: np.ndarray
    terms: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> 'Code':
        """A copy of a positions-by-terms matrix."""
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(np.float64))

    def matrix(self, num_terms: int) -> sparse.csr_array:
        """The positions-by-terms matrix."""
        return sparse.csr_array((self.values, self.terms, self.indptr), shape=(len(self.indptr) - 1, num_terms))


def check_scales(scales: Any, *, at_least: int = 0) -> None:
    """Require a sequence of distinct scales, each from 0 to infinity."""
    listed = isinstance(scales, Sequence | np.ndarray) and not isinstance(scales, str)
    valid = listed and all(isinstance(scale, numbers.Real) and float(scale) >= 0 for scale in scales)
    if not valid or len({f'{scale:g}' for scale in scales}) < max(len(scales), at_least):
        raise InputError(f'scales is {scales!r}. Use distinct numbers of at least 0, such as (2, 4, 8, math.inf).')


def binary_code(tokens: np.ndarray, num_terms: int) -> sparse.csr_array:
    """The unsmoothed code of a text: a one for the term at each position."""
    return sparse.csr_array((np.ones(len(tokens)), tokens, np.arange(len(tokens) + 1)), shape=(len(tokens), num_terms))


def gaussian_taps(scale: float, longest: int) -> np.ndarray:
    """The weight of a word 0, 1, 2... positions away, in texts of up to ``longest`` words.

    >>> gaussian_taps(1, 100).round(2)
    array([1.  , 0.61, 0.14, 0.01])
    """
    distances = np.arange(int(min(REACH * scale, max(longest - 1, 0))) + 1)
    return np.exp(-0.5 * (distances / scale) ** 2) if scale > 0 else np.ones(1)


def iterated_taps(steps: Sequence[float]) -> np.ndarray:
    """The taps of one filter that does the work of a Gaussian at each of ``steps`` in turn, each in the window.

    >>> iterated_taps([math.inf, math.inf])
    array([1. , 0.8, 0.6, 0.4, 0.2])
    """
    taps, distances = np.ones(1), np.arange(-WINDOW_REACH, WINDOW_REACH + 1)
    for scale in filter(None, steps):
        taps = np.convolve(taps, np.exp(-0.5 * (distances / scale) ** 2))
    return np.trim_zeros(taps[len(taps) // 2 :] / taps.max(), 'b')


def window_words(scale: float) -> float:
    """How many words a Gaussian takes in, in effect: its area over its height."""
    return max(1.0, math.sqrt(2 * math.pi) * scale)


@compiled_when_hot()
def smooth(code: Code, start: int, stop: int, taps: np.ndarray, step: int, cell_of: np.ndarray) -> Code:
    """Eq. 6 at every ``step``-th of the positions ``start`` to ``stop``, which hold one text.

    Each result is a weighted mean, so a position near an end has as much mass as any other. ``cell_of`` is scratch
    space with a -1 for each term, and is left so.
    """
    reach = len(taps) - 1
    columns = (stop - start + step - 1) // step
    room = 0
    for centre in range(start, stop, step):
        room += min(len(cell_of), code.indptr[min(stop, centre + reach + 1)] - code.indptr[max(start, centre - reach)])
    indptr, terms, values = np.zeros(columns + 1, np.int64), np.empty(room, np.int64), np.zeros(room)
    size = 0
    for column in range(columns):
        centre, total = start + column * step, 0.0
        for position in range(max(start, centre - reach), min(stop, centre + reach + 1)):
            tap = taps[abs(position - centre)]
            total += tap
            for entry in range(code.indptr[position], code.indptr[position + 1]):
                term = code.terms[entry]
                if cell_of[term] < 0:
                    cell_of[term], terms[size] = size, term
                    size += 1
                values[cell_of[term]] += tap * code.values[entry]
        for cell in range(indptr[column], size):
            values[cell] /= total
            cell_of[terms[cell]] = -1
        indptr[column + 1] = size
    return Code(indptr, terms[:size], values[:size])


def smooth_text(code: sparse.csr_array, scale: float, steps: Sequence[float] = ()) -> sparse.csr_array:
    """One text's code, smoothed at every position: at ``scale``, or if there are ``steps`` at each of those in turn."""
    length, num_terms = code.shape
    if math.isinf(scale):  # every position is the same, so one is computed
        mean = sparse.csr_array(np.full((1, length), 1 / max(length, 1))) @ code
        return mean[np.zeros(length, np.int64)]
    taps = iterated_taps(steps) if steps else gaussian_taps(scale, length)
    return smooth(Code.of(code), 0, length, taps, 1, np.full(num_terms, -1)).matrix(num_terms)


def interpolation(lengths: np.ndarray, new_lengths: np.ndarray) -> sparse.csr_array:
    """The matrix that resizes texts laid end to end, by linear interpolation.

    When a text shrinks the triangle widens, as in image libraries, so that no word falls between two samples.

    >>> interpolation(np.array([2]), np.array([4])).toarray()
    array([[1.  , 0.  ],
           [0.75, 0.25],
           [0.25, 0.75],
           [0.  , 1.  ]])
    """
    text = np.repeat(np.arange(len(lengths)), new_lengths)
    ratio = lengths[text] / new_lengths[text]
    centres = (count_within(new_lengths) + 0.5) * ratio - 0.5
    radii = np.maximum(ratio, 1)
    first = np.maximum(np.floor(centres - radii) + 1, 0).astype(np.int64)
    sizes = np.minimum(np.ceil(centres + radii), lengths[text]).astype(np.int64) - first
    row = np.repeat(np.arange(len(text)), sizes)
    sources = first[row] + count_within(sizes)
    weights = np.maximum(1 - np.abs(sources - centres[row]) / radii[row], 0)
    weights /= np.bincount(row, weights, len(text))[row]
    starts = np.cumsum(lengths) - lengths
    return sparse.csr_array((weights, (row, starts[text[row]] + sources)), shape=(len(text), int(lengths.sum())))


def count_within(sizes: np.ndarray) -> np.ndarray:
    """0, 1, 2... starting afresh for each of the ``sizes``."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def gaussian_spread(graph: sparse.csr_array, scale: float, steps: Sequence[float] = ()) -> sparse.csr_array:
    """The paper's kernel: row ``t`` shares out one occurrence of ``t`` between itself and its neighbours.

    A term's strongest neighbour lies at distance 1, like the next word of a text, and one half as strong at 2.
    If there are ``steps``, the kernel is the product of one for each of those scales, each cut at the window.
    """
    if not steps:
        return _spread_once(graph, scale, REACH * scale)
    product = sparse.eye_array(graph.shape[0], format='csr')
    for step in filter(None, steps):
        product = product @ _spread_once(graph, step, WINDOW_REACH)
    return product


def _spread_once(graph: sparse.csr_array, scale: float, reach: float) -> sparse.csr_array:
    rows = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
    strongest = np.zeros(graph.shape[0])
    np.maximum.at(strongest, rows, graph.data.astype(float))  # older SciPy's max sorts the read-only rows in place
    distances = strongest[rows] / graph.data
    near = distances <= reach
    weights = np.exp(-0.5 * (distances[near] / scale) ** 2)
    neighbours = sparse.csr_array((weights, (rows[near], graph.indices[near])), shape=graph.shape)
    return rows_to_one(neighbours + sparse.eye_array(graph.shape[0], format='csr'))


def neighbour_means(graph: sparse.csr_array, idf: np.ndarray, count: int) -> sparse.csr_array:
    """For each term, weights that sum to one over the ``count`` neighbours that say most about it.

    A common word is a strong neighbour of everything, so neighbours are discounted by degree and weighted by ``idf``.
    """
    links = sparse.csr_array(graph.maximum(graph.T), dtype=np.float64)
    links.sort_indices()
    links.data *= (idf * np.maximum(links.sum(axis=1), 1e-300) ** -_HUB_DISCOUNT)[links.indices]
    return rows_to_one(strongest_in_rows(links, count))


def rows_to_one(matrix: sparse.csr_array) -> sparse.csr_array:
    """Scale each row of positive entries to sum to one."""
    totals = np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return sparse.csr_array((matrix.data / totals, matrix.indices, matrix.indptr), shape=matrix.shape)


def rows_of(kernel: sparse.csr_array | Code, rows: np.ndarray) -> Code:
    """A copy of some rows, without the checks that would make SciPy's indexing the larger part of a query."""
    starts, columns, values = kernel if isinstance(kernel, Code) else (kernel.indptr, kernel.indices, kernel.data)
    cells, indptr = gather_ranges(starts, rows)
    return Code(indptr, columns[cells].astype(np.int64, copy=False), values[cells].astype(np.float64, copy=False))
