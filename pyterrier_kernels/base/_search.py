"""Expanding and searching as one stage."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.caches import warn_once
from pyterrier_kernels._utils.checks import check_instance
from pyterrier_kernels._utils.introspection import with_parts
from pyterrier_kernels.base._dialects.dialect import QueryDialect
from pyterrier_kernels.base._dialects.discovery import (
    dialect_of,
    holds_engine,
    honouring_weights,
    is_fusion,
    run,
    split_retriever,
)
from pyterrier_kernels.base._expansion import Expanded, affordable
from pyterrier_kernels.base._frames import Ranking, Results, check_run, with_query_columns, without
from pyterrier_kernels.base._query import EXPANSION_COLUMNS
from pyterrier_kernels.base._stage import Stage
from pyterrier_kernels.base._writing import Written, advice_on, as_column, expanded_text, write_query
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index.bm25 import BM25

if TYPE_CHECKING:
    from pyterrier_kernels.base._expander import Expander

#: Whether a query's results are all the documents that it may return. ``FirstPass`` writes it.
FILTERED = 'query_filtered'


class ExpandedSearch(Stage):
    """Expands each query, and searches with it in the retriever's dialect. ``expander.through(retriever)`` makes one.

    It takes what the expander takes, and gives the retriever's results with the user's own query. The expansion goes
    with them in ``query_expanded``, which this package's later stages read for as long as ``query`` is unchanged. Given
    candidate documents in place of queries, it ranks only those, by the index's own BM25.

    ``pt.GridSearch`` can set the expander's parameters on the expander, or on this stage.

    Args:
        expander: one of this package's expanders.
        retriever: any retriever. If it is a pipeline, only its search sees the expanded query. In a fusion, each engine
            gets its own dialect, and any other retriever gets the user's query.
        prune: whether to leave out of another engine's search the new terms that cost it most for what they add.
        topic_columns: columns of the results that belong to the query, though their names do not start with ``q``.
    """

    def __init__(
        self, expander: 'Expander', retriever: pt.Transformer, *, prune: bool = False, topic_columns: Sequence[str] = ()
    ):
        check_instance('retriever', retriever, pt.Transformer)
        self.expander = expander
        self.retriever = retriever
        self.prune = prune
        self.topic_columns = topic_columns

    @property
    def fb_terms(self) -> int:
        """The expander's."""
        return self.expander.fb_terms

    @fb_terms.setter
    def fb_terms(self, count: int) -> None:
        self.expander.fb_terms = count

    def get_parameter(self, name: str) -> Any:
        """A parameter of this stage, or else of the expander."""
        return pt.Transformer.get_parameter(self if name in vars(self) else self.expander, name)

    def set_parameter(self, name: str, value: Any) -> None:
        """Set a parameter of this stage, or else of the expander."""
        pt.Transformer.set_parameter(self if name in vars(self) else self.expander, name, value)

    def query_dialect(self) -> QueryDialect:
        """An earlier expander writes as for the retriever."""
        return dialect_of(honouring_weights(self.retriever))

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The results of the expanded queries."""
        self._validate(inp, results=self.expander.takes_results or 'docno' in inp)
        if 'docno' not in inp:
            return self._search(self.retriever, inp, {})
        results = Results(inp, self.topic_columns)
        feedback = {str(one.query_row['qid']): one for one in results} if self.expander.takes_results else {}
        filtered = inp[FILTERED].any() if FILTERED in inp else not self.expander.takes_results
        return self._search(self.retriever, results.queries, feedback, inp if filtered else None)

    def _search(
        self,
        retriever: pt.Transformer,
        given: pd.DataFrame,
        feedback: Mapping[str, Ranking],
        candidates: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        before, search, after = split_retriever(retriever)
        topics, candidates = prepare(before, given, candidates)
        if candidates is None and is_fusion(search):
            branch = partial(self._search, given=topics, feedback=feedback)
            fusion = with_parts(
                search, lambda one: pt.apply.generic(lambda _: branch(one)) if holds_engine(one) else one
            )
            return run([fusion, *after], topics)
        expanded = self.expander.expansions(topics, [feedback[str(qid)] for qid in topics['qid'] if feedback])
        topics, texts = without(topics, EXPANSION_COLUMNS), [expanded_text(*one) for one in expanded]
        columns = {'query_expanded': as_column(texts, topics), 'query_unexpanded': topics.get('query')}
        if candidates is not None:
            weighted = without(topics, ['query_toks']).assign(query=columns['query_expanded'])
            found = _with_own_queries(rescore(self.expander.index, search, weighted, candidates), topics)
        elif type(search) is BM25 and search.index == KernelIndex.coerce(self.expander.index):
            found = search.retrieve(topics, [text.query for text in texts])  # no need to write them out and read them
        else:
            found = self._retrieve(search, topics, expanded)
        return with_query_columns(run(after, found), topics.assign(**columns), only_missing=True)

    def _retrieve(self, search: Any, topics: pd.DataFrame, expanded: list[Expanded]) -> pd.DataFrame:
        search, output = honouring_weights(search), self.expander.output
        if isinstance(output, pt.Transformer):
            dialect = dialect_of(honouring_weights(output))
        else:
            dialect = dialect_of(search, None if output == 'auto' else output)
        for advice in advice_on(dialect, expanded):
            warn_once(self.expander, advice)
        if self.prune:
            expanded = [one._replace(expansion=affordable(*one)) for one in expanded]
        return search_with(search, topics, [write_query(*one, dialect) for one in expanded], dialect)

    def __repr__(self) -> str:
        return f'{self.expander!r}.through({self.retriever!r}{", prune=True" * self.prune})'


def search_with(
    search: pt.Transformer, topics: pd.DataFrame, written: Sequence[Written], dialect: QueryDialect
) -> pd.DataFrame:
    """The results of the ``written`` queries, which carry those of ``topics``."""
    found = search.transform(without(topics, ['query_toks']).assign(**{dialect.output: as_column(written, topics)}))
    return _with_own_queries(check_run(found, topics, search), topics)


def _with_own_queries(found: pd.DataFrame, topics: pd.DataFrame) -> pd.DataFrame:
    """Results with the user's queries in place of those that were searched, and of anything made from those."""
    made = [name for name in pt.model.query_columns(found) if name not in topics]
    own = [name for name in ('qid', 'query', 'query_toks') if name in topics]
    return with_query_columns(without(found, made), topics[own])


def prepare(
    before: Sequence[pt.Transformer], topics: pd.DataFrame, candidates: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The queries as a search would get them, and the only documents that it may return, if there are such."""
    prepared = run(before, topics.reset_index(drop=True))
    if 'docno' not in prepared:
        return prepared, candidates
    if candidates is not None:
        prepared = prepared.merge(candidates[['qid', 'docno']].drop_duplicates())
    return Results(prepared).queries, prepared


def rescore(index: Any, search: pt.Transformer, topics: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """Candidates ranked by the built-in BM25, since PISA, Anserini and caches cannot be held to some documents."""
    bm25 = search if isinstance(search, BM25) else KernelIndex.coerce(index).bm25()
    stale = [name for name in pt.model.query_columns(candidates) if name not in topics]
    kept = candidates[candidates['qid'].astype(str).isin(topics['qid'].astype(str))].drop(columns=stale)
    return bm25.transform(with_query_columns(kept.drop_duplicates(['qid', 'docno']), topics))
