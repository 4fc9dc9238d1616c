"""The transformer that spends a budget of calls to a scorer.

What a budgeted reranker knew of each document.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyterrier as pt
from more_itertools import chunked

from pyterrier_kernels._utils.checks import check_count, check_number
from pyterrier_kernels.base._candidates import with_scores
from pyterrier_kernels.base._frames import Ranking, Results, ranked_frame
from pyterrier_kernels.base._query import read_latest_query, read_query
from pyterrier_kernels.base._reranker import rescored
from pyterrier_kernels.base._smoothing import smoothed
from pyterrier_kernels.base._stage import Method, short_name
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._vector_sources import VectorSource, check_vectors
from pyterrier_kernels.index._vectors import TermVectors, term_vectors
from pyterrier_kernels.pipelines._estimation import NOISE, Answers, Estimation
from pyterrier_kernels.pipelines._scorers import Scorer, as_scorer, pairs_for, scores_from
from pyterrier_kernels.pipelines._trust import warn_if_distrusted

Outcome = TypeVar('Outcome')

MAX_BUDGET = 2_000  # each round solves a system of this size
SCORER_WEIGHT = 1.4  # abstracts suit 1 and questions suit 2 or more, and the mean gain is flat between

_ANSWERS = 'query_scored'
_QUERIES_AT_ONCE = 128  # enough to fill a model's batches, and few enough to keep their documents in memory
_SMOOTHED = 100  # the graph's cost grows as the cube of this

COLUMNS = ['qid', 'docno', 'score', 'first_score', 'scored', 'control', 'estimate', 'uncertainty', 'leans_on', 'trust']

_MOST_NAMED = 3


def check_scorer(scorer: Any, budget: Any) -> pt.Transformer:
    """The scorer as a transformer, if it and its budget can be used."""
    check_count('budget', budget)
    if budget > MAX_BUDGET:
        raise InputError(f'budget is {budget:,}, and the limit is {MAX_BUDGET:,}. Use a smaller one.')
    return as_scorer(scorer)


class BudgetedReranker(Method):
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
        self.index = KernelIndex.coerce(index)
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
        self.threads = threads
        self.verbose = verbose
        self._check_parameters()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_scorer(self.scorer, self.budget)
        check_vectors(self.vectors)
        check_number('weight', self.weight, high=1e6)
        check_count('depth', self.depth)
        check_count('rounds', self.rounds)
        check_number('smoothing', self.smoothing, high=0.999)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows and columns, best first, with new ``score`` and ``rank``."""

        def finish(one: Estimation) -> tuple[np.ndarray, np.ndarray, Answers]:
            order, scores = self._reranked(one)
            return one.ranking.rows[order], scores, Answers(one.scores, tuple(one.controls))

        done = self.each_estimation(inp, finish)
        out = ranked_frame(inp, [one[0] for one in done], [one[1] for one in done], [_ANSWERS] * self.resume)
        if self.remember:
            answers = np.fromiter((one[2] for one in done), object, len(done))
            out[_ANSWERS] = np.repeat(answers, [len(one[0]) for one in done])
        return out

    def explain(self, results: pd.DataFrame) -> pd.DataFrame:
        """The reranked documents and the controls, best first. The scorer is asked as it is in :meth:`transform`.

        ``scored`` says whether the scorer saw a document. If so, ``estimate`` is its score. If not, it is the estimate
        of that, ``uncertainty`` is its standard deviation, and ``leans_on`` maps the scored docnos that count most in
        it to their weights. ``trust`` runs from 0, if the query's controls showed the scorer to be useless, to 1.
        """
        parts = self.each_estimation(results, lambda one: list(rows_of(one, *self._reranked(one))))
        return pd.DataFrame([row for part in parts for row in part], columns=COLUMNS)

    def each_estimation(self, inp: pd.DataFrame, finish: Callable[[Estimation], Outcome]) -> list[Outcome]:
        """The outcome of ``finish`` for each query, once its budget is spent.

        :meta private:
        """
        self._validate(inp, results=True, extra_columns=[_ANSWERS] * self.resume)
        if inp.empty:  # PyTerrier inspects transformers with empty frames, which must cost nothing
            return []
        corpus, scorer, rankings = self._open(), check_scorer(self.scorer, self.budget), list(Results(inp))
        vectors, outcomes, trusts = term_vectors(self.index, corpus, self.vectors), [], []
        with pt.tqdm(total=len(rankings) * self.rounds, desc='Scoring', unit='round', disable=not self.verbose) as bar:
            # A bar moves only between calls, so beside one the calls are shorter.
            for batch in chunked(rankings, _QUERIES_AT_ONCE // (16 if self.verbose else 1)):
                estimations = self._map(lambda ranking: self._start(corpus, ranking, vectors), batch, quiet=True)
                queries = {one: read_query(corpus, one.ranking.query_row).text for one in estimations}
                spent = [len(one.scores) for one in estimations]
                for done in range(1, self.rounds + 1):
                    totals = [start - (start - self.budget) * done // self.rounds for start in spent]
                    self._score_round(inp, corpus, scorer, queries, totals)
                    bar.update(len(batch))
                outcomes += self._map(finish, estimations, quiet=True)
                trusts += [one.trust for one in estimations]
        warn_if_distrusted(self, f'The scorer {short_name(scorer)}', trusts)
        return outcomes

    def _start(self, corpus: Corpus, ranking: Ranking, vectors: TermVectors | None) -> Estimation:
        depth, row = max(self.depth, 2 * self.budget), ranking.query_row
        ranking = with_scores(corpus, read_latest_query(corpus, row), ranking, depth)
        return Estimation(
            corpus, ranking, depth, vectors, row[_ANSWERS] if self.resume else Answers({}), check=self.check
        )

    def _score_round(
        self,
        inp: pd.DataFrame,
        corpus: Corpus,
        scorer: pt.Transformer,
        queries: Mapping[Estimation, str],
        totals: Sequence[int],
    ) -> None:
        """One call to the scorer, which brings each query up to its total. ``queries`` has the user's own text."""
        asked = {}
        for one, total in zip(queries, totals, strict=True):
            if chosen := one.choose(total, self.budget, self.weight):
                asked[one] = one.ranking.take(np.array(list(chosen.values())))
        if asked:
            pairs = pairs_for(inp, corpus, list(asked.values()), [queries[one] for one in asked])
            scores = iter(scores_from(scorer, pairs))
            for one, ranking in asked.items():
                one.scores.update(zip(map(str, ranking.docnos.tolist()), scores, strict=False))
            self._map(Estimation.update, list(asked), quiet=True)

    def _reranked(self, estimation: Estimation) -> tuple[np.ndarray, np.ndarray]:
        """The new order of the whole ranking, and the new scores."""
        size = len(estimation.ranking.rows)
        order, scores = rescored(estimation.totals(self.weight).round(12), size)
        if not self.smoothing:
            return order, scores
        best = estimation.candidates.take(order[: min(_SMOOTHED, len(estimation.prior))])
        again, scores = rescored(smoothed(best, scores[: len(best)], self.smoothing), size)
        return order[again], scores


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
