"""RM3 and Bo1 as Terrier computes them, for engines that have neither."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyterrier_kernels._utils.checks import check_count, check_number
from pyterrier_kernels.base import Documents, Expander, Query

_LEAST_LAMBDA = 1e-12  # the user's words always keep their weight of 1, so the others can only be far heavier


class _Feedback(Expander):
    """The parameters that Terrier's expanders share."""

    def __init__(
        self, index: Any, *, fb_docs: int = 3, fb_terms: int = 10, fb_lambda: float = 0.6, output: Any = 'auto'
    ):
        super().__init__(index, depth=fb_docs, output=output)
        self.fb_terms = fb_terms
        self.fb_lambda = fb_lambda

    @property
    def fb_docs(self) -> int | None:
        """Terrier's name for ``depth``."""
        return self.depth

    @fb_docs.setter
    def fb_docs(self, count: int) -> None:
        self.depth = count

    def check_parameters(self) -> None:
        check_count('fb_terms', self.fb_terms, minimum=0)
        check_number('fb_lambda', self.fb_lambda, high=1)


class RM3(_Feedback):
    """The relevance model of Abdul-Jaleel et al. (2004). It uses nothing that a user's own expander cannot."""

    def expand(self, query: Query, docs: Documents | None) -> Mapping[str, float]:
        """The likeliest words of the top documents, each of which counts by its score."""
        assert docs is not None
        words = docs.words()
        document_weights = np.exp(docs.scores - docs.scores.max()) / np.maximum(docs.lengths, 1)
        model = (document_weights[:, None] * docs.counts(words)).sum(axis=0)
        frequencies = docs.document_frequencies(words)
        model[(frequencies < 2) | (frequencies >= docs.corpus_size // 10)] = 0
        top = _top(model, self.fb_terms)
        mass = query.weights.sum() * (1 - self.fb_lambda) / max(self.fb_lambda, _LEAST_LAMBDA)
        return {words[column]: mass * model[column] / model[top].sum() for column in top}


class Bo1(_Feedback):
    """Amati's Bose-Einstein model. It sets the query's share itself, and ignores ``fb_lambda``."""

    def expand(self, query: Query, docs: Documents | None) -> Mapping[str, float]:
        """The words that the top documents use most beyond chance."""
        assert docs is not None
        words = docs.words()
        if not words or not query.words:
            return {}
        corpus = docs._candidates.corpus  # for the collection frequencies, which the public view does not give
        ids = np.sort(docs._candidates.term_counts.terms)
        counts = docs.counts(words)
        uses = counts.sum(axis=0)
        information = _bose_einstein(uses, corpus.collection_frequency[ids] / docs.corpus_size)
        in_too_few = np.count_nonzero(counts, axis=0) < min(2, len(docs))
        information[in_too_few & ~np.isin(ids, query._parsed.ids)] = 0
        top = _top(information, max(self.fb_terms, len(query.words)))
        if not top:
            return {}
        # Terrier gives a weight of 1 to the heaviest query word, and to a word that is used only in these documents.
        unit = query.weights.max() / _bose_einstein(uses[top[0]], uses[top[0]] / docs.corpus_size)
        return {words[column]: unit * information[column] for column in top}


def _top(weights: np.ndarray, count: int) -> list[int]:
    """The positions of the highest positive weights."""
    return np.argsort(-weights, kind='stable')[: min(count, np.count_nonzero(weights))].tolist()


def _bose_einstein(frequency: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return frequency * np.log2((1 + mean) / mean) + np.log2(1 + mean)
