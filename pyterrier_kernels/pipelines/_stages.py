"""The search that feedback learns from.

A lexical retriever's results and a dense one's, in one ranking.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt
from more_itertools import duplicates_everseen

from pyterrier_kernels._utils.checks import check_count, check_instance, check_number
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._dialects.dialect import QueryDialect
from pyterrier_kernels.base._dialects.discovery import dialect_of, run, shallow, split_retriever
from pyterrier_kernels.base._expansion import NO_EXPANSION
from pyterrier_kernels.base._frames import (
    Ranking,
    Results,
    check_run,
    ranked_frame,
    rows_as_dicts,
    with_query_columns,
    without,
)
from pyterrier_kernels.base._query import EXPANSION_COLUMNS, read_query, users_own_query
from pyterrier_kernels.base._search import FILTERED, prepare, rescore, search_with
from pyterrier_kernels.base._stage import Stage, short_name
from pyterrier_kernels.base._writing import write_query
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.pipelines._trust import LEADING, share_read, trust_in_run, warn_if_distrusted

#: Each retriever's score for a document, in units of the spread of its best scores, or NaN if it did not return it.
RUN_COLUMNS = ['lexical_score', 'dense_score']

#: How far a query's dense run is believed, from 0 to 1.
DENSE_TRUST = 'query_dense_trust'

_HEAD = 100  # how many best scores that spread is taken over
_LEAST_RESULTS = 300  # as many as are reranked, even if both runs are shorter


class FirstPass(Stage):
    """Runs a retriever for no more results than feedback needs, which is quicker than cutting them off afterwards.

    Given candidate documents in place of queries, it ranks all of those by the index's own BM25. It then sets the
    column ``query_filtered``, which holds a later ``expander.through(retriever)`` to the same documents.

    Args:
        index: a ``KernelIndex`` of the documents that ``retriever`` searches, an engine's index, or a path.
        retriever: any retriever.
        depth: how many results are needed. A retriever that is not a known engine may give more.
    """

    def __init__(self, index: Any, retriever: pt.Transformer, *, depth: int = 100):
        check_instance('retriever', retriever, pt.Transformer)
        self.index = KernelIndex.coerce(index)
        self.retriever = retriever
        self.depth = depth

    def query_dialect(self) -> QueryDialect:
        """The retriever's."""
        return dialect_of(self.retriever)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The retriever's best results."""
        check_count('depth', self.depth)
        before, search, after = split_retriever(self.retriever)
        topics, candidates = prepare(before, self.topics_in(inp), inp if 'docno' in inp else None)
        self._validate(topics, results=False)
        if candidates is None:
            found = self._retrieve(shallow(search, self.depth), topics)
        else:
            found = rescore(self.index, search, topics, candidates)
        found = run(after, found) if len(found) or not len(inp) else found
        return with_query_columns(found, topics, only_missing=True).assign(**{FILTERED: candidates is not None})

    def _retrieve(self, search: pt.Transformer, topics: pd.DataFrame) -> pd.DataFrame:
        """A query that may have more terms than the engine takes is written out, and cut to its heaviest."""
        dialect = dialect_of(search)
        if dialect.most_terms is None or all(
            len(str(query)) <= dialect.most_terms for query in topics.get('query', ())
        ):
            return check_run(search.transform(topics.copy(deep=False)), topics, search)
        corpus = self.index.corpus()
        queries = [read_query(corpus, row) for row in rows_as_dicts(topics)]
        return search_with(
            search, topics, [write_query(corpus, query, NO_EXPANSION, dialect) for query in queries], dialect
        )

    @staticmethod
    def topics_in(inp: pd.DataFrame) -> pd.DataFrame:
        """One row for each query of a frame of queries or of candidates."""
        pt.validate.columns(inp, includes=['qid'])
        topics = Results(without(inp, ['score'])).queries if 'docno' in inp else inp
        if repeated := list(duplicates_everseen(map(str, topics['qid'].tolist()))):
            raise InputError(f'Two queries have the qid {repeated[0]!r}. Give each its own.')
        return without(topics, [*EXPANSION_COLUMNS, FILTERED])


class _Fused(NamedTuple):
    """One query's rows, best first, with their scores in each run and their weighted sums."""

    rows: np.ndarray
    scores: np.ndarray
    total: np.ndarray
    trust: float


