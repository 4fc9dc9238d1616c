"""Reading a frame of results as one ranking for each query."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels.base._stage import short_name
from pyterrier_kernels.errors import InputError

# A retriever's scores fall about as the logarithm of the rank plus this does.
_RANK_OFFSET = 2


class Ranking(NamedTuple):
    """One query's rows in a frame of results, best first.

    Attributes:
        scores: NaN if the query has neither scores nor ranks. Ranks alone are turned into scores.
        texts: the column ``text``, if there is one.
        labels: the column ``label``, if there is one and the query has no scores.
    """

    query_row: dict[str, Any]
    rows: np.ndarray
    scores: np.ndarray
    docnos: np.ndarray
    texts: np.ndarray | None = None
    labels: np.ndarray | None = None

    def take(self, positions: np.ndarray | slice) -> 'Ranking':
        """The documents at some positions."""
        rows, scores, docnos, texts, labels = (None if column is None else column[positions] for column in self[1:])
        return Ranking(self.query_row, rows, scores, docnos, texts, labels)  # type: ignore[arg-type]


def rows_as_dicts(frame: pd.DataFrame | Mapping[str, pd.Series]) -> list[dict[str, Any]]:
    """Each row as a dict, with the values as they are."""
    columns = {name: frame[name].tolist() for name in frame}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


class Results:
    """A frame of results, whose rows may come in any order. Rows are ordered by ``score``, ``rank`` and ``docno``."""

    def __init__(self, frame: pd.DataFrame, topic_columns: Sequence[str] = ()):
        self._docnos = np.asarray(frame['docno'].array, dtype=object)
        self._texts = np.asarray(frame['text'].array, dtype=object) if 'text' in frame else None
        codes = _query_codes(np.asarray(frame['qid'].array))
        self._scores, self._ranks = _checked_scores(frame, codes), _numbers(frame, 'rank')
        self._labels = _numbers(frame, 'label') if 'label' in frame else None
        self._order = _order(codes, self._scores, self._ranks, self._docnos)
        self._bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])
        self._frame, self._codes, wanted = frame, codes, {*pt.model.query_columns(frame), *topic_columns}
        self._query_columns = [name for name in frame.columns if name in wanted]

    @cached_property
    def queries(self) -> pd.DataFrame:
        """The query columns and ``topic_columns``, one row for each query, in order of first appearance."""
        return pd.DataFrame(self._query_values, copy=False)

    @cached_property
    def _query_values(self) -> dict[str, pd.Series]:
        columns = {name: _taken(self._frame[name], self._order[self._bounds[:-1]]) for name in self._query_columns}
        if 'query' in columns and columns['query'].isna().any():  # a + b leaves none in the rows that only b found
            return dict(self._frame[self._query_columns].groupby(self._codes).first().items())
        return columns

    def __iter__(self) -> Iterator[Ranking]:
        for query_row, start, stop in zip(
            rows_as_dicts(self._query_values), self._bounds, self._bounds[1:], strict=False
        ):
            rows = self._order[start:stop]
            scores, labels = self._scores[rows], None
            if np.isnan(scores[0]):
                labels = None if self._labels is None else self._labels[rows]
                scores = _scores_from_ranks(self._ranks[rows])
            texts = None if self._texts is None else self._texts[rows]
            yield Ranking(query_row, rows, scores, self._docnos[rows], texts, labels)


def _taken(column: pd.Series, rows: np.ndarray) -> pd.Series:
    return pd.Series(column.array.take(rows), dtype=column.dtype, copy=False)


def without(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """A frame less those of some columns that it has. To drop nothing costs pandas as much as a search."""
    present = [name for name in names if name in frame]
    return frame.drop(columns=present) if present else frame


def _run_starts(qids: np.ndarray) -> np.ndarray:
    """Where each run of one qid starts. Rows mostly come in runs, and comparing costs less than hashing."""
    try:
        return np.flatnonzero(np.append(len(qids) > 0, qids[1:] != qids[:-1]))
    except TypeError:  # pd.NA is neither equal nor unequal
        return np.arange(len(qids))


def _query_codes(qids: np.ndarray) -> np.ndarray:
    """A number for each row's query."""
    starts = _run_starts(qids)
    return np.repeat(pd.factorize(qids[starts], use_na_sentinel=False)[0], np.diff(starts, append=len(qids)))


