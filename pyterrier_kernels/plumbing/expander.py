"""What every query expander does, apart from choosing the terms."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pyterrier_kernels.index.corpus import Corpus
from pyterrier_kernels.plumbing.parameters import check_choice, check_count, check_number
from pyterrier_kernels.plumbing.queries import Query, read_query
from pyterrier_kernels.plumbing.results import Results, rows_as_dicts
from pyterrier_kernels.plumbing.rewriting import (
    OUTPUTS,
    Output,
    WeightedTerms,
    with_queries,
    write_query,
    write_unexpanded,
)
from pyterrier_kernels.plumbing.term_weights import sum_by_id
from pyterrier_kernels.plumbing.transformer import KernelTransformer

_EXPLANATION = ['qid', 'word', 'term', 'weight', 'original_weight', 'expansion_weight']


class Expansion(NamedTuple):
    """Terms to mix into a query: their ids, weights in any positive unit, and the original query's share."""

    ids: np.ndarray
    weights: np.ndarray
    original_share: float
    notes: Mapping[str, float] = MappingProxyType({})  # more columns for explain


NO_EXPANSION = Expansion(np.empty(0, np.int64), np.empty(0), 1.0)


class _Expanded(NamedTuple):
    corpus: Corpus
    row: dict[str, Any]
    query: Query
    expansion: Expansion


def expansion_with_reweighting(
    corpus: Corpus,
    query: Query,
    ids: np.ndarray,
    weights: np.ndarray,
    fb_lambda: float,
    reweighting: float,
    trust: float = 1.0,
) -> Expansion:
    """An expansion that gives the share ``reweighting`` to the query's own terms, favouring those that recur.

    The rest goes to ``ids``, scaled down by ``trust``; what that takes from them goes to the whole query.
    """
    own, own_weights = query.known()
    own_mass, new_mass = (1 - fb_lambda) * reweighting, (1 - fb_lambda) * (1 - reweighting) * trust
    if len(ids) == 0 or own_mass + new_mass == 0:
        return NO_EXPANSION
    own_weights = own_weights * corpus.recurrence[own] ** 2
    masses = [own_mass * own_weights / own_weights.sum(), new_mass * weights / weights.sum()]
    summed = sum_by_id(np.append(own, ids), np.concatenate(masses))
    return Expansion(*summed, fb_lambda / (fb_lambda + own_mass + new_mass))


def _mix(corpus: Corpus, query: Query, expansion: Expansion) -> tuple[WeightedTerms, np.ndarray]:
    """The query's terms followed by the new ones, and how much of each weight is the original query's."""
    terms, words = list(query.terms), list(query.words)
    places = {term_id: place for place, term_id in enumerate(query.ids.tolist())}
    new = [term_id for term_id in expansion.ids.tolist() if term_id not in places]
    places.update(zip(new, itertools.count(len(terms)), strict=False))
    terms += map(corpus.terms.__getitem__, new)
    words += map(corpus.words.__getitem__, new)
    share = expansion.original_share if len(expansion.ids) else 1.0
    original = np.zeros(len(terms))
    original[: len(query.terms)] = share * query.weights
    weights = original.copy()
    if len(expansion.ids):
        weights[[places[i] for i in expansion.ids.tolist()]] += (
            (1 - share) * expansion.weights / expansion.weights.sum()
        )
    return WeightedTerms(terms, words, weights), original


class Expander(KernelTransformer):
    """Turns queries, or results, into weighted queries."""

    fb_terms: int
    fb_lambda: float
    output: Output
    _takes_results: ClassVar[bool]

    def _check_parameters(self) -> None:
        check_count('fb_terms', self.fb_terms, minimum=0)
        check_number('fb_lambda', self.fb_lambda, high=1)
        check_choice('output', self.output, OUTPUTS)

    def _read(self, inp: pd.DataFrame) -> Results | None:
        """Validate the input, and read it as results if this expander takes them."""
        self._validate(inp, results=self._takes_results)
        return Results(inp) if self._takes_results else None

    def _expand(self, corpus: Corpus, queries: Sequence[Query], results: Results | None) -> Iterable[Expansion]:
        """The expansion of each query, in order."""
        raise NotImplementedError

    def _expanded(self, queries: pd.DataFrame, results: Results | None) -> Iterator[_Expanded]:
        if queries.empty:  # PyTerrier inspects transformers with empty frames, which must cost nothing
            return
        corpus, rows = self._open(), rows_as_dicts(queries)
        read = [read_query(corpus, row) for row in rows]
        for row, query, expansion in zip(self._progress(rows), read, self._expand(corpus, read, results), strict=True):
            yield _Expanded(corpus, row, query, expansion)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """One row for each query, with the expanded query in the column that ``output`` names."""
        results = self._read(inp)
        queries = inp if results is None else results.queries
        written = [
            write_query(corpus, _mix(corpus, query, expansion)[0], self.output)
            if len(expansion.ids) and expansion.original_share < 1
            else write_unexpanded(corpus, query, row, self.output)
            for corpus, row, query, expansion in self._expanded(queries, results)
        ]
        return with_queries(queries, written, self.output)

    def explain(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The terms of each expanded query, heaviest first.

        ``weight`` is the sum of ``original_weight``, from the query, and ``expansion_weight``, from this method.
        """
        results = self._read(inp)
        rows = []
        for corpus, _, query, expansion in self._expanded(inp if results is None else results.queries, results):
            (terms, words, weights), original = _mix(corpus, query, expansion)
            for i in np.argsort(-weights, kind='stable')[: np.count_nonzero(weights)]:
                values = (query.qid, words[i], terms[i], weights[i], original[i], weights[i] - original[i])
                rows.append({**dict(zip(_EXPLANATION, values, strict=True)), **expansion.notes})
        return pd.DataFrame(rows, columns=None if rows else _EXPLANATION)
