"""Reading a query in any of PyTerrier's forms as weighted terms."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index.corpus import Corpus
from pyterrier_kernels.limits import MAX_QUERY_CHARACTERS, MAX_QUERY_WORDS
from pyterrier_kernels.plumbing.syntax import NO_PIPELINE, is_plain, weighted_spans


@dataclass(frozen=True)
class Query:
    """A query as distinct terms with positive weights that sum to one.

    Attributes:
        qid: its id.
        text: the words as the user wrote them, before any expansion.
        terms: the stems.
        words: for each term, the word to give an engine.
        ids: for each term, its id in the index, or -1.
        weights: for each term, its weight.
    """

    qid: str
    text: str
    terms: list[str]
    words: list[str]
    ids: np.ndarray
    weights: np.ndarray

    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """The ids of the terms that the index has, and their weights, which sum to one."""
        found = self.ids >= 0
        return self.ids[found], self.weights[found] / (self.weights[found].sum() or 1.0)


def read_query(corpus: Corpus, row: Mapping[str, Any]) -> Query:
    """The query in one row of a frame. ``query_toks`` overrides ``query``, as it does for the engines."""
    qid = str(row.get('qid', ''))
    tokens, text = row.get('query_toks'), _text(row.get('query'), qid)
    if isinstance(tokens, Mapping):
        spans, stemmed = [(_text(token, qid), weight) for token, weight in tokens.items()], False
    elif _is_missing(tokens):
        spans, stemmed = weighted_spans(text), NO_PIPELINE in text
    else:
        raise InputError(f'query_toks of query {qid!r} is {type(tokens).__name__}. Give a dict from word to weight.')

    words, weights = _weighted_words(corpus, spans, stemmed, qid)
    terms = [_own_stem(corpus, word) for word in words] if stemmed else corpus.analyser.stem(words)
    total: dict[str, float] = {}
    first_word: dict[str, str] = {}
    for term, word, weight in zip(terms, words, weights, strict=True):
        total[term] = total.get(term, 0.0) + weight
        first_word.setdefault(term, word)
    ids = corpus.term_ids(total)
    if stemmed:
        surface = [corpus.words[i] if i >= 0 else corpus.analyser.unstem(t) for t, i in zip(total, ids, strict=True)]
    else:
        surface = list(first_word.values())
    summed = np.array(list(total.values()))
    original = _original_text(row, qid) or ' '.join(surface)
    return Query(qid, original, list(total), surface, ids, summed / (summed.sum() or 1.0))


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _text(value: Any, qid: str) -> str:
    text = value if isinstance(value, str) else '' if _is_missing(value) else str(value)
    if len(text) > MAX_QUERY_CHARACTERS:
        raise InputError(
            f'Query {qid!r} has {len(text):,} characters, and the limit is {MAX_QUERY_CHARACTERS:,}. Shorten it.'
        )
    return text


def _weighted_words(
    corpus: Corpus, spans: Iterable[tuple[str, Any]], stemmed: bool, qid: str
) -> tuple[list[str], list[float]]:
    words: list[str] = []
    weights: list[float] = []
    for text, weight in spans:
        if not isinstance(weight, numbers.Real) or not math.isfinite(weight):
            raise InputError(f'Query {qid!r} gives {text.strip()!r} the weight {weight!r}. Use a finite number.')
        if float(weight) > 0:
            pieces = corpus.analyser.pieces(text)
            # A stem may be spelt like a stop word, as that of "using" is.
            kept = [piece for piece in pieces if (piece[0].isalnum() if stemmed else corpus.analyser.keeps(piece))]
            words += kept
            weights += [float(weight)] * len(kept)
        if len(words) > MAX_QUERY_WORDS:
            raise InputError(f'Query {qid!r} has over {MAX_QUERY_WORDS:,} words, which is the limit. Shorten it.')
    return words, weights


def _own_stem(corpus: Corpus, engine_stem: str) -> str:
    """Our term for an engine's stem, which another stemmer may have made, or none."""
    if corpus.term_ids([engine_stem])[0] >= 0:
        return engine_stem
    restemmed = corpus.analyser.stem([engine_stem, engine_stem + 'e'])
    return next((term for term in restemmed if corpus.term_ids([term])[0] >= 0), engine_stem)


def _original_text(row: Mapping[str, Any], qid: str) -> str:
    """The latest query that no rewriter wrote; they push earlier ones to query_0, query_1 and so on."""
    earlier = itertools.takewhile(row.__contains__, (f'query_{depth}' for depth in itertools.count()))
    texts = (_text(row.get(column), qid) for column in itertools.chain(['query'], earlier))
    return next(filter(is_plain, texts), '')
