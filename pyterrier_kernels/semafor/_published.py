"""Trees as sets of sectional curvatures (Algorithm 2), and the Hausdorff distance between them (Eq. 10 and 11).

The published pipeline, from a text to its forest and curvatures, and its use on an index.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from more_itertools import constrained_batches
from scipy import sparse

from pyterrier_kernels._utils.caches import DocumentCache
from pyterrier_kernels._utils.compiling import compiled
from pyterrier_kernels._utils.shards import map_shards, progress, split_by_cost
from pyterrier_kernels._utils.storage import ArrayWriter, digest, pack_strings, unpack_strings
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.semafor._forests import Forest, Forests, stored_forests, write_forests
from pyterrier_kernels.semafor._relatedness import Relatedness, Term, fingerprint_of, relate
from pyterrier_kernels.semafor._tagging import Tagger, brill_tagger, extract_terms
from pyterrier_kernels.semafor._wordnet import WordNetRelatedness

LINKAGES: dict[str, Callable[[np.ndarray], Any]] = {'single': np.min, 'complete': np.max, 'average': np.mean}
PAIRS = ('all', 'edges')
#: That of an edge whose chord has no length.
GREATEST_CURVATURE = 2 * np.sqrt(6)

MAX_TAGGED_CHARACTERS = 200_000  # relating a text's terms takes time in the square of their number
SHARD_TOKENS = 100_000  # small, since tagging is slow and workers should finish together
_CHARACTERS_AT_ONCE = 1_000_000  # bounds the memory
_NAME = 'tagged-forests'
_REVISION = 1
_NODE_BYTES = 150  # about what a node takes as Python objects, for the cache's budget
# Two taggers of one name are told apart by what they make of this.
_PROBE = "Time flies like an arrow, but fruit flies like bananas. The U.S. can't can the rising oil prices it reports."


def heat_distances(parents: np.ndarray, strengths: np.ndarray, time: float) -> np.ndarray:
    """The distance of each two nodes of a tree in its heat kernel's embedding (Eq. 1 to 7).

    An edge weighs 1 / relatedness, as in the paper.
    """
    weights = np.zeros((len(parents), len(parents)))
    weights[np.arange(1, len(parents)), parents[1:]] = 1 / strengths[1:].astype(float)
    weights += weights.T
    scale = 1 / np.sqrt(weights.sum(axis=1))
    eigenvalues, eigenvectors = np.linalg.eigh(np.eye(len(parents)) - weights * np.outer(scale, scale))
    heat = (eigenvectors * np.exp(-time * eigenvalues)) @ eigenvectors.T
    return np.sqrt(np.maximum(heat.diagonal() + heat.diagonal()[:, None] - 2 * heat, 0))


def hop_counts(parents: np.ndarray) -> np.ndarray:
    """The number of edges between each two nodes of a tree, which is what Eq. 8 comes to.

    >>> hop_counts(np.array([0, 0, 0, 1]))[3]
    array([2., 1., 3., 0.])
    """
    hops = np.zeros((len(parents), len(parents)))
    for node in range(1, len(parents)):
        hops[node, :node] = hops[:node, node] = hops[parents[node], :node] + 1
    return hops


def curvatures(parents: np.ndarray, strengths: np.ndarray, time: float, pairs: str) -> np.ndarray:
    """The sorted curvatures (Eq. 9) of all pairs of a tree's nodes, or of its edges.

    Where the chord is longer than the path, Eq. 9 has no real value, and the curvature is 0.
    """
    cells = np.triu_indices(len(parents), 1) if pairs == 'all' else (np.arange(1, len(parents)), parents[1:])
    path, chord = hop_counts(parents)[cells], heat_distances(parents, strengths, time)[cells]
    return np.sort(GREATEST_CURVATURE * np.sqrt(np.maximum(path - chord, 0)) / path**1.5)


@compiled()
def hausdorff(first: np.ndarray, second: np.ndarray) -> float:
    """The furthest that a value of ``first`` lies from all those of ``second``, which is sorted (Eq. 10).

    >>> hausdorff(np.array([1.0, 5.0]), np.array([0.0, 2.0])), hausdorff(np.array([0.0, 2.0]), np.array([1.0, 5.0]))
    (3.0, 1.0)
    """
    furthest, above = 0.0, 0
    for value in first:  # one pass over both, if this is sorted too
        while above and second[above - 1] >= value:
            above -= 1
        while above < len(second) - 1 and second[above] < value:
            above += 1
        furthest = max(furthest, min(abs(second[above] - value), abs(second[max(above - 1, 0)] - value)))
    return furthest


def forest_distance(
    first: Sequence[np.ndarray], second: Sequence[np.ndarray], linkage: str, *, symmetric: bool = False
) -> float:
    """The distance from one forest's trees to another's (Eq. 11): 0 if they are the same, infinite if one has none."""
    if not first or not second:
        return np.inf
    if len(first) == len(second) and all(map(np.array_equal, first, second)):
        return 0.0
    return float(LINKAGES[linkage](_tree_distances(*_end_to_end(first), *_end_to_end(second), symmetric)))


def _end_to_end(trees: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate(trees), np.array([0, *itertools.accumulate(map(len, trees))])


@compiled()
def _tree_distances(
    first: np.ndarray, first_offsets: np.ndarray, second: np.ndarray, second_offsets: np.ndarray, symmetric: bool
) -> np.ndarray:
    distances = np.empty((len(first_offsets) - 1, len(second_offsets) - 1))
    for row, column in np.ndindex(distances.shape):
        one = first[first_offsets[row] : first_offsets[row + 1]]
        other = second[second_offsets[column] : second_offsets[column + 1]]
        distances[row, column] = max(hausdorff(one, other), hausdorff(other, one) if symmetric else 0.0)
    return distances.ravel()


def tree_curvatures(forest: Forest, time: float, pairs: str) -> list[np.ndarray]:
    """All that the paper keeps of a forest: the curvatures of each tree that has an edge."""
    return [curvatures(tree.parents, tree.strengths, time, pairs) for tree in forest.trees() if len(tree.terms) > 1]


class _RelatedAhead:
    """A measure's values among some terms, all found at once."""

    def __init__(self, measure: Relatedness, terms: Sequence[Term]):
        self.fingerprint = measure.fingerprint
        self._rows = {term: row for row, term in enumerate(terms)}
        self._values = relate(measure, terms, terms)

    def knows(self, term: Term) -> bool:
        return term in self._rows

    def between(self, left: Sequence[Term], right: Sequence[Term]) -> sparse.csr_array:
        return self._values[[self._rows[term] for term in left]][:, [self._rows[term] for term in right]]


