"""Graphs over an index's terms, from their co-occurrences."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.numerics import quickselect
from pyterrier_kernels._utils.shards import worker_count
from pyterrier_kernels._utils.storage import Arrays, ArrayWriter
from pyterrier_kernels.index._cooccurrence import (
    DEFAULT_WINDOW,
    Cooccurrences,
    Sample,
    SampledCounts,
    count_cooccurrences,
)
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._tokens import TokenStream

USUAL_NEIGHBOURS = 100  # the most that any default asks for, so that all the methods can share one graph
USUAL_SAMPLE = Sample()

_MOST_TOKENS_IN_MEMORY = 1_000_000_000  # counting by term reads them at random, and takes about 8 bytes for each
_BAG_WINDOW = 256  # terms; an abstract or a short news story fits in one


def window_for(corpus: Corpus, window: int) -> int:
    """The window to count in. An import has no sentences, so there a document of ordinary length stands for one."""
    return window if corpus.has_order else max(window, _BAG_WINDOW)


def write_rows(writer: ArrayWriter, blocks: Iterable[sparse.csr_array]) -> None:
    """Store a sparse matrix that comes as consecutive blocks of rows."""
    writer.write(indptr=np.zeros(1, np.int64), indices=np.empty(0, np.int32), data=np.empty(0, np.float32))
    size = 0
    for block in blocks:
        writer.write(
            indptr=block.indptr[1:].astype(np.int64) + size,
            indices=block.indices.astype(np.int32, copy=False),
            data=block.data.astype(np.float32, copy=False),
        )
        size += block.nnz


def square_matrix(arrays: Arrays) -> sparse.csr_array:
    """The square matrix that :func:`write_rows` stored, over the mapped arrays."""
    indptr = arrays['indptr']
    if indptr[-1] < 2**31:  # or SciPy would copy the indices to widen them
        indptr = indptr.astype(np.int32)
    return sparse.csr_array((arrays['data'], arrays['indices'], indptr), shape=(len(indptr) - 1,) * 2)


def strongest_in_rows(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """Keep the ``count`` largest positive entries of each row. Among equals, those of the lowest columns win."""
    # Copies of fixed types, so that Numba compiles once.
    indptr, columns, values = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.astype(float)
    _keep_strongest(indptr, columns, values, int(count), np.empty(np.diff(indptr).max(initial=0)))
    kept = values[: indptr[-1]].astype(matrix.dtype), columns[: indptr[-1]].copy(), indptr.astype(matrix.indptr.dtype)
    return sparse.csr_array(kept, shape=matrix.shape)


@compiled()
def _keep_strongest(indptr: np.ndarray, columns: np.ndarray, values: np.ndarray, count: int, pool: np.ndarray) -> None:
    """Move the entries to keep to the front of the arrays, and rewrite ``indptr`` to suit."""
    start = size = 0
    for row in range(len(indptr) - 1):
        stop, least, last_column = indptr[row + 1], 0.0, np.inf
        if stop - start > count:
            for cell in range(start, stop):
                pool[np.uint64(cell - start)] = values[np.uint64(cell)]
            least, ties, room = quickselect(pool, stop - start, count), 0, count
            for cell in range(start, stop):
                pool[np.uint64(ties)] = -columns[np.uint64(cell)]
                ties += values[np.uint64(cell)] == least
                room -= values[np.uint64(cell)] > least
            last_column = -quickselect(pool, ties, room)
        for cell in range(start, stop):
            column, value = columns[np.uint64(cell)], values[np.uint64(cell)]
            columns[np.uint64(size)], values[np.uint64(size)] = column, value
            size += (value > 0) & ((value > least) | ((value == least) & (column <= last_column)))
        start, indptr[row + 1] = stop, size


@contextlib.contextmanager
def full_counts(stream: TokenStream, window: int, scratch: Path, n_jobs: int | None) -> Iterator[Cooccurrences]:
    """The counts of :func:`count_cooccurrences`. One process finds them by term if it can, which needs no disk."""
    if worker_count(n_jobs) > 1 or not 0 < len(stream.tokens) <= _MOST_TOKENS_IN_MEMORY:
        with count_cooccurrences(stream, window=window, scratch=scratch, n_jobs=n_jobs) as counts:
            yield counts
    else:
        totals, blocks = SampledCounts(stream, window).counts()
        # Transposing twice sorts each row in linear time.
        yield Cooccurrences(totals, ((start, block.tocsc().tocsr()) for start, block in blocks))


def association_rows(counts: Cooccurrences, neighbours: int | None = None) -> Iterator[sparse.csr_array]:
    """Blocks of rows of count x positive pointwise mutual information, each row cut to its best ``neighbours``."""
    log_totals = np.log(np.maximum(counts.totals, 1))
    log_all = np.log(max(counts.totals.sum(), 1))
    for start, block in counts.blocks:
        row_totals = np.repeat(log_totals[start : start + block.shape[0]], np.diff(block.indptr))
        information = np.log(block.data) + log_all - (row_totals + log_totals.take(block.indices))
        weights = sparse.csr_array((block.data * np.maximum(information, 0), block.indices, block.indptr), block.shape)
        weights.eliminate_zeros()
        yield weights if neighbours is None else strongest_in_rows(weights, neighbours)


def mutual_rows(blocks: Iterable[sparse.csr_array], neighbours: int) -> sparse.csr_array:
    """The symmetric graph of the edges that are among the strongest ``neighbours`` of either end."""
    directed = sparse.vstack([_narrow(strongest_in_rows(block, neighbours)) for block in blocks], format='csr')
    incoming = directed.T.tocsr()  # transposing sorts each row, in linear time
    return sparse.csr_array(incoming.maximum(incoming.T.tocsr()))


def _narrow(matrix: sparse.csr_array) -> sparse.csr_array:
    parts = matrix.data.astype(np.float32), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_array(parts, shape=matrix.shape)


def mutual_graph(
    corpus: Corpus,
    *,
    neighbours: int | None = USUAL_NEIGHBOURS,
    window: int = DEFAULT_WINDOW,
    sample: Sample | None = USUAL_SAMPLE,
    n_jobs: int | None = None,
) -> sparse.csr_array:
    """:func:`mutual_rows` of count x positive mutual information, stored with the index.

    ``neighbours=None`` keeps every edge. That, or a sample of ``None``, counts the whole corpus.
    """
    stream, frequencies, span = corpus.stream, corpus.document_frequency, window_for(corpus, window)
    parameters = {'neighbours': neighbours, 'window': window, 'rev': 2}
    if neighbours is None or sample is None or sample.covers(stream, frequencies):
        sample = None
    else:
        parameters |= {'documents': sample.documents, 'tokens': sample.tokens}

    def fill(writer: ArrayWriter) -> None:
        if not corpus.num_terms:
            write_rows(writer, [])
        elif neighbours is not None and (sample is not None or corpus.num_tokens <= _MOST_TOKENS_IN_MEMORY):
            counts = SampledCounts(stream, span, sample, frequencies).counts()
            write_rows(writer, [mutual_rows(association_rows(counts), neighbours)])
        else:
            with full_counts(stream, span, writer.folder, n_jobs) as counts:
                rows = association_rows(counts)
                write_rows(writer, rows if neighbours is None else [mutual_rows(rows, neighbours)])

    return square_matrix(corpus.derive('associations', parameters, fill))


def association_graph(
    corpus: Corpus,
    *,
    neighbours: int | None = 50,
    window: int = DEFAULT_WINDOW,
    sample: Sample | None = None,
    n_jobs: int | None = None,
) -> sparse.csr_array:
    """Each term's best ``neighbours`` in :func:`mutual_graph`, so that all the methods share one count of the corpus.

    Row ``i`` holds the neighbours of term ``i``, so the matrix is symmetric only if ``neighbours`` is ``None``.
    """
    at_least_usual = neighbours and max(neighbours, USUAL_NEIGHBOURS)
    graph = mutual_graph(corpus, neighbours=at_least_usual, window=window, sample=sample, n_jobs=n_jobs)
    return graph if neighbours is None else strongest_in_rows(graph, neighbours)
