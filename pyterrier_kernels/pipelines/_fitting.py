"""Learning the pipeline's weights from a few judged queries.

The best weighting of a small sample is mostly luck. So weightings are drawn near the built-in one, and the best tenth
are averaged: with little evidence the mean stays near where it began.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._frames import Ranking
from pyterrier_kernels.base._smoothing import SHARPNESS, candidate_graph, smooth
from pyterrier_kernels.pipelines._estimation import Estimation
from pyterrier_kernels.pipelines._weights import of_signals

_DRAWS = 400
_SPREAD = 1.2  # of the logarithm of each weight
_LEXICAL_SPREAD = 0.7  # beside a dense retriever, whose own weight is the chief question
_LENGTH_SPREAD = 0.13  # length may count either way, by about this share of all the weight
_LEAST_WEIGHT = 0.1  # a signal with less is drawn as if it had this, so that it can come to count
_WEAK_SHARE = 0.6  # a few queries are too few to drop a dense retriever that does better than this
_SCORER_POWERS = np.arange(-5, 3, 0.5)  # of 2: from a scorer that hardly counts to one that decides alone
_SMOOTHING_FACTORS = (0.4, 0.8, 1.0, 1.2, 1.4)


class Example(NamedTuple):
    """A judged query's documents. Those beyond the rows of ``signals`` keep their ranks."""

    signals: np.ndarray
    graph: np.ndarray
    relevant: np.ndarray  # for every document that was retrieved
    total: int  # how many are relevant, retrieved or not

    @classmethod
    def of(
        cls, ranking: Ranking, candidates: Candidates, signals: np.ndarray, judged: Mapping[str, set[str]]
    ) -> 'Example':
        """A ranking whose first documents are ``candidates``, given each query's relevant docnos."""
        wanted = judged[str(ranking.query_row['qid'])]
        relevant = np.array([str(docno) in wanted for docno in ranking.docnos.tolist()])
        return cls(signals, candidate_graph(candidates), relevant, len(wanted))


def average_precisions(examples: Sequence[Example], weightings: np.ndarray, smoothing: float) -> np.ndarray:
    """The sum of the examples' average precisions under each column of ``weightings``."""
    sums = np.zeros(weightings.shape[1])
    for signals, graph, relevant, total in examples:
        scores, depth = smooth(signals @ weightings, graph, smoothing, SHARPNESS), len(signals)
        hits, ranks = relevant[np.argsort(-scores, axis=0, kind='stable')], np.arange(1, len(relevant) + 1)
        below = (relevant * np.cumsum(relevant) / ranks)[depth:].sum()
        sums += ((hits * np.cumsum(hits, axis=0) / ranks[:depth, None]).sum(axis=0) + below) / total
    return sums


class Fit(NamedTuple):
    """Learned weights, their sum of average precisions, and whether the dense scores alone fall far short of it."""

    weights: dict[str, float]
    precision_sum: float
    dense_is_weak: bool


def fitted(examples: Sequence[Example], start: Mapping[str, float]) -> Fit:
    """Weights near ``start`` that suit the examples."""
    signals, draws = of_signals(start), _draws(start)
    smoothings = np.minimum(start['smoothing'] * np.array(_SMOOTHING_FACTORS), 0.95)
    parts = zip(np.split(draws, len(smoothings), axis=1), smoothings, strict=True)
    sums = np.concatenate([average_precisions(examples, *part) for part in parts])
    best = sums >= np.quantile(sums, 0.9)
    weights, smoothing = draws[:, best].mean(axis=1), np.repeat(smoothings, _DRAWS // len(smoothings))[best].mean()
    learned = {
        **start,
        **dict(zip(signals, weights.round(4).tolist(), strict=True)),
        'smoothing': round(float(smoothing), 4),
    }
    total = float(average_precisions(examples, weights[:, None], smoothing)[0])
    only_dense = np.array([[float(name == 'dense')] for name in signals])
    is_weak = 'dense' in signals and average_precisions(examples, only_dense, 0.0)[0] <= _WEAK_SHARE * total
    return Fit(learned, total, bool(is_weak))


def scorer_example(estimation: Estimation, judged: Mapping[str, set[str]]) -> Example:
    """A query whose two signals are its score without the scorer, and what the scorer adds for a unit of weight."""
    signals = np.column_stack([estimation.prior, estimation.trust * estimation.evidence])
    return Example.of(estimation.ranking, estimation.candidates, signals, judged)


def fitted_scorer_weight(examples: Sequence[Example], start: float, smoothing: float) -> float:
    """The geometric mean of the best quarter of some multiples of ``start``. Ties go to the nearest to it."""
    powers = np.array(sorted(_SCORER_POWERS, key=abs))
    sums = average_precisions(examples, np.array([np.ones(len(powers)), start * 2**powers]), smoothing)
    return round(start * 2 ** float(powers[np.argsort(-sums, kind='stable')[: len(powers) // 4]].mean()), 4)


def _draws(start: Mapping[str, float]) -> np.ndarray:
    """A row for each signal, and a column for each weighting."""
    signals, rng, with_dense = of_signals(start), np.random.default_rng(0), bool(start.get('dense_share'))
    drawn = np.array([name != 'length' and (name != 'dense' or with_dense) for name in signals])
    centre = drawn * np.maximum(list(signals.values()), _LEAST_WEIGHT)
    spreads = np.array([_LEXICAL_SPREAD if with_dense and name != 'dense' else _SPREAD for name in signals])
    draws = centre[:, None] * np.exp(spreads[:, None] * rng.normal(size=(len(centre), _DRAWS)))
    draws *= centre.sum() / draws.sum(axis=0)
    draws[list(signals).index('length')] = rng.normal(start['length'], _LENGTH_SPREAD * centre.sum(), _DRAWS)
    return draws
