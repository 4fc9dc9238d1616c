"""Relevance models of a query and its variants.

From a query's results to the relevance models of its variants, with or without further retrieval.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.compiling import compiled_when_hot
from pyterrier_kernels._utils.numerics import heaviest, standardise
from pyterrier_kernels.base._candidates import Candidates, with_scores
from pyterrier_kernels.base._dialects import notation
from pyterrier_kernels.base._dialects.dialect import QueryDialect
from pyterrier_kernels.base._expansion import query_emphasis
from pyterrier_kernels.base._frames import Ranking, Results
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.base._short_documents import specificity, term_matches, without_repetition
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._postings import length_norms
from pyterrier_kernels.perturbation._strategies import Strategy, document_factors, term_factors

Weighting = Literal['bm25', 'likelihood']

_DIRICHLET_PRIOR = 1000.0  # the usual value, and Anserini's default
# A feedback document's weight is its share of the best BM25 score, to this power, which was tuned on the development
# collections.
_SHARPNESS = 7

# Only the heaviest terms of a longer query are perturbed, which bounds the variants and the program.
_PERTURBED_TERMS = {'bm25': 32, 'likelihood': 50}
_MODEL_SATURATION = 5.0  # k1 for a feedback document's counts. Raw counts cost up to 3 points on long documents
_MAX_REPEATS = 10  # a variant that needs more copies of a word is written with weights


class Models(NamedTuple):
    """Relevance models over the feedback documents' terms. Column 0 is the query's; the rest are its variants'."""

    terms: np.ndarray
    probabilities: np.ndarray  # terms x (1 + variants)
    document_weights: np.ndarray  # documents x (1 + variants)


def likelihood_parts(counts: np.ndarray, lengths: np.ndarray, background: np.ndarray) -> np.ndarray:
    """What each query term adds to each document's Dirichlet-smoothed log likelihood."""
    return np.log((counts + _DIRICHLET_PRIOR * background) / (lengths + _DIRICHLET_PRIOR)[:, None])


def calibrate(scores: np.ndarray, reference: np.ndarray, weighting: Weighting) -> np.ndarray:
    """A retriever's scores, moved to the mean and spread of our own scores for the same documents.

    That keeps the retriever's order and relative gaps, and frees what follows from the scale of its scores.
    """
    mean = reference.mean()
    if weighting == 'bm25':
        mean = mean or 1.0  # a dense retriever's documents may hold none of the query's words
    least_spread = 0.05 * (mean if weighting == 'bm25' else 1.0)
    return mean + max(reference.std(), least_spread) * standardise(scores)


def document_weights(scores: np.ndarray, count: int, weighting: Weighting) -> np.ndarray:
    """For each column of calibrated scores, weights that sum to one over its best ``count`` documents."""
    table = np.ascontiguousarray(scores.reshape(len(scores), -1))
    return _document_weights(table, int(count), weighting == 'bm25').reshape(scores.shape)


@compiled_when_hot()
def _document_weights(scores: np.ndarray, count: int, by_power: bool) -> np.ndarray:
    weights, rows, keys = np.zeros(scores.shape), np.empty(len(scores) + 1, np.int64), np.empty(len(scores) + 1)
    for column in range(scores.shape[1]):
        size = 0
        for row in range(len(scores)):  # they come nearly in order, which suits an insertion sort
            position, key = size, np.rint(1e9 * scores[row, column])  # so that rounding errors do not break ties
            while position > 0 and keys[position - 1] < key:
                rows[position], keys[position] = rows[position - 1], keys[position - 1]
                position -= 1
            rows[position], keys[position], size = row, key, min(size + 1, count)
        best, total = scores[rows[0], column], 0.0
        for row in rows[:size]:
            score = scores[row, column]
            weight = 1.0 if by_power else math.exp(score - best)
            for _ in range(_SHARPNESS if by_power and best > 0 else 0):  # Python and Numba round a power differently
                weight *= max(score, 0.0) / best
            weights[row, column] = weight
            total += weight
        for row in rows[:size]:
            weights[row, column] /= total
    return weights


def disagreement(weights: np.ndarray) -> float:
    """The mean squared Hellinger distance, from 0 to 1, between the query's document weights and its variants'."""
    if weights.shape[1] == 1:
        return 0.0
    return max(0.0, 1 - float(np.sqrt(weights[:, 1:] * weights[:, :1]).sum(axis=0).mean()))


def consensus(probabilities: np.ndarray) -> np.ndarray:
    """The square of the models' mean square root, in which a term is likely only if most variants find it so."""
    return (np.einsum('tv->t', np.sqrt(probabilities)) / probabilities.shape[1]) ** 2


