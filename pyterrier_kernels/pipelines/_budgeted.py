"""The transformer that spends a budget of calls to a scorer.

What a budgeted reranker knew of each document.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt
from more_itertools import chunked

from pyterrier_kernels._utils.checks import check_count, check_number
from pyterrier_kernels.base._candidates import with_scores
from pyterrier_kernels.base._frames import Ranking
from pyterrier_kernels.base._reranker import reordered
from pyterrier_kernels.base._smoothing import smoothed
from pyterrier_kernels.base._stage import IndexStage, short_name
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._vector_sources import VectorSource, check_vectors
from pyterrier_kernels.index._vectors import TermVectors, term_vectors
from pyterrier_kernels.pipelines._batch import (
    ANSWERS,
    Answers,
    Batch,
    QueryState,
    answers_column,
    read_batch,
    to_frame,
    with_stored_answers,
)
from pyterrier_kernels.pipelines._estimation import NOISE, Estimation
from pyterrier_kernels.pipelines._fitting import Example
from pyterrier_kernels.pipelines._scorers import Scorer, as_scorer, pairs_for, scores_from
from pyterrier_kernels.pipelines._trust import warn_if_distrusted
from pyterrier_kernels.pipelines._weights import SCORER_WEIGHT

MAX_BUDGET = 2_000  # each round solves a system of this size
_QUERIES_AT_ONCE = 128  # enough to fill a model's batches, and few enough to keep their documents in memory
_SMOOTHED = 100  # the graph's cost grows as the cube of this

COLUMNS = ['qid', 'docno', 'score', 'first_score', 'scored', 'control', 'estimate', 'uncertainty', 'leans_on', 'trust']

_MOST_NAMED = 3


class Asking(NamedTuple):
    """The settings of :func:`ask`, which are those of :class:`BudgetedReranker`."""

    scorer: Scorer
    budget: int
    vectors: VectorSource | None
    weight: float
    depth: int
    rounds: int
    smoothing: float
    check: bool


def check_scorer(scorer: Any, budget: Any) -> pt.Transformer:
    """The scorer as a transformer, if it and its budget can be used."""
    check_count('budget', budget)
    if budget > MAX_BUDGET:
        raise InputError(f'budget is {budget:,}, and the limit is {MAX_BUDGET:,}. Use a smaller one.')
    return as_scorer(scorer)


class BudgetedReranker(IndexStage):
    """Ranks as an expensive model would, while asking it about only ``budget`` documents of each query.

    In each round, the scorer is asked about the best documents that it has not seen. A Gaussian process on the
    documents' similarities estimates its scores for the rest, and those are added to the retriever's. A few of the last
    results are scored as controls: a scorer that does not put them below the first loses its weight for that query.

    Input: results with ``qid``, ``query`` and ``docno``. Output: the same rows with new ``score`` and ``rank``.

    Args:
        index: a ``KernelIndex``, an engine's index, or a path.
        scorer: any reranker that scores documents one by one, or a model's name for :class:`ModelScorer`. It is given
            rows of the input with the user's own ``query`` and the document's ``text``, for many queries at once.
        budget: the most documents to score for a query, controls included. None is scored twice.
        vectors: word vectors, as for :class:`SemaFor`, which then count in the documents' similarities.
        weight: how much the scorer counts beside the retriever. Raise it for a model that was trained on such text.
        depth: how many documents to estimate scores for, and at least twice the budget. The rest keep their order.
        rounds: how many batches the budget is spent in.
        smoothing: the share of a new score that comes from the document's nearest neighbours, from 0 to below 1.
        check: whether to score controls, and to give the scorer less weight on long documents. If not, it is trusted.
        remember: whether to leave the scores in the column ``query_scored``, for a later stage to ``resume`` from.
        resume: whether to start from that column, whose scores count towards the budget, and to drop it.
        threads: how many queries of a batch to work on at once. The results do not depend on it.
        verbose: whether to show progress.
    """

    def __init__(
        self,
        index: Any,
        scorer: Scorer,
        budget: int = 20,
        *,
        vectors: VectorSource | None = None,
        weight: float = SCORER_WEIGHT,
        depth: int = 300,
        rounds: int = 3,
        smoothing: float = 0.55,
        check: bool = True,
        remember: bool = False,
        resume: bool = False,
        threads: int = 1,
        verbose: bool = False,
    ):
        super().__init__(index, threads=threads, verbose=verbose)
        self.scorer = scorer
        self.budget = budget
        self.vectors = vectors
        self.weight = weight
        self.depth = depth
        self.rounds = rounds
        self.smoothing = smoothing
        self.check = check
        self.remember = remember
        self.resume = resume
        self.check_parameters()

    def check_parameters(self) -> None:
        """Raise ``InputError`` for a parameter that cannot be used."""
        check_scorer(self.scorer, self.budget)
        check_vectors(self.vectors)
        check_number('weight', self.weight, high=1e6)
        check_count('depth', self.depth)
        check_count('rounds', self.rounds)
        check_number('smoothing', self.smoothing, high=0.999)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows and columns, best first, with new ``score`` and ``rank``."""
        batch = self._ask(inp)
        results = to_frame(batch, [ANSWERS] if self.resume else ())
        return results.assign(**answers_column(batch)) if self.remember else results

    def explain(self, results: pd.DataFrame) -> pd.DataFrame:
        """The reranked documents and the controls, best first. The scorer is asked as it is in :meth:`transform`.

        ``scored`` says whether the scorer saw a document. If so, ``estimate`` is its score. If not, it is the estimate
        of that, ``uncertainty`` is its standard deviation, and ``leans_on`` maps the scored docnos that count most in
        it to their weights. ``trust`` runs from 0, if the query's controls showed the scorer to be useless, to 1.
        """
        return explain_answers(self, self._ask(results), self._asking())

    def _asking(self) -> Asking:
        return Asking(*(getattr(self, name) for name in Asking._fields))

    def _ask(self, results: pd.DataFrame) -> Batch:
        self._validate(results, results=True, extra_columns=[ANSWERS] if self.resume else ())
        batch = read_batch(self, results)
        return ask(self, with_stored_answers(batch) if self.resume else batch, self._asking())


