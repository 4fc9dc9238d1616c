"""The base of the query expanders."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.caches import warn_once
from pyterrier_kernels._utils.checks import check_choice, check_count
from pyterrier_kernels._utils.introspection import look_like_pisas
from pyterrier_kernels.base._candidates import as_feedback
from pyterrier_kernels.base._dialects.dialect import OUTPUTS, Output
from pyterrier_kernels.base._dialects.discovery import dialect_of
from pyterrier_kernels.base._dialects.notation import as_repeats
from pyterrier_kernels.base._expansion import Expanded, Expansion, mix, without_excluded
from pyterrier_kernels.base._frames import Ranking, Results, rows_as_dicts
from pyterrier_kernels.base._query import EXPANSION_COLUMNS, Query, latest_query_row, read_query
from pyterrier_kernels.base._search import ExpandedSearch
from pyterrier_kernels.base._stage import Method
from pyterrier_kernels.base._workarounds import Route, bypassing, drops_weights, route_from
from pyterrier_kernels.base._writing import advice_on, as_column, write_query
from pyterrier_kernels.index._corpus import Corpus

#: A form of query, a retriever to write for, or ``'auto'`` for the next retriever in the pipeline.
Destination: TypeAlias = Output | Literal['auto'] | pt.Transformer

_EXPLANATION = ['qid', 'word', 'term', 'weight', 'original_weight', 'expansion_weight']
_THROUGH = "Write expander.through(retriever), which searches in the retriever's dialect and hands on the user's query."


class Expander(Method):
    """Turns queries, or results if it ``takes_results``, into weighted queries."""

    fb_terms: int
    output: Destination
    takes_results: ClassVar[bool]

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count('fb_terms', self.fb_terms, minimum=0)
        if not isinstance(self.output, pt.Transformer):
            check_choice('output', self.output, ('auto', *OUTPUTS))

    def _expand(self, corpus: Corpus, queries: Sequence[Query], rankings: Sequence[Ranking]) -> Iterable[Expansion]:
        """The expansion of each query, in order. There are ``rankings`` if this expander takes results."""
        raise NotImplementedError

    def _feedback_depth(self) -> int:
        """How many of a query's results are read."""
        return 0

    def _read(self, inp: pd.DataFrame) -> tuple[pd.DataFrame, list[Ranking]]:
        """The input's queries as a frame, and the results of each if this expander takes any."""
        self._validate(inp, results=self.takes_results)
        return (inp, []) if not self.takes_results else ((results := Results(inp)).queries, list(results))

    def _as_terms(self, topics: pd.DataFrame, rankings: Sequence[Ranking]) -> tuple[Corpus, list[Query], list[Ranking]]:
        corpus = self._open()
        queries = [read_query(corpus, latest_query_row(row)) for row in rows_as_dicts(topics)]
        pairs = zip(queries, rankings, strict=False)
        return corpus, queries, [as_feedback(corpus, *pair, self._feedback_depth()) for pair in pairs]

    def expansions(self, topics: pd.DataFrame, rankings: Sequence[Ranking]) -> list[Expanded]:
        """Each query as terms with its expansion, less any term that the query excludes."""
        if topics.empty:  # PyTerrier inspects transformers with empty frames, which must cost nothing
            return []
        corpus, queries, rankings = self._as_terms(topics, rankings)
        pairs = zip(queries, self._expand(corpus, queries, rankings), strict=True)
        return [Expanded(corpus, query, without_excluded(corpus, query, expansion)) for query, expansion in pairs]

    def through(self, retriever: pt.Transformer, *, prune: bool = False) -> ExpandedSearch:
        """One stage that expands each query, searches with ``retriever``, and hands on the user's own query.

        See :class:`ExpandedSearch`.
        """
        return ExpandedSearch(self, retriever, prune=prune)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """One row for each query, with the expanded query in the form that the next retriever reads."""
        topics, rankings = self._read(inp)
        expanded = self.expansions(topics, rankings)
        route = self._route(look_like_pisas(inp) or any(one.corpus.source == 'pisa' for one in expanded))
        out = _with_queries(topics, [write_query(*one, route.dialect) for one in expanded], route)
        if harmful := [function for function in route.query_functions if drops_weights(function, out)]:
            route = Route(bypassing(harmful[0], route.dialect))
            out = _with_queries(topics, [write_query(*one, route.dialect) for one in expanded], route)
        if advice := list(advice_on(route.dialect, expanded)):
            warn_once(self, ' '.join([*advice, _THROUGH]))
        return out

    def _route(self, after_pisa: bool) -> Route:
        if isinstance(self.output, pt.Transformer):
            return Route(dialect_of(self.output))
        return route_from(self, None if self.output == 'auto' else self.output, after_pisa=after_pisa)

    def explain(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The terms of each expanded query, heaviest first.

        ``weight`` is the sum of ``original_weight``, from the query, and ``expansion_weight``, from this method.
        """
        expanded = self.expansions(*self._read(inp))
        rows = []
        for corpus, query, expansion in expanded:
            mixed, original = mix(corpus, query, expansion)
            terms, words, weights = mixed.terms(corpus, query), mixed.words, mixed.weights
            for i in np.argsort(-weights, kind='stable')[: np.count_nonzero(weights)]:
                values = (query.qid, words[i], terms[i], weights[i], original[i], weights[i] - original[i])
                rows.append({**dict(zip(_EXPLANATION, values, strict=True)), **expansion.notes})
        return pd.DataFrame(rows, columns=None if rows else _EXPLANATION)


def _with_queries(topics: pd.DataFrame, written: list[Any], route: Route) -> pd.DataFrame:
    """The topics with new queries, and the old ``query`` pushed to ``query_0``."""
    output = 'query' if route.as_repeats else route.dialect.output
    frame = topics.drop(columns=['query_toks', *EXPANSION_COLUMNS], errors='ignore')  # they would override the new one
    if 'query' in frame:
        frame = pt.model.push_queries(frame, keep_original=output == 'query_toks')
    return frame.assign(**{output: as_column(list(map(as_repeats, written)) if route.as_repeats else written, frame)})
