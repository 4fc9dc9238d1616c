"""What an expander can tell of the stages that follow it, when it has not been given its retriever."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.caches import cached_for
from pyterrier_kernels._utils.introspection import is_a, reads_weighted_queries, surroundings
from pyterrier_kernels.base._dialects.dialect import Output, QueryDialect
from pyterrier_kernels.base._dialects.discovery import (
    QUERY_FUNCTION,
    RESTORE_RESULTS,
    common_dialect,
    dialect_of,
    holds_engine,
    is_expander,
    is_reset,
    is_rewriter,
)
from pyterrier_kernels.base._stage import short_name

_UNSEEN = "The expander cannot see which retriever will read its query, so it writes TerrierQL's cats^0.6 dogs^0.4."
_PERHAPS_PISA = 'The next retriever may be a PISA that ignores weights, so only the best few new terms are added.'
_WRAPPED = 'The expander is inside another stage, which may change its query before the next retriever reads it.'
_BYPASSED = (
    '{} may destroy the weights of an expanded query, so they go past it in query_toks, and it has no effect. '
    'Put it before the expander.'
)
_READS_WEIGHTS = "{} will be given the weighted query, and not the user's own."
_NOT_RESET = 'pt.rewrite.reset() does not remove query_toks, so the stages after it will still read the expansion.'


class Route(NamedTuple):
    """How to write, the ``pt.apply.query`` stages on the way, and whether to write ``query_toks`` as repeated words."""

    dialect: QueryDialect
    query_functions: Sequence[pt.Transformer] = ()
    as_repeats: bool = False


def route_from(expander: pt.Transformer, output: Output | None, *, after_pisa: bool) -> Route:
    """The way from a running expander to the next retriever. ``output`` is the column that the user named, if any."""
    continuations, wrapper_parts = surroundings(expander)
    if wrapper_parts and any(map(holds_engine, wrapper_parts)):  # the wrapper may search by itself
        continuations = [[]]
    routes = [_route(stages, output, after_pisa) for stages in continuations]
    route = routes[0]
    if any(other != route for other in routes):
        functions = [function for other in routes for function in other.query_functions]
        route = Route(common_dialect([other.dialect for other in routes]), functions)
    return route if wrapper_parts is None or output else _advised(route, _WRAPPED)


def _route(stages: list[pt.Transformer], output: Output | None, after_pisa: bool) -> Route:
    rewriters = list(itertools.takewhile(is_rewriter, stages))
    if any(map(is_reset, rewriters)) or (output and rewriters == stages):
        return Route(QueryDialect(output=output or 'query'))
    if rewriters == stages:
        perhaps_pisa = QueryDialect(output='query_toks', honours_weights=False, advice=_PERHAPS_PISA)
        return Route(perhaps_pisa if after_pisa else QueryDialect(advice=_UNSEEN))
    search, *after = stages[len(rewriters) :]
    route = Route(dialect_of(search, output))
    if route.dialect.honours_weights and not output:
        for rewriter in rewriters:
            if is_a(rewriter, QUERY_FUNCTION):
                route = route._replace(query_functions=[*route.query_functions, rewriter])
            elif not is_expander(rewriter) and not is_a(rewriter, RESTORE_RESULTS):
                return Route(bypassing(rewriter, route.dialect))
    return _past_the_retriever(route, list(itertools.takewhile(lambda stage: not is_expander(stage), after)), output)


def _past_the_retriever(route: Route, after: list[pt.Transformer], output: Output | None) -> Route:
    """A retriever hands on the query that it was given, so the stages that follow read it too."""
    readers = list(itertools.takewhile(lambda stage: not is_reset(stage), after))
    if route.dialect.output == 'query':
        unaware = [stage for stage in readers if route.dialect.honours_weights and not reads_weighted_queries(stage)]
        return _advised(route, _READS_WEIGHTS.format(short_name(unaware[0]))) if unaware else route
    if len(readers) == len(after):
        return route
    if route.dialect.counts_repeats and not output and all(isinstance(stage, pt.RankCutoff) for stage in readers):
        return route._replace(as_repeats=True)
    return _advised(route, _NOT_RESET)


def _advised(route: Route, advice: str) -> Route:
    return route._replace(dialect=replace(route.dialect, advice=route.dialect.advice or advice))


def bypassing(rewriter: pt.Transformer, dialect: QueryDialect) -> QueryDialect:
    """The dialect that takes weights past a rewriter."""
    return replace(dialect, output='query_toks', advice=_BYPASSED.format(short_name(rewriter)))


def drops_weights(function: pt.Transformer, expanded: pd.DataFrame) -> bool:
    """Whether a ``pt.apply.query`` stage destroys weights. It is tried once, on the first query that it will get."""
    weighted = expanded[[isinstance(query, str) and '^' in query for query in expanded.get('query', [])]].head(1)

    def trial() -> bool:
        before, after = weighted['query'].iloc[0].lower(), function.transform(weighted)['query'].iloc[0].lower()
        return not set(before.split()) <= set(after.split()) or after.count('#') > before.count('#')

    return len(weighted) > 0 and cached_for(function, 'drops weights', trial)
