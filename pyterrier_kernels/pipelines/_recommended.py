"""The pipeline that we recommend."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.caches import warnings_of
from pyterrier_kernels._utils.checks import check_choice, check_count, check_instance
from pyterrier_kernels._utils.introspection import pass_on_while_fitting
from pyterrier_kernels.base._dialects.dialect import OUTPUTS, Output, QueryDialect
from pyterrier_kernels.base._dialects.discovery import dialect_of, split_retriever
from pyterrier_kernels.base._learning import read_weights, relevant_documents, write_weights
from pyterrier_kernels.base._search import ExpandedSearch
from pyterrier_kernels.base._stage import Method
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index._vector_sources import VectorSource, check_vectors, is_corpus
from pyterrier_kernels.perturbation import PerturbationRM3
from pyterrier_kernels.pipelines import _fitting as fitting
from pyterrier_kernels.pipelines._budgeted import BudgetedReranker, check_scorer
from pyterrier_kernels.pipelines._scorers import Scorer
from pyterrier_kernels.pipelines._signal_reranker import SignalReranker
from pyterrier_kernels.pipelines._stages import FirstPass, Hybrid
from pyterrier_kernels.pipelines._weights import built_in, resolved

_DEPTH, _MODEL_DEPTH = 100, 300  # a model finds relevant documents deeper down
_WORTH_KEEPING = 0.99  # a weak dense retriever is dropped unless it adds a hundredth, since it costs time
_CONTROL_DEPTH = 1000  # a scorer's controls are the last results, and must be poor ones


class Recommended(Method, pt.Estimator):
    """The best combination of this package's methods, which stands in for a retriever. It needs no WordNet.

    :class:`LaP`'s levels reorder the first results, so that :class:`PerturbationRM3` learns from better documents. The
    expanded query is run, and :class:`SignalReranker` weighs its best results. :meth:`as_pipeline` gives those stages.
    Given candidate documents in place of queries, it ranks only those. The parameters may be set at any time.

    Args:
        index: a ``KernelIndex`` of the documents that ``retriever`` searches, an engine's index, or a path.
        retriever: a lexical retriever, which is run twice. By default ``index.bm25()``.
        vectors: word vectors, as for :class:`SemaFor`, or ``None`` for none. By default they are derived from the index
            on first use, and have no weight beside a dense retriever.
        dense: a retriever that reads plain queries, which is run once. Its documents join the others, as in
            :class:`Hybrid`.
        scorer: an expensive reranker, or a model's name, as for :class:`BudgetedReranker`. Half of its scores are
            spent before the feedback, so that the expansion follows them.
        budget: the most documents that it scores for a query.
        check: whether ``dense`` and ``scorer`` lose their weight for a query on which they seem no better than chance.
        weights: changes to the built-in weights; see :meth:`signal_weights`.
        depth: how many of the final results to weigh: by default 100, or 300 beside a model. The rest stay
            below those. The corpus's vectors help to choose them and to order the rest.
        output: the form of weighted query to write, ``'query'`` or ``'query_toks'``. By default, the retriever's.
        threads: how many queries of a batch to work on at once. The results do not depend on it.
        verbose: whether to show progress.

    Attributes:
        weights_: the weights from :meth:`fit` or :meth:`load_weights`, which override ``weights``; else ``None``.
    """

    # Pickles of 0.2.0 lack these.
    scorer: Scorer | None = None
    budget: int = 20
    check: bool = True

    def __init__(
        self,
        index: Any,
        retriever: pt.Transformer | None = None,
        *,
        vectors: VectorSource | None = 'corpus',
        dense: pt.Transformer | None = None,
        scorer: Scorer | None = None,
        budget: int = 20,
        check: bool = True,
        weights: Mapping[str, float] | None = None,
        depth: int | None = None,
        output: Output | None = None,
        threads: int = 1,
        verbose: bool = False,
    ):
        self.index = KernelIndex.coerce(index)
        self.retriever = self.index.bm25(threads=threads) if retriever is None else retriever
        self.vectors = vectors
        self.dense = dense
        self.scorer = scorer
        self.budget = budget
        self.check = check
        self.weights = weights
        self.depth = depth
        self.output = output
        self.threads = threads
        self.verbose = verbose
        self.weights_: dict[str, float] | None = None
        self._check_parameters()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_instance('retriever', self.retriever, pt.Transformer)
        if self.dense is not None:
            check_instance('dense', self.dense, pt.Transformer)
        if self.scorer is not None:
            check_scorer(self.scorer, self.budget)
        check_vectors(self.vectors)
        check_count('depth', self.depth, optional=True)
        check_choice('output', self.output, (None, 'auto', *OUTPUTS))
        self.signal_weights()

    def signal_weights(self) -> dict[str, float]:
        """Every weight, as it would be used now."""
        return self._with(self.weights if self.weights_ is None else self.weights_)

    def _with(self, changes: Mapping[str, float] | None) -> dict[str, float]:
        return resolved(changes, vectors=self.vectors, dense=self.dense is not None, scorer=self.scorer is not None)

    def as_pipeline(self) -> pt.Compose:
        """The same ranking as a pipeline of public stages, which are made anew and have the present weights."""
        return pt.Compose(*self._stages(self.signal_weights()))

    def _stages(self, weights: Mapping[str, float], topic_columns: Sequence[str] = ()) -> list[Any]:
        self._check_parameters()
        index = self.index
        common: dict[str, Any] = {'threads': self.threads, 'verbose': self.verbose}
        _, search, after = split_retriever(self.retriever)  # what comes before the search has run in the first pass
        expander = PerturbationRM3(index, output=self.output or 'auto', **common)
        scorer_weight, share = weights.get('scorer'), weights.get('dense_share', 0.0)
        first: pt.Transformer = FirstPass(index, self.retriever, depth=_CONTROL_DEPTH if scorer_weight else _DEPTH)
        second: pt.Transformer = ExpandedSearch(
            expander, pt.Compose(search, *after) if after else search, prune=True, topic_columns=topic_columns
        )
        if hybrid := bool(share or weights.get('dense')):
            first = Hybrid(index, first, self.dense, share=share, check=self.check)
            second = Hybrid(index, second, share=share)
        unused = ['scorer'] if hybrid else ['scorer', 'dense', 'dense_share']
        signals = {name: weight for name, weight in weights.items() if name not in unused}
        vectors = self.vectors if weights.get('query_vector') else None
        # The corpus's own vectors choose no better feedback documents, so no time is spent on them there.
        early_vectors = None if is_corpus(vectors) else vectors
        feedback = SignalReranker.for_feedback(index, vectors=early_vectors, hybrid=bool(share), **common)
        depth = self.depth or (_MODEL_DEPTH if share or scorer_weight else _DEPTH)
        final = partial(SignalReranker, index, vectors=self.vectors, hybrid=hybrid, depth=depth, **common)
        if not scorer_weight or self.scorer is None:
            return [first, feedback, second, final(weights=signals)]
        ask = partial(BudgetedReranker, index, self.scorer, weight=scorer_weight, rounds=2, check=self.check, **common)
        return [
            first,
            feedback,
            ask(budget=(self.budget + 1) // 2, vectors=vectors, depth=_DEPTH, smoothing=0, remember=True),
            second,
            final(weights={**signals, 'smoothing': 0}),
            ask(budget=self.budget, vectors=vectors, depth=depth, smoothing=weights['smoothing'], resume=True),
        ]

    def _until_last(self, inp: pd.DataFrame, weights: Mapping[str, float]) -> tuple[Any, pd.DataFrame]:
        """The last stage, and its input."""
        *stages, last = self._stages(weights, [] if 'docno' in inp else list(inp.columns))
        return last, pt.Compose(*stages).transform(inp)

    def query_dialect(self) -> QueryDialect:
        """An earlier expander writes as for the retriever."""
        return dialect_of(self.retriever)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The retriever's columns, with better rankings."""
        with warnings_of(self):
            last, results = self._until_last(inp, self.signal_weights())
            return last.transform(results)

    def explain(self, topics: pd.DataFrame) -> pd.DataFrame:
        """The best ``depth`` documents of each query, with each signal's part of the score before smoothing.

        With a ``scorer``, the table is that of :meth:`BudgetedReranker.explain`.
        """
        last, results = self._until_last(topics, self.signal_weights())
        return last.explain(results)

    def fit(
        self,
        topics: pd.DataFrame,
        qrels: pd.DataFrame,
        validation_topics: pd.DataFrame | None = None,
        validation_qrels: pd.DataFrame | None = None,
    ) -> 'Recommended':
        """Learn the weights that give the best MAP, near those it has. Any label above 0 means relevant.

        Two dozen queries are enough to start with. There is nothing to tune, so the validation data are not used.
        """
        judged, start = relevant_documents(qrels), self._with(self.weights)
        pt.validate.columns(topics, includes=['qid'], context=self)
        topics = topics[topics['qid'].astype(str).isin(judged)]

        def fitted_from(weights: Mapping[str, float]) -> fitting.Fit:
            last, results = self._until_last(topics, {**weights, 'scorer': 0.0})
            return fitting.fitted(last.examples(results, judged), last.signal_weights())

        best = fitted_from(start)
        if best.dense_is_weak:
            lexical = built_in(vectors=self.vectors, dense=False)
            alone = fitted_from({**lexical, **(self.weights or {}), 'dense': 0.0, 'dense_share': 0.0})
            best = alone if alone.precision_sum >= _WORTH_KEEPING * best.precision_sum else best
        if best.precision_sum == 0:
            raise InputError(
                'No query has a relevant document among its results. '
                'Check that the judgments are for these queries and documents.'
            )
        learned = dict.fromkeys(start, 0.0) | best.weights
        if weight := start.get('scorer'):  # last, so that no query's budget is spent twice
            last, results = self._until_last(topics, {**learned, 'scorer': weight})
            examples = last.each_estimation(results, lambda one: fitting.scorer_example(one, judged))
            learned['scorer'] = fitting.fitted_scorer_weight(examples, weight, learned['smoothing'])
        self.weights_ = learned
        pass_on_while_fitting(self)
        return self

    def save_weights(self, path: str | os.PathLike[str]) -> None:
        """Write :meth:`signal_weights` as JSON."""
        write_weights(path, self.signal_weights())

    def load_weights(self, path: str | os.PathLike[str]) -> 'Recommended':
        """Use the weights that :meth:`save_weights` wrote, as if they had just been learned."""
        self.weights_ = self._with(read_weights(path))
        return self


recommended = Recommended