def _numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    if column not in frame:
        return np.full(len(frame), np.nan)
    values = frame[column]
    return (values if values.dtype.kind in 'fi' else pd.to_numeric(values, errors='coerce')).to_numpy(
        float, na_value=np.nan
    )


def _checked_scores(frame: pd.DataFrame, codes: np.ndarray) -> np.ndarray:
    """A query has a finite score for each of its documents, or for none."""
    scores = _numbers(frame, 'score')
    if 'score' in frame and not np.isfinite(scores).all():
        unusable = ~np.isfinite(scores) & (np.bincount(codes, frame['score'].notna()) > 0)[codes]
        if unusable.any():
            bad = frame.iloc[int(unusable.argmax())]
            raise InputError(
                f'Document {bad["docno"]!r} has the score {bad["score"]} for query {bad["qid"]!r}. '
                'Scores must be finite numbers: fill or drop such rows first, or drop the column.'
            )
    return scores


def _scores_from_ranks(ranks: np.ndarray) -> np.ndarray:
    known = np.isfinite(ranks)
    if not known.any() or (len(ranks) > 1 and (ranks == ranks[0]).all()):
        return np.full(len(ranks), np.nan)
    return -np.log(np.where(known, ranks, ranks[known].max() + 1) - ranks[known].min() + _RANK_OFFSET)


def _order(codes: np.ndarray, scores: np.ndarray, ranks: np.ndarray, docnos: np.ndarray) -> np.ndarray:
    same_query, falls, rises = codes[1:] == codes[:-1], np.diff(scores), ranks[1:] > ranks[:-1]
    if np.where(same_query, (falls < 0) | ((falls == 0) & rises), codes[1:] > codes[:-1]).all():
        return np.arange(len(codes))  # as a retriever leaves them
    return np.lexsort((docnos.astype(str), ranks, -scores, codes))


def ranked_frame(
    frame: pd.DataFrame, rows: list[np.ndarray], scores: list[np.ndarray], dropped: Sequence[str] = ()
) -> pd.DataFrame:
    """Some rows of a frame for each query in turn, best first, with new scores and ranks and no ``dropped`` column."""
    none = [np.empty(0, np.int64)]
    ranks, taken = np.concatenate([np.arange(len(part)) for part in rows] + none), np.concatenate(rows + none)
    new = {'score': np.concatenate([*scores, np.empty(0)]), 'rank': ranks + pt.model.FIRST_RANK}
    names = dict.fromkeys([*(name for name in frame.columns if name not in dropped), *new])
    return pd.DataFrame({name: new[name] if name in new else _taken(frame[name], taken) for name in names}, copy=False)


def with_query_columns(results: pd.DataFrame, topics: pd.DataFrame, *, only_missing: bool = False) -> pd.DataFrame:
    """Results with the other columns of their queries' rows in ``topics``. A qid is matched as text."""
    names = [name for name in topics.columns if name != 'qid' and not (only_missing and name in results)]
    if not names:
        return results
    row_of = {str(qid): row for row, qid in enumerate(topics['qid'].tolist())}
    qids = np.asarray(results['qid'].array)
    starts = _run_starts(qids)
    rows = np.repeat([row_of[str(qid)] for qid in qids[starts]], np.diff(starts, append=len(qids))).astype(np.int64)
    return results.reset_index(drop=True).assign(**{name: _taken(topics[name], rows) for name in names})


def check_run(run: pd.DataFrame, topics: pd.DataFrame, retriever: object) -> pd.DataFrame:
    """What a retriever gave for some topics, unless it is not results, or its scores run the wrong way."""
    if run.empty and 'docno' not in run and (len(topics) or run.columns.empty):
        return topics.head(0).assign(docno=pd.Series(dtype=str), score=0.0, rank=0)
    if 'docno' not in run:
        kind = 'an encoder, and not a retriever' if 'query_vec' in run else 'not a retriever'
        raise InputError(
            f'{short_name(retriever)} gives no docno, so it is {kind}. '
            'Give the whole search, such as model >> flex_index.retriever().'
        )
    ranks, scores = _numbers(run, 'rank'), _numbers(run, 'score')
    steps = np.diff(scores)[np.diff(ranks) == 1]
    if len(steps) > 1 and (steps >= 0).all() and steps.any():
        raise InputError(
            f'The scores of {short_name(retriever)} rise with its ranks, as distances do, and a higher score must be '
            "better. Follow it with pt.apply.doc_score(lambda row: -row['score'])."
        )
    return run
