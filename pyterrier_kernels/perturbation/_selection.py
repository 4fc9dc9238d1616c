"""The risk-aware choice of expansion terms.

Collins-Thompson. Reducing the Risk of Query Expansion via Robust Constrained Optimization. CIKM 2009.

Choosing and weighting expansion terms from the relevance models.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import daqp
import numpy as np

from pyterrier_kernels._utils.checks import check_number, check_positive
from pyterrier_kernels._utils.compiling import compiled_when_hot
from pyterrier_kernels._utils.numerics import best_terms, places_among
from pyterrier_kernels.index._corpus import distinctiveness
from pyterrier_kernels.perturbation import _kernel as kernels
from pyterrier_kernels.perturbation._feedback import Feedback, consensus

_UNBOUNDED = 1e30  # the solver's infinity
_RIDGE = 1e-8  # keeps the Hessian positive definite when two terms are identical

Kernel = Literal['perturbation', 'jaccard']
Balance = Literal['perturbation', 'jaccard', 'flattening']

_PROGRAM_TERMS = 100  # candidates for the program, whose time grows with the cube of their number
_BACKGROUND_SHARE = 0.1  # Eq. 4 divides by a probability, so none may be 0
_LEAST_PROGRAM_WEIGHT = 0.01  # a lower weight is the solver's way of leaving a term out
# Every feedback document was chosen for holding the query's terms, which inflates their probabilities.
# Without this discount, the gain in MAP is 0.7 points lower.
_QUERY_TERM_DISCOUNT = 0.5
_FLATTENING = 0.85  # a control, which flattens the weights about as much as the kernel does


class Problem(NamedTuple):
    """Minimise ``x' hessian x / 2 - reward' x`` for ``x_low <= x <= 1`` and ``low <= rows x <= high``."""

    hessian: np.ndarray
    reward: np.ndarray
    x_low: np.ndarray
    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Program:
    """A quadratic program that trades the relevance of terms against the risk of choosing them together.

    Args:
        kappa: the weight of risk against reward.
        gamma: a lower one adds more risk for being far from the query's terms.
        eta: terms at distance ``d`` have the similarity ``exp(-eta * d)``. Each query's distances are first
            mapped to ``d / (d + their median)``.
        support: the least weight of a query term.
        coverage: the least total similarity of the chosen terms to each query term.
        balance: the most by which that total may exceed its mean over the query's terms.
    """

    kappa: float = 1.0
    gamma: float = 0.75
    eta: float = 100.0
    support: float = 0.95
    coverage: float = 0.1
    balance: float = 2.0

    def __post_init__(self) -> None:
        for name in ('kappa', 'gamma', 'eta'):
            check_positive(name, getattr(self, name))
        check_number('support', self.support, high=1)
        check_number('coverage', self.coverage)
        check_number('balance', self.balance)

    def problem(self, relevance: np.ndarray, distances: np.ndarray, in_query: np.ndarray) -> Problem:
        """The program for some terms. The arguments are those of :meth:`solve`."""
        in_query = np.asarray(in_query, bool)
        apart = distances[distances > 0]
        # Eq. 4's distances span many orders of magnitude. This map bounds them, and keeps the similarity definite.
        scaled = distances / (distances + (np.median(apart) if len(apart) else 1.0))
        similarity = np.exp(-self.eta * scaled)
        remoteness = (scaled[:, in_query] ** 2).sum(axis=1)
        # Terms that respond alike make the similarity singular, and the solver needs it definite.
        hessian = self.kappa * (similarity + np.diag(remoteness / self.gamma + _RIDGE))
        aspects = similarity[in_query]
        ones = np.ones(len(aspects))
        return Problem(
            hessian,
            reward=np.where(in_query, 0.75 + 0.25 * relevance, 0.5 * relevance),
            x_low=self.support * in_query,
            rows=np.vstack([aspects, aspects - aspects.sum(axis=0) / max(len(aspects), 1)]),
            low=np.concatenate([self.coverage * ones, -_UNBOUNDED * ones]),
            high=np.concatenate([_UNBOUNDED * ones, self.balance * ones]),
        )

    def solve(self, relevance: np.ndarray, distances: np.ndarray, in_query: np.ndarray) -> np.ndarray | None:
        """A weight from 0 to 1 for each term, or ``None`` if no choice meets the constraints.

        Args:
            relevance: for each term, ``P(R|w)``.
            distances: between each two terms.
            in_query: whether each term is one of the query's.
        """
        hessian, reward, x_low, rows, low, high = self.problem(relevance, distances, in_query)
        upper, lower = np.concatenate([np.ones(len(reward)), high]), np.concatenate([x_low, low])
        weights, _, status, _ = daqp.solve(hessian, -reward, rows, upper, lower, np.zeros(len(upper), np.intc))
        return np.clip(weights, x_low, 1) if status > 0 else None


def consensus_terms(feedback: Feedback, count: int, balance: Balance | None) -> tuple[np.ndarray, np.ndarray]:
    """The terms that are likely under all the variants and rare in the collection, with their weights."""
    corpus, (terms, probabilities, _) = feedback.candidates.corpus, feedback.models
    # A term of one document can only promote a document that was retrieved already.
    term_factors = corpus.remember(
        'feedback term factors', lambda: corpus.idf * (corpus.document_frequency > 1) * distinctiveness(corpus)
    )
    scores = consensus(probabilities) * term_factors[terms]
    own_rows = places_among(feedback.variants.ids, terms, corpus.scratch())
    scores[own_rows[own_rows >= 0]] *= _QUERY_TERM_DISCOUNT
    chosen = best_terms(scores, terms, count)
    ids, weights = terms[chosen], scores[chosen]
    if balance == 'flattening':
        return ids, weights**_FLATTENING
    if balance is None or len(ids) < 2 or (balance == 'perturbation' and probabilities.shape[1] == 1):
        return ids, weights
    own = feedback.variants.ids[feedback.variants.perturbed]
    compared = np.concatenate([ids, own[places_among(own, ids, corpus.scratch()) < 0]])
    gram = _gram(feedback, compared, balance)
    return ids, kernels.balanced(weights, gram, places_among(own, compared, corpus.scratch()))


def _gram(feedback: Feedback, ids: np.ndarray, kernel: Kernel) -> np.ndarray:
    if kernel == 'jaccard':
        return kernels.jaccard_kernel(feedback.candidates.counts_of(ids)[feedback.models.document_weights[:, 0] > 0].T)
    models, _ = smoothed_models(feedback, ids)
    return kernels.gram_matrix(kernels.responses(models[:, 0], models[:, 1:]))


def likeliest_terms(feedback: Feedback, count: int) -> np.ndarray:
    """The query's terms, then the others among the ``count`` likeliest of its relevance model."""
    terms, probabilities, _ = feedback.models
    own = feedback.variants.ids[feedback.variants.perturbed]
    likeliest = terms[best_terms(probabilities[:, 0], terms, count)]
    return np.concatenate([own, likeliest[~np.isin(likeliest, own)]])


