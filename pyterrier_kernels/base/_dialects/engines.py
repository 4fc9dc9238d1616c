"""The dialects of the engines that we know: the built-in retriever, Terrier, PISA and Anserini."""

import copy
import functools
import importlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import pyterrier as pt

from pyterrier_kernels._utils.caches import cached_for
from pyterrier_kernels.base._dialects.dialect import Output, QueryDialect, ascii_stand_in
from pyterrier_kernels.base._query import words_in
from pyterrier_kernels.base._terrierql import SIGNED_TERMS, Clause, Form, pyterrier_tokenises, terrier_tokens
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._analysis.stemmers import analysis_of, is_java_instance, stem_with
from pyterrier_kernels.index._corpus import Corpus, CorpusSource

_CACHED_WORDS = 200_000  # each call into Java takes longer than writing a whole query


def _as_utf8(text: str) -> str:
    """``text`` without the lone surrogates and nulls that Java and C++ cannot be given."""
    return text.encode('utf-8', 'replace').decode().replace('\0', ' ')


# The built-in retriever


@dataclass(frozen=True, kw_only=True)
class BuiltinDialect(QueryDialect):
    """That of ``index.bm25()``, whose index need not be the expander's."""

    index: CorpusSource
    reads_operators: bool = False
    _heeds_signs: ClassVar[bool] = True

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """The words that its analyser keeps."""
        return [(word, 1.0) for word in words_in(self.index.corpus(), text, form)]


# Terrier

_LOCAL_MANAGER = 'org.terrier.querying.LocalManager'
_MODELS_WITHOUT_WEIGHTS = ('DirichletLM', 'Dl')
_TERRIER_IGNORES_WEIGHTS = (
    "Terrier's {} ignores the weights of query terms, so it is given only the best few new ones. "
    'For the full gain, retrieve with BM25, DPH or Hiemstra_LM.'
)
# Every tokeniser keeps such a word whole, so it needs no look in the lexicon, which is slow.
_ORDINARY_WORD = re.compile(r'(?!.*(.)\1\1\1)[a-z]{5,20}')  # a shorter one may have been written as U.S.A.


class _Lexicon:
    """The terms of a local retriever's index, on disk, in memory or of several parts, and its analysis of a query.

    Of the index it calls only what ``org.terrier.structures.Index`` declares.
    """

    def __init__(self, retriever: Any):
        index = pt.java.cast(_LOCAL_MANAGER, retriever.manager).getIndex()
        # As in Terrier, a control overrides the index's own term pipeline, and that overrides the property.
        self._stages, self.stopwords = analysis_of(
            index, override=retriever.controls.get('termpipelines'), default=retriever.properties['termpipelines']
        )
        self.fields = {name.lower() for name in index.getCollectionStatistics().getFieldNames() or ()}
        self._entries = index.getLexicon()
        self.stem = functools.lru_cache(_CACHED_WORDS)(self._stem)
        self.spell = functools.lru_cache(_CACHED_WORDS)(self._spell)

    def has_term(self, term: str) -> bool:
        return self._entries.getLexiconEntry(_as_utf8(term)) is not None

    def has_word(self, word: str) -> bool:
        return word not in self.stopwords and self.has_term(self.stem(word))

    def _stem(self, token: str) -> str:
        return stem_with(self._stages, [_as_utf8(token)])[0]

    def _spell(self, word: str) -> str | None:
        is_ordinary = word not in self.stopwords and _ORDINARY_WORD.fullmatch(word)
        if is_ordinary or (word and self.has_word(word)):
            return word
        piece = None if word.isascii() else ascii_stand_in(word)
        return piece if piece and self.has_word(piece) else None


