"""Counting the documents in which two terms share a sentence, in bounded memory.

Asking the processor for memory ahead of need, for which Numba has no function.

The co-occurrence counts of ``cooccurrence.py``, one term at a time and from a sample of its documents.

A common term takes most of the counting, and a few thousand of its documents are enough to find its neighbours. A rare
term is counted in all of its documents. Each row is complete when it is made, so nothing is written to disk.
"""

import bisect
import contextlib
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.shards import map_shards, progress, split_by_cost
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._tokens import TokenStream

DEFAULT_WINDOW = 40  # terms; few real sentences are longer, so this cuts mainly lists and unpunctuated text

_PAIR = np.dtype([('row', np.int32), ('column', np.int32), ('count', np.int32)])

_READ, _KEEP_IN_EVERY_CACHE, _DATA = 0, 3, 1  # the arguments of LLVM's prefetch

_SHARD_TOKENS = 100_000  # the unit in which a very large corpus is sampled: small, but many pages of a disk
_BLOCK_CELLS = 200_000  # a block of rows of this size stays in the processor's cache while it is weighted
_STEP_WINDOWS = 200_000  # a step of the progress bar, which takes well under a second
_AHEAD = 8  # windows; counting this many takes about as long as one read from main memory
_LISTED_PER_PAIR = 4  # entries of a term's list of windows take about as much memory as one pair of the budget


def pair_budget() -> int:
    """The most term pairs held at once: ``$PYTERRIER_KERNELS_MAX_PAIRS``. Results do not depend on it."""
    setting = os.environ.get('PYTERRIER_KERNELS_MAX_PAIRS') or '10000000'
    if not setting.isdecimal() or int(setting) == 0:
        raise InputError(f'PYTERRIER_KERNELS_MAX_PAIRS is {setting!r}. Set it to a whole number such as 10000000.')
    return int(setting)


class Cooccurrences(NamedTuple):
    """The symmetric matrix of counts, with an empty diagonal, as consecutive blocks of rows."""

    totals: np.ndarray  # the sum of each row
    blocks: Iterator[tuple[int, sparse.csr_array]]  # a block's first row, and its rows


