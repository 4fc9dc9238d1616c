"""The kernel on a query's documents.

Gaussian process regression, from the scored documents to the others.

One query's documents, as the scorer's answers come in.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pyterrier_kernels._utils.numerics import standardise
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._frames import Ranking
from pyterrier_kernels.base._smoothing import word_vectors
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._vectors import TermVectors
from pyterrier_kernels.pipelines._batch import Answers
from pyterrier_kernels.pipelines._trust import control_count, share_read, trust_in_scorer

_VECTOR_SHARE = 0.5  # beside 1 for the words themselves; twice as much does as well
_OFFSET = 1.0  # the variance of what all the documents' scores have in common

# Scores are in deviations of those seen so far. The gain is flat around each of these values.
NOISE = 0.3  # the variance of a score that similar documents do not share
_SLOPE = 0.25  # how far the scorer is expected to agree with the retriever
_OWN_SHARE = 0.5  # of that noise, which a scored document keeps: its neighbours' scores say as much as its own
_USUAL_ERROR = 0.75  # the squared leave-one-out error at which the scorer has its plain weight


class DocumentKernel:
    """The cosine of two documents' tf-idf vectors, plus a share of that of their word vectors, plus a constant.

    Only the rows of the scored documents are ever computed.
    """

    def __init__(self, candidates: Candidates, vectors: TermVectors | None):
        offsets, terms, values, width = word_vectors(candidates)
        rows = np.repeat(np.arange(len(candidates)), np.diff(offsets))
        lengths = np.sqrt(np.bincount(rows, values * values, len(candidates)))
        units = (values / np.maximum(lengths, 1e-12)[rows]).astype(np.float32)
        self._terms = sparse.csr_array((units, terms, offsets.astype(terms.dtype)), (len(candidates), width))
        self._vectors = None if vectors is None else vectors.of_documents(candidates)
        self.variance = 1 + _VECTOR_SHARE * (vectors is not None) + _OFFSET

    def rows(self, positions: list[int]) -> np.ndarray:
        """The covariance of the documents at some positions with every document."""
        terms, chosen = self._terms, np.zeros((self._terms.shape[1], len(positions)), np.float32)
        for column, position in enumerate(positions):
            cells = slice(terms.indptr[position], terms.indptr[position + 1])
            chosen[terms.indices[cells], column] = terms.data[cells]
        covariances = (terms @ chosen).T.astype(float) + _OFFSET
        if self._vectors is not None:
            covariances += _VECTOR_SHARE * np.einsum('ik,jk->ij', self._vectors[positions], self._vectors)
        covariances[np.arange(len(positions)), positions] = self.variance  # an empty document is still like itself
        return covariances


class Posterior(NamedTuple):
    """What a process with mean zero says of each document, given the values of a few.

    Attributes:
        mean: the estimate for each document, which leaves out the noise.
        leave_one_out: each observed value less its estimate from the other observed values.
        inverse: the inverse of the observed values' covariance.
        covariances: a row for each observed document, and a column for each document.
    """

    mean: np.ndarray
    leave_one_out: np.ndarray
    inverse: np.ndarray
    covariances: np.ndarray

    def weights(self) -> np.ndarray:
        """A column for each document: its estimate is the sum of the observed values times these."""
        return self.inverse @ self.covariances

    def variance(self, prior_variance: np.ndarray | float) -> np.ndarray:
        """What is left of each document's variance."""
        return np.maximum(prior_variance - (self.weights() * self.covariances).sum(axis=0), 0)


def posterior(covariances: np.ndarray, observed: np.ndarray, values: np.ndarray, noise: float) -> Posterior:
    """Condition on the ``values`` of the documents at the positions ``observed``, whose errors have variance ``noise``.

    >>> posterior(np.array([[1.0, 0.5]]), np.array([0]), np.array([2.0]), 1.0).mean
    array([1. , 0.5])
    """
    identity = np.eye(len(observed))
    _, inverse, _ = lapack.dposv(covariances[:, observed] + noise * identity, identity)  # LU crashes beside Java
    coefficients = inverse @ values
    mean = (coefficients[:, None] * covariances).sum(axis=0)  # a matrix product may round equal columns differently
    return Posterior(mean, coefficients / inverse.diagonal(), inverse, covariances)