@dataclass(frozen=True, kw_only=True)
class TerrierDialect(QueryDialect):
    """That of a ``pt.terrier.Retriever`` on a local index, from its own tokeniser, stop list, stemmer and lexicon."""

    tokeniser: Any
    lexicon: _Lexicon
    _heeds_signs: ClassVar[bool] = True

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """Those of the retriever's tokeniser, where PyTerrier would call it."""
        if form == 'plain' and pyterrier_tokenises(text):
            text = ' '.join(self.tokeniser.getTokens(_as_utf8(text)))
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

    def _spell_all(self, words: list[str]) -> Iterable[str | None]:
        return map(self.lexicon.spell, words)

    def _keeps_field(self, clause: Clause) -> bool:
        return self.has_field(clause.field)

    def _arrange(self, corpus: Corpus, constraints: list[Clause], stems: bool) -> list[Clause]:
        """Terrier ignores a term that its index lacks, and a phrase that has one, but it then misplaces later signs.

        So such a term is left out, and such a phrase is written as what Terrier makes of it: its other words, required.
        """
        is_indexed = self.lexicon.has_term if stems else self.lexicon.has_word
        arranged = []
        for clause in constraints:
            if clause.is_group:
                raise InputError(f'Terrier cannot require a group such as +{clause.text}. Require one of its words.')
            words = clause.terrier_terms()
            indexed = list(filter(is_indexed, words))
            if indexed == words:
                arranged.append(clause)
            elif clause.sign != '-':
                arranged += [clause._replace(text=word, sign='+') for word in indexed]

        # An excluded phrase has a weight of minus infinity in place of a sign, so it may come anywhere.
        signed = [clause for clause in arranged if not clause.is_excluded_phrase]
        count = sum(clause.count_terms() for clause in signed)
        if count > SIGNED_TERMS:
            raise InputError(
                f'The signs and phrases of a query make {count} terms, from {signed[0].text} to {signed[-1].text}, '
                f'and Terrier heeds only {SIGNED_TERMS}. Use fewer, or filter the results with pt.apply.'
            )
        return signed + [clause for clause in arranged if clause.is_excluded_phrase]


def terrier_dialect(retriever: Any) -> QueryDialect:
    """The dialect for a retriever's present settings. A remote index shows nothing of its analysis."""
    controls = retriever.controls
    model = str(controls.get('wmodel')).rpartition('.')[2]
    honours_weights = model not in _MODELS_WITHOUT_WEIGHTS or controls.get('context_wmodel') == 'on'
    advice = None if honours_weights else _TERRIER_IGNORES_WEIGHTS.format(model)
    lexicon = cached_for(retriever, ('lexicon', controls.get('termpipelines')), lambda: _local_lexicon(retriever))
    if lexicon is None:
        return QueryDialect(honours_weights=honours_weights, advice=advice)
    return TerrierDialect(
        tokeniser=retriever.tokeniser, lexicon=lexicon, honours_weights=honours_weights, advice=advice
    )


def _local_lexicon(retriever: Any) -> _Lexicon | None:
    return _Lexicon(retriever) if is_java_instance(retriever.manager, _LOCAL_MANAGER) else None


# PISA

#: PISA rounds weight x toks_scale down, so its default of 100 would drop most terms of weights that sum to one.
PISA_TOKS_SCALE = 10_000

_PISA_IGNORES_WEIGHTS = (
    'PISA ignores the weights of query terms unless it has query_weighted=True, so it is given only the best few new '
    'ones.'
)


@dataclass(frozen=True, kw_only=True)
class PisaDialect(QueryDialect):
    """That of a ``PisaRetrieve``, which reads weights only from ``query_toks``."""

    retriever: Any
    indexed_text: bool  # as opposed to tokens that the user made
    output: Output = 'query_toks'
    reads_operators: bool = False

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """Those that PISA would search for in a text. It neither cuts nor stops the keys of ``query_toks``."""
        if form == 'tokens':
            return [(text, 1.0)]
        text = _as_utf8(text)
        stemmer = self.retriever.index.stemmer
        stopped = _pisa_stopped_stems(self.retriever.stops.value, stemmer)
        words = _pisa().tokenize(text)
        stems = _pisa().tokenize(text, stemmer)
        return [(word, 1.0) for word, stem in zip(words, stems, strict=True) if stem not in stopped]

    def spell(self, word: str) -> str | None:
        """The word, or the piece of it that PISA's tokeniser left."""
        return ascii_stand_in(word) if self.indexed_text and not word.isascii() else word