@compiled_when_hot()
def saturated_counts(offsets: np.ndarray, counts: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Counts that level off as BM25's do, though later, so that no one word takes a long document's model over."""
    saturated = np.empty(len(counts))
    for row, norm in enumerate(norms):
        for cell in range(offsets[row], offsets[row + 1]):
            saturated[cell] = counts[cell] / (counts[cell] + norm)
    return saturated


@compiled_when_hot()
def mix_documents(
    offsets: np.ndarray, columns: np.ndarray, counts: np.ndarray, weights: np.ndarray, width: int
) -> np.ndarray:
    """A terms-by-variants table: for each column of ``weights``, that mixture of the documents' language models."""
    models = np.zeros((width, weights.shape[1]))
    for row in range(len(weights)):
        length = heaviest = 0.0
        for variant in range(weights.shape[1]):
            heaviest = max(heaviest, weights[row, variant])
        if heaviest == 0:
            continue
        for cell in range(offsets[row], offsets[row + 1]):
            length += counts[cell]
        for cell in range(offsets[row], offsets[row + 1]):
            probability, model, shares = counts[cell] / length, models[columns[cell]], weights[row]
            for variant in range(len(shares)):
                model[variant] += probability * shares[variant]
    return models


class Variants(NamedTuple):
    """The terms of a query that the index has, their weights, and each variant's factors on those weights."""

    ids: np.ndarray
    weights: np.ndarray
    factors: np.ndarray
    emphasis: np.ndarray  # the weights again, in favour of the words that name a subject
    perturbed: np.ndarray  # the positions of the terms that the strategy saw


class Feedback(NamedTuple):
    """All that is known of one query's feedback."""

    variants: Variants
    candidates: Candidates
    models: Models

    def variant_names(self) -> list[str]:
        """For each variant, the factor on the word that it treats least like the others."""
        ids, factors = self.variants.ids, self.variants.factors
        if len(factors) == 0:
            return [f'documents {fold}' for fold in range(1, self.models.probabilities.shape[1])]
        odd = np.abs(factors - np.median(np.hstack([factors, np.ones((len(factors), 1))]), axis=1)[:, None]).argmax(
            axis=1
        )
        words = self.candidates.corpus.words
        return [f'{words[ids[index]]} x {row[index]:g}' for row, index in zip(factors, odd, strict=True)]


@dataclass(frozen=True)
class FeedbackRules:
    """How variants are made and their documents weighted. The fields are :class:`PerturbationRM3`'s parameters."""

    strategy: str | Strategy | None
    weighting: Weighting
    fb_docs: int
    depth: int

    def variants(self, corpus: Corpus, query: Query) -> Variants:
        """The variants of a query."""
        ids, weights = query.known()
        emphasis = query_emphasis(corpus, query)[1]
        strengths = (emphasis if self.weighting == 'bm25' else weights) * corpus.idf[ids]
        perturbed = heaviest(strengths, _PERTURBED_TERMS[self.weighting])
        if self.strategy is None or len(ids) == 0:
            return Variants(ids, weights, np.empty((0, len(ids))), emphasis, perturbed)
        factors = chosen = term_factors(self.strategy, len(perturbed))
        if len(perturbed) < len(ids):
            factors = np.repeat(np.median(chosen, axis=1, keepdims=True), len(ids), axis=1)
            factors[:, perturbed] = chosen
        return Variants(ids, weights, factors, emphasis, perturbed)

    def on_candidates(self, corpus: Corpus, query: Query, ranking: Ranking) -> Feedback | None:
        """Score every variant on the documents that were retrieved for the query itself, or judged relevant to it."""
        rules = self if ranking.labels is None else replace(self, fb_docs=len(ranking.rows))
        candidates = Candidates.of(corpus, ranking, max(rules.depth, rules.fb_docs))
        return rules.rescored(self.variants(corpus, query), candidates)

    def rescored(self, variants: Variants, candidates: Candidates) -> Feedback | None:
        """The feedback that some scored documents give under each variant."""
        if len(variants.ids) == 0 or len(candidates) == 0:
            return None
        parts = self._parts(variants, candidates)
        scores = self._calibrated(variants, candidates, parts.sum(axis=1))[:, None]
        # A bag-of-words score is a sum over terms, so a variant's differs from the query's by a sum over terms too.
        scores = np.hstack([scores, scores + parts @ (variants.factors - 1).T])
        weights = document_weights(scores, self.fb_docs, self.weighting)
        if len(variants.factors) == 0 and self.strategy is not None:
            weights = np.hstack([weights, weights * document_factors(len(weights)).T])
            weights /= weights.sum(axis=0)
        return self._feedback(variants, candidates, weights)

    def by_retrieval(
        self,
        corpus: Corpus,
        queries: Sequence[Query],
        own: Sequence[Ranking],
        retriever: pt.Transformer,
        dialect: QueryDialect,
    ) -> list[Callable[[], Feedback | None]]:
        """Run the variants of all the queries through ``retriever``, in one batch, and return what is left to do."""
        all_variants = [self.variants(corpus, query) for query in queries]
        depth = max(self.depth, self.fb_docs)
        retrieved = Results(_retrieve(corpus, queries, all_variants, retriever, dialect))
        rankings = {str(ranking.query_row['qid']): ranking for ranking in retrieved}

        def feedback(number: int) -> Feedback | None:
            query, variants = queries[number], all_variants[number]
            if own[number].labels is not None:  # no retrieval can improve on judgments
                return self.on_candidates(corpus, query, own[number])
            found = [index for index in range(len(variants.factors)) if f'{number}-{index}' in rankings]
            lists = [
                own[number],
                *(with_scores(corpus, query, rankings[f'{number}-{index}'], depth) for index in found),
            ]
            candidates = [Candidates.of(corpus, ranking, depth) for ranking in lists]
            variants = variants._replace(factors=variants.factors[found])
            return self._pooled(variants, candidates) if found else self.rescored(variants, candidates[0])

        return [partial(feedback, number) for number in range(len(queries))]

    def _pooled(self, variants: Variants, lists: list[Candidates]) -> Feedback:
        pool, positions = Candidates.union(lists)
        parts = self._parts(variants, pool)
        all_factors = np.vstack([np.ones(len(variants.ids)), variants.factors])
        weights = np.zeros((len(pool), len(lists)))
        for column, (candidates, rows, factors) in enumerate(zip(lists, positions, all_factors, strict=True)):
            scores = self._calibrated(variants, candidates, parts[rows] @ factors)
            np.add.at(weights[:, column], rows, document_weights(scores, self.fb_docs, self.weighting))
        return self._feedback(variants, pool, weights)

    def _calibrated(self, variants: Variants, candidates: Candidates, own: np.ndarray) -> np.ndarray:
        """The retriever's scores on the scale of ours. Unless they tie, as judgments do, ours have an equal say."""
        scores = candidates.scores
        if self.weighting == 'bm25' and scores[0] != scores[-1]:
            scores = without_repetition(candidates, scores, variants.ids, variants.weights)
            scores = standardise(np.column_stack([scores, own])).sum(axis=1)
        return calibrate(scores, own, self.weighting)

    def _parts(self, variants: Variants, candidates: Candidates) -> np.ndarray:
        """What each query term adds to each document's score."""
        corpus, ids, weights = candidates.corpus, variants.ids, variants.weights
        if self.weighting == 'bm25':
            return term_matches(candidates, ids) * (variants.emphasis * corpus.idf[ids])
        background = corpus.collection_frequency[ids] / corpus.num_tokens
        parts = likelihood_parts(candidates.counts_of(ids), candidates.lengths, background)
        return weights / (weights @ weights) * parts  # equal weights count as one occurrence each

    def _feedback(self, variants: Variants, candidates: Candidates, weights: np.ndarray) -> Feedback:
        used = np.flatnonzero(weights.any(axis=1))
        retrieved, candidates, weights = candidates, candidates.take(used), weights[used]
        terms, offsets, columns, counts = candidates.term_counts
        if self.weighting == 'bm25':
            norms = length_norms(candidates.corpus, candidates.lengths, _MODEL_SATURATION)
            counts = saturated_counts(offsets, counts, norms)
        probabilities = mix_documents(offsets, columns, counts, weights, len(terms))
        if self.weighting == 'bm25':
            probabilities *= specificity(retrieved, terms)[:, None]
        return Feedback(variants, candidates, Models(terms, probabilities, weights))


def _retrieve(
    corpus: Corpus,
    queries: Sequence[Query],
    all_variants: Sequence[Variants],
    retriever: pt.Transformer,
    dialect: QueryDialect,
) -> pd.DataFrame:
    rows = []
    for number, (query, variants) in enumerate(zip(queries, all_variants, strict=True)):
        names = [dialect.spell(word) for word in query.words]
        for index, factors in enumerate(variants.factors):
            weights = query.weights.copy()
            weights[query.ids >= 0] *= factors
            weights[query.ids < 0] *= np.median(factors)
            tokens = {name: weight for name, weight in zip(names, weights.tolist(), strict=True) if name and weight}
            if tokens:
                written, plain = notation.write(notation.Draft(tokens, []), dialect), _as_plain_text(tokens, corpus)
                forms = {'query': plain or ' '.join(tokens), 'query_toks': written}
                rows.append(
                    {'qid': f'{number}-{index}'} | (forms if dialect.output != 'query' else {'query': plain or written})
                )
    return retriever(pd.DataFrame(rows)) if rows else pd.DataFrame(columns=['qid', 'docno', 'score'])


def _as_plain_text(tokens: dict[str, float], corpus: Corpus) -> str | None:
    """The variant as repeated words, which any retriever can read, if its weights allow that."""
    repeats = np.array(list(tokens.values())) / min(tokens.values())
    if repeats.max() > _MAX_REPEATS or not np.allclose(repeats, repeats.round()):
        return None
    whole = not corpus.analyser.segmented and all(map(str.isalnum, tokens))  # or they would be cut up again
    return ' '.join(np.repeat(list(tokens), repeats.round().astype(int))) if whole else None