@dataclasses.dataclass(frozen=True)
class TaggedForests:
    """Grows forests of tagged lemmas and phrases."""

    measure: Relatedness | None
    tagger: Tagger | None
    stopwords: frozenset[str]

    @functools.cached_property
    def _dictionary(self) -> WordNetRelatedness:
        """The copy of WordNet that gives lemmas: the measure's, if it has one."""
        preferred = getattr(self.measure, 'preferred', self.measure)
        return preferred if isinstance(preferred, WordNetRelatedness) else WordNetRelatedness()

    @functools.cached_property
    def key(self) -> dict[str, Any]:
        """What a forest depends on, apart from the index."""
        tagger = self.tagger or brill_tagger
        return {
            'measure': fingerprint_of(self.measure),
            'lemmas': self._dictionary.thesaurus.fingerprint,
            'tagger': [getattr(tagger, '__qualname__', type(tagger).__qualname__), list(tagger(_PROBE))],
            'rev': _REVISION,
        }

    def of_text(self, text: str) -> Forest:
        """The forest of ``text``."""
        return Forest.of(self._terms_of(text), self.measure)

    def _terms_of(self, text: str) -> list[Term]:
        if len(text) > MAX_TAGGED_CHARACTERS:
            raise InputError(
                f'A text has {len(text):,} characters, and the limit of the published SemaFor is '
                f'{MAX_TAGGED_CHARACTERS:,}. Split it into passages, or use the default SemaFor.'
            )
        knows = (self._dictionary if self.measure is None else self.measure).knows
        return extract_terms(text, self.tagger or brill_tagger, self._dictionary.thesaurus, knows, self.stopwords)

    def of_texts(self, texts: Sequence[str]) -> list[Forest]:
        """The forest of each text."""
        if not isinstance(self.measure, WordNetRelatedness):
            return [self.of_text(text) for text in texts]
        # WordNet costs a search for each term, not for each pair, so texts share the searches of their common terms.
        forests = []
        for batch in constrained_batches(texts, _CHARACTERS_AT_ONCE, strict=False):
            documents = list(map(self._terms_of, batch))
            measure = _RelatedAhead(self.measure, sorted(set().union(*documents)))
            forests += [Forest.of(terms, measure) for terms in documents]
        return forests

    def build(self, corpus: Corpus, n_jobs: int | None) -> None:
        """Grow and store the forest of every document, unless that has been done."""

        def fill(writer: ArrayWriter) -> None:
            ranges = split_by_cost(corpus.stream.offsets, SHARD_TOKENS)
            grown = map_shards(self.of_texts, (corpus.texts(np.arange(*span)) for span in ranges), n_jobs=n_jobs)
            ids: dict[Term, int] = {}
            shards = progress(grown, 'Growing forests', total=len(ranges))
            write_forests(writer, (_numbered(forests, ids) for forests in shards))
            writer.write(names=pack_strings(f'{term.pos}:{" ".join(term.word.split())}' for term in ids))

        corpus.derive(_NAME, self.key, fill)

    def of_candidates(self, candidates: Candidates, positions: list[int]) -> list[Forest]:
        """The forests of some of a query's documents: from the store if there is one, or else grown and kept."""
        corpus, key = candidates.corpus, digest(self.key)
        docids = candidates.docids[positions].tolist()
        if min(docids) >= 0 and (arrays := corpus.derived(_NAME, self.key)) is not None:
            names = corpus.remember((_NAME, 'names', key), lambda: list(_terms(arrays['names'])))
            return [Forest.at(stored_forests(arrays), docid, names.__getitem__) for docid in docids]
        kept: DocumentCache[Forest] = corpus.remember(
            (_NAME, key), lambda: DocumentCache(lambda one: _NODE_BYTES * len(one.terms))
        )
        return kept.get(
            [docid if docid >= 0 else None for docid in docids],
            lambda lacking: self.of_texts(candidates.texts(np.array(positions)[lacking])),
        )

    def curvatures_of(self, candidates: Candidates, time: float, pairs: str) -> list[list[np.ndarray]]:
        """The curvatures of a query's documents, computed once and kept."""
        kept: DocumentCache[list[np.ndarray]] = candidates.corpus.remember(
            ('curvatures', digest(self.key)), lambda: DocumentCache(lambda trees: sum(tree.nbytes for tree in trees))
        )
        return kept.get(
            [(docid, time, pairs) if docid >= 0 else None for docid in candidates.docids.tolist()],
            lambda lacking: [tree_curvatures(one, time, pairs) for one in self.of_candidates(candidates, lacking)],
        )


def _numbered(forests: Sequence[Forest], ids: dict[Term, int]) -> Forests:
    """Forests laid end to end, with new terms numbered in ``ids`` as they come."""
    return Forests(
        np.cumsum([0, *(len(forest.terms) for forest in forests)], dtype=np.int64),
        np.array([ids.setdefault(term, len(ids)) for forest in forests for term in forest.terms], np.int32),
        np.concatenate([forest.counts for forest in forests]),
        np.concatenate([np.arange(len(forest.terms)) - forest.parents for forest in forests]).astype(np.int32),
        np.concatenate([forest.strengths for forest in forests]),
    )


def _terms(packed: np.ndarray) -> Iterator[Term]:
    for name in unpack_strings(packed):
        pos, _, word = name.partition(':')
        yield Term(word, pos)
