"""Single-scale text kernels (Section 4.1): an inner product between two texts' codes at one level."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index import Analyser
from pyterrier_kernels.index._cooccurrence import count_cooccurrences
from pyterrier_kernels.index._term_graph import association_rows
from pyterrier_kernels.index._tokens import TokenStream, tokenise
from pyterrier_kernels.lap._graph import aligned_graph, graph_source, words_and_links
from pyterrier_kernels.lap._levels import Level
from pyterrier_kernels.lap._smoothing import (
    REACH,
    Code,
    binary_code,
    count_within,
    gaussian_spread,
    interpolation,
    smooth_text,
)

FORMS = ('linear', 'rbf', 'js')
MAX_CELLS = 500_000_000  # in the codes of one level

_LEAD_SHARE = 0.25  # the part of a text over which the extra weight of its first word falls by a factor of e


class Coded(NamedTuple):
    """Unsmoothed codes of texts."""

    bags: sparse.csr_array  # a row for each text
    images: sparse.csr_array  # the same number of rows for each text


class TextCoder:
    """Turns texts into codes of one size, with the vocabulary and term weights of the texts that it is made from.

    ``graph`` is ``None``, ``'texts'`` for their own mutual information, or a source of a graph. With a
    ``vocabulary_share`` under 1, only that share of the terms is known, and any other word is dropped like a stop word.
    """

    def __init__(
        self,
        texts: Sequence[str],
        *,
        analyser: Analyser,
        length: int | None,
        idf_power: float,
        lead: float = 0.0,
        graph: Any = None,
        neighbours: int = 50,
        vocabulary_share: float = 1.0,
    ):
        stream, terms, _ = tokenise(analyser, [[text] for text in texts])
        self._closed = vocabulary_share < 1  # whether the vocabulary is cut
        if self._closed:
            commonest = np.argsort(-stream.document_frequencies(), kind='stable')
            kept = [terms[column] for column in commonest[: math.ceil(vocabulary_share * len(terms))]]
            stream = _within_vocabulary(stream, terms, {term: column for column, term in enumerate(kept)})
            terms = kept

        self.links: sparse.csr_array | None = None
        if isinstance(graph, str) and graph == 'texts':
            with count_cooccurrences(stream) as counts:
                self.links = sparse.vstack(list(association_rows(counts, neighbours)), 'csr') if terms else None
        elif graph is not None:
            source = graph_source(graph)
            if not self._closed:  # so that a word never seen in training still finds its neighbours
                graph_words, _ = words_and_links(source, neighbours)
                terms = list(dict.fromkeys(terms + analyser.terms(' '.join(graph_words))))
            self.links = aligned_graph(source, analyser, terms, neighbours)

        frequencies = stream.document_frequencies()
        frequencies = np.pad(frequencies, (0, len(terms) - len(frequencies)))
        idf = 1 + np.log((1 + len(texts)) / (1 + frequencies))
        self.analyser = analyser
        self.lead = lead
        self.term_ids = {term: column for column, term in enumerate(terms)}
        self.term_weights = idf**idf_power
        self.length = length or max(int(np.diff(stream.offsets).max()), 1)

    def code(self, texts: Sequence[str]) -> Coded:
        """The codes of some texts. An unknown word leaves its position empty, so that the others stay in place."""
        stream, terms, _ = tokenise(self.analyser, [[text] for text in texts])
        if self._closed:
            stream = _within_vocabulary(stream, terms, self.term_ids)
            terms = list(self.term_ids)
        unknown = len(self.term_ids)
        tokens = np.array([self.term_ids.get(term, unknown) for term in terms], np.int64)[stream.tokens]
        lengths = np.diff(stream.offsets)

        code = binary_code(tokens, unknown + 1)
        lead_words = _LEAD_SHARE * np.repeat(lengths, lengths)
        code.data += self.lead * np.exp(-count_within(lengths) / lead_words)
        code = code[:, :unknown]

        positions = np.arange(len(tokens))
        sum_each_text = sparse.csr_array((np.ones(len(tokens)), positions, stream.offsets), (len(texts), len(tokens)))
        resize = interpolation(lengths, np.full(len(texts), self.length))
        return Coded(bags=sum_each_text @ code, images=resize @ code)

    def features(self, coded: Coded, level: Level) -> sparse.csr_array:
        """Each text's smoothed code as one row. At an infinite scale, one position stands for all."""
        is_whole = math.isinf(level.spatial)
        num_texts = coded.bags.shape[0]
        cells = coded.bags if is_whole else coded.images
        if self.links is not None and level.semantic > 0:
            cells = cells @ gaussian_spread(self.links, level.semantic, level.steps)
        cells = cells @ sparse.diags_array(self.term_weights)
        if is_whole:
            return sparse.csr_array(cells)
        if cells.nnz * min(2 * REACH * level.spatial + 1, self.length) > MAX_CELLS:
            raise InputError(
                f'{num_texts:,} texts at {self.length:,} positions may fill over {MAX_CELLS:,} cells, '
                'which is the limit. Use a smaller length, fewer neighbours or fewer texts.'
            )
        blur = smooth_text(sparse.eye_array(self.length, format='csr'), level.spatial, level.steps)
        cells = sparse.kron(sparse.eye_array(num_texts), blur, format='csr') @ cells
        return sparse.csr_array(cells.reshape((num_texts, self.length * cells.shape[1])))


