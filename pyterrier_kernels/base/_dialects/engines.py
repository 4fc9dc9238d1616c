"""The built-in retriever's dialect.

Terrier's dialect, from its own tokeniser, stop list, stemmer and lexicon.

PISA's dialect.

Anserini's dialect.
"""

import copy
import functools
import importlib
import re
from dataclasses import dataclass
from typing import Any

import pyterrier as pt

from pyterrier_kernels._utils.caches import cached_for
from pyterrier_kernels.base._dialects.dialect import Output, QueryDialect, ascii_stand_in, terrier_tokens
from pyterrier_kernels.base._query import words_in
from pyterrier_kernels.base._terrierql import Form, pyterrier_tokenises
from pyterrier_kernels.index._analysis.stemmers import analysis_of, stem_with
from pyterrier_kernels.index._corpus import Corpus, CorpusSource

_IGNORE_WEIGHTS = ('DirichletLM', 'Dl')
_TERRIER_IGNORES_WEIGHTS = (
    "Terrier's {} ignores the weights of query terms, so it is given only the best few new ones. "
    'For the full gain, retrieve with BM25, DPH or Hiemstra_LM.'
)
_KEPT_WORDS = 200_000
# Every tokeniser keeps such a word whole, so it needs no look in the lexicon, which is slow.
_ORDINARY = re.compile(r'(?!.*(.)\1\1\1)[a-z]{5,20}')  # a shorter one may have been written as U.S.A.

#: PISA rounds weight x toks_scale down, so its default of 100 would drop most terms of weights that sum to one.
PISA_TOKS_SCALE = 10_000

_PISA_IGNORES_WEIGHTS = (
    'PISA ignores the weights of query terms unless it has query_weighted=True, so it is given only the best few new '
    'ones.'
)

_NO_TERM = '.'  # Lucene's parser raises on an empty query, but not on one that is analysed to nothing


@dataclass(frozen=True, kw_only=True)
class BuiltinDialect(QueryDialect):
    """That of ``index.bm25()``, whose index need not be the expander's."""

    index: CorpusSource
    reads_operators: bool = False

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """The words that its analyser keeps."""
        return [(word, 1.0) for word in words_in(self.index.corpus(), text, form)]


class _Lexicon:
    """The analysis and the terms of a retriever's index."""

    def __init__(self, retriever: Any):
        index = pt.java.cast('org.terrier.querying.LocalManager', retriever.manager).getIndex()
        self.stages, self.stopwords = analysis_of(index)
        self.fields = {name.lower() for name in index.getCollectionStatistics().getFieldNames() or ()}
        self._terms = index.getLexicon()
        self.stem = functools.lru_cache(_KEPT_WORDS)(self._stem)
        self.spell = functools.lru_cache(_KEPT_WORDS)(self._spell)

    def _stem(self, token: str) -> str:
        return stem_with(self.stages, [token])[0]

    def _finds(self, token: str | None) -> bool:
        if not token or token in self.stopwords:
            return False
        return bool(_ORDINARY.fullmatch(token)) or self._terms.getLexiconEntry(self.stem(token)) is not None

    def _spell(self, word: str) -> str | None:
        if self._finds(word):
            return word
        piece = None if word.isascii() else ascii_stand_in(word)
        return piece if piece and self._finds(piece) and self._terms.getLexiconEntry(self.stem(piece)) else None


@dataclass(frozen=True, kw_only=True)
class TerrierDialect(QueryDialect):
    """That of a ``pt.terrier.Retriever`` on a local index."""

    tokeniser: Any
    lexicon: _Lexicon

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """Those of the retriever's tokeniser, where PyTerrier would call it."""
        if form == 'plain' and pyterrier_tokenises(text):
            text = ' '.join(self.tokeniser.getTokens(text.encode('utf-8', 'replace').decode()))
        return [(token, 1.0) for token in terrier_tokens(text, form)]

    def stops(self, corpus: Corpus, token: str) -> bool:
        """Whether the token is on the index's stop list."""
        return token in self.lexicon.stopwords

    def has_field(self, name: str) -> bool:
        """Whether the index has the field."""
        return name.lower() in self.lexicon.fields

    def spell(self, word: str) -> str | None:
        """The word if the index has it, or else the piece of it that an English tokeniser left."""
        return self.lexicon.spell(word)

    def stem(self, corpus: Corpus, token: str) -> str:
        """By the index's own term pipeline."""
        return self.lexicon.stem(token)


