"""Matching a query's concepts to the trees of documents' forests.

The default comparison, for one query: its concepts against its documents' forests.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.numerics import standardise
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.base._short_documents import saturated
from pyterrier_kernels.base._smoothing import Vectors, corpus_weights, term_weights, unit_diagonal
from pyterrier_kernels.index._tokens import gather_ranges
from pyterrier_kernels.semafor._forests import Forest, Forests, candidate_forests, gather_along_trees
from pyterrier_kernels.semafor._relatedness import Term
from pyterrier_kernels.semafor._relatedness_graph import RelatednessGraph, strongest_entries

_COUNTED = 0.5  # how much of a match of words the first stage is taken to have counted
_IDF_POWER = 0.75  # between two whole texts
_UNSEEN = 0.25  # added to a term's document frequency, since a word of one text may have a synonym in another


class Anchors(NamedTuple):
    """The terms through which each of a query's concepts can reach a document."""

    concepts: np.ndarray  # a position in the query
    terms: np.ndarray
    shares: np.ndarray  # what one use of the term is worth to the concept: 1 for the concept's own term


class Mentions(NamedTuple):
    """Tables with a row for each document and a column for each of a query's concepts."""

    exact: np.ndarray  # uses of the concept's own term
    total: np.ndarray  # mentions in the nearest tree
    nodes: np.ndarray  # the node at which the concept joins that tree, or -1


def share(relatedness: np.ndarray, own_frequency: np.ndarray, other_frequency: np.ndarray) -> np.ndarray:
    """How far a use of another term mentions one's own. A commoner term has other things to mean, so it counts less."""
    return relatedness * np.sqrt(np.minimum(1, own_frequency / other_frequency))


def masses(forests: Forests, document_frequency: np.ndarray, related_weight: float) -> np.ndarray:
    """For each node, its own count and what reaches it from the rest of its tree."""
    up, down = _edge_shares(forests.terms, forests.steps, forests.strengths, document_frequency, float(related_weight))
    return gather_along_trees(forests.steps, forests.counts.astype(float), up, down)


@compiled(error_model='numpy')
def _edge_shares(
    terms: np.ndarray, steps: np.ndarray, strengths: np.ndarray, frequency: np.ndarray, weight: float
) -> tuple[np.ndarray, np.ndarray]:
    """:func:`share` from each node to its parent, and back. Most nodes are roots, and have neither."""
    up, down = np.zeros(len(terms)), np.zeros(len(terms))
    for node in np.flatnonzero(steps):
        own, parent, edge = frequency[terms[node]], frequency[terms[node - steps[node]]], weight * strengths[node]
        up[node], down[node] = edge * np.sqrt(min(1, parent / own)), edge * np.sqrt(min(1, own / parent))
    return up, down


def find_mentions(forests: Forests, mass: np.ndarray, anchors: Anchors, own_terms: np.ndarray, size: int) -> Mentions:
    """Join each concept to the node of each forest that gives it the most: the inner step of a Hausdorff distance.

    Args:
        forests: the documents.
        mass: the mass of each node.
        anchors: the terms related to the concepts.
        own_terms: each concept's term id, or -1.
        size: the number of terms in the index.
    """
    order = np.argsort(anchors.terms, kind='stable')
    terms = anchors.terms[order].astype(np.int32)
    first = np.zeros(size, np.int32)  # 1 + the position of a term's first anchor
    distinct, positions = np.unique(terms, return_index=True)
    first[distinct] = positions + 1
    concepts, shares = anchors.concepts[order].astype(np.int32), anchors.shares[order]
    nodes = (forests.offsets, forests.terms, forests.counts, mass)
    return Mentions(*_nearest(*nodes, first, terms, concepts, shares, own_terms.astype(np.int32)))


@compiled()
def _nearest(
    offsets: np.ndarray,
    node_terms: np.ndarray,
    counts: np.ndarray,
    mass: np.ndarray,
    first: np.ndarray,
    terms: np.ndarray,
    concepts: np.ndarray,
    shares: np.ndarray,
    own_terms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    shape = (len(offsets) - 1, len(own_terms))
    exact, total, nodes_after = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64)
    for document in range(shape[0]):
        for node in range(offsets[document], offsets[document + 1]):
            anchor = first[node_terms[node]] - 1
            while 0 <= anchor < len(terms) and terms[anchor] == node_terms[node]:
                concept = concepts[anchor]
                if own_terms[concept] == node_terms[node]:
                    exact[document, concept] = counts[node]
                if shares[anchor] * mass[node] > total[document, concept]:
                    total[document, concept] = shares[anchor] * mass[node]
                    nodes_after[document, concept] = node + 1
                anchor += 1
    return exact, total, nodes_after - 1


def topicalities(uses: np.ndarray, documents: np.ndarray) -> np.ndarray:
    """For each concept, its mean count in the documents that have it. A subject is repeated, and an aside is not."""
    return (uses + 1) / (documents + 1)


def match_gain(by_concepts: np.ndarray, by_words: np.ndarray) -> np.ndarray:
    """What a match of concepts says beyond a match of words, which the first stage has counted already."""
    return standardise(by_concepts) - _COUNTED * standardise(by_words)


