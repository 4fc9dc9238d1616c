"""What every reranker does, apart from scoring the documents.

Telling a first stage that knows more than the query's words from one that does not.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyterrier_kernels._utils.blas_threads import one_thread_if_small
from pyterrier_kernels._utils.caches import warn_once
from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels._utils.introspection import scorer_owner
from pyterrier_kernels._utils.numerics import standardise
from pyterrier_kernels.base._candidates import Candidates, with_scores
from pyterrier_kernels.base._frames import Ranking, Results, ranked_frame
from pyterrier_kernels.base._query import Query, read_latest_query
from pyterrier_kernels.base._stage import Method
from pyterrier_kernels.index._corpus import Corpus

_LEXICAL = 0.8  # the least correlation with BM25 that other ways of counting words have, as a rule
_FEW_DOCUMENTS = 10  # among so few, a correlation is half chance
_QUERY_SATURATION = 8  # Terrier's k3


class Scored(NamedTuple):
    """Finite scores for the candidates, and a row of features for each if the reranker emits them."""

    scores: np.ndarray
    features: np.ndarray | None = None


class Reranker(Method):
    """Rescores the best ``depth`` documents of each query. The rest keep their order, below those."""

    depth: int | None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count('depth', self.depth, optional=True)

    def _score(self, query: Query, candidates: Candidates) -> Scored | None:
        """New scores, or ``None`` to leave the query's results as they are."""
        raise NotImplementedError

    def _feature_count(self) -> int:
        """How many features :meth:`_score` gives each document. They are appended to the column ``features``."""
        return 0

    def _requests(self, inp: pd.DataFrame) -> list[tuple[Corpus, Query, Ranking]]:
        self._validate(inp, results=True)
        if inp.empty:  # PyTerrier inspects transformers with empty frames, which must cost nothing
            return []
        corpus = self._open()
        return [(corpus, read_latest_query(corpus, ranking.query_row), ranking) for ranking in Results(inp)]

    def _candidates(self, inp: pd.DataFrame) -> Iterator[tuple[Query, Candidates]]:
        """Each query of a frame of results with the documents that would be reranked."""
        return (
            (query, Candidates.of(corpus, with_scores(corpus, query, ranking, self.depth), self.depth))
            for corpus, query, ranking in self._requests(inp)
        )

    def _rerank(self, corpus: Corpus, query: Query, ranking: Ranking) -> tuple[Ranking, np.ndarray]:
        ranking = with_scores(corpus, query, ranking, self.depth)
        features = np.zeros((len(ranking.rows), self._feature_count()))
        if (scored := self._score(query, Candidates.of(corpus, ranking, self.depth))) is None:
            return ranking, features
        order, scores = rescored(scored.scores, len(ranking.rows))
        if features.size and scored.features is not None:
            features[:] = scored.features.min(axis=0)
            features[: len(scored.scores)] = scored.features[order[: len(scored.scores)]]
        return ranking._replace(rows=ranking.rows[order], scores=scores), features

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows and columns, best first, with new ``score`` and ``rank``."""
        if requests := self._requests(inp):
            warn_if_a_scorer(self)
        with one_thread_if_small(self.depth if len(requests) > 1 else None):  # once, and not for each query
            reranked = self._map(lambda request: self._rerank(*request), requests)
        out = ranked_frame(inp, [one.rows for one, _ in reranked], [one.scores for one, _ in reranked])
        if width := self._feature_count():
            features = np.vstack([np.empty((0, width)), *(part for _, part in reranked)])
            if 'features' in out and len(out):
                features = np.hstack([np.stack(out['features'].tolist()), features])
            out['features'] = pd.Series(list(features), dtype=object)
        return out


def warn_if_a_scorer(reranker: Method) -> None:
    """Warn if a stage that scores each document against the others is being used to score a few at a time."""
    if (owner := scorer_owner(reranker)) is not None:
        warn_once(
            reranker,
            f'{type(reranker).__name__} scores each document against the others in its ranking, so as a scorer of '
            f'a few at a time, {type(owner).__name__} mixes scales. Put it after that, or cache the whole pipeline.',
        )


def rescored(head: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The new order and scores of ``size`` documents, of which the first have the new scores ``head``.

    The rest fall below those, far enough apart to stay so in the single precision that trec_eval uses.
    """
    order, lowest = np.argsort(-head, kind='stable'), head.min()
    tail = lowest - max(1e-3, 1e-5 * abs(lowest)) * np.arange(1, size - len(head) + 1)
    return np.append(order, np.arange(len(head), size)), np.append(head[order], tail)


def independence(query: Query, candidates: Candidates, scores: np.ndarray) -> float:
    """From 0 if BM25 accounts for the candidates' ``scores``, to 1 if it says nothing of them.

    Both of BM25's usual forms are tried, since they differ much on long queries with common words.
    """
    corpus, (ids, weights) = candidates.corpus, query.known()
    if len(ids) == 0 or (scores == scores[0]).all():
        return 0.0
    frequency, repeats = corpus.document_frequency[ids], weights / weights.max()
    odds = (corpus.num_documents - frequency + 0.5) / (frequency + 0.5)
    forms = np.array([weights * corpus.idf[ids], repeats / (repeats + _QUERY_SATURATION) * np.log(odds)])
    scores = standardise(np.column_stack([scores, candidates.matches(ids) @ forms.T]))
    if not scores[:, 1].any():  # every document has the words alike, so that the words cannot disagree
        return 0.0
    correlation = max(scores[:, 0] @ scores[:, 1:]) / len(scores)
    return min(max(1 - correlation / _LEXICAL, 0.0), 1.0) * len(scores) / (len(scores) + _FEW_DOCUMENTS)