def pisa_dialect(retriever: Any) -> PisaDialect:
    """The dialect for a retriever's present settings."""
    honours_weights = bool(retriever.query_weighted)
    indexed_text = (retriever.index.path / 'fwd').exists()
    return PisaDialect(
        retriever=retriever,
        indexed_text=indexed_text,
        honours_weights=honours_weights,
        counts_repeats=indexed_text,
        toks_scale=float(retriever.toks_scale),
        advice=None if honours_weights else _PISA_IGNORES_WEIGHTS,
    )


def weighted_twin(retriever: Any) -> pt.Transformer:
    """A PISA retriever with these settings that reads weights. It is kept, because it opens the index for itself."""
    if retriever.query_weighted:
        return retriever
    twin = cached_for(retriever, 'weighted twin', lambda: copy.copy(retriever))
    settings = {name: value for name, value in vars(retriever).items() if not name.startswith('_')}
    vars(twin).update(settings, query_weighted=True)
    return twin


def _pisa() -> Any:
    return importlib.import_module('pyterrier_pisa')


@functools.cache
def _pisa_stopped_stems(stops: str, stemmer: Any) -> frozenset[str]:
    words = getattr(_pisa(), '_STOPWORDS', {}).get(stops, ())
    return frozenset(_pisa().tokenize(' '.join(filter(str.isalpha, words)), stemmer))


# Anserini

_NO_TERM = '.'  # Lucene's parser raises on an empty query, but not on one that is analysed to nothing


@dataclass(frozen=True, kw_only=True)
class AnseriniDialect(QueryDialect):
    """That of an ``AnseriniRetriever``, which passes each key of ``query_toks`` through Lucene's English analyser."""

    output: Output = 'query_toks'
    reads_operators: bool = False
    counts_repeats: bool = True
    most_terms: int = 1024

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """Those of Lucene's tokeniser, which keeps ``node.js`` and ``3.11`` whole."""
        return [(token, 1.0) for token in _analyse_with_lucene(_lucene_tokeniser(), text)]

    def limit(self, weights: dict[str, float], own: set[str]) -> dict[str, float]:
        """One token for each of Lucene's terms, and no more than it takes, with the user's own first."""
        token_of: dict[tuple[str, ...], str] = {}
        merged: dict[str, float] = {}
        clauses = 0
        for token in sorted(weights, key=lambda token: token not in own):
            terms = _lucene_terms(token)
            if terms in token_of:
                merged[token_of[terms]] += weights[token]
                continue
            clauses += len(terms)
            if terms and clauses <= self.most_terms:
                token_of[terms] = token
                merged[token] = weights[token]
        return merged or {_NO_TERM: 1.0}


@functools.cache
def _lucene_tokeniser() -> Any:
    return pt.java.autoclass('org.apache.lucene.analysis.standard.StandardAnalyzer')()


@functools.cache
def _lucene_analyser() -> Any:
    return pt.java.autoclass('io.anserini.analysis.DefaultEnglishAnalyzer').newDefaultInstance()


@functools.lru_cache(_CACHED_WORDS)
def _lucene_terms(token: str) -> tuple[str, ...]:
    return _analyse_with_lucene(_lucene_analyser(), token)


def _analyse_with_lucene(analyser: Any, text: str) -> tuple[str, ...]:
    utilities = pt.java.autoclass('io.anserini.analysis.AnalyzerUtils')
    return tuple(utilities.analyze(analyser, _as_utf8(text)).toArray())