def smoothed_models(feedback: Feedback, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some terms' probabilities under each model, smoothed as Eq. 4 needs, and under the collection."""
    corpus, (terms, probabilities, _) = feedback.candidates.corpus, feedback.models
    background = corpus.collection_frequency[ids] / corpus.num_tokens
    indices = places_among(ids, terms, corpus.scratch())
    return _smoothed_rows(probabilities, indices, background), background


@compiled_when_hot()
def _smoothed_rows(probabilities: np.ndarray, indices: np.ndarray, background: np.ndarray) -> np.ndarray:
    rows = np.empty((len(indices), probabilities.shape[1]))
    for row, index in enumerate(indices):
        for column in range(rows.shape[1]):
            own = probabilities[index, column] if index >= 0 else 0.0
            rows[row, column] = (1 - _BACKGROUND_SHARE) * own + _BACKGROUND_SHARE * background[row]
    return rows


def program_terms(feedback: Feedback, count: int, kernel: Kernel, program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The query's terms and up to ``count`` others, weighted by the program; none if it has no solution.

    The program knows a query as a set of terms, so each one's weight is then multiplied by its share of the query.
    """
    ids = likeliest_terms(feedback, max(count, _PROGRAM_TERMS))
    models, background = smoothed_models(feedback, ids)
    gram = _gram(feedback, ids, kernel)
    in_query = np.arange(len(ids)) < len(feedback.variants.perturbed)
    weights = program.solve(models[:, 0] / (models[:, 0] + background), kernels.distance_matrix(gram), in_query)
    if weights is None:
        return ids[:0], np.empty(0)
    new = best_terms(np.where(in_query | (weights < _LEAST_PROGRAM_WEIGHT), 0, weights), ids, count)
    repeats = feedback.variants.weights[feedback.variants.perturbed]
    weights[in_query] *= repeats / repeats.mean()
    chosen = np.concatenate([np.flatnonzero(in_query & (weights > 0)), new])
    return ids[chosen], weights[chosen]
