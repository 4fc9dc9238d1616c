"""An expansion, and how it is mixed with the query's own terms.

Leaving out of a search the new terms that would cost it most for what they add.
"""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from pyterrier_kernels._utils.numerics import places_among, sum_by_id
from pyterrier_kernels.base._dialects.drafting import WeightedTerms
from pyterrier_kernels.base._dialects.notation import LEAST_WEIGHT
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.index._corpus import Corpus, distinctiveness, importance

# The new terms' share falls with this power of the query's length. A fixed share gains 0.3 points less in MAP.
_USUAL_TERMS, _NEED_POWER = 8, 0.3

_LEAST_POSTINGS = 50_000


class Expansion(NamedTuple):
    """Terms to mix into a query: their ids, weights in any positive unit, and the original query's share."""

    ids: np.ndarray
    weights: np.ndarray
    original_share: float
    reweighted_share: float = 0.0  # the part of the rest that only reweights the query's own terms
    notes: Mapping[str, float] = MappingProxyType({})  # more columns for explain


class Expanded(NamedTuple):
    """A query and its expansion, with the documents whose term ids they use."""

    corpus: Corpus
    query: Query
    expansion: Expansion


NO_EXPANSION = Expansion(np.empty(0, np.int64), np.empty(0), 1.0)


def query_emphasis(corpus: Corpus, query: Query) -> tuple[np.ndarray, np.ndarray]:
    """The query's known terms, with weights that sum to one and favour the words that name a subject."""
    ids, weights = query.known()
    weights = importance(corpus, ids, weights) * distinctiveness(corpus)[ids]
    return ids, weights / (weights.sum() or 1.0)


def expansion_with_reweighting(
    query: Query,
    own: tuple[np.ndarray, np.ndarray],
    new: tuple[np.ndarray, np.ndarray],
    fb_lambda: float,
    reweighting: float,
    trust: float = 1.0,
) -> Expansion:
    """An expansion that gives about the share ``reweighting`` to a query's ``own`` terms, and the rest to ``new`` ones.

    A short query has more need of new terms, and a long one less. Their mass is then scaled down by ``trust``, and
    what that takes from them goes to the rest of the query.
    """
    (own_ids, own_weights), (ids, weights) = own, new
    need = (1 - reweighting) * (max(len(own_ids), 1) / _USUAL_TERMS) ** -_NEED_POWER
    unit = (1 - fb_lambda) / (reweighting + need)
    own_mass, new_mass = unit * reweighting, unit * need * trust
    if len(ids) == 0 or own_mass + new_mass == 0:
        return NO_EXPANSION
    if query.is_structured:  # a phrase or an operator must not lose its weight to its bare words
        return Expansion(ids, weights, (fb_lambda + own_mass) / (fb_lambda + own_mass + new_mass))
    masses, total = [own_mass * own_weights, new_mass * weights / weights.sum()], fb_lambda + own_mass + new_mass
    summed = sum_by_id(np.concatenate([own_ids, ids]), np.concatenate(masses))
    return Expansion(*summed, fb_lambda / total, own_mass / total)


def mix(corpus: Corpus, query: Query, expansion: Expansion) -> tuple[WeightedTerms, np.ndarray]:
    """The query's terms followed by the new ones, and how much of each weight is the original query's."""
    known = np.flatnonzero(query.ids >= 0)
    positions = places_among(expansion.ids, query.ids[known], corpus.scratch())
    is_new = positions < 0
    new = expansion.ids[is_new]
    words = [*query.words, *map(corpus.words.__getitem__, new.tolist())]
    positions[~is_new], positions[is_new] = known[positions[~is_new]], np.arange(len(query.words), len(words))
    share = expansion.original_share if len(expansion.ids) else 1.0
    original = np.zeros(len(words))
    original[: len(query.terms)] = share * query.weights
    weights = original.copy()
    if len(expansion.ids):
        # The engine may know a word that our index lacks, so that reweighting must leave it its share.
        unknown = expansion.reweighted_share * query.weights * (query.ids < 0)
        weights[: len(unknown)] += unknown
        rest = (1 - share - unknown.sum()) / expansion.weights.sum()
        weights[positions] += rest * expansion.weights
    return WeightedTerms(new, words, weights), original


def expanded_query(corpus: Corpus, query: Query, expansion: Expansion) -> Query:
    """A query with its expansion, as the built-in retriever would read it once it was written."""
    if len(expansion.ids) == 0:
        return query
    mixed = mix(corpus, query, expansion)[0]
    ids, weights = np.concatenate([query.ids, mixed.new_ids]), np.maximum(mixed.weights, LEAST_WEIGHT)
    return replace(query, terms=mixed.terms(corpus, query), words=mixed.words, ids=ids, weights=weights, mass=1.0)


def without_excluded(corpus: Corpus, query: Query, expansion: Expansion) -> Expansion:
    """An expansion less any term that the query excludes."""
    if len(excluded := query.signed(corpus, '-')) == 0:
        return expansion
    kept = ~np.isin(expansion.ids, excluded)
    return expansion._replace(ids=expansion.ids[kept], weights=expansion.weights[kept])


def affordable(corpus: Corpus, query: Query, expansion: Expansion) -> Expansion:
    """The expansion with the query's terms, and with new ones up to as many postings again.

    The others keep no weight. They would seldom change which documents come first, and those are scored on them later.
    """
    costs = corpus.document_frequency[expansion.ids]
    own = query.known()[0]
    is_own = places_among(expansion.ids, own, corpus.scratch()) >= 0
    worth = (expansion.weights * corpus.idf[expansion.ids]) ** 2 / costs
    order = np.argsort(-worth, kind='stable')
    order = order[~is_own[order]]
    is_own[order[np.cumsum(costs[order]) <= max(costs[is_own].sum(), _LEAST_POSTINGS)]] = True
    return expansion._replace(ids=expansion.ids[is_own], weights=expansion.weights[is_own])