def _within_vocabulary(stream: TokenStream, terms: list[str], term_ids: dict[str, int]) -> TokenStream:
    """A stream of ``terms`` with the ids of ``term_ids``, and closed up where those lack a word."""
    tokens = np.array([term_ids.get(term, -1) for term in terms], np.int32)[stream.tokens]
    kept_before = np.append(0, np.cumsum(tokens >= 0))
    sentence_ends = np.setdiff1d(kept_before[stream.sentence_ends], [0])
    return TokenStream(tokens[tokens >= 0], kept_before[stream.offsets], sentence_ends, len(term_ids))


def kernel_matrix(left: sparse.csr_array, right: sparse.csr_array, form: str, gamma: float = 0.5) -> np.ndarray:
    """The kernel between each two rows. A row that is not empty has 1 with itself.

    ``'linear'`` and ``'rbf'`` take rows of unit length; ``'js'`` is 1 minus the Jensen-Shannon divergence, in bits.

    >>> rows = sparse.csr_array([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0]])
    >>> kernel_matrix(rows, rows, 'js').round(3)
    array([[1. , 0.5],
           [0.5, 1. ]], dtype=float32)
    """
    jensen_shannon = form == 'js'
    rows = Code.of(_normalised(left, form))
    cells = Code.of(sparse.csr_array(_normalised(right, form).T))
    kernel = np.zeros((left.shape[0], right.shape[0]), np.float32)
    _sum_shared_cells(rows, cells, special.entr(cells.values), jensen_shannon, left is right, kernel)
    if form == 'rbf':  # minus the squared distance is 2xy - xx - yy; in place, since the matrix may be large
        kernel *= 2
        kernel -= _squared_lengths(left)[:, None]
        kernel -= _squared_lengths(right)
        kernel *= gamma
        np.exp(kernel, out=kernel)
    return kernel


def _normalised(rows: sparse.csr_array, form: str) -> sparse.csr_array:
    sizes = rows.sum(axis=1) if form == 'js' else np.sqrt((rows * rows).sum(axis=1))
    return sparse.csr_array((rows.data / np.repeat(sizes, np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape)


def _squared_lengths(rows: sparse.csr_array) -> np.ndarray:
    """Those of the rows once they are normalised: 1, or 0 for an empty row."""
    return np.minimum(np.diff(rows.indptr), 1).astype(np.float32)


@compiled()
def _sum_shared_cells(
    rows: Code, cells: Code, entropies: np.ndarray, jensen_shannon: bool, symmetric: bool, kernel: np.ndarray
) -> None:
    """Only a cell that both texts have adds to either kernel, so each row walks the lists of its own cells."""
    unit = 2 * math.log(2) if jensen_shannon else 1.0
    sums = np.zeros(kernel.shape[1])
    for row in range(kernel.shape[0]):
        sums[:] = 0
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            cell = rows.terms[entry]
            p = rows.values[entry]
            own_entropy = -p * math.log(p)
            for other in range(cells.indptr[cell], cells.indptr[cell + 1]):
                column = cells.terms[other]
                q = cells.values[other]
                if symmetric and column > row:
                    break
                if jensen_shannon:
                    sums[column] += own_entropy + entropies[other] + (p + q) * math.log(p + q)
                else:
                    sums[column] += p * q
        for column in range(row + 1 if symmetric else len(sums)):
            kernel[row, column] = sums[column] / unit
            if symmetric:
                kernel[column, row] = kernel[row, column]
