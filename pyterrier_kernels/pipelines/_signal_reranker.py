"""Reranking by a weighted sum of signals, smoothed over nearest neighbours."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyterrier_kernels._utils.blas_threads import one_thread_if_small
from pyterrier_kernels._utils.checks import check_count, check_number
from pyterrier_kernels._utils.numerics import standardise
from pyterrier_kernels.base._candidates import Candidates, with_scores
from pyterrier_kernels.base._frames import Ranking, Results, ranked_frame
from pyterrier_kernels.base._query import EXPANSION_COLUMNS, read_latest_query, read_query
from pyterrier_kernels.base._reranker import independence, rescored, warn_if_a_scorer
from pyterrier_kernels.base._search import FILTERED
from pyterrier_kernels.base._short_documents import without_repetition
from pyterrier_kernels.base._smoothing import smoothed
from pyterrier_kernels.base._stage import Method
from pyterrier_kernels.base._vector_match import QueryVectors, VectorMatch, shortlisted
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index._vector_sources import VectorSource, check_vectors
from pyterrier_kernels.index._vectors import term_vectors
from pyterrier_kernels.lap import LaP
from pyterrier_kernels.pipelines import _fitting as fitting
from pyterrier_kernels.pipelines._signals import text_signals
from pyterrier_kernels.pipelines._stages import DENSE_TRUST, RUN_COLUMNS
from pyterrier_kernels.pipelines._weights import VECTOR_SIGNALS, for_feedback, of_signals, resolved

Outcome = TypeVar('Outcome')

#: What the stages of the recommended pipeline tell each other.
WORKING_COLUMNS = [*EXPANSION_COLUMNS, FILTERED, DENSE_TRUST, *RUN_COLUMNS]

_FEEDBACK_DEFERENCE = 6.0  # less than at the end: feedback needs documents that hold the query's words


class SignalReranker(Method):
    """The last stage of :func:`recommended`, which can follow any retriever.

    Each of the best documents gets a weighted sum of standardised signals: the retriever's score, BM25 on the expanded
    query if there is one, ``LaP``'s levels, and word vectors. The sums are then smoothed as in ``ScoreSmoothing``.

    Args:
        index: a ``KernelIndex``, an engine's index, or a path.
        vectors: word vectors, as for :class:`SemaFor`.
        hybrid: whether it follows a :class:`Hybrid`, whose two scores are then separate signals.
        weights: changes to the built-in weights; see :meth:`signal_weights`.
        deference: the retriever's weight is multiplied by up to 1 plus this, as far as BM25 fails to account for its
            scores. So what a neural retriever or reranker knew is kept.
        depth: how many documents to rerank, or ``None`` for all. The rest stay below those. The weight
            ``vector_share`` is the say of the query's vector in choosing them and in ordering the rest.
        last: whether to drop the columns that earlier stages of the recommended pipeline added.
        threads: how many queries of a batch to work on at once. The results do not depend on it.
        verbose: whether to show progress.
    """

    def __init__(
        self,
        index: Any,
        *,
        vectors: VectorSource | None = None,
        hybrid: bool = False,
        weights: Mapping[str, float] | None = None,
        deference: float = 25.0,
        depth: int | None = 100,
        last: bool = True,
        threads: int = 1,
        verbose: bool = False,
    ):
        self.index = KernelIndex.coerce(index)
        self.vectors = vectors
        self.hybrid = hybrid
        self.weights = weights
        self.deference = deference
        self.depth = depth
        self.last = last
        self.threads = threads
        self.verbose = verbose
        self._check_parameters()

    @classmethod
    def for_feedback(
        cls, index: Any, *, vectors: VectorSource | None = None, hybrid: bool = False, **changes: Any
    ) -> 'SignalReranker':
        """The cheaper weighting, with no smoothing, that chooses the documents for an expander to learn from."""
        weights = for_feedback(vectors=vectors, dense=hybrid)
        settings = {'weights': weights, 'deference': _FEEDBACK_DEFERENCE, 'last': False, **changes}
        return cls(index, vectors=vectors, hybrid=hybrid, **settings)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_vectors(self.vectors)
        check_number('deference', self.deference, high=1e6)
        check_count('depth', self.depth, optional=True)
        self.signal_weights()

    def signal_weights(self) -> dict[str, float]:
        """Every weight, as it would be used now."""
        return resolved(self.weights, vectors=self.vectors, dense=self.hybrid)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows, best first, with new ``score`` and ``rank``."""
        weights = self.signal_weights()
        used = {name: weight for name, weight in of_signals(weights).items() if weight}

        def rerank(ranking: Ranking, candidates: Candidates, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sums = (signals * list(used.values())).sum(axis=1)
            order, scores = rescored(smoothed(candidates, sums, weights['smoothing']), len(ranking.rows))
            return ranking.rows[order], scores

        if reranked := self._each(inp, used, rerank):
            warn_if_a_scorer(self)
        dropped = WORKING_COLUMNS if self.last else []
        return ranked_frame(inp, [rows for rows, _ in reranked], [scores for _, scores in reranked], dropped)

    def explain(self, results: pd.DataFrame) -> pd.DataFrame:
        """The reranked documents of each query, with each signal's part of the score before smoothing."""
        weights = of_signals(all_weights := self.signal_weights())

        def rows(ranking: Ranking, candidates: Candidates, signals: np.ndarray) -> list[list[Any]]:
            parts, qid = signals * list(weights.values()), str(ranking.query_row['qid'])
            scores = smoothed(candidates, parts.sum(axis=1), all_weights['smoothing'])
            return [[qid, candidates.docnos[i], scores[i], *parts[i]] for i in np.argsort(-scores, kind='stable')]

        found = [row for part in self._each(results, weights, rows) for row in part]
        return pd.DataFrame(found, columns=['qid', 'docno', 'score', *weights])

    def examples(self, results: pd.DataFrame, judged: Mapping[str, set[str]]) -> list[fitting.Example]:
        """What fitting needs of each query, given its relevant documents."""
        return self._each(results, of_signals(self.signal_weights()), partial(fitting.Example.of, judged=judged))

    def _each(
        self,
        inp: pd.DataFrame,
        names: Mapping[str, float],
        finish: Callable[[Ranking, Candidates, np.ndarray], Outcome],
    ) -> list[Outcome]:
        """The outcome of ``finish`` for each query, which is given a column for each of the named signals."""
        self._validate(inp, results=True, extra_columns=RUN_COLUMNS if self.hybrid else [])
        if inp.empty:  # PyTerrier inspects transformers with empty frames, which must cost nothing
            return []
        corpus, pyramid, share = self._open(), LaP(self.index), self.signal_weights().get('vector_share', 0.0)
        wanted = share or any(name in names for name in VECTOR_SIGNALS)
        vectors = term_vectors(self.index, corpus, self.vectors if wanted else None)
        runs = np.nan_to_num(inp[RUN_COLUMNS].to_numpy(float)) if self.hybrid else None

        def work(ranking: Ranking) -> Outcome:
            query = read_query(corpus, ranking.query_row)
            expanded = read_latest_query(corpus, ranking.query_row, query)
            given = with_scores(corpus, expanded, ranking, self.depth)
            asked = None if vectors is None else QueryVectors(vectors, corpus, query)

            def chosen(share: float) -> tuple[Ranking, Candidates, float]:
                ranking = shortlisted(asked, corpus, given, self.depth, share) if asked and share else given
                candidates = Candidates.of(corpus, ranking, self.depth)
                scores = candidates.scores if runs is None else runs[ranking.rows[: self.depth], 0]
                return ranking, candidates, independence(expanded, candidates, scores)

            ranking, candidates, unexplained = chosen(share)
            if share and unexplained:  # a retriever that knows more than the words has more say in the shortlist too
                ranking, candidates, unexplained = chosen(share / (1 + (1 - share) * self.deference * unexplained))
            match = None if asked is None else VectorMatch(asked, candidates)
            signals = text_signals(names, query, expanded, candidates, pyramid, match)
            signals['retriever'] = candidates.scores
            if runs is not None:
                signals['retriever'], dense = runs[ranking.rows[: self.depth]].T
                dense = standardise(dense)  # its high scores say more than its low ones, many of which are only a floor
                signals['dense'] = dense + np.maximum(dense, 0)
            signals['retriever'] = without_repetition(candidates, signals['retriever'], *expanded.known())
            table = standardise(np.column_stack([signals.get(name, np.zeros(len(candidates))) for name in names]))
            if 'retriever' in names:
                table[:, list(names).index('retriever')] *= 1 + self.deference * unexplained
            if 'dense' in names:  # never quite 0, so that fitting can still judge its order
                table[:, list(names).index('dense')] *= max(ranking.query_row.get(DENSE_TRUST, 1.0), 1e-6)
            return finish(ranking, candidates, table)

        with one_thread_if_small(self.depth):  # once, and not for each product
            return self._map(work, list(Results(inp)))
