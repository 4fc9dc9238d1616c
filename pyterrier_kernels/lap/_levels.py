"""Scoring documents against one query at each level of the pyramid."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pyterrier_kernels._utils.numerics import heaviest
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.index._corpus import Corpus, importance
from pyterrier_kernels.index._postings import B
from pyterrier_kernels.lap._graph import TermSmoothers
from pyterrier_kernels.lap._matching import Rule, match
from pyterrier_kernels.lap._points import MARGIN, Excerpts, Marked, excerpts, mark, match_points, match_whole
from pyterrier_kernels.lap._smoothing import (
    Code,
    gaussian_taps,
    interpolation,
    iterated_taps,
    rows_of,
    smooth,
    window_words,
)

MATCHINGS = ('points', 'sum', 'max', 'global')

#: To bound its cost, matching at interest points keeps a query's heaviest terms and a document's strongest points.
MOST_TERMS, MOST_POINTS = 64, 8

DEFAULT_NEIGHBOURS = 50


class Level(NamedTuple):
    """A level's name and its scales along positions and across terms. An iterated one is smoothed by ``steps``."""

    name: str
    spatial: float
    semantic: float
    steps: tuple[float, ...] = ()


def level_at(scale: float) -> Level:
    """The level with one scale on both axes."""
    return Level(f'scale_{scale:g}', float(scale), float(scale))


def iterated_level(scale: float, scales: Iterable[float]) -> Level:
    """The level that comes of smoothing at each of ``scales`` up to ``scale``. Infinity is still the whole text.

    Its spatial scale is that of the Gaussian which takes in as many words.
    """
    if not 0 < scale < math.inf:
        return level_at(scale)
    steps = tuple(sorted(float(step) for step in scales if 0 < step <= scale))
    words = 2 * iterated_taps(steps).sum() - 1
    return level_at(scale)._replace(spatial=words / math.sqrt(2 * math.pi), steps=steps)


def pyramid_levels(scales: Sequence[float], iterated: bool = False) -> list[Level]:
    """The bag of words, then a level for each scale."""
    levels = (iterated_level(scale, scales) if iterated else level_at(scale) for scale in scales)
    return [Level('bow', math.inf, 0.0), *levels]


@dataclass(frozen=True)
class Settings:
    """The parameters of ``LaP`` that decide a level's scores, with its defaults."""

    matching: str = 'points'
    divergence: str = 'kl'
    semantic: str | None = 'neighbours'
    neighbour_weight: float = 1.5
    background: str = 'pivoted'
    smoothing: float = 0.05
    term_weights: str | None = 'bursty'
    lead: float = 0.5