class Estimation:
    """Chooses which of a ranking's documents to have scored, and estimates the scores of the other candidates.

    Attributes:
        ranking: the results. The candidates come first: the best ``depth``, and any others that were scored earlier.
        prior: the candidates' standardised scores from the retriever.
        estimates: their standardised scores from the scorer, as far as those are known.
        evidence: what those add to ``prior`` for each unit of the scorer's weight.
    """

    def __init__(
        self,
        corpus: Corpus,
        ranking: Ranking,
        depth: int,
        vectors: TermVectors | None,
        earlier: Answers,
        *,
        check: bool,
    ):
        self.scores, self.controls = dict(earlier.scores), list(earlier.controls)
        chosen = np.arange(len(ranking.rows)) < depth
        if leading := self.scores.keys() - self.controls:
            chosen |= [str(docno) in leading for docno in ranking.docnos.tolist()]
        self.ranking = ranking.take(np.argsort(~chosen, kind='stable'))
        self.candidates = Candidates.of(corpus, self.ranking, int(chosen.sum()))
        self.prior = standardise(self.candidates.scores)
        self.kernel = DocumentKernel(self.candidates, vectors)
        self.observed: list[int] = []
        self.posterior: Posterior | None = None
        self.estimates = self.evidence = np.zeros(len(self.prior))
        self._check, self._by_controls = check, 1.0
        self._by_length = share_read(self.candidates.lengths) if check else 1.0
        self._positions = {docno: position for position, docno in reversed(list(enumerate(self.candidates.docnos)))}
        self.update()

    @property
    def trust(self) -> float:
        """How far the scorer seems to suit the query, from 0 to 1."""
        return self._by_controls * self._by_length

    def choose(self, total: int, budget: int, weight: float) -> dict[str, int]:
        """The docnos to score next, with their positions, to make ``total`` in all: controls, and then the best."""
        chosen: dict[str, int] = {}
        size, count = len(self.ranking.rows), total - len(self.scores)
        if self._check and (not self.controls or self._by_controls < 1):
            wanted = min(control_count(min(budget, size)), count - (not self.scores))
            self._add_unscored(chosen, range(size - 1, size // 2, -1), wanted)
            self.controls += chosen
        self._add_unscored(chosen, np.argsort(-self.totals(weight), kind='stable').tolist(), count)
        return chosen

    def _add_unscored(self, chosen: dict[str, int], positions: range | list[int], count: int) -> None:
        for position in positions:
            if len(chosen) >= count:
                break
            if (docno := str(self.ranking.docnos[position])) not in self.scores:
                chosen.setdefault(docno, position)

    def update(self) -> None:
        """Estimate again, after :attr:`scores` has grown."""
        leading = np.array([score for docno, score in self.scores.items() if docno not in self.controls])
        self._by_controls = trust_in_scorer(
            leading, np.array([self.scores[docno] for docno in self.controls]), len(self.ranking.rows)
        )
        observed = [self._positions[docno] for docno in self.scores if docno in self._positions]
        if len(observed) == len(self.observed):
            return
        covariances = self.kernel.rows(observed[len(self.observed) :])
        if self.posterior is not None:
            covariances = np.vstack([self.posterior.covariances, covariances])
        self.observed, values = observed, standardise(self.observed_scores(observed))
        expected = _SLOPE * (self.prior - self.prior[observed].mean())
        self.posterior = posterior(covariances, np.array(observed), values - expected[observed], NOISE)
        self.estimates = expected + self.posterior.mean
        estimates = self.estimates.copy()
        estimates[observed] += _OWN_SHARE * (values - estimates[observed])
        # Scores that the documents' words can predict are more often right, and high ones say more than low ones.
        coherence = np.exp(_USUAL_ERROR - np.mean(self.posterior.leave_one_out**2))
        self.evidence = coherence * (estimates + np.maximum(estimates, 0))

    def observed_scores(self, positions: list[int]) -> np.ndarray:
        """The scorer's own scores for some of the candidates."""
        return np.array([self.scores[self.candidates.docnos[position]] for position in positions])

    def totals(self, weight: float) -> np.ndarray:
        """The candidates' new scores, before any smoothing."""
        return self.prior + weight * self.trust * self.evidence
