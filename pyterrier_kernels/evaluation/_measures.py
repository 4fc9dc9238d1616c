"""Effectiveness and risk, measured on runs.

A run is a frame with ``qid``, ``docno`` and ``score``; judgments are a frame with ``qid``, ``docno`` and ``label``.
Every judged query counts, and one with no results scores zero.

Risk-reward curves (Collins-Thompson, 2009).
"""

import copy
from collections.abc import Iterable

import ir_measures
import numpy as np
import pandas as pd
import pyterrier as pt
from ir_measures import AP, P, nDCG

from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels.errors import InputError

MEASURES = {'MAP': AP, 'P@5': P @ 5, 'P@10': P @ 10, 'nDCG@10': nDCG @ 10}

_TIE = 1e-12  # a smaller change in average precision is rounding error

ALPHAS = tuple(step / 10 for step in range(11))


def _by_query(frame: pd.DataFrame, column: str, kind: type) -> dict[str, dict[str, float]]:
    if missing := {'qid', 'docno', column} - set(frame.columns):
        raise InputError(f'The frame lacks the column {min(missing)!r}. Give it qid, docno and {column}.')
    nested: dict[str, dict[str, float]] = {}
    for qid, docno, value in zip(frame['qid'].tolist(), frame['docno'].tolist(), frame[column].tolist(), strict=True):
        nested.setdefault(str(qid), {})[str(docno)] = kind(value)
    return nested


def _evaluate(run: pd.DataFrame, qrels: pd.DataFrame, measures: dict[str, ir_measures.Measure]) -> pd.DataFrame:
    judged, ranked = _by_query(qrels, 'label', int), _by_query(run, 'score', float)
    if not judged or (ranked and judged.keys().isdisjoint(ranked)):
        raise InputError('The run and the judgments share no query id. Check that they are of the same topics.')
    values = {name: dict.fromkeys(judged, 0.0) for name in measures}
    names = {measure: name for name, measure in measures.items()}
    for metric in ir_measures.iter_calc(list(names), judged, ranked):
        values[names[metric.measure]][metric.query_id] = metric.value
    return pd.DataFrame(values).rename_axis('qid')


def per_query(run: pd.DataFrame, qrels: pd.DataFrame, measures: Iterable[str] = tuple(MEASURES)) -> pd.DataFrame:
    """A row for each judged query, and a column for each of MAP, P@5, P@10 and nDCG@10."""
    return _evaluate(run, qrels, {name: MEASURES[name] for name in measures})


def _changes(run: pd.DataFrame, baseline: pd.DataFrame, qrels: pd.DataFrame, measure: ir_measures.Measure) -> pd.Series:
    return (_evaluate(run, qrels, {'value': measure}) - _evaluate(baseline, qrels, {'value': measure}))['value']


def risk_of(changes: pd.Series) -> dict[str, float]:
    """The robustness index and the loss, from each query's change in average precision."""
    helped, hurt = int((changes > _TIE).sum()), int((changes < -_TIE).sum())
    return {'RI': (helped - hurt) / len(changes), 'loss': float(np.maximum(-changes, 0).mean())}


def holm(p_values: Iterable[float]) -> np.ndarray:
    """P-values with Holm's correction for multiple tests, in the order given.

    >>> holm([0.04, 0.01, 0.03])
    array([0.06, 0.03, 0.06])
    """
    values = np.fromiter(p_values, float)
    order = np.argsort(values, kind='stable')
    values[order] = np.minimum(np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1)), 1)
    return values


def robustness_index(run: pd.DataFrame, baseline: pd.DataFrame, qrels: pd.DataFrame) -> float:
    """(Queries helped - queries hurt) / queries, by average precision against ``baseline``."""
    return risk_of(_changes(run, baseline, qrels, AP))['RI']


def mean_loss(run: pd.DataFrame, baseline: pd.DataFrame, qrels: pd.DataFrame) -> float:
    """The mean, over all queries, of the average precision that ``run`` loses against ``baseline``."""
    return risk_of(_changes(run, baseline, qrels, AP))['loss']


def relevant_found(run: pd.DataFrame, qrels: pd.DataFrame, *, k: int) -> pd.Series:
    """The number of relevant documents in each judged query's top ``k``."""
    check_count('k', k)
    return (_evaluate(run, qrels, {'found': P @ int(k)})['found'] * k).round().astype(int)


def r_loss(run: pd.DataFrame, baseline: pd.DataFrame, qrels: pd.DataFrame, *, k: int = 20) -> int:
    """R-Loss@k: the net loss of relevant documents from the top ``k``, summed over the queries that lost some."""
    return int(np.maximum(relevant_found(baseline, qrels, k=k) - relevant_found(run, qrels, k=k), 0).sum())


def risk_and_reward(run: pd.DataFrame, baseline: pd.DataFrame, qrels: pd.DataFrame, *, k: int = 20) -> dict[str, float]:
    """One point of a curve: the gain in MAP in percent, R-Loss@k, the robustness index and the loss."""
    before, after = (per_query(frame, qrels, ['MAP'])['MAP'] for frame in (baseline, run))
    gain = 100 * (after.mean() / before.mean() - 1) if before.any() else float('nan')
    return {'gain %': gain, 'R-Loss': r_loss(run, baseline, qrels, k=k), **risk_of(after - before)}


def at_alpha(expander: pt.Transformer, alpha: float) -> pt.Transformer:
    """A copy of an expander that gives its expansion the weight ``alpha``."""
    if not hasattr(expander, 'fb_lambda'):
        raise InputError(f'{type(expander).__name__} has no fb_lambda to vary. Give an expander that has.')
    changed = copy.copy(expander)
    changed.set_parameter('fb_lambda', round(1 - alpha, 12))
    return changed


def risk_reward_curve(
    expander: pt.Transformer,
    inp: pd.DataFrame,
    retriever: pt.Transformer,
    baseline: pd.DataFrame,
    qrels: pd.DataFrame,
    *,
    alphas: Iterable[float] = ALPHAS,
    k: int = 20,
) -> pd.DataFrame:
    """Gain and risk against ``baseline`` as the expansion's weight, ``alpha = 1 - fb_lambda``, grows.

    Args:
        expander: any transformer with ``fb_lambda``, Terrier's RM3 included.
        inp: its input, which is topics or their first results.
        retriever: runs the expanded queries.
        baseline: the run without expansion, which is the curve's point at ``alpha = 0``.
        qrels: the judgments.
        alphas: the weights to try.
        k: the depth of R-Loss.
    """
    points = {
        alpha: risk_and_reward(
            (at_alpha(expander, alpha) >> retriever)(inp) if alpha else baseline, baseline, qrels, k=k
        )
        for alpha in alphas
    }
    return pd.DataFrame(points).T.rename_axis('alpha')