class Hybrid(Stage):
    """Fuses two retrievers' runs by a weighted sum, and keeps their scores in ``lexical_score`` and ``dense_score``.

    The results have the columns of both, apart from ``docid``, which means nothing outside its own index. Where only
    one gives a document's text, the rest is loaded from the index.

    Args:
        index: a ``KernelIndex`` of the documents, an engine's index, or a path.
        lexical: the stage that is given the input.
        dense: a retriever that is given the plain queries. Every document that it finds is kept. Without one, the run
            is the one that an earlier ``Hybrid`` left in the input, and the result is as long as the longer run.
        share: the dense retriever's share of the sum.
        check: whether to cut that share for a query whose best lexical results the dense retriever ranks little better
            than chance, or which are longer than most models read. The factor is in ``query_dense_trust``.
    """

    def __init__(
        self,
        index: Any,
        lexical: pt.Transformer,
        dense: pt.Transformer | None = None,
        *,
        share: float = 0.4,
        check: bool = True,
    ):
        check_instance('lexical', lexical, pt.Transformer)
        self.index = KernelIndex.coerce(index)
        self.lexical = lexical
        self.dense = dense
        self.share = share
        self.check = check

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The fused results."""
        check_number('share', self.share, high=1)
        lexical, dense = self.lexical.transform(inp), self._dense_run(inp)
        of_queries = pt.model.query_columns(lexical)
        unshared = [name for name in pt.model.query_columns(dense) if name not in [*of_queries, DENSE_TRUST]]
        runs = [without(run, ['docid', *unshared, *RUN_COLUMNS]) for run in (lexical, dense)]
        columns = list(dict.fromkeys([*runs[0], *runs[1]]))
        found = pd.concat([run for run in runs if len(run)] or runs[:1], ignore_index=True).reindex(columns=columns)
        by_query: dict[str, list[Ranking | None]] = {}
        for side, frame in enumerate(runs):
            for ranking in Results(frame):
                pair = by_query.setdefault(str(ranking.query_row['qid']), [None, None])
                pair[side] = ranking._replace(rows=ranking.rows + side * len(lexical))
        fused = [self._fuse(pair, self._trust(*pair)) for pair in by_query.values()]
        sizes = [len(one.rows) for one in fused]
        ranked = ranked_frame(found, [one.rows for one in fused], [one.total for one in fused])
        # One retriever may rewrite a query, or turn its qid into text.
        firsts = np.repeat([one.rows.min() for one in fused], sizes).astype(np.int64)
        added = {name: found[name].take(firsts).set_axis(ranked.index) for name in of_queries}
        added |= zip(RUN_COLUMNS, np.hstack([np.empty((2, 0)), *(one.scores for one in fused)]), strict=True)
        added[DENSE_TRUST] = np.repeat([one.trust for one in fused], sizes)
        if self.dense is not None:
            warn_if_distrusted(self, f'The dense retriever {short_name(self.dense)}', [one.trust for one in fused])
        return self._with_text(ranked.astype({'docno': str})).assign(**added)

    def _trust(self, lexical: Ranking | None, dense: Ranking | None) -> float:
        if self.dense is None and (either := lexical or dense):
            return either.query_row[DENSE_TRUST]
        if not self.check or lexical is None or dense is None:
            return 1.0
        # Given candidates, the lexical results are all the documents that there are to rank.
        size = len(lexical.rows) if lexical.query_row.get(FILTERED) else len(self.index)
        leading = Candidates.of(self.index.corpus(), lexical, LEADING)
        return trust_in_run(leading.docnos, list(map(str, dense.docnos.tolist())), size) * share_read(leading.lengths)

    def _dense_run(self, inp: pd.DataFrame) -> pd.DataFrame:
        if self.dense is None:
            pt.validate.result_frame(inp, extra_columns=['dense_score', DENSE_TRUST], context=self)
            return inp[inp['dense_score'].notna()].assign(score=lambda kept: kept['dense_score'])
        topics = FirstPass.topics_in(inp)
        if topics.empty:  # many a neural stage raises on a frame with no rows
            columns = pt.inspect.transformer_outputs(self.dense, list(topics), strict=False) or []
            return pd.DataFrame(columns=list(dict.fromkeys([*columns, 'qid', 'docno'])))
        plain = {'query': list(map(users_own_query, rows_as_dicts(topics)))} if 'query_0' in topics else {}
        run = check_run(self.dense.transform(topics.assign(**plain)), topics, self.dense)
        run = run[run['qid'].astype(str).isin(topics['qid'].astype(str))]  # a stored run may have other queries too
        run = with_query_columns(run, topics.assign(**{FILTERED: 'docno' in inp}))
        if 'docno' not in inp:
            return run
        run_pairs, allowed = (pd.MultiIndex.from_frame(frame[['qid', 'docno']].astype(str)) for frame in (run, inp))
        return run[run_pairs.isin(allowed)]

    def _fuse(self, pair: list[Ranking | None], trust: float) -> _Fused:
        runs = [(side, one) for side, one in enumerate(pair) if one is not None]
        docnos = [str(docno) for _, one in runs for docno in one.docnos.tolist()]
        codes, distinct = pd.factorize(np.array(docnos, object))
        scores, start = np.full((2, len(distinct)), np.nan), 0
        for side, one in runs:
            scores[side, codes[start : start + len(one.rows)][::-1]] = _scaled(one.scores)[::-1]
            start += len(one.rows)
        total = [1 - trust * self.share, trust * self.share] @ np.nan_to_num(scores)
        length = max(_LEAST_RESULTS, *(len(one.rows) for _, one in runs)) if self.dense is None else None
        order = np.argsort(-total, kind='stable')[:length]
        rows = np.concatenate([one.rows for _, one in runs])[np.unique(codes, return_index=True)[1]]
        return _Fused(rows[order], scores[:, order], total[order], trust)

    def _with_text(self, ranked: pd.DataFrame) -> pd.DataFrame:
        stored = {'text', *self.index.corpus().fields} if len(ranked) and self.index.corpus().has_text else set()
        for field in stored.intersection(ranked.columns):
            lacking = ranked.loc[ranked[field].isna(), ['docno']]
            ranked.loc[lacking.index, field] = self.index.text_loader(field).transform(lacking)[field]
        return ranked


def _scaled(scores: np.ndarray) -> np.ndarray:
    """From 0 for the last of a run, which a document that it lacks counts as. Without scores, all count alike."""
    above = scores / 2 - scores[-1] / 2  # so that the range of any finite scores is finite
    above = above / above[0] if above[0] > 0 else np.ones(len(above))
    return above / np.append(above[:_HEAD], 0).std()
