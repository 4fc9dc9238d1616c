"""Semantic spanning forests (Algorithm 1): growing them, showing one, and keeping those of an index."""

import dataclasses
import functools
import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyterrier_kernels._utils.caches import DocumentCache
from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.shards import map_shards, progress, split_by_cost
from pyterrier_kernels._utils.storage import Arrays, ArrayWriter, digest
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._tokens import TokenStream, gather_ranges
from pyterrier_kernels.semafor._paths import Rows
from pyterrier_kernels.semafor._relatedness import Relatedness, Term, relate
from pyterrier_kernels.semafor._relatedness_graph import RelatednessGraph

#: The published form relates every two terms of a text, and decomposes each tree's Laplacian.
MAX_DISTINCT_TERMS = 5_000

SHARD_TOKENS = 1_000_000  # enough work to outweigh sending the graph to a worker
_NAME = 'forests'
_NODE_BYTES = 16  # four values of four bytes


class Forests(NamedTuple):
    """The forests of some documents, laid end to end.

    Document ``d`` has the nodes ``offsets[d]:offsets[d + 1]``, one for each of its distinct terms. A tree's nodes lie
    together, and each comes after its parent: node ``n`` hangs from node ``n - steps[n]``, and a root has no steps.
    """

    offsets: np.ndarray  # int64
    terms: np.ndarray  # int32
    counts: np.ndarray  # int32: how often the document has the term
    steps: np.ndarray  # int32
    strengths: np.ndarray  # float32: relatedness to the parent, or 0 at a root

    @property
    def size(self) -> int:
        """The number of documents."""
        return len(self.offsets) - 1

    def documents(self) -> np.ndarray:
        """The document of each node."""
        return np.repeat(np.arange(self.size), np.diff(self.offsets))

    def parents(self) -> np.ndarray:
        """The parent of each node. A root is its own."""
        return np.arange(len(self.steps)) - self.steps

    def take(self, documents: np.ndarray) -> 'Forests':
        """A copy of some of the forests."""
        nodes, offsets = gather_ranges(self.offsets, documents)
        return Forests(offsets, self.terms[nodes], self.counts[nodes], self.steps[nodes], self.strengths[nodes])


def grow_forests(tokens: np.ndarray, offsets: np.ndarray, graph: sparse.csr_array) -> Forests:
    """The forest of each document: the minimum spanning forest of its terms, with edges of length 1 / relatedness.

    Args:
        tokens: the documents' term ids, laid end to end.
        offsets: where each document starts, with the total last.
        graph: the symmetric relatedness of the terms.

    >>> graph = sparse.csr_array([[0, 0.5, 0.25, 0], [0.5, 0, 1, 0], [0.25, 1, 0, 0], [0, 0, 0, 0]])
    >>> forest = grow_forests(np.array([3, 0, 2, 1, 0]), np.array([0, 5]), graph)
    >>> forest.terms.tolist(), forest.counts.tolist(), forest.parents().tolist(), forest.strengths.tolist()
    ([3, 0, 1, 2], [1, 2, 1, 1], [0, 1, 1, 2], [0.0, 0.0, 0.5, 1.0])
    """
    return Forests(*_prim(np.array(tokens, np.int32), np.array(offsets, np.int64), Rows.of(graph)))


