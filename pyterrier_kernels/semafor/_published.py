"""The published pipeline, from a text to its forest and curvatures, and its use on an index."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from more_itertools import constrained_batches
from scipy import sparse

from pyterrier_kernels._utils.caches import DocumentCache
from pyterrier_kernels._utils.shards import map_shards, progress, split_by_cost
from pyterrier_kernels._utils.storage import ArrayWriter, digest, pack_strings, unpack_strings
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.semafor._curvatures import tree_curvatures
from pyterrier_kernels.semafor._forests import Forest, Forests, stored_forests, write_forests
from pyterrier_kernels.semafor._relatedness import Relatedness, Term, fingerprint_of, relate
from pyterrier_kernels.semafor._tagging import Tagger, brill_tagger, extract_terms
from pyterrier_kernels.semafor._wordnet import WordNetRelatedness

MAX_TAGGED_CHARACTERS = 200_000  # relating a text's terms takes time in the square of their number
SHARD_TOKENS = 100_000  # small, since tagging is slow and workers should finish together
_CHARACTERS_AT_ONCE = 1_000_000  # bounds the memory
_NAME = 'tagged-forests'
_REVISION = 1
_NODE_BYTES = 150  # about what a node takes as Python objects, for the cache's budget
# Two taggers of one name are told apart by what they make of this.
_PROBE = "Time flies like an arrow, but fruit flies like bananas. The U.S. can't can the rising oil prices it reports."


@dataclasses.dataclass(frozen=True)
class TaggedForests:
    """Grows forests of tagged lemmas and phrases."""

    measure: Relatedness | None
    tagger: Tagger | None
    stopwords: frozenset[str]

    @functools.cached_property
    def key(self) -> dict[str, Any]:
        """What a forest depends on, apart from the index."""
        tagger = self.tagger or brill_tagger
        tagger_name = getattr(tagger, '__qualname__', type(tagger).__qualname__)
        return {
            'measure': fingerprint_of(self.measure),
            'lemmas': self._dictionary.thesaurus.fingerprint,
            'tagger': [tagger_name, list(tagger(_PROBE))],
            'rev': _REVISION,
        }

    def of_text(self, text: str) -> Forest:
        """The forest of ``text``."""
        return Forest.of(self._terms_of(text), self.measure)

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
            texts = (corpus.texts(np.arange(start, stop)) for start, stop in ranges)
            grown = map_shards(self.of_texts, texts, n_jobs=n_jobs)
            ids: dict[Term, int] = {}
            shards = progress(grown, 'Growing forests', total=len(ranges))
            write_forests(writer, (_numbered(forests, ids) for forests in shards))
            writer.write(names=_pack_terms(ids))

        corpus.derive(_NAME, self.key, fill)

    def of_candidates(self, candidates: Candidates, positions: list[int]) -> list[Forest]:
        """The forests of some of a query's documents: from the store if there is one, or else grown and kept."""
        corpus = candidates.corpus
        key = digest(self.key)
        docids = candidates.docids[positions].tolist()
        arrays = corpus.derived(_NAME, self.key) if min(docids) >= 0 else None
        if arrays is not None:
            terms = corpus.remember((_NAME, 'names', key), lambda: _unpack_terms(arrays['names']))
            return [Forest.at(stored_forests(arrays), docid, terms.__getitem__) for docid in docids]

        def grow(rows: list[int]) -> list[Forest]:
            return self.of_texts(candidates.texts(np.array(positions)[rows]))

        cache: DocumentCache[Forest] = corpus.remember((_NAME, key), lambda: DocumentCache(_forest_bytes))
        return cache.get([docid if docid >= 0 else None for docid in docids], grow)

    def curvatures_of(self, candidates: Candidates, time: float, pairs: str) -> list[list[np.ndarray]]:
        """The curvatures of a query's documents, computed once and kept."""

        def compute(rows: list[int]) -> list[list[np.ndarray]]:
            return [tree_curvatures(forest, time, pairs) for forest in self.of_candidates(candidates, rows)]

        cache: DocumentCache[list[np.ndarray]] = candidates.corpus.remember(
            ('curvatures', digest(self.key)), lambda: DocumentCache(_curvature_bytes)
        )
        keys = [(docid, time, pairs) if docid >= 0 else None for docid in candidates.docids.tolist()]
        return cache.get(keys, compute)

    @functools.cached_property
    def _dictionary(self) -> WordNetRelatedness:
        """The copy of WordNet that gives lemmas: the measure's, if it has one."""
        preferred = getattr(self.measure, 'preferred', self.measure)
        return preferred if isinstance(preferred, WordNetRelatedness) else WordNetRelatedness()

    def _terms_of(self, text: str) -> list[Term]:
        if len(text) > MAX_TAGGED_CHARACTERS:
            raise InputError(
                f'A text has {len(text):,} characters, and the limit of the published SemaFor is '
                f'{MAX_TAGGED_CHARACTERS:,}. Split it into passages, or use the default SemaFor.'
            )
        knows = self._dictionary.knows if self.measure is None else self.measure.knows
        return extract_terms(text, self.tagger or brill_tagger, self._dictionary.thesaurus, knows, self.stopwords)


class _RelatedAhead:
    """A measure's values among some terms, all found at once."""

    def __init__(self, measure: Relatedness, terms: Sequence[Term]):
        self.fingerprint = measure.fingerprint
        self._rows = {term: row for row, term in enumerate(terms)}
        self._values = relate(measure, terms, terms)

    def knows(self, term: Term) -> bool:
        return term in self._rows

    def between(self, left: Sequence[Term], right: Sequence[Term]) -> sparse.csr_array:
        rows = [self._rows[term] for term in left]
        columns = [self._rows[term] for term in right]
        return self._values[rows][:, columns]


def _numbered(forests: Sequence[Forest], ids: dict[Term, int]) -> Forests:
    """Forests laid end to end, with new terms numbered in ``ids`` as they come."""
    steps = [np.arange(len(forest.terms)) - forest.parents for forest in forests]
    return Forests(
        offsets=np.cumsum([0, *(len(forest.terms) for forest in forests)], dtype=np.int64),
        terms=np.array([ids.setdefault(term, len(ids)) for forest in forests for term in forest.terms], np.int32),
        counts=np.concatenate([forest.counts for forest in forests]),
        steps=np.concatenate(steps).astype(np.int32),
        strengths=np.concatenate([forest.strengths for forest in forests]),
    )


def _pack_terms(terms: Iterable[Term]) -> np.ndarray:
    return pack_strings(f'{term.pos}:{" ".join(term.word.split())}' for term in terms)


def _unpack_terms(packed: np.ndarray) -> list[Term]:
    parts = (name.partition(':') for name in unpack_strings(packed))
    return [Term(word, pos) for pos, _, word in parts]


def _forest_bytes(forest: Forest) -> int:
    return _NODE_BYTES * len(forest.terms)


def _curvature_bytes(trees: list[np.ndarray]) -> int:
    return sum(tree.nbytes for tree in trees)
