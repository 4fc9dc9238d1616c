"""RM3 and Bo1 as Terrier computes them, for engines that have neither."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pyterrier_kernels._utils.checks import check_number
from pyterrier_kernels._utils.numerics import best_terms
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._expander import Destination, Expander
from pyterrier_kernels.base._expansion import NO_EXPANSION, Expansion
from pyterrier_kernels.base._frames import Ranking
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index._corpus import Corpus


class _Feedback(Expander):
    takes_results = True

    def __init__(
        self, index: Any, *, fb_docs: int = 3, fb_terms: int = 10, fb_lambda: float = 0.6, output: Destination = 'auto'
    ):
        self.index = KernelIndex.coerce(index)
        self.fb_docs = fb_docs
        self.fb_terms = fb_terms
        self.fb_lambda = fb_lambda
        self.output = output
        self.verbose = False

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number('fb_lambda', self.fb_lambda, high=1)

    def _feedback_depth(self) -> int:
        return self.fb_docs

    def _expand(self, corpus: Corpus, queries: Sequence[Query], rankings: Sequence[Ranking]) -> Iterable[Expansion]:
        for query, ranking in zip(queries, rankings, strict=True):
            feedback = Candidates.of(corpus, ranking, self.fb_docs)
            yield self._feed_back(query, feedback) if len(feedback) else NO_EXPANSION

    def _feed_back(self, query: Query, feedback: Candidates) -> Expansion:
        raise NotImplementedError


class RM3(_Feedback):
    """The relevance model of Abdul-Jaleel et al. (2004), with documents weighted by their scores."""

    def _feed_back(self, query: Query, feedback: Candidates) -> Expansion:
        corpus, (terms, offsets, columns, counts) = feedback.corpus, feedback.term_counts
        document = np.repeat(np.arange(len(feedback)), np.diff(offsets))
        lengths = np.diff(feedback.tokens[1])
        weights = np.exp(feedback.scores - feedback.scores.max())
        model = np.bincount(columns, counts * weights[document] / lengths[document], len(terms))
        frequency = corpus.document_frequency[terms]
        model[(frequency < 2) | (frequency >= corpus.num_documents // 10)] = 0
        chosen = best_terms(model, terms, self.fb_terms)
        return Expansion(terms[chosen], model[chosen], self.fb_lambda)


class Bo1(_Feedback):
    """Amati's Bose-Einstein model. It sets the query's share itself, and ignores ``fb_lambda``."""

    def _feed_back(self, query: Query, feedback: Candidates) -> Expansion:
        corpus, (terms, _, columns, counts) = feedback.corpus, feedback.term_counts
        if len(terms) == 0 or len(query.ids) == 0:
            return NO_EXPANSION
        frequency = np.bincount(columns, counts)
        information = _bose_einstein(frequency, corpus.collection_frequency[terms] / corpus.num_documents)
        information[(np.bincount(columns) < min(2, len(feedback))) & ~np.isin(terms, query.ids)] = 0
        chosen = best_terms(information, terms, max(self.fb_terms, len(query.ids)))
        if len(chosen) == 0:
            return NO_EXPANSION
        top = frequency[chosen[0]]
        weights = information[chosen] / _bose_einstein(top, top / corpus.num_documents)
        query_mass = 1 / query.weights.max()  # Terrier gives the heaviest query term a weight of 1
        return Expansion(terms[chosen], weights, query_mass / (query_mass + weights.sum()))


def _bose_einstein(frequency: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return frequency * np.log2((1 + mean) / mean) + np.log2(1 + mean)