@compiled()
def _prim(
    tokens: np.ndarray, offsets: np.ndarray, graph: Rows
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Prim's algorithm. A tree starts at each word that no earlier tree has taken."""
    node_offsets = np.zeros(len(offsets), np.int64)
    terms = np.empty(len(tokens), np.int32)
    counts = np.empty(len(tokens), np.int32)
    steps = np.empty(len(tokens), np.int32)
    strengths = np.empty(len(tokens), np.float32)

    unplaced = np.zeros(len(graph.offsets) - 1, np.int32)  # a term's count in this document, until it joins a tree
    frontier = [(0.0, 0, np.int32(0))][:0]  # an empty heap of: minus the relatedness, the parent, the term
    node = 0
    for document in range(len(offsets) - 1):
        for position in range(offsets[document], offsets[document + 1]):
            unplaced[tokens[position]] += 1
        for position in range(offsets[document], offsets[document + 1]):
            if unplaced[tokens[position]]:
                frontier.append((0.0, node, tokens[position]))
            while frontier:
                key, parent, term = heapq.heappop(frontier)
                if not unplaced[term]:
                    continue
                terms[node] = term
                counts[node] = unplaced[term]
                steps[node] = node - parent
                strengths[node] = abs(key)
                unplaced[term] = 0
                for edge in range(graph.offsets[term], graph.offsets[term + 1]):
                    neighbour = graph.columns[edge]
                    if unplaced[neighbour] and graph.values[edge] > 0:
                        heapq.heappush(frontier, (-graph.values[edge], node, neighbour))
                node += 1
        node_offsets[document + 1] = node
    return node_offsets, terms[:node], counts[:node], steps[:node], strengths[:node]


@compiled()
def gather_along_trees(steps: np.ndarray, amounts: np.ndarray, up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """For each node, the sum of the amounts in its tree, each multiplied by the edges on its way to that node.

    ``up[n]`` is the share that passes from node ``n`` to its parent, and ``down[n]`` the share that passes back.

    >>> gather_along_trees(np.array([0, 1, 1], np.int32), np.array([4.0, 0, 8]), np.full(3, 0.5), np.full(3, 0.5))
    array([6., 6., 9.])
    """
    total = amounts.copy()
    for node in range(len(steps) - 1, 0, -1):
        if steps[node]:
            total[node - steps[node]] += up[node] * total[node]
    for node in range(len(steps)):
        if steps[node]:
            total[node] += down[node] * (total[node - steps[node]] - up[node] * total[node])
    return total


@dataclasses.dataclass(frozen=True, eq=False)
class Forest:
    """A text's semantic spanning forest. Each tree is one of its topics.

    This is Algorithm 1 of Tsatsaronis, Varlamis and Nørvåg, "SemaFor: Semantic Document Indexing using Semantic
    Forests", CIKM 2012.

    Attributes:
        terms: the nodes. Those of a tree lie together, each after its parent.
        counts: how often the text has each term.
        parents: the position of each node's parent. A root is its own.
        strengths: each node's relatedness to its parent, or 0 at a root.

    Example::

        forest = semantic_forest('The car passed an automobile and a truck.')
        forest.edges()
    """

    terms: list[Term]
    counts: np.ndarray
    parents: np.ndarray
    strengths: np.ndarray

    @classmethod
    def at(cls, forests: Forests, document: int, name: Callable[[int], Term]) -> 'Forest':
        """One of many forests, given the term of each term id."""
        forest = forests.take(np.array([document]))
        return cls([name(term) for term in forest.terms.tolist()], forest.counts, forest.parents(), forest.strengths)

    @classmethod
    def of(cls, terms: Iterable[Term], measure: Relatedness | None) -> 'Forest':
        """The forest of a text's terms (Algorithm 1). The order of the terms does not matter, even among ties."""
        counts = Counter(terms)
        if len(counts) > MAX_DISTINCT_TERMS:
            raise InputError(
                f'A text has {len(counts):,} distinct terms, and the limit of the published SemaFor is '
                f'{MAX_DISTINCT_TERMS:,}. Split it into passages, or use the default SemaFor.'
            )
        distinct = sorted(counts)
        graph = sparse.csr_array((len(counts), len(counts))) if measure is None else relate(measure, distinct, distinct)
        tokens = np.repeat(np.arange(len(distinct)), [counts[term] for term in distinct])
        forests = grow_forests(tokens, np.array([0, len(tokens)]), graph.maximum(graph.T))
        return cls.at(forests, 0, distinct.__getitem__)

    def trees(self) -> list['Forest']:
        """Each tree as a forest of its own, lone terms included."""
        roots = np.flatnonzero(self.parents == np.arange(len(self.terms))).tolist()
        trees = []
        for root, stop in itertools.pairwise([*roots, len(self.terms)]):
            nodes = slice(root, stop)
            parents = self.parents[nodes] - root
            trees.append(Forest(self.terms[nodes], self.counts[nodes], parents, self.strengths[nodes]))
        return trees

    def edges(self) -> pd.DataFrame:
        """A row for each edge: its ``tree``, its ``parent`` and ``child`` words, their ``relatedness``."""
        trees = (tree for tree in self.trees() if len(tree.terms) > 1)
        rows = [
            (number, tree.terms[tree.parents[node]].word, tree.terms[node].word, float(tree.strengths[node]))
            for number, tree in enumerate(trees)
            for node in range(1, len(tree.terms))
        ]
        return pd.DataFrame(rows, columns=['tree', 'parent', 'child', 'relatedness'])

    def __repr__(self) -> str:
        return f'<Forest of {len(self.terms)} terms and {np.count_nonzero(self.strengths)} edges>'


# An index's forests are grown when first asked for and kept, or built ahead and stored.


def write_forests(writer: ArrayWriter, shards: Iterable[Forests]) -> None:
    """Store forests that come in consecutive shards."""
    writer.write(offsets=np.zeros(1, np.int64))
    num_nodes = 0
    for shard in shards:
        shifted = shard._replace(offsets=shard.offsets[1:] + num_nodes)
        writer.write(**shifted._asdict())
        num_nodes += len(shard.terms)


def stored_forests(arrays: Arrays) -> Forests:
    """The forests that :func:`write_forests` stored."""
    return Forests(*(arrays[name] for name in Forests._fields))


def build_forests(corpus: Corpus, graph: RelatednessGraph, n_jobs: int | None) -> None:
    """Grow and store the forest of every document, unless that has been done."""

    def fill(writer: ArrayWriter) -> None:
        ranges = split_by_cost(corpus.stream.offsets, SHARD_TOKENS)
        shards = (corpus.stream.documents(*span) for span in ranges)
        grown = map_shards(functools.partial(_grow_shard, graph.matrix), shards, n_jobs=n_jobs)
        write_forests(writer, progress(grown, 'Growing forests', total=len(ranges)))

    corpus.derive(_NAME, graph.key, fill)


def _grow_shard(graph: sparse.csr_array, shard: TokenStream) -> Forests:
    return grow_forests(shard.tokens, shard.offsets, graph)


def candidate_forests(candidates: Candidates, graph: RelatednessGraph) -> Forests:
    """The forests of a query's documents."""
    corpus = candidates.corpus
    arrays = None if candidates.outside else corpus.derived(_NAME, graph.key)
    if arrays is not None:
        return stored_forests(arrays).take(candidates.docids)

    def grow(rows: list[int]) -> list[bytes]:
        tokens, offsets = candidates.take(np.array(rows)).tokens
        return _pack(grow_forests(tokens, offsets, graph.matrix))

    cache: DocumentCache[bytes] = corpus.remember((_NAME, digest(graph.key)), lambda: DocumentCache(len))
    keys = [docid if docid >= 0 else None for docid in candidates.docids.tolist()]
    return _unpack(cache.get(keys, grow))


def _pack(forests: Forests) -> list[bytes]:
    """Each forest as bytes, which are far quicker to cut apart and to join than a hundred sets of arrays."""
    packed = np.column_stack([forests.terms, forests.counts, forests.steps, forests.strengths.view(np.int32)]).tobytes()
    bounds = (forests.offsets * _NODE_BYTES).tolist()
    return [packed[start:stop] for start, stop in itertools.pairwise(bounds)]


def _unpack(packed: list[bytes]) -> Forests:
    terms, counts, steps, strengths = np.frombuffer(b''.join(packed), np.int32).reshape(-1, 4).T.copy()
    offsets = np.cumsum([0, *map(len, packed)], dtype=np.int64) // _NODE_BYTES
    return Forests(offsets, terms, counts, steps, strengths.view(np.float32))
