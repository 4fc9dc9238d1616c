"""The graph of an index's terms: co-occurrences, weighted by mutual information and cut to the strongest edges."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled, compiled_with_callers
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
    stream = corpus.stream
    parameters = {'neighbours': neighbours, 'window': window, 'rev': 2}
    if neighbours is None or sample is None or sample.covers(stream, corpus.document_frequency):
        sample = None
    else:
        parameters |= {'documents': sample.documents, 'tokens': sample.tokens}
    window = window_for(corpus, window)
    fits_in_memory = sample is not None or len(stream.tokens) <= _MOST_TOKENS_IN_MEMORY

    def fill(writer: ArrayWriter) -> None:
        if not corpus.num_terms:
            write_rows(writer, [])
        elif neighbours is not None and fits_in_memory:
            counts = SampledCounts(stream, window, sample, corpus.document_frequency).counts()
            write_rows(writer, [mutual_rows(association_rows(counts), neighbours)])
        else:
            with full_counts(stream, window, writer.folder, n_jobs) as counts:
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
    """Each term's top ``neighbours`` in :func:`mutual_graph`, so that all the methods share one count of the corpus.

    Row ``i`` holds the neighbours of term ``i``, so the matrix is symmetric only if ``neighbours`` is ``None``.
    """
    if neighbours is None:
        return mutual_graph(corpus, neighbours=None, window=window, sample=sample, n_jobs=n_jobs)
    stored_neighbours = max(neighbours, USUAL_NEIGHBOURS)
    graph = mutual_graph(corpus, neighbours=stored_neighbours, window=window, sample=sample, n_jobs=n_jobs)
    return strongest_in_rows(graph, neighbours)


# Counting and weighting


def window_for(corpus: Corpus, window: int) -> int:
    """The window to count in. An import has no sentences, so there a document of ordinary length stands for one."""
    return window if corpus.has_order else max(window, _BAG_WINDOW)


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
    """Blocks of rows of count x positive pointwise mutual information, each row cut to its top ``neighbours``."""
    log_totals = np.log(np.maximum(counts.totals, 1))
    log_grand_total = np.log(max(counts.totals.sum(), 1))
    for start, block in counts.blocks:
        log_row_totals = np.repeat(log_totals[start : start + block.shape[0]], np.diff(block.indptr))
        information = np.log(block.data) + log_grand_total - (log_row_totals + log_totals.take(block.indices))
        weights = sparse.csr_array((block.data * np.maximum(information, 0), block.indices, block.indptr), block.shape)
        weights.eliminate_zeros()
        yield weights if neighbours is None else strongest_in_rows(weights, neighbours)


# Keeping the strongest edges


def mutual_rows(blocks: Iterable[sparse.csr_array], neighbours: int) -> sparse.csr_array:
    """The symmetric graph of the edges that are among the strongest ``neighbours`` of either end."""
    directed = sparse.vstack([_as_32_bits(strongest_in_rows(block, neighbours)) for block in blocks], format='csr')
    incoming = directed.T.tocsr()  # transposing sorts each row, in linear time
    return sparse.csr_array(incoming.maximum(incoming.T.tocsr()))


def _as_32_bits(matrix: sparse.csr_array) -> sparse.csr_array:
    arrays = (matrix.data.astype(np.float32), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    return sparse.csr_array(arrays, shape=matrix.shape)


def strongest_in_rows(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """Keep the ``count`` largest positive entries of each row. Among equals, those of the lowest columns win."""
    # Copies of fixed types, so that Numba compiles once.
    indptr = matrix.indptr.astype(np.int64)
    columns = matrix.indices.astype(np.int32)
    values = matrix.data.astype(float)
    pool = np.empty(np.diff(indptr).max(initial=0))
    _keep_strongest(indptr, columns, values, int(count), pool)
    size = indptr[-1]
    arrays = (values[:size].astype(matrix.dtype), columns[:size].copy(), indptr.astype(matrix.indptr.dtype))
    return sparse.csr_array(arrays, shape=matrix.shape)


@compiled()
def _keep_strongest(indptr: np.ndarray, columns: np.ndarray, values: np.ndarray, count: int, pool: np.ndarray) -> None:
    """Move the entries to keep to the front of the arrays, and rewrite ``indptr`` to suit."""
    start = 0
    size = 0
    for row in range(len(indptr) - 1):
        stop = indptr[row + 1]
        least = 0.0  # the least value that is kept
        last_column = np.inf  # the last column that is kept with that value
        if stop - start > count:
            for cell in range(start, stop):
                pool[np.uint64(cell - start)] = values[np.uint64(cell)]
            least = _kth_largest(pool, stop - start, count)
            ties = 0
            room_for_ties = count
            for cell in range(start, stop):
                pool[np.uint64(ties)] = -columns[np.uint64(cell)]
                ties += values[np.uint64(cell)] == least
                room_for_ties -= values[np.uint64(cell)] > least
            last_column = -_kth_largest(pool, ties, room_for_ties)
        for cell in range(start, stop):
            column = columns[np.uint64(cell)]
            value = values[np.uint64(cell)]
            columns[np.uint64(size)] = column
            values[np.uint64(size)] = value
            size += (value > 0) & ((value > least) | ((value == least) & (column <= last_column)))
        indptr[row + 1] = size
        start = stop


@compiled_with_callers(error_model='numpy')
def _kth_largest(pool: np.ndarray, size: int, k: int) -> float:
    """Quickselect on ``pool[:size]``, which is overwritten. Numba takes seconds to compile ``np.partition``."""
    pivot = np.nan
    while size:
        first, middle, last = pool[0], pool[size // 2], pool[size - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))  # their median
        above = 0
        equal = 0
        for position in range(size):
            above += pool[position] > pivot
            equal += pool[position] == pivot
        if above < k <= above + equal or equal == 0:  # only NaN is unequal to itself
            break
        side = 1.0
        if k > above:
            side = -1.0
            k -= above + equal
        kept = 0
        for position in range(size):
            value = pool[position]
            pool[np.uint64(kept)] = value  # kept only if it is on that side; a branch here would be mispredicted
            kept += side * value > side * pivot
        size = kept
    return pivot


# Storing a graph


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
    size = len(indptr) - 1
    return sparse.csr_array((arrays['data'], arrays['indices'], indptr), shape=(size, size))
