"""Gaussian process regression over one query's documents: the kernel, and the posterior given a few values."""

from typing import NamedTuple

import numpy as np
import scipy  # it loads each of its parts when first used, which a search with no scorer is spared
from scipy import sparse
from scipy.linalg import lapack

from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._query import ParsedQuery
from pyterrier_kernels.base._smoothing import tf_idf_rows
from pyterrier_kernels.index._vectors import TermVectors

# The variance of each part of the kernel, beside 1 for the documents' words.
_PERTURBATION_SHARE = 0.3
_VECTOR_SHARE = 0.5
_OFFSET = 1.0  # what all the documents' scores have in common


class DocumentKernel:
    """How alike a query's documents are. Only the rows of the scored documents are ever computed.

    It adds up the cosine of their tf-idf vectors, a Gaussian kernel on how they react when a query term is left out,
    the cosine of their word vectors if there are any, and a constant.
    """

    def __init__(self, query: ParsedQuery, candidates: Candidates, vectors: TermVectors | None):
        self.size = len(candidates)
        self.variance = 1 + _PERTURBATION_SHARE + _OFFSET
        self._terms = _unit_tf_idf(candidates)
        self._reactions = _reactions(query, candidates)
        self._vectors = None
        if vectors is not None:
            self._vectors = vectors.of_documents(candidates)
            self.variance += _VECTOR_SHARE
        self._rows: dict[int, np.ndarray] = {}

    def rows(self, positions: list[int]) -> np.ndarray:
        """The covariance of the documents at some positions with every document."""
        new_positions = [position for position in positions if position not in self._rows]
        if new_positions:
            self._rows.update(zip(new_positions, self._compute_rows(new_positions), strict=True))
        return np.array([self._rows[position] for position in positions])

    def _compute_rows(self, positions: list[int]) -> np.ndarray:
        covariances = _OFFSET + self._term_cosines(positions).astype(float)
        squared_distances = scipy.spatial.distance.cdist(self._reactions[positions], self._reactions, 'sqeuclidean')
        covariances += _PERTURBATION_SHARE * np.exp(-squared_distances / 2)
        if self._vectors is not None:
            covariances += _VECTOR_SHARE * np.einsum('ik,jk->ij', self._vectors[positions], self._vectors)
        covariances[np.arange(len(positions)), positions] = self.variance  # an empty document is still like itself
        return covariances

    def _term_cosines(self, positions: list[int]) -> np.ndarray:
        terms = self._terms
        columns = np.zeros((terms.shape[1], len(positions)), np.float32)  # SciPy's own indexing is far slower
        for column, position in enumerate(positions):
            cells = slice(terms.indptr[position], terms.indptr[position + 1])
            columns[terms.indices[cells], column] = terms.data[cells]
        return (terms @ columns).T


def _unit_tf_idf(candidates: Candidates) -> sparse.csr_array:
    offsets, terms, values, width = tf_idf_rows(candidates)
    rows = np.repeat(np.arange(len(candidates)), np.diff(offsets))
    lengths = np.sqrt(np.bincount(rows, values * values, len(candidates)))
    units = (values / np.maximum(lengths, 1e-12)[rows]).astype(np.float32)
    return sparse.csr_array((units, terms, offsets.astype(terms.dtype)), (len(candidates), width))


def _reactions(query: ParsedQuery, candidates: Candidates) -> np.ndarray:
    """What each document's BM25 score loses when each query term is left out, scaled to a total variance of 1.

    Collins-Thompson (ICTIR 2009) compares words by how they react to such changes. Here it is documents.
    """
    ids, weights = query.known()
    losses = candidates.matches(ids) * (weights * candidates.corpus.idf[ids])
    return losses / np.sqrt(losses.var(axis=0).sum() + 1e-12)


class Posterior(NamedTuple):
    """A process with mean zero, given that some documents are observed. It serves for any values of those.

    Attributes:
        inverse: the inverse of the observed values' covariance.
        covariances: a row for each observed document, and a column for each document.
    """

    inverse: np.ndarray
    covariances: np.ndarray

    @classmethod
    def of(cls, covariances: np.ndarray, observed: list[int], noise: float) -> 'Posterior':
        """Observe the documents at some positions, with errors of variance ``noise``."""
        identity = np.eye(len(observed))
        _, inverse, _ = lapack.dposv(covariances[:, observed] + noise * identity, identity)  # LU crashes beside Java
        return cls(inverse, covariances)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The estimate for each document, which leaves out the noise.

        >>> Posterior.of(np.array([[1.0, 0.5]]), [0], noise=1.0).mean(np.array([2.0]))
        array([1. , 0.5])
        """
        # A matrix product may round equal columns differently, and so part two copies of a document.
        return np.einsum('i,ij->j', self.inverse @ values, self.covariances)

    def leave_one_out(self, values: np.ndarray) -> np.ndarray:
        """Each observed value less its estimate from the other observed values."""
        return self.inverse @ values / self.inverse.diagonal()

    def weights(self) -> np.ndarray:
        """A column for each document: its estimate is the sum of the observed values times these."""
        return self.inverse @ self.covariances

    def variance(self, prior_variance: np.ndarray | float) -> np.ndarray:
        """What is left of each document's variance."""
        return np.maximum(prior_variance - (self.weights() * self.covariances).sum(axis=0), 0)