def mutual_mentions(forests: Forests, graph: sparse.csr_array, related_weight: float, topicality: float) -> np.ndarray:
    """How far each two documents mention each other's concepts, as cosines.

    Each document in turn is the query: every one of its concepts joins the nearest tree of the other document. This is
    the modified Hausdorff measure, with a weighted sum over concepts where the paper's takes the worst case.
    """
    shape = (forests.size, graph.shape[0])
    frequency = np.bincount(forests.terms, minlength=shape[1])
    uses = np.bincount(forests.terms, forests.counts, shape[1])
    idf = np.log1p((forests.size - frequency + 0.5) / (frequency + 0.5))
    weights = term_weights(idf**_IDF_POWER, frequency + _UNSEEN) * topicalities(uses, frequency) ** topicality

    mass, documents = masses(forests, frequency, related_weight), forests.documents()
    edges, offsets = gather_ranges(graph.indptr, forests.terms)
    nodes, related = np.repeat(np.arange(len(mass)), np.diff(offsets)), graph.indices[edges]
    shares = share(related_weight * graph.data[edges], frequency[related], frequency[forests.terms[nodes]])
    cells = ([documents, documents[nodes]], [forests.terms, related], [mass, shares * mass[nodes]])
    rows, columns, values = (np.concatenate(parts) for parts in cells)
    mentioned = strongest_entries(rows, columns, values, shape)
    mentioned.data = damp(mentioned.data) * weights[mentioned.indices]
    own = sparse.csr_array((damp(mass) * weights[forests.terms], forests.terms, forests.offsets), shape=shape)
    directed = (own @ mentioned.T).toarray()
    return np.minimum(unit_diagonal((directed + directed.T) / 2), 1)


def damp(mentions: np.ndarray) -> np.ndarray:
    """Mentions as they are up to one, and growing as their logarithm beyond."""
    return np.minimum(mentions, 1) + np.log(np.maximum(mentions, 1))


class ConceptMatch:
    """How often each candidate mentions each of a query's concepts, and the scores that follow.

    The parameters are those of :class:`SemaFor`.
    """

    def __init__(
        self,
        query: Query,
        candidates: Candidates,
        graph: RelatednessGraph,
        related_weight: float,
        topicality: float,
        use_forests: bool,
    ):
        self.query, self.corpus = query, candidates.corpus
        corpus, frequency = self.corpus, self.corpus.document_frequency
        self.forests = forests = candidate_forests(candidates, graph)
        self.mass = masses(forests, frequency, related_weight if use_forests else 0.0)
        anchors, idf = self._anchors(graph, related_weight)
        self.mentions = find_mentions(forests, self.mass, anchors, query.ids, corpus.num_terms)
        self._plain_weights = query.weights * idf
        exact = self.mentions.exact
        repeats = topicalities(exact.sum(axis=0), np.count_nonzero(exact, axis=0))
        weights = (query.emphasised(corpus) if topicality else query.weights) * idf * repeats**topicality
        self._candidates = candidates
        self.contributions = saturated(candidates, self.mentions.total) * weights

    def _anchors(self, graph: RelatednessGraph, related_weight: float) -> tuple[Anchors, np.ndarray]:
        """The terms that stand for each concept, and the concept's inverse document frequency."""
        ids, frequency = self.query.ids, self.corpus.document_frequency
        known = np.flatnonzero(ids >= 0)
        idf = np.zeros(len(ids))
        idf[known] = self.corpus.idf[ids[known]]
        edges, offsets = gather_ranges(graph.matrix.indptr, ids[known])
        owners, related = np.repeat(known, np.diff(offsets)), graph.matrix.indices[edges]
        shares = share(graph.matrix.data[edges], frequency[ids[owners]], frequency[related])
        parts = [(known, ids[known], np.ones(len(known))), (owners, related, related_weight * shares)]
        for concept in np.flatnonzero(ids < 0):
            related, values = graph.relatives(self.query.words[concept])
            if len(related):  # the word is taken to be as common as its nearest relative
                nearest = related[values.argmax()]
                idf[concept] = self.corpus.idf[nearest]
                shares = share(values, frequency[nearest], frequency[related])
                parts.append((np.full(len(related), concept), related, related_weight * shares))
        return Anchors(*map(np.concatenate, zip(*parts, strict=True))), idf

    def gain(self) -> np.ndarray:
        """For each document, what its match says beyond the query's plain words, in standard deviations."""
        by_words = saturated(self._candidates, self.mentions.exact) * self._plain_weights
        return match_gain(self.contributions.sum(axis=1), by_words.sum(axis=1))

    def vectors(self) -> Vectors:
        """The documents as rows over the index's terms, each term weighed by its mass in its tree."""
        terms, corpus = self.forests.terms, self.corpus
        values = damp(self.mass) * corpus_weights(corpus)[terms]
        return Vectors(self.forests.offsets, terms, values, corpus.num_terms)

    def describe(self, row: int) -> list[tuple[str, str, list[str], float, float]]:
        """For each concept in a document: its word, the word it joins, that tree, its mentions and contribution."""
        forest = Forest.at(self.forests, row, lambda term: Term(self.corpus.words[term]))
        tree_of = [tree for tree in forest.trees() for _ in tree.terms]
        rows = []
        for concept in np.flatnonzero(self.mentions.nodes[row] >= 0):
            node = self.mentions.nodes[row, concept] - self.forests.offsets[row]
            tree = [term.word for term in tree_of[node].terms]
            figures = self.mentions.total[row, concept], self.contributions[row, concept]
            rows.append((self.query.words[concept], forest.terms[node].word, tree, *figures))
        return rows