@contextlib.contextmanager
def count_cooccurrences(
    stream: TokenStream, *, window: int = DEFAULT_WINDOW, scratch: Path | None = None, n_jobs: int | None = None
) -> Iterator[Cooccurrences]:
    """Count, for each two terms, the documents in which they share a sentence.

    A sentence of more than ``window`` terms is cut into equal parts that are no longer, since pairs grow with the
    square of its length. Each shard's counts are spilled to a file in ``scratch``, and merged a block at a time.
    """
    budget = pair_budget()
    ranges = split_by_cost(stream.offsets, max(1, budget // window))
    shards = map_shards(partial(_count_shard, window), (stream.documents(*span) for span in ranges), n_jobs=n_jobs)
    totals, row_sizes = np.zeros((2, stream.num_terms), np.int64)
    run_ends = [0]
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        spill = Path(folder) / 'pairs'
        with spill.open('wb') as file:
            for pairs in progress(shards, 'Counting co-occurrences', total=len(ranges)):
                file.write(pairs.view(np.uint8).data)
                run_ends.append(run_ends[-1] + len(pairs))
                totals += np.bincount(pairs['row'], pairs['count'], stream.num_terms).astype(np.int64)
                row_sizes += np.bincount(pairs['row'], minlength=stream.num_terms)
        yield Cooccurrences(totals, _merge(spill, run_ends, row_sizes, budget))


def _merge(
    spill: Path, run_ends: list[int], row_sizes: np.ndarray, budget: int
) -> Iterator[tuple[int, sparse.csr_array]]:
    blocks = split_by_cost(np.concatenate([[0], np.cumsum(row_sizes)]), budget)
    cursors = run_ends[:-1]
    for start, stop in progress(blocks, 'Merging co-occurrences'):
        # Mapped afresh for each block, so that pages already read do not stay resident.
        spilled = np.memmap(spill, _PAIR, 'r') if run_ends[-1] else np.empty(0, _PAIR)
        pieces = []
        for run, end in enumerate(run_ends[1:]):
            rest = np.asarray(spilled[cursors[run] : end])
            size = bisect.bisect_left(rest['row'], stop)
            pieces.append(rest[:size])
            cursors[run] += size
        pairs = np.concatenate(pieces)
        coordinates = (pairs['row'] - start, pairs['column'])
        yield start, sparse.csr_array((pairs['count'], coordinates), shape=(stop - start, len(row_sizes)))


def window_bounds(sentence_ends: np.ndarray, window: int) -> np.ndarray:
    """Where each window starts, and then the total. A long sentence is cut into equal windows."""
    lengths = np.diff(sentence_ends, prepend=0)
    parts = -(-lengths // window)
    sentence = np.repeat(np.arange(len(parts)), parts)
    parts_after = np.cumsum(parts)[sentence] - np.arange(len(sentence)) - 1
    return np.concatenate([[0], sentence_ends[sentence] - lengths[sentence] * parts_after // parts[sentence]])


def _count_shard(window: int, stream: TokenStream) -> np.ndarray:
    bounds = window_bounds(stream.sentence_ends, window)
    lengths = np.diff(bounds)
    terms, tokens = np.unique(stream.tokens, return_inverse=True)
    windows_by_term = np.repeat(np.arange(len(lengths)), lengths)[np.argsort(tokens, kind='stable')]
    term_offsets = np.concatenate([[0], np.cumsum(np.bincount(tokens))])
    document_of_window = np.searchsorted(stream.offsets, bounds[:-1], side='right')
    pairs = np.empty((int(lengths @ (lengths - 1)), 3), np.int32)
    size = _count(terms, tokens, bounds, document_of_window, term_offsets, windows_by_term, pairs)
    return pairs[:size].copy().view(_PAIR).reshape(-1)


@compiled()
def _count(
    terms: np.ndarray,
    tokens: np.ndarray,
    bounds: np.ndarray,
    document_of_window: np.ndarray,
    term_offsets: np.ndarray,
    windows_by_term: np.ndarray,
    pairs: np.ndarray,
) -> int:
    slot = np.full(len(terms), -1)
    last_document = np.full(len(terms), -1)
    size = 0
    for term in range(len(terms)):
        row_start = size
        for window in windows_by_term[term_offsets[term] : term_offsets[term + 1]]:
            document = document_of_window[window]
            for other in tokens[bounds[window] : bounds[window + 1]]:
                if other == term:
                    continue
                if slot[other] < row_start:
                    slot[other] = size
                    pairs[size, 0], pairs[size, 1], pairs[size, 2] = terms[term], terms[other], 1
                    size += 1
                elif last_document[other] != document:
                    pairs[slot[other], 2] += 1
                last_document[other] = document
    return size


def _prefetch(typing_context: Any, array: Any, position: Any) -> Any:
    """In compiled code, start loading a contiguous array at a flat position. A position out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic('llvm.prefetch', [pointer], kind)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(function, [address, number(_READ), number(_KEEP_IN_EVERY_CACHE), number(_DATA)])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


prefetch: Any = intrinsic(_prefetch)


class Sample(NamedTuple):
    """How much of a corpus is counted. docs/speed.md gives the effect on rankings."""

    documents: int = 5_000  # the most for one term
    tokens: int = 250_000_000  # the most in all: a gigabyte, which is read at random and so must fit in memory

    def covers(self, stream: TokenStream, document_frequency: np.ndarray) -> bool:
        """Whether nothing would be left out."""
        return len(stream.tokens) <= self.tokens and document_frequency.max(initial=0) <= self.documents


class SampledCounts:
    """For each two terms, an estimate of the documents in which they share a window. It is exact without a sample."""

    def __init__(
        self, stream: TokenStream, window: int, sample: Sample | None = None, document_frequency: np.ndarray | int = 1
    ):
        self._tokens, self._num_terms = stream.tokens, stream.num_terms
        share = 1.0 if sample is None else min(sample.tokens / max(len(stream.tokens), 1), 1.0)
        self._windows = _windows(stream, window, share)
        held = np.maximum(share * document_frequency, np.ones(stream.num_terms))
        self._rates = np.ones(len(held)) if sample is None else np.minimum(sample.documents / held, 1)
        self._starts = np.zeros(stream.num_terms + 1, np.int64)
        self._list(0, self._starts[1:], np.empty(0, np.uint32))
        self._starts.cumsum(out=self._starts)
        # Windows are listed for a range of terms at a time, and each range is counted in steps.
        self._steps = [
            ((first, stop), first + low, first + high)
            for first, stop in split_by_cost(self._starts, _LISTED_PER_PAIR * pair_budget())
            for low, high in split_by_cost(self._starts[first : stop + 1], _STEP_WINDOWS)
        ]
        self._latest_list: tuple[int, np.ndarray] | None = None

    def counts(self) -> Cooccurrences:
        """The totals, which take one pass, and the rows, which take another. A row's columns are in no order.

        The first rows are kept between the passes, within the budget. They are the common terms', which cost most.
        """
        tallies, totals = np.zeros((self._num_terms, 2), np.int32), []
        kept, room = [], pair_budget()
        for step in progress(self._steps, 'Counting co-occurrences'):
            blocks = list(self._blocks(*step, tallies))
            totals += [block.sum(axis=1) for _, block in blocks]
            if (room := room - sum(block.nnz for _, block in blocks)) >= 0:
                kept.append(blocks)

        def again() -> Iterator[tuple[int, sparse.csr_array]]:
            for step in progress(self._steps, 'Building the term graph'):
                yield from kept.pop(0) if kept else self._blocks(*step, tallies)

        return Cooccurrences(np.concatenate(totals), again())

    def _blocks(
        self, span: tuple[int, int], first: int, stop: int, tallies: np.ndarray
    ) -> Iterator[tuple[int, sparse.csr_array]]:
        listed = self._windows_of(*span)
        columns, counts = (
            np.empty(_BLOCK_CELLS + self._num_terms + 1, np.int32),
            np.empty(_BLOCK_CELLS + self._num_terms + 1),
        )
        while first < stop:
            starts, indptr = (
                self._starts[first : stop + 1] - self._starts[span[0]],
                np.zeros(stop - first + 1, np.int32),
            )
            rows = _count_rows(
                self._tokens, self._windows, listed, starts, self._rates, first, tallies, indptr, columns, counts
            )
            parts = counts[: indptr[rows]].copy(), columns[: indptr[rows]].copy(), indptr[: rows + 1]
            yield first, sparse.csr_array(parts, shape=(rows, self._num_terms))
            first += rows

    def _windows_of(self, first: int, stop: int) -> np.ndarray:
        """The sampled windows of each of a range of terms, laid end to end."""
        if self._latest_list is None or self._latest_list[0] != first:
            self._latest_list = first, np.empty(self._starts[stop] - self._starts[first], np.uint32)
            self._list(first, self._starts[first:stop] - self._starts[first], self._latest_list[1])
        return self._latest_list[1]

    def _list(self, first: int, cursors: np.ndarray, listed: np.ndarray) -> None:
        latest, credits = np.full((len(cursors), 2), -1, np.int64), np.full(len(cursors), 0.5)
        _list_windows(self._tokens, self._windows, self._rates, first, latest, credits, cursors, listed)


def _windows(stream: TokenStream, window: int, share: float) -> np.ndarray:
    """The start, stop and document of each window, in an evenly spread ``share`` of the corpus."""
    found = [np.empty((0, 3), np.int64)]
    for number, (start, stop) in enumerate(split_by_cost(stream.offsets, _SHARD_TOKENS)):
        if np.ceil((number + 1) * share) > np.ceil(number * share):
            shard = stream.documents(start, stop)
            bounds = window_bounds(shard.sentence_ends, window)
            documents = start + np.searchsorted(shard.offsets, bounds[:-1], side='right') - 1
            bounds += stream.offsets[start]
            found.append(np.column_stack([bounds[:-1], bounds[1:], documents]))
    return np.concatenate(found)


@compiled()
def _list_windows(
    tokens: np.ndarray,
    windows: np.ndarray,
    rates: np.ndarray,
    first: int,
    latest: np.ndarray,
    credits: np.ndarray,
    cursors: np.ndarray,
    listed: np.ndarray,
) -> None:
    """Advance each term's cursor for each of its sampled windows, and write the window there if ``listed`` has room.

    A term earns its rate for each document that holds it, and a document is sampled whenever that comes to 1.
    ``latest`` holds a term's latest document, and the first window that it may still list in that document.
    """
    for window in range(len(windows)):
        for position in range(windows[window, 0], windows[window, 1]):
            if not 0 <= tokens[np.uint64(position)] - first < len(cursors):
                continue
            term = np.uint64(tokens[np.uint64(position)] - first)
            if latest[term, 0] != windows[window, 2]:
                credits[term] += rates[np.uint32(tokens[np.uint64(position)])]
                latest[term, 0], latest[term, 1] = windows[window, 2], 0 if credits[term] >= 1 else len(windows)
                credits[term] -= credits[term] >= 1
            if window >= latest[term, 1]:
                if len(listed):
                    listed[np.uint64(cursors[term])] = window
                latest[term, 1] = window + 1
                cursors[term] += 1


@compiled(error_model='numpy')
def _count_rows(
    tokens: np.ndarray,
    windows: np.ndarray,
    listed: np.ndarray,
    starts: np.ndarray,
    rates: np.ndarray,
    first: int,
    tallies: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Fill in the rows of the terms from ``first`` for as long as another is sure to fit, and count them.

    ``tallies`` holds each term's count in the present row, and 1 more than the document that last added to it.
    """
    row = size = 0
    while row < len(indptr) - 1 and size + len(tallies) < len(columns):
        term = first + row
        for entry in range(starts[row], starts[row + 1]):
            prefetch(windows, windows.shape[1] * listed[min(entry + 2 * _AHEAD, len(listed) - 1)])
            coming = listed[min(entry + _AHEAD, len(listed) - 1)]
            prefetch(tokens, windows[coming, 0])
            prefetch(tokens, windows[coming, 1] - 1)
            window = listed[np.uint64(entry)]
            document = windows[window, 2] + 1
            for position in range(windows[window, 0], windows[window, 1]):
                other = np.uint32(tokens[np.uint64(position)])
                columns[np.uint64(size)] = other  # kept only if it is new; a branch here would be mispredicted
                size += (tallies[other, 0] == 0) & (other != term)
                tallies[other, 0] += tallies[other, 1] != document
                tallies[other, 1] = document
        for cell in range(indptr[row], size):
            other = np.uint32(columns[cell])
            counts[cell] = tallies[other, 0] / rates[term]
            tallies[other, 0] = tallies[other, 1] = 0
        tallies[term, 0] = tallies[term, 1] = 0
        row += 1
        indptr[row] = size
    return row
