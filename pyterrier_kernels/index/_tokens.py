"""Texts as arrays of term ids.

The chunks of text between spaces are numbered first, so that the analyser's slow pattern sees each distinct one once.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels.index._analysis.analyser import Analyser
from pyterrier_kernels.index._analysis.tokenisers import BLANK_LINE

#: Follows each distinct chunk. No chunk can hold it, and the analyser keeps it as a token of its own.
SEPARATOR = '\n\n'

_SPACE = ord(' ')  # control characters, which are below it, are no part of a word either
_LINE_FEED = '\n'
_LINE_FEED_BYTE = ord(_LINE_FEED)
_USUAL_SLOTS = 1 << 20
# A chunk's key is its bytes as the digits of a number. That tells short chunks apart. Long ones set the top bit.
_BASE = np.uint64(257)
_SHORT_BYTES = 7
_LONG = np.uint64(1 << 63)
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
_SLOT_SHIFT = np.uint64(32)
_ONE = np.uint64(1)


class Chunks(NamedTuple):
    """The chunks of some texts, laid end to end."""

    codes: np.ndarray  # numbered in order of first appearance
    offsets: np.ndarray  # where each text starts among the codes, and then the total
    distinct: str


def find_chunks(texts: Iterable[str]) -> Chunks:
    r"""Cut texts at ASCII spaces and control characters.

    >>> codes, offsets, distinct = find_chunks(['to be, or', '', 'not\tto be'])
    >>> codes.tolist(), offsets.tolist(), distinct.split(SEPARATOR)
    ([0, 1, 2, 3, 0, 4], [0, 3, 3, 6], ['to', 'be,', 'or', 'not', 'be', ''])
    """
    encoded = [f' {text} '.encode('utf-8', 'surrogatepass') for text in texts]
    data = np.frombuffer(b''.join(encoded), np.uint8)
    is_space = data <= _SPACE
    starts = np.flatnonzero(is_space[:-1] > is_space[1:]) + 1
    codes = np.empty(len(starts), np.int32)
    bounds = np.zeros(len(starts) + 1, np.int64)
    keys = np.empty(len(starts), np.uint64)
    distinct = np.empty(len(data) + len(starts), np.uint8)
    # A small table stays in the processor's cache, and is enough for ordinary text.
    slots = 2 << len(starts).bit_length()
    size = _number_chunks(data, starts, np.zeros(min(slots, _USUAL_SLOTS), np.int32), keys, codes, bounds, distinct)
    if size < 0:
        size = _number_chunks(data, starts, np.zeros(slots, np.int32), keys, codes, bounds, distinct)
    offsets = np.searchsorted(starts, np.cumsum([0, *map(len, encoded)]))
    return Chunks(codes, offsets, distinct[:size].tobytes().decode('utf-8', 'surrogatepass'))


@compiled()
def _number_chunks(
    data: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    keys: np.ndarray,
    codes: np.ndarray,
    bounds: np.ndarray,
    distinct: np.ndarray,
) -> int:
    """Fill in ``codes`` and ``distinct``, with a hash ``table`` of codes counted from 1.

    Returns the number of bytes used, or -1 if the table gets more than half full.
    """
    count = 0
    mask = len(table) - 1
    for number, start in enumerate(starts):
        stop = np.uint64(start)
        key = np.uint64(0)
        while data[stop] > _SPACE:
            key = key * _BASE + data[stop]
            stop += _ONE
        length = np.int64(stop) - start
        if length > _SHORT_BYTES:
            key |= _LONG
        slot = np.int64((key * _SCRAMBLE) >> _SLOT_SHIFT) & mask
        while table[slot]:
            if keys[table[slot] - 1] == key:
                if length <= _SHORT_BYTES:
                    break
                known = bounds[table[slot] - 1]
                same = 0
                while distinct[known + same] == data[start + same] and same < length:
                    same += 1
                if same == length and distinct[known + same] == _LINE_FEED_BYTE:
                    break
            slot = (slot + 1) & mask
        if not table[slot]:
            if 2 * count >= len(table):
                return -1
            free = bounds[count]
            for at in range(length):
                distinct[free + at] = data[start + at]
            distinct[free + length] = distinct[free + length + 1] = _LINE_FEED_BYTE
            keys[count] = key
            count += 1
            table[slot] = count
            bounds[count] = free + length + len(SEPARATOR)
        codes[number] = table[slot] - 1
    return bounds[count]


class TokenStream(NamedTuple):
    """Documents laid end to end.

    Document ``d`` is ``tokens[offsets[d]:offsets[d + 1]]``. ``sentence_ends`` holds the position after the last token
    of every sentence, ascending; the end of each document that has a token is among them.
    """

    tokens: np.ndarray  # int32
    offsets: np.ndarray  # int64
    sentence_ends: np.ndarray  # int64
    num_terms: int

    def documents(self, start: int, stop: int) -> 'TokenStream':
        """A copy of a range of the documents."""
        first = self.offsets[start]
        last = self.offsets[stop]
        low, high = np.searchsorted(self.sentence_ends, [first, last], side='right')
        return TokenStream(
            self.tokens[first:last].copy(),
            self.offsets[start : stop + 1] - first,
            self.sentence_ends[low:high] - first,
            self.num_terms,
        )

    def document_frequencies(self) -> np.ndarray:
        """How many documents hold each term."""
        shape = (len(self.offsets) - 1, self.num_terms)
        uses = sparse.csr_array((np.ones(len(self.tokens), bool), self.tokens, self.offsets), shape).tocsc()
        uses.sum_duplicates()
        return np.diff(uses.indptr).astype(np.int64)


class Words(NamedTuple):
    """The distinct words of some documents, before stemming."""

    spellings: list[str]
    terms: np.ndarray
    counts: np.ndarray


class Tokenised(NamedTuple):
    """Documents with a vocabulary of their own, numbered in order of first appearance."""

    stream: TokenStream
    terms: list[str]
    words: Words


def _number(strings: list[str]) -> tuple[np.ndarray, list[str]]:
    """A number for each string, in order of first appearance, and the distinct strings."""
    numbers: dict[str, int] = defaultdict(itertools.count().__next__)
    return np.fromiter(map(numbers.__getitem__, strings), np.int64, len(strings)), list(numbers)


def _with_marks(fields: Sequence[str]) -> str:
    text = ' . '.join(fields)
    return f'{BLANK_LINE.sub(" . ", text) if _LINE_FEED in text else text} .'


def tokenise(analyser: Analyser, documents: Sequence[Sequence[str]]) -> Tokenised:
    """Analyse documents, each a sequence of fields. The end of a field ends a sentence."""
    chunks = find_chunks(map(_with_marks, documents))
    if analyser.tokeniser.letters is not None:
        codes, spellings = analyser.tokeniser.letters.mark_chunks(chunks.codes, chunks.distinct.split(SEPARATOR)[:-1])
        chunks = chunks._replace(codes=codes, distinct=SEPARATOR.join([*spellings, '']))
    token_codes, distinct = _number(analyser.tokeniser.split(chunks.distinct))
    is_separator = token_codes == (distinct.index(SEPARATOR) if distinct else -1)
    separators = np.flatnonzero(is_separator)
    positions, codes_before = gather_ranges(np.append(0, separators - np.arange(len(separators))), chunks.codes)
    codes = token_codes[~is_separator][positions]

    is_word = np.fromiter(map(analyser.keeps, distinct), bool, len(distinct))
    is_mark = np.zeros(len(distinct), bool)
    is_mark[~is_word] = [not token[0].isalnum() for token in itertools.compress(distinct, ~is_word)]
    words = list(itertools.compress(distinct, is_word))
    term_of_word, terms = _number(analyser.stem(words))
    term_of_token = np.zeros(len(distinct), np.int32)
    term_of_token[is_word] = term_of_word

    kept = is_word[codes]
    tokens_before = np.concatenate([[0], np.cumsum(kept, dtype=np.int64)])
    sentence_ends = pd.unique(tokens_before[:-1][is_mark[codes]])
    stream = TokenStream(
        term_of_token[codes[kept]],
        tokens_before[codes_before[chunks.offsets]],
        sentence_ends[sentence_ends > 0],
        len(terms),
    )
    counts = np.bincount(codes, minlength=len(distinct))[is_word]
    return Tokenised(stream, terms, Words(words, term_of_word, counts))


def tokenise_bags(bags: Sequence[Sequence[tuple[str, int]]]) -> Tokenised:
    """Lay out terms with their counts, in the order given, as documents of one sentence."""
    # A pretokenised index may hold any string, and terms are stored as lines.
    codes, terms = _number([term.replace('\n', ' ') for bag in bags for term, _ in bag])
    counts = np.array([count for bag in bags for _, count in bag], np.int64)
    offsets = np.cumsum([0, *(sum(count for _, count in bag) for bag in bags)], dtype=np.int64)
    stream = TokenStream(np.repeat(codes.astype(np.int32), counts), offsets, np.unique(offsets)[1:], len(terms))
    return Tokenised(stream, terms, Words([], np.empty(0, np.int64), np.empty(0, np.int64)))


def gather_ranges(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions that some rows of a ragged array cover, and the offsets of those rows among the positions.

    >>> gather_ranges(np.array([0, 2, 2, 5]), np.array([2, 0]))
    (array([2, 3, 4, 0, 1]), array([0, 3, 5]))
    """
    starts = offsets[rows]
    lengths = offsets[rows + 1] - starts
    gathered = np.zeros(len(rows) + 1, np.int64)
    np.cumsum(lengths, out=gathered[1:])
    return np.arange(gathered[-1]) + np.repeat(starts - gathered[:-1], lengths), gathered