def terrier_dialect(retriever: Any) -> QueryDialect:
    """The dialect for a retriever's present settings. A remote index shows nothing of its analysis."""
    model = str(retriever.controls.get('wmodel')).rpartition('.')[2]
    weighted = model not in _IGNORE_WEIGHTS or retriever.controls.get('context_wmodel') == 'on'
    advice = None if weighted else _TERRIER_IGNORES_WEIGHTS.format(model)
    if (lexicon := cached_for(retriever, 'lexicon', lambda: _local_lexicon(retriever))) is None:
        return QueryDialect(honours_weights=weighted, advice=advice)
    return TerrierDialect(tokeniser=retriever.tokeniser, lexicon=lexicon, honours_weights=weighted, advice=advice)


def _local_lexicon(retriever: Any) -> _Lexicon | None:
    is_local = retriever.manager.getClass().getName().endswith(('LocalManager', 'ThreadSafeManager'))
    return _Lexicon(retriever) if is_local else None


@dataclass(frozen=True, kw_only=True)
class PisaDialect(QueryDialect):
    """That of a ``PisaRetrieve``, which reads weights only from ``query_toks``."""

    retriever: Any
    output: Output = 'query_toks'
    reads_operators: bool = False

    @classmethod
    def of(cls, retriever: Any) -> 'PisaDialect':
        """The dialect for a retriever's present settings."""
        weighted = bool(retriever.query_weighted)
        return cls(
            retriever=retriever,
            honours_weights=weighted,
            counts_repeats=(retriever.index.path / 'fwd').exists(),
            toks_scale=float(retriever.toks_scale),
            advice=None if weighted else _PISA_IGNORES_WEIGHTS,
        )

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """Those that PISA would search for in a text. It neither cuts nor stops the keys of ``query_toks``."""
        if form == 'tokens':
            return [(text, 1.0)]
        readable, stemmer = text.encode('utf-8', 'replace').decode().replace('\0', ' '), self.retriever.index.stemmer
        pairs = zip(_pisa().tokenize(readable), _pisa().tokenize(readable, stemmer), strict=True)
        return [(token, 1.0) for token, stem in pairs if stem not in _stopped(self.retriever.stops.value, stemmer)]

    def spell(self, word: str) -> str | None:
        """The word, or the piece of it that PISA's tokeniser left, unless the index was built from tokens."""
        return word if word.isascii() or not (self.retriever.index.path / 'fwd').exists() else ascii_stand_in(word)


def weighted_twin(retriever: Any) -> pt.Transformer:
    """A retriever with these settings that reads weights. It is kept, because it opens the index for itself."""
    if retriever.query_weighted:
        return retriever
    twin = cached_for(retriever, 'weighted twin', lambda: copy.copy(retriever))
    settings = {name: value for name, value in vars(retriever).items() if not name.startswith('_')}
    vars(twin).update(settings, query_weighted=True)
    return twin


def _pisa() -> Any:
    return importlib.import_module('pyterrier_pisa')


@functools.cache
def _stopped(stops: str, stemmer: Any) -> frozenset[str]:
    words = filter(str.isalpha, getattr(_pisa(), '_STOPWORDS', {}).get(stops, ()))
    return frozenset(_pisa().tokenize(' '.join(words), stemmer))


@dataclass(frozen=True, kw_only=True)
class AnseriniDialect(QueryDialect):
    """That of an ``AnseriniRetriever``, which passes each key of ``query_toks`` through Lucene's English analyser."""

    output: Output = 'query_toks'
    reads_operators: bool = False
    counts_repeats: bool = True
    most_terms: int = 1024

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """Those of Lucene's tokeniser, which keeps ``node.js`` and ``3.11`` whole."""
        return [(token, 1.0) for token in _analysed(text, stemmed=False)]

    def limit(self, weights: dict[str, float], own: set[str]) -> dict[str, float]:
        """One token for each of Lucene's terms, and no more than it takes, with the user's own first."""
        first_token: dict[tuple[str, ...], str] = {}
        merged: dict[str, float] = {}
        clauses = 0
        for token in sorted(weights, key=lambda token: token not in own):
            terms = _terms(token)
            clauses += len(terms) * (terms not in first_token)
            if terms in first_token or (terms and clauses <= self.most_terms):
                kept = first_token.setdefault(terms, token)
                merged[kept] = merged.get(kept, 0.0) + weights[token]
        return merged or {_NO_TERM: 1.0}


@functools.cache
def _analyser(stemmed: bool) -> Any:
    if stemmed:
        return pt.java.autoclass('io.anserini.analysis.DefaultEnglishAnalyzer').newDefaultInstance()
    return pt.java.autoclass('org.apache.lucene.analysis.standard.StandardAnalyzer')()


def _analysed(text: str, *, stemmed: bool) -> tuple[str, ...]:
    analyse = pt.java.autoclass('io.anserini.analysis.AnalyzerUtils').analyze
    return tuple(analyse(_analyser(stemmed), text.encode('utf-8', 'replace').decode().replace('\0', ' ')).toArray())


_terms = functools.lru_cache(200_000)(functools.partial(_analysed, stemmed=True))
