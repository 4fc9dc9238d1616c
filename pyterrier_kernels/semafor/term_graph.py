"""The relatedness of a whole vocabulary, cut to each term's nearest neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyterrier_kernels.index.associations import square_matrix, strongest_in_rows, write_rows
from pyterrier_kernels.index.corpus import Corpus
from pyterrier_kernels.index.shards import progress
from pyterrier_kernels.semafor.paths import csr_parts
from pyterrier_kernels.semafor.relatedness import Relatedness, Term, checked_values, fingerprint_of, known_places

NEIGHBOURS = 50
_REVISION = 1
_BLOCK_CELLS = 10_000_000  # a measure may answer with a dense block


def nearest_terms(measure: Relatedness | None, terms: Sequence[Term]) -> sparse.csr_array:
    """A symmetric graph without loops that holds the ``NEIGHBOURS`` strongest relations of each term."""
    if measure is None or not len(places := known_places(measure, terms)):
        return sparse.csr_array((len(terms), len(terms)))
    known = tuple(terms[place] for place in places)
    step = max(1, _BLOCK_CELLS // len(known))
    blocks = []
    for start in progress(range(0, len(known), step), 'Relating terms'):
        block = checked_values(measure, known[start : start + step], known)
        block.data[block.row + start == block.col] = 0
        blocks.append(strongest_in_rows(block.tocsr(), NEIGHBOURS))
    found = sparse.vstack(blocks, format='coo')
    graph = sparse.csr_array((found.data, (places[found.row], places[found.col])), shape=(len(terms), len(terms)))
    return graph.maximum(graph.T).tocsr()


class TermGraph:
    """The relatedness of an index's terms, each standing for its commonest word. It is stored with the index.

    Attributes:
        key: what it depends on.
        matrix: the result of :func:`nearest_terms`.
    """

    def __init__(self, corpus: Corpus, measure: Relatedness | None):
        self.key = {'measure': fingerprint_of(measure), 'neighbours': NEIGHBOURS, 'rev': _REVISION}
        self._measure, self._words = measure, corpus.words
        self._known: tuple[np.ndarray, tuple[Term, ...]] | None = None
        if measure is None:
            matrix = sparse.csr_array((corpus.num_terms, corpus.num_terms))
        else:
            terms = map(Term, corpus.words)
            stored = corpus.derive(
                'relatedness', self.key, lambda to: write_rows(to, [nearest_terms(measure, [*terms])])
            )
            matrix = square_matrix(stored)
        offsets, columns, values = map(np.array, csr_parts(matrix))
        self.matrix = sparse.csr_array((values, columns, offsets), shape=matrix.shape)

    @classmethod
    def of(cls, corpus: Corpus, measure: Relatedness | None) -> 'TermGraph':
        """The graph of ``corpus``, made once. With no measure, every term is related only to itself."""
        return corpus.remember(('term graph', fingerprint_of(measure)), lambda: cls(corpus, measure))

    def relatives(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """The ids of the terms nearest to a word that the index lacks, and their relatedness to it."""
        if self._measure is None or not self._measure.knows(Term(word)):
            return np.empty(0, np.int32), np.empty(0)
        if self._known is None:
            places = known_places(self._measure, [*map(Term, self._words)])
            self._known = places, tuple(Term(self._words[place]) for place in places.tolist())
        places, known = self._known
        if not known:
            return places, np.empty(0)
        row = strongest_in_rows(checked_values(self._measure, [Term(word)], known).tocsr(), NEIGHBOURS)
        return places[row.indices], row.data
