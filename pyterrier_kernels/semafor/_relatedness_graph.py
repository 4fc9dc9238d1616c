"""Best paths in a graph whose edges are at most 1, and where a path's strength is the product of its edges.

The relatedness of a whole vocabulary, cut to each term's nearest neighbours.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.storage import ArrayWriter
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._term_graph import square_matrix, strongest_in_rows, write_rows
from pyterrier_kernels.semafor._relatedness import Relatedness, Term, checked_values, fingerprint_of, known_indices

NEIGHBOURS = 50  # bounds the graph's size; a forest uses only a term's strongest relations
_REVISION = 2
_BLOCK_CELLS = 10_000_000  # a measure may answer with a dense block


def strongest_entries(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple) -> sparse.csr_array:
    """A sparse matrix that holds the largest of the positive values given for each cell, rather than their sum.

    >>> strongest_entries(np.array([0, 0]), np.array([1, 1]), np.array([0.2, 0.5]), (1, 2)).toarray()
    array([[0. , 0.5]])
    """
    order = np.argsort(-values, kind='stable')[: np.count_nonzero(values > 0)]
    best = order[np.unique((rows.astype(np.int64) * shape[1] + columns)[order], return_index=True)[1]]
    return sparse.csr_array((values[best], (rows[best], columns[best])), shape=shape)


def strongest_first(graph: sparse.csr_array) -> sparse.csr_array:
    """The same matrix, with the entries of each row stored in falling order."""
    offsets, columns, values = csr_parts(graph)
    order = np.lexsort((-values, np.repeat(np.arange(graph.shape[0]), np.diff(offsets))))
    return sparse.csr_array((values[order], columns[order], offsets), shape=graph.shape)


def best_paths(
    graph: sparse.csr_array, staying: np.ndarray, left: sparse.csr_array, right: sparse.csr_array, floor: float
) -> sparse.csr_array:
    """For each row of ``left`` and column of ``right``, the best path between a node of one and one of the other.

    Args:
        graph: the strength of each edge, as :func:`strongest_first` orders it.
        staying: for each node, the strength of the empty path from it to itself.
        left: rows of weighted nodes. A path is multiplied by the weights of its two ends.
        right: columns of weighted nodes.
        floor: paths weaker than this are not followed.
    """
    edges, starts, ends = map(csr_parts, (graph, left, right))
    values, columns, offsets = _search(edges, starts, ends, staying, right.shape[1], float(floor))
    return sparse.csr_array((values, columns, offsets), shape=(left.shape[0], right.shape[1]))


def csr_parts(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The offsets, columns and values of a matrix, always in the same types, so that Numba compiles once."""
    return np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32), np.asarray(matrix.data, float)


@compiled()
def _search(
    graph: tuple, starts: tuple, ends: tuple, staying: np.ndarray, width: int, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    strengths, reached = np.zeros(len(staying)), np.empty(len(staying), np.int32)
    queue, waiting = np.empty(len(staying) + 1, np.int32), np.zeros(len(staying), np.bool_)
    best = np.zeros(width)
    offsets = np.zeros(len(starts[0]), np.int64)
    columns, values = [0][:0], [0.0][:0]
    for row in range(len(offsets) - 1):
        for start in range(starts[0][row], starts[0][row + 1]):
            source, weight = starts[1][start], starts[2][start]
            for position in range(_spread(graph, source, weight, floor, strengths, reached, queue, waiting)):
                node = reached[position]
                for end in range(ends[0][node], ends[0][node + 1]):
                    value = strengths[node] * ends[2][end] * (staying[node] if node == source else 1.0)
                    column = ends[1][end]
                    if value >= floor and value > best[column]:
                        if best[column] == 0:
                            columns.append(column)
                        best[column] = value
                strengths[node] = 0
        for position in range(offsets[row], len(columns)):
            values.append(best[columns[position]])
            best[columns[position]] = 0
        offsets[row + 1] = len(columns)
    return np.array(values), np.array(columns), offsets


@compiled()
def _spread(
    graph: tuple,
    source: int,
    weight: float,
    floor: float,
    strengths: np.ndarray,
    reached: np.ndarray,
    queue: np.ndarray,
    waiting: np.ndarray,
) -> int:
    """Fill in the ``strengths`` of the nodes in reach, list them in ``reached``, and count them.

    This is Moore's search: paths within the floor have few edges, so a ring of waiting nodes beats a heap.
    """
    strengths[source], reached[0], queue[0] = weight, source, source
    count, head, tail = 1, 0, 1
    while head != tail:
        node = queue[head]
        head = head + 1 if head + 1 < len(queue) else 0
        waiting[node] = False
        for edge in range(graph[0][node], graph[0][node + 1]):
            target, value = graph[1][edge], strengths[node] * graph[2][edge]
            if value < floor:
                break
            if value > strengths[target]:
                if strengths[target] == 0:
                    reached[count] = target
                    count += 1
                strengths[target] = value
                if not waiting[target]:
                    waiting[target] = True
                    queue[tail] = target
                    tail = tail + 1 if tail + 1 < len(queue) else 0
    return count


def nearest_terms(measure: Relatedness | None, terms: Sequence[Term]) -> sparse.csr_array:
    """A symmetric graph without loops that holds the ``NEIGHBOURS`` strongest relations of each term."""
    if measure is None:
        return sparse.csr_array((len(terms), len(terms)))
    return _nearest_among(measure, terms, known_indices(measure, terms))


def _write_graph(measure: Relatedness, words: Sequence[str], writer: ArrayWriter) -> None:
    terms = [*map(Term, words)]
    indices = known_indices(measure, terms)
    write_rows(writer, [_nearest_among(measure, terms, indices)])
    writer.write(known=indices)


def _nearest_among(measure: Relatedness, terms: Sequence[Term], indices: np.ndarray) -> sparse.csr_array:
    if not len(indices):
        return sparse.csr_array((len(terms), len(terms)))
    known = tuple(terms[index] for index in indices)
    step = max(1, _BLOCK_CELLS // len(known))
    blocks = []
    for start in progress(range(0, len(known), step), 'Relating terms'):
        block = checked_values(measure, known[start : start + step], known)
        block.data[block.row + start == block.col] = 0
        blocks.append(strongest_in_rows(block.tocsr(), NEIGHBOURS))
    found = sparse.vstack(blocks, format='coo')
    graph = sparse.csr_array((found.data, (indices[found.row], indices[found.col])), shape=(len(terms), len(terms)))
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
            matrix, self._known_ids = square_matrix(stored), stored['known']
            self._known_terms = tuple(Term(corpus.words[term]) for term in self._known_ids.tolist())
            if self._known_terms:  # a measure may prepare for a vocabulary, and no later query should wait for that
                self.relatives(self._known_terms[0].word)
        offsets, columns, values = map(np.array, csr_parts(matrix))
        self.matrix = sparse.csr_array((values, columns, offsets), shape=matrix.shape)

    @classmethod
    def of(cls, corpus: Corpus, measure: Relatedness | None) -> 'RelatednessGraph':
        """The graph of ``corpus``, made once. With no measure, every term is related only to itself."""
        return corpus.remember(('term graph', fingerprint_of(measure)), lambda: cls(corpus, measure))

    def relatives(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """The ids of the terms nearest to a word that the index lacks, and their relatedness to it."""
        if self._measure is None or not len(self._known_ids) or not self._measure.knows(Term(word)):
            return np.empty(0, np.int32), np.empty(0)
        row = strongest_in_rows(checked_values(self._measure, [Term(word)], self._known_terms).tocsr(), NEIGHBOURS)
        return self._known_ids[row.indices], row.data
