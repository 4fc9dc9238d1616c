"""What every reranker does, apart from scoring the documents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels.plumbing.candidates import Candidates
from pyterrier_kernels.plumbing.parameters import check_count
from pyterrier_kernels.plumbing.queries import Query, read_query
from pyterrier_kernels.plumbing.results import Ranking, Results
from pyterrier_kernels.plumbing.transformer import KernelTransformer


class Scored(NamedTuple):
    """Finite scores for the candidates, and a row of features for each if the reranker emits them."""

    scores: np.ndarray
    features: np.ndarray | None = None


class Reranker(KernelTransformer):
    """Rescores the best ``depth`` documents of each query. The rest keep their order, below those."""

    depth: int | None

    def _check_parameters(self) -> None:
        check_count('depth', self.depth, optional=True)

    def _score(self, query: Query, candidates: Candidates) -> Scored | None:
        """New scores, or ``None`` to leave the query's results as they are."""
        raise NotImplementedError

    def _feature_count(self) -> int:
        """How many features :meth:`_score` gives each document. They are appended to the column ``features``."""
        return 0

    def _rankings(self, results: Results) -> Iterator[tuple[Ranking, Query, Candidates]]:
        if len(results) == 0:  # PyTerrier inspects transformers with empty frames, which must cost nothing
            return
        corpus = self._open()
        for ranking in self._progress(results):
            yield ranking, read_query(corpus, ranking.query_row), Candidates.of(corpus, results, ranking, self.depth)

    def _candidates(self, inp: pd.DataFrame) -> Iterator[tuple[Query, Candidates]]:
        """Each query of a frame of results with the documents that would be reranked."""
        self._validate(inp, results=True)
        return ((query, candidates) for _, query, candidates in self._rankings(Results(inp)))

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows and columns, best first, with new ``score`` and ``rank``."""
        self._validate(inp, results=True)
        width = self._feature_count()
        rows, ranks = np.empty((2, len(inp)), np.int64)
        scores, features = np.empty(len(inp)), np.zeros((len(inp), width))
        start = 0
        for ranking, query, candidates in self._rankings(Results(inp)):
            span = slice(start, start + len(ranking.rows))
            rows[span], scores[span], ranks[span] = ranking.rows, ranking.scores, np.arange(len(ranking.rows))
            if (scored := self._score(query, candidates)) is not None:
                order = np.argsort(-scored.scores, kind='stable')
                head, tail = slice(start, start + len(order)), slice(start + len(order), span.stop)
                rows[head], scores[head] = ranking.rows[order], scored.scores[order]
                scores[tail] = _below(scored.scores.min(), tail.stop - tail.start)
                if width and scored.features is not None:
                    features[head], features[tail] = scored.features[order], scored.features.min(axis=0)
            start = span.stop

        out = inp.take(rows).reset_index(drop=True).assign(score=scores, rank=ranks + pt.model.FIRST_RANK)
        if width:
            if 'features' in out and len(out):
                features = np.hstack([np.stack(out['features'].tolist()), features])
            out['features'] = pd.Series(list(features), dtype=object)
        return out


def _below(lowest: float, count: int) -> np.ndarray:
    """Falling scores under ``lowest``, far enough apart to stay so in the single precision that trec_eval uses."""
    return lowest - max(1e-3, 1e-5 * abs(lowest)) * np.arange(1, count + 1)