def query_code(sequence: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Code:
    """A positions-by-``terms`` code in which each term has its weight.

    A term's weight is shared among its positions in ``sequence``. A term that an expander added has none, and lies
    evenly along the query.

    >>> query_code(np.array([7, 5]), np.array([5, 7, 9]), np.array([0.5, 0.3, 0.2])).matrix(3).toarray()
    array([[0. , 0.3, 0.1],
           [0.5, 0. , 0.1]])
    """
    column_of = {term: column for column, term in enumerate(terms.tolist())}
    in_order = np.array([column_of[term] for term in sequence.tolist() if term in column_of], np.int64)
    length = max(len(in_order), 1)
    counts = np.bincount(in_order, minlength=len(terms))
    columns = np.tile(np.flatnonzero(counts == 0), (length, 1))
    if len(in_order):
        columns = np.column_stack([in_order, columns])
    values = (weights / np.where(counts, counts, length))[columns]
    return Code(np.arange(length + 1) * columns.shape[1], columns.ravel(), values.ravel())


# What is read of the documents: every word in order, their counts, or of long ones only the best passages.
_View = Literal['tokens', 'bags', 'excerpts']


class _Codes(NamedTuple):
    """The query and the documents, smoothed across terms and cut down to the terms of the query's code."""

    terms: np.ndarray
    query: Code
    documents: Marked


class LevelScorer:
    """One query and its documents."""

    def __init__(
        self,
        corpus: Corpus,
        smoothers: TermSmoothers,
        settings: Settings,
        query: tuple[np.ndarray, np.ndarray, np.ndarray],
        documents: Candidates,
    ):
        self._corpus, self._smoothers, self._settings = corpus, smoothers, settings
        sequence, self._terms, weights = query
        weights = self._node_weights(weights)
        if settings.matching == 'points' and len(weights) > MOST_TERMS:
            kept = heaviest(weights, MOST_TERMS)
            self._terms, weights = self._terms[kept], weights[kept]
        self._query = query_code(sequence, self._terms, weights)
        self._weights, self._documents, self._lengths = weights, documents, documents.lengths
        self._codes: dict[tuple[float, tuple[float, ...], _View], _Codes] = {}
        self.query_length = len(self._query.indptr) - 1
        self._longest = max(int(self._lengths.max()), self.query_length)

    def score(self, level: Level) -> tuple[np.ndarray, np.ndarray]:
        """Each document's score, and the position among its words of the centre of its best match."""
        if math.isinf(level.spatial):
            return self._as_wholes(level), np.zeros(len(self._lengths))
        return self._at_points(level) if self._settings.matching == 'points' else self._in_windows(level)

    def _as_wholes(self, level: Level) -> np.ndarray:
        """The whole document is a single point, whatever the matching."""
        terms, query, documents = self._smoothed_across_terms(level, 'bags')
        term_floors, document_floors, mass = self._background(terms, math.inf)
        query = self._query_parts(query, len(terms), np.ones(self.query_length), self.query_length, mass)
        counts = self._documents.bags.counts
        return match_whole(query, documents, counts, term_floors, document_floors, self._rule(level, 1)) / mass

    def _at_points(self, level: Level) -> tuple[np.ndarray, np.ndarray]:
        taps = self._taps(level)
        in_excerpts = bool(self._documents.long_documents) and len(taps) - 1 <= MARGIN
        terms, query, documents = self._smoothed_across_terms(level, 'excerpts' if in_excerpts else 'tokens')
        # As in an image pyramid, interest points are sought on a grid that is as coarse as the level.
        step = int(min(max(level.spatial, 1), self._longest))
        term_floors, document_floors, mass = self._background(terms, window_words(level.spatial))
        # A query's words are closer together than a document's on the same subject, so its parts are twice as wide.
        query = self._query_parts(
            query, len(terms), gaussian_taps(2 * level.spatial, self.query_length), 2 * step, mass
        )
        rule = self._rule(level, step)
        scores, centres = match_points(query, documents, taps, term_floors, document_floors, rule, MOST_POINTS)
        return scores / mass, self._excerpts.original_positions(centres) if in_excerpts else centres

    @cached_property
    def _excerpts(self) -> Excerpts:
        return excerpts(self._documents, self._terms, self._weights)

    def _words(self, view: _View) -> tuple[np.ndarray, np.ndarray]:
        if view == 'bags':
            return self._documents.bags.terms, self._documents.bags.offsets
        return self._excerpts[:2] if view == 'excerpts' else self._documents.tokens

    def _in_windows(self, level: Level) -> tuple[np.ndarray, np.ndarray]:
        terms, query, marked = self._smoothed_across_terms(level, 'tokens')
        is_global, documents = self._settings.matching == 'global', rows_of(marked.links, marked.rows)
        lengths = np.where(
            self._lengths > 0, self.query_length if is_global else np.maximum(self._lengths, self.query_length), 0
        )
        if (lengths != self._lengths).any():
            documents = Code.of(interpolation(self._lengths, lengths) @ documents.matrix(len(terms)))
        ratios, taps = np.maximum(self._lengths, 1) / np.maximum(lengths, 1), self._taps(level)
        term_floors, document_floors, mass = self._background(terms, window_words(level.spatial) * ratios)
        query, offsets = self._query_parts(query, len(terms), taps, 1, mass), np.append(0, np.cumsum(lengths))
        scores, centres = match(query, documents, offsets, taps, term_floors, document_floors, self._rule(level, 1))
        return scores / mass, centres * ratios

    def _taps(self, level: Level) -> np.ndarray:
        return iterated_taps(level.steps) if level.steps else gaussian_taps(level.spatial, self._longest)

    def _rule(self, level: Level, step: int) -> Rule:
        settings = self._settings
        lead = 0.0 if math.isinf(level.spatial) else float(settings.lead)
        return Rule(settings.matching == 'sum', settings.divergence == 'js', step, lead)

    def _query_parts(self, query: Code, num_terms: int, taps: np.ndarray, step: int, mass: float) -> Code:
        parts = smooth(query, 0, self.query_length, taps, step, np.full(num_terms, -1))
        parts.values[:] *= mass * (len(parts.indptr) - 1) / parts.values.sum()
        return parts

    def _node_weights(self, weights: np.ndarray) -> np.ndarray:
        """The weight of each query term's node in Eq. 7."""
        corpus, terms, kind = self._corpus, self._terms, self._settings.term_weights
        if kind is None:
            return weights
        return corpus.idf[terms] * (weights if kind == 'idf' else importance(corpus, terms, weights))

    def _background(self, terms: np.ndarray, window: float | np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The floors of the terms and of the documents, and the mass of a column together with its background."""
        corpus, kind, smoothing = self._corpus, self._settings.background, self._settings.smoothing
        if kind == 'pivoted':
            seen = np.minimum(np.maximum(self._lengths, 1), window)
            usual = np.minimum(corpus.num_tokens / corpus.num_documents, window)
            return np.full(len(terms), float(smoothing)), (1 - B) / seen + B / usual, 1.0
        uniform = np.full(len(terms), 1 / corpus.num_terms)
        shares = uniform if kind == 'uniform' else corpus.collection_frequency[terms] / corpus.num_tokens
        return smoothing * shares, np.ones(len(self._lengths)), 1 + smoothing

    def _smoothed_across_terms(self, level: Level, view: _View) -> _Codes:
        view = view if self._documents.long_documents else 'tokens'  # they are all the same then
        kind, scale, steps = self._settings.semantic, level.semantic, level.steps
        if kind != 'gaussian':
            scale, steps = math.inf if kind == 'neighbours' and scale > 0 else 0.0, ()
        if (scale, steps, view) not in self._codes:
            terms, query, own = self._terms, self._query, 1.0
            sources = Code(np.zeros(len(terms) + 1, np.int64), np.empty(0, np.int64), np.empty(0))
            if kind == 'gaussian' and scale > 0:
                spread = query.matrix(len(terms)) @ self._smoothers.spread(scale, steps)[terms]
                terms, own = np.unique(spread.indices), 0.0
                query, sources = Code.of(spread[:, terms]), rows_of(self._smoothers.gathered(scale, steps), terms)
            elif scale > 0 and self._settings.neighbour_weight > 0:
                sources = rows_of(self._smoothers.means(), terms)
                sources.values[:] *= self._settings.neighbour_weight
            documents = mark(*self._words(view), terms.astype(np.int64), own, sources, self._corpus.scratch())
            self._codes[scale, steps, view] = _Codes(terms, query, documents)
        return self._codes[scale, steps, view]


def default_level_scorer(query: Query, candidates: Candidates) -> LevelScorer:
    """What scores one query's documents at any level, as ``LaP`` does by default."""
    corpus = candidates.corpus
    smoothers = TermSmoothers(corpus, None, DEFAULT_NEIGHBOURS)
    return LevelScorer(corpus, smoothers, Settings(), (query.in_order(corpus), *query.known()), candidates)
