"""The relatedness of a whole vocabulary, cut to each term's nearest neighbours."""

import copy
import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.storage import ArrayWriter
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._open_corpus import with_spare_nodes
from pyterrier_kernels.index._term_graph import square_matrix, strongest_in_rows, write_rows
from pyterrier_kernels.semafor._paths import Rows
from pyterrier_kernels.semafor._relatedness import Relatedness, Term, checked_values, fingerprint_of, known_indices

NEIGHBOURS = 50  # bounds the graph's size; a forest uses only a term's strongest relations
_REVISION = 2
_BLOCK_CELLS = 10_000_000  # a measure may answer with a dense block


def nearest_terms(measure: Relatedness | None, terms: Sequence[Term]) -> sparse.csr_array:
    """A symmetric graph without loops that holds the ``NEIGHBOURS`` strongest relations of each term."""
    if measure is None:
        return sparse.csr_array((len(terms), len(terms)))
    return _nearest_among(measure, terms, known_indices(measure, terms))


def _nearest_among(measure: Relatedness, terms: Sequence[Term], indices: np.ndarray) -> sparse.csr_array:
    if not len(indices):
        return sparse.csr_array((len(terms), len(terms)))
    known = tuple(terms[index] for index in indices)
    block_rows = max(1, _BLOCK_CELLS // len(known))
    blocks = []
    for start in progress(range(0, len(known), block_rows), 'Relating terms'):
        block = checked_values(measure, known[start : start + block_rows], known)
        block.data[block.row + start == block.col] = 0  # no loops
        blocks.append(strongest_in_rows(block.tocsr(), NEIGHBOURS))

    among_known = sparse.vstack(blocks, format='coo')
    cells = (indices[among_known.row], indices[among_known.col])
    graph = sparse.csr_array((among_known.data, cells), shape=(len(terms), len(terms)))
    return graph.maximum(graph.T).tocsr()


class RelatednessGraph:
    """The relatedness of an index's terms, each standing for its commonest word. It is stored with the index.

    Attributes:
        key: what it depends on.
        matrix: the result of :func:`nearest_terms`.
    """

    def __init__(self, corpus: Corpus, measure: Relatedness | None):
        self.key = {'measure': fingerprint_of(measure), 'neighbours': NEIGHBOURS, 'rev': _REVISION}
        self._measure = measure
        if measure is None:
            matrix = sparse.csr_array((corpus.num_terms, corpus.num_terms))
        else:
            stored = corpus.derive('relatedness', self.key, functools.partial(_write_graph, measure, corpus.words))
            matrix = square_matrix(stored)
            self._known_ids = stored['known']
            self._known_terms = tuple(Term(corpus.words[term]) for term in self._known_ids.tolist())
            if self._known_terms:  # a measure may prepare for a vocabulary, and no later query should wait for that
                self.relatives(self._known_terms[0].word)
        offsets, columns, values = map(np.array, Rows.of(matrix))  # copies, as stored arrays are read-only
        self.matrix = sparse.csr_array((values, columns, offsets), shape=matrix.shape)

    @classmethod
    def of(cls, corpus: Corpus, measure: Relatedness | None) -> 'RelatednessGraph':
        """The graph of ``corpus``, made once. With no measure, every term is related only to itself."""

        def make() -> RelatednessGraph:
            if corpus is corpus.stored:
                return cls(corpus, measure)
            graph = copy.copy(cls.of(corpus.stored, measure))
            graph.matrix = with_spare_nodes(graph.matrix, corpus)
            return graph

        return corpus.remember(('term graph', fingerprint_of(measure)), make)

    def relatives(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """The ids of the terms nearest to a word that the index lacks, and their relatedness to it."""
        if self._measure is None or not len(self._known_ids) or not self._measure.knows(Term(word)):
            return np.empty(0, np.int32), np.empty(0)
        values = checked_values(self._measure, [Term(word)], self._known_terms)
        row = strongest_in_rows(values.tocsr(), NEIGHBOURS)
        return self._known_ids[row.indices], row.data


def _write_graph(measure: Relatedness, words: Sequence[str], writer: ArrayWriter) -> None:
    terms = [Term(word) for word in words]
    indices = known_indices(measure, terms)
    write_rows(writer, [_nearest_among(measure, terms, indices)])
    writer.write(known=indices)