def ask(stage: IndexStage, batch: Batch, asking: Asking) -> Batch:
    """Each query's documents in a new order, once the scorer has given it ``budget`` answers in all."""
    if not batch.states:
        return batch
    scorer = as_scorer(asking.scorer)
    vectors = term_vectors(stage, batch.states[0].corpus, asking.vectors)
    states: list[QueryState] = []
    trusts: list[float] = []
    total = len(batch.states) * asking.rounds
    with pt.tqdm(total=total, desc='Scoring', unit='round', disable=not stage.verbose) as bar:
        # A bar moves only between calls, so beside one the calls are shorter.
        for chunk in chunked(batch.states, _QUERIES_AT_ONCE // (16 if stage.verbose else 1)):
            estimations = stage._map(lambda state: _start(state, state.ranking, vectors, asking), chunk, quiet=True)
            spent = [len(state.answers.scores) for state in chunk]
            for done in range(1, asking.rounds + 1):
                totals = [start - (start - asking.budget) * done // asking.rounds for start in spent]
                _score_round(stage, batch, scorer, list(zip(chunk, estimations, totals, strict=True)), asking)
                bar.update(len(chunk))
            pairs = list(zip(chunk, estimations, strict=True))
            states += stage._map(lambda pair: _finish(*pair, asking), pairs, quiet=True)
            trusts += [estimation.trust for estimation in estimations]
    warn_if_distrusted(stage, f'The scorer {short_name(scorer)}', trusts)
    return batch.with_states(states)


def _start(state: QueryState, ranking: Ranking, vectors: TermVectors | None, asking: Asking) -> Estimation:
    depth = max(asking.depth, 2 * asking.budget)
    ranking = with_scores(state.corpus, state.expanded, ranking, depth)
    return Estimation(state.corpus, ranking, depth, vectors, state.answers, check=asking.check)


def _score_round(
    stage: IndexStage,
    batch: Batch,
    scorer: pt.Transformer,
    queries: Sequence[tuple[QueryState, Estimation, int]],
    asking: Asking,
) -> None:
    """One call to the scorer, which brings each query up to its total."""
    estimations, rankings, texts = [], [], []
    for state, estimation, total in queries:
        if chosen := estimation.choose(total, asking.budget, asking.weight):
            estimations.append(estimation)
            rankings.append(estimation.ranking.take(np.array(list(chosen.values()))))
            texts.append(state.query.text)
    if estimations:
        scores = iter(scores_from(scorer, pairs_for(batch.results.frame, queries[0][0].corpus, rankings, texts)))
        for estimation, ranking in zip(estimations, rankings, strict=True):
            estimation.scores.update(zip(map(str, ranking.docnos.tolist()), scores, strict=False))
        stage._map(Estimation.update, estimations, quiet=True)


def _finish(state: QueryState, estimation: Estimation, asking: Asking) -> QueryState:
    order, scores = _reranked(estimation, asking)
    ranking = estimation.ranking.take(order)._replace(scores=scores)
    answers = Answers(estimation.scores, tuple(estimation.controls))
    return replace(state, ranking=ranking, answers=answers, prior=estimation.ranking)


def _reranked(estimation: Estimation, asking: Asking) -> tuple[np.ndarray, np.ndarray]:
    """The new order of the whole ranking, and the new scores."""
    size = len(estimation.ranking.rows)
    order, scores = reordered(estimation.totals(asking.weight).round(12), size)
    if not asking.smoothing:
        return order, scores
    top = estimation.candidates.take(order[: min(_SMOOTHED, len(estimation.prior))])
    again, scores = reordered(smoothed(top, scores[: len(top)], asking.smoothing), size)
    return order[again], scores


def _estimations(stage: IndexStage, batch: Batch, asking: Asking) -> Iterator[Estimation]:
    """What :func:`ask` last estimated for each query. The scorer is not asked again."""
    for state in batch.states:
        assert state.prior is not None
        yield _start(state, state.prior, term_vectors(stage, state.corpus, asking.vectors), asking)


def explain_answers(stage: IndexStage, batch: Batch, asking: Asking) -> pd.DataFrame:
    """The table of :meth:`BudgetedReranker.explain`, for a batch that :func:`ask` has returned."""
    rows = [row for each in _estimations(stage, batch, asking) for row in rows_of(each, *_reranked(each, asking))]
    return pd.DataFrame(rows, columns=COLUMNS)


def scorer_examples(stage: IndexStage, batch: Batch, asking: Asking, judged: Mapping[str, set[str]]) -> list[Example]:
    """For each query, its score without the scorer, and what the scorer adds for a unit of weight."""
    examples = []
    for estimation in _estimations(stage, batch, asking):
        signals = np.column_stack([estimation.prior, estimation.trust * estimation.evidence])
        examples.append(Example.of(estimation.candidates.corpus, estimation.ranking, signals, judged))
    return examples


def showing_progress(pipeline: pt.Compose) -> pt.Compose:
    """Turn on the progress bars of the stages that ask a model, in a pipeline that the caller has just made."""
    for stage in pipeline:
        if isinstance(stage, BudgetedReranker):
            stage.verbose = True
    return pipeline


def rows_of(estimation: Estimation, order: np.ndarray, scores: np.ndarray) -> Iterator[list[Any]]:
    """A row for each candidate and each control, in the new ``order``."""
    if (fitted := estimation.posterior) is None:
        return
    seen = estimation.observed_scores(estimation.observed)
    estimates = seen.mean() + seen.std() * estimation.estimates
    deviations = seen.std() * np.sqrt(fitted.variance(estimation.kernel.variance + NOISE))
    names, weights = [estimation.candidates.docnos[position] for position in estimation.observed], fitted.weights()
    ranking = estimation.ranking
    for position, score in zip(order.tolist(), scores.tolist(), strict=True):
        docno = str(ranking.docnos[position])
        if docno in estimation.scores:
            known = [True, docno in estimation.controls, estimation.scores[docno], 0.0, {}]
        elif position < len(estimates):
            heaviest = np.argsort(-weights[:, position], kind='stable')[:_MOST_NAMED]
            leans_on = {names[row]: round(float(weights[row, position]), 3) for row in heaviest}
            known = [False, False, estimates[position], deviations[position], leans_on]
        else:
            continue
        yield [str(ranking.query_row['qid']), docno, score, ranking.scores[position], *known, estimation.trust]
