"""Word vectors from the corpus itself: the Laplacian eigenmap of its term graph.

Two terms are joined if they share passages, with the weight sqrt(count x positive PMI). The eigenvectors of the
normalised Laplacian are found for the commonest terms, and extended to the rest through the passages that hold them.
So the time is linear in the size of the corpus, and the memory is bounded.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.blas_threads import one_thread_if_small
from pyterrier_kernels._utils.shards import progress, split_by_cost
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._tokens import gather_ranges

_DIMENSIONS = 128  # 64 ranks a little worse, and 32 clearly so
_PASSAGE_TERMS = 200  # an abstract stays whole. Sentences give worse vectors, and longer passages cost their square
_CELLS_PER_TOKEN = 16  # the graph is a dense matrix, and this keeps its cost below that of indexing
_MOST_NODES, _MOST_TERMS = 4000, 250_000  # which bound the memory: 64 MB for the graph, and 128 MB for the vectors
_TOKENS_AT_ONCE = 2_000_000  # also the size of the sample that the graph is counted on
_ITERATIONS = 3  # more do not improve rankings
_RELIABLE_DOCUMENTS = 5  # a term in fewer gets a shorter vector, and so counts less


def corpus_vectors(corpus: Corpus) -> tuple[np.ndarray, np.ndarray]:
    """The ids of the terms that have a vector, commonest first, and a row for each."""
    frequency = corpus.document_frequency
    terms = np.argsort(-frequency, kind='stable')[:_MOST_TERMS]
    size = min(int(np.sqrt(_CELLS_PER_TOKEN * corpus.num_tokens)), _MOST_NODES, np.count_nonzero(frequency > 1))
    stride = corpus.num_tokens // _TOKENS_AT_ONCE + 1
    sample = _passages(corpus, np.arange(0, corpus.num_documents, stride))
    nodes = sample[terms[:size]]
    with one_thread_if_small(0):  # threads would round differently from one machine to the next
        features, values = eigenmap(association_weights((nodes @ nodes.T).toarray()), _DIMENSIONS)
    vectors = np.zeros((len(terms), features.shape[1]), np.float32)
    vectors[:size] = features
    # This is the Nyström extension. A rare term meets a node about once, and then their PMI is about the node's idf.
    contributions = features / values * np.sqrt(corpus.idf[terms[:size], None], dtype=np.float32)
    for passages in [sample] if stride == 1 else _all_passages(corpus):
        vectors[size:] += passages[terms[size:]] @ (passages[terms[:size]].T @ contributions)
    lengths = np.sqrt(np.minimum(frequency[terms] / _RELIABLE_DOCUMENTS, 1), dtype=np.float32)
    vectors *= (lengths / np.maximum(np.sqrt(np.einsum('ij,ij->i', vectors, vectors)), 1e-20))[:, None]
    return terms, vectors


def association_weights(counts: np.ndarray) -> np.ndarray:
    """The root of count x positive PMI, from a symmetric matrix of counts, whose diagonal this clears."""
    np.fill_diagonal(counts, 0)
    scales = (np.sqrt(counts.sum(dtype=float)) / np.maximum(counts.sum(axis=1, dtype=float), 1)).astype(counts.dtype)
    weights = counts * scales
    weights *= scales[:, None]
    np.log(np.maximum(weights, 1, out=weights), out=weights)
    weights *= counts
    return np.sqrt(weights, out=weights)


def eigenmap(weights: np.ndarray, dimensions: int, iterations: int = _ITERATIONS) -> tuple[np.ndarray, np.ndarray]:
    """A row for each node of a graph, and for each column 1 less its eigenvalue.

    The columns are the smoothest solutions of L v = eigenvalue D v apart from the constant one, each times the root of
    that value. They are found by randomised subspace iteration (Halko, Martinsson and Tropp, 2011), from a fixed seed.
    """
    degrees = weights.sum(axis=1, keepdims=True)
    if not degrees.any():
        return np.zeros((len(weights), 0), weights.dtype), np.empty(0, weights.dtype)
    scales = (degrees > 0) / np.sqrt(np.maximum(degrees, 1e-20))
    trivial = np.sqrt(degrees / degrees.sum())

    def step(basis: np.ndarray) -> np.ndarray:
        return scales * (weights @ (scales * basis)) - trivial * (trivial.T @ basis)

    basis = np.random.default_rng(0).standard_normal((len(weights), dimensions + dimensions // 8), weights.dtype)
    for _ in range(iterations):
        basis = _orthonormal(step(basis))
    values, rotation = np.linalg.eigh((basis.T @ step(basis)).astype(float))
    kept = np.flatnonzero(values > 0.01)[::-1][:dimensions]  # the extension to other terms divides by them
    scaled_rotation = (rotation[:, kept] * np.sqrt(values[kept])).astype(weights.dtype)
    return scales * (basis @ scaled_rotation), values[kept].astype(weights.dtype)


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of the columns' span. This is several times quicker than QR, and drops the directions that they lack."""
    values, rotation = np.linalg.eigh((columns.T @ columns).astype(float))
    kept = values > 1e-6 * values.max(initial=0)
    return columns @ (rotation[:, kept] / np.sqrt(values[kept])).astype(columns.dtype)


def _all_passages(corpus: Corpus) -> Iterator[sparse.csr_array]:
    for start, stop in progress(split_by_cost(corpus.stream.offsets, _TOKENS_AT_ONCE), 'Embedding terms'):
        yield _passages(corpus, np.arange(start, stop))


def _passages(corpus: Corpus, docids: np.ndarray) -> sparse.csr_array:
    """Which terms each passage of some documents holds, with a row for each term id."""
    positions, offsets = gather_ranges(corpus.stream.offsets, docids)
    lengths = np.diff(offsets)
    parts = -(-lengths // _PASSAGE_TERMS)
    document = np.repeat(np.arange(len(docids)), lengths)
    within = np.arange(len(positions)) - offsets[document]
    # An import lists a document's terms in the order of a lexicon, so there they are dealt out in turn.
    part = within * parts[document] // lengths[document] if corpus.has_order else within % parts[document]
    first_passages = np.cumsum(parts) - parts
    passages = (first_passages[document] + part).astype(np.int32)
    cells = (corpus.stream.tokens[positions], passages)
    held = sparse.csr_array((np.ones(len(positions), np.float32), cells), (corpus.num_terms, parts.sum()))
    held.data[:] = 1
    return held
