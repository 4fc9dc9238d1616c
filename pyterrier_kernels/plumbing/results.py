"""Reading a frame of results as one ranking for each query."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels.errors import InputError


class Ranking(NamedTuple):
    """One query's rows in a frame of results, best first."""

    query_row: dict[str, Any]
    rows: np.ndarray
    scores: np.ndarray


def rows_as_dicts(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row as a dict, with the values as they are."""
    columns = {name: frame[name].tolist() for name in frame.columns}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


class Results:
    """A frame of results, whose rows may come in any order.

    Rows are ordered by ``score``, then ``rank``, then ``docno``. Without ``score``, every score is zero.

    Attributes:
        queries: the query columns, one row for each query, in order of first appearance.
    """

    def __init__(self, frame: pd.DataFrame):
        self.frame = frame
        self._docnos = np.asarray(frame['docno'].array, dtype=object)
        self._texts = np.asarray(frame['text'].array, dtype=object) if 'text' in frame else None
        self._scores = _finite_scores(frame)
        codes, _ = pd.factorize(np.asarray(frame['qid'].array), use_na_sentinel=False)
        ranks = frame['rank'].to_numpy(float, na_value=np.inf) if 'rank' in frame else np.zeros(len(frame))
        self._order = _order(codes, self._scores, ranks, self._docnos)
        self._bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])
        query_columns = set(pt.model.query_columns(frame))
        first_rows = frame.take(self._order[self._bounds[:-1]])
        self.queries = first_rows[[name for name in frame.columns if name in query_columns]].reset_index(drop=True)

    def __len__(self) -> int:
        return len(self.queries)

    def __iter__(self) -> Iterator[Ranking]:
        for query_row, start, stop in zip(rows_as_dicts(self.queries), self._bounds, self._bounds[1:], strict=False):
            rows = self._order[start:stop]
            yield Ranking(query_row, rows, self._scores[rows])

    def docnos(self, rows: np.ndarray) -> list[str]:
        """The docnos of some rows."""
        return list(map(str, self._docnos[rows].tolist()))

    def texts(self, rows: np.ndarray) -> list[Any] | None:
        """The ``text`` of some rows, if there is such a column."""
        return None if self._texts is None else self._texts[rows].tolist()


def _finite_scores(frame: pd.DataFrame) -> np.ndarray:
    if 'score' not in frame:
        return np.zeros(len(frame))
    scores = pd.to_numeric(frame['score'], errors='coerce').to_numpy(float, na_value=np.nan)
    if not np.isfinite(scores).all():
        bad = frame.iloc[int(np.isfinite(scores).argmin())]
        raise InputError(
            f'Document {bad["docno"]!r} has the score {bad["score"]} for query {bad["qid"]!r}. '
            'Scores must be finite numbers: fill or drop such rows first.'
        )
    return scores


def _order(codes: np.ndarray, scores: np.ndarray, ranks: np.ndarray, docnos: np.ndarray) -> np.ndarray:
    same_query, falls, rises = codes[1:] == codes[:-1], np.diff(scores), ranks[1:] > ranks[:-1]
    if np.where(same_query, (falls < 0) | ((falls == 0) & rises), codes[1:] > codes[:-1]).all():
        return np.arange(len(codes))  # as a retriever leaves them
    return np.lexsort((docnos.astype(str), ranks, -scores, codes))
