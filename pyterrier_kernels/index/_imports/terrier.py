"""Reading a Terrier index: its text if it keeps that, or else its terms, in order if it has their positions.

pyjnius does not check a cast, and a call through a wrong one can kill the process. So only an ``IndexOnDisk`` is read,
and the one other cast is tested first.
"""

import random
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyterrier as pt

from pyterrier_kernels._utils.checks import require
from pyterrier_kernels.errors import InputError, KernelsWarning
from pyterrier_kernels.index._analysis.analyser import Analyser
from pyterrier_kernels.index._analysis.stemmers import STEMMER_PREFIX, analysis_of, index_property
from pyterrier_kernels.index._imports.reader import EngineReader
from pyterrier_kernels.index._imports.terrier_lexicon import read_frequencies

_BLOCK_POSTING = 'org.terrier.structures.postings.BlockPosting'

_PROBED_DOCUMENTS = 200
# A stored field was indexed if this share of its terms are in the postings. Tokenisers differ a little.
_INDEXED_SHARE = 0.9
# Fields that hold less than the first share of a document's terms are not its text, and less than the second not all.
_MOST, _ALL = 0.5, 0.98
_CROP_MARGIN = 8  # bytes, since a value is cut at a whole character and then trimmed
_CACHED_TERMS = 500_000
_CHECKED_TERMS = 100


class _Probe(NamedTuple):
    """A document's stored values, its length, and those of its terms that no field accounts for yet."""

    stored: dict[str, str]
    length: int
    unexplained: Counter[str]


def _open(properties: Path, source: Any) -> Any:
    """The user's own index if that is open already, since Terrier loads all the metadata into memory each time."""
    if pt.java.started() and isinstance(source, pt.java.autoclass('org.terrier.structures.IndexOnDisk')):
        return source
    return pt.terrier.IndexFactory.of(str(properties.resolve()))


class TerrierReader(EngineReader):
    """The metadata, the lexicon and the direct file of an index on disk."""

    def __init__(self, properties: Path, source: Any = None):
        require('jnius', extra='java', purpose='Importing a Terrier index')
        self._path = properties.parent
        self._lexicon_file = properties.with_suffix('.lexicon.fsomapfile')
        self._index = _open(properties, source)
        self._meta = self._index.getMetaIndex()
        self._lexicon = self._index.getLexicon()
        self._document_index = self._index.getDocumentIndex()
        self._direct = self._index.getDirectIndex() if self._index.hasIndexStructure('direct') else None
        self._term = lru_cache(_CACHED_TERMS)(lambda term_id: self._lexicon.getLexiconEntry(term_id).getKey())
        self._posting_util = pt.java.autoclass('org.terrier.structures.postings.PostingUtil')
        self._keys: list[str] = list(self._meta.getKeys())
        limits = index_property(self._index, 'index.meta.value-lengths').split(',')
        self._limits = {key: int(limit) for key, limit in zip(self._keys, limits, strict=False) if limit}
        self._incomplete_documents = 0
        self._read_documents = 0

        statistics = self._index.getCollectionStatistics()
        self.size = statistics.getNumberOfDocuments()
        self.num_tokens = statistics.getNumberOfTokens()
        stages, stopwords = analysis_of(self._index)
        stemmer = {'': None, 'PorterStemmer': 'porter'}.get(stages, STEMMER_PREFIX + stages)
        self.analyser = self._own_analyser = Analyser(stemmer=stemmer, stopwords=stopwords, version=1)
        self.fields, self._has_other_fields = self._text_fields()
        if self.fields:
            # The latest analysis removes accents, without which Terrier's other stemmers give other stems.
            self.analyser = Analyser(stemmer=stemmer, stopwords=stopwords, version=2 if stemmer == 'porter' else 1)
        elif self._direct is None:
            raise InputError(
                f'The Terrier index at {self._path} has neither the text of its documents nor a direct file. '
                'Index the documents with KernelIndex.'
            )
        else:
            self.in_order = bool(statistics.hasPositions()) and self._direct_file_has_positions()

    def documents(self, docids: Sequence[int]) -> Iterator[tuple[str, Any]]:
        for docid, (docno, *texts) in zip(docids, self._stored(['docno', *self.fields], docids), strict=True):
            self._read_documents += 1
            if self.fields:
                yield docno, self._completed(docid, tuple(texts))
            elif self.in_order:
                yield docno, self._terms_in_order(docid)
            else:
                yield docno, list(self._term_counts(docid).items())

    def frequencies(self, terms: Sequence[str]) -> np.ndarray:
        """They are read from the lexicon's file if Terrier gives the same for some of the terms, and else from Java."""
        longest_term = int(index_property(self._index, 'max.term.length', '0'))
        from_file = read_frequencies(self._lexicon_file, self._lexicon.numberOfEntries(), longest_term, terms)
        checked = slice(None, None, len(terms) // _CHECKED_TERMS + 1)
        if from_file is not None and np.array_equal(from_file[checked], self._frequencies_from_java(terms[checked])):
            return from_file
        return self._frequencies_from_java(terms)

    def _frequencies_from_java(self, terms: Sequence[str]) -> np.ndarray:
        frequencies = np.zeros((len(terms), 2), np.int64)
        for row, term in enumerate(terms):
            entry = self._lexicon.getLexiconEntry(term)
            if entry is not None:
                frequencies[row] = entry.getDocumentFrequency(), entry.getFrequency()
        return frequencies

    def all_docnos(self) -> Iterator[str]:
        return (docno for (docno,) in self._stored(['docno'], range(self.size)))

    def docids(self, docnos: Sequence[str]) -> list[int]:
        if 'docno' not in self._meta.getReverseKeys():
            return super().docids(docnos)
        return [self._meta.getDocument('docno', docno) for docno in docnos]

    def warn_of_losses(self) -> None:
        if not self._incomplete_documents:
            return
        if self._direct is None:
            outcome = 'It has no direct file, so the rest of their terms are left out.'
        else:
            outcome = 'The rest of their terms are imported, but without their text or order.'
        which = 'its' if self._read_documents == self.size else 'the sampled'
        warnings.warn(
            f'The text that the Terrier index at {self._path} stores is cut short in {self._incomplete_documents:,} '
            f'of {which} {self._read_documents:,} documents. {outcome} '
            "Give Terrier's meta= every indexed field at its full length, or use KernelIndex.index.",
            KernelsWarning,
            stacklevel=3,
        )

    # The metadata.

    def _stored(self, keys: list[str], docids: Sequence[int]) -> Iterator[list[str]]:
        """For each document, the value of each key."""
        columns = [self._keys.index(key) for key in keys]
        rows = map(self._meta.getAllItems, docids)
        return ([row[column] for column in columns] for row in rows)

    def _is_cropped(self, key: str, text: str) -> bool:
        return key in self._limits and len(text.encode('utf-8', 'replace')) > self._limits[key] - _CROP_MARGIN

    def _completed(self, docid: int, texts: tuple[str, ...]) -> tuple[str, ...]:
        """A document's stored texts, and after them a word for each indexed term that they lack."""
        if not self._has_other_fields and not any(map(self._is_cropped, self.fields, texts)):
            return texts
        stored = self._counts_in(' '.join(texts))
        if self._direct is None:
            if stored.total() < self._document_index.getDocumentLength(docid):
                self._incomplete_documents += 1
            return texts
        lacking = list((self._term_counts(docid) - stored).elements())
        if not lacking:
            return texts
        self._incomplete_documents += 1
        random.Random(docid).shuffle(lacking)  # or terms with near ids would seem to occur together
        words = self._own_analyser.words(' '.join(texts))
        word_of = dict(zip(self._own_analyser.stem(words), words, strict=True))
        word_of |= {term: self._own_analyser.unstem(term) for term in set(lacking) - word_of.keys()}
        return (*texts, ' '.join(map(word_of.__getitem__, lacking)))

    def _counts_in(self, text: str) -> Counter[str]:
        """The terms that Terrier may have made of a text. Its usual tokeniser cuts words at letters outside ASCII."""
        counts = Counter(self._own_analyser.terms(text))
        if text.isascii():
            return counts
        return counts | Counter(self._own_analyser.terms(text.encode('ascii', 'replace').decode()))

    # The direct file.

    def _postings(self, docid: int) -> tuple[Any, int]:
        """A document's postings, and their number. Terrier cannot open those of an empty document."""
        assert self._direct is not None
        entry = self._document_index.getDocumentEntry(docid)
        count = entry.getNumberOfEntries()
        return self._direct.getPostings(entry) if count else None, count

    def _term_counts(self, docid: int) -> Counter[str]:
        postings, count = self._postings(docid)
        if not count:
            return Counter()
        ids, counts = self._posting_util.getAllPostings(postings, count)[:2]
        return Counter(dict(zip(map(self._term, ids), counts, strict=True)))

    def _direct_file_has_positions(self) -> bool:
        opened = (postings for postings, count in map(self._postings, range(self.size)) if count)
        return isinstance(next(opened, None), pt.java.autoclass(_BLOCK_POSTING))

    def _terms_in_order(self, docid: int) -> list[tuple[str, int]]:
        """Each occurrence of a term by itself, with the count 1."""
        postings, count = self._postings(docid)
        if not count:
            return []
        with_positions = pt.java.cast(_BLOCK_POSTING, postings)
        occurrences = []
        for _ in range(count):
            term = self._term(postings.next())
            positions = with_positions.getPositions()
            occurrences += [(position, term, 1) for position in positions]
            unplaced = postings.getFrequency() - len(positions)  # Terrier stops counting positions in a long document
            if unplaced:
                occurrences.append((positions[-1] if positions else 0, term, unplaced))
        return [(term, uses) for _, term, uses in sorted(occurrences)]

    # Which stored fields are the text that was indexed.

    def _text_fields(self) -> tuple[list[str], bool]:
        """The keys of the metadata that hold indexed text, and whether other text was indexed too.

        Terrier records neither, so some of the stored values are compared with the postings.
        """
        keys = [key for key in self._keys if key != 'docno']
        probes = self._probes(keys) if keys else []
        # The longest go first, so that a title which was not indexed is not taken for words of the body.
        longest_first = sorted(keys, key=lambda key: -sum(len(probe.stored[key]) for probe in probes))
        indexed = {key for key in longest_first if self._account_for(key, probes)}
        whole = [probe for probe in probes if not any(self._is_cropped(key, probe.stored[key]) for key in indexed)]
        unstored = sum(probe.unexplained.total() for probe in whole)
        stored_share = 1 - unstored / (sum(probe.length for probe in whole) or 1)
        fields = [key for key in keys if key in indexed] if stored_share >= _MOST else []
        return fields, stored_share < _ALL

    def _account_for(self, key: str, probes: list[_Probe]) -> bool:
        """Whether a field was indexed. If so, its terms are taken from those that are unexplained."""
        texts = [probe.stored[key] for probe in probes]
        texts = [text.rpartition(' ')[0] or text if self._is_cropped(key, text) else text for text in texts]
        matched = [self._counts_in(text) & probe.unexplained for text, probe in zip(texts, probes, strict=True)]
        words = sum(len(self._own_analyser.words(text)) for text in texts)
        if sum(counts.total() for counts in matched) <= _INDEXED_SHARE * words:
            return False
        for probe, counts in zip(probes, matched, strict=True):
            probe.unexplained.subtract(counts)
        return True

    def _probes(self, keys: list[str]) -> list[_Probe]:
        if self._direct is None:
            docids = range(min(self.size, _PROBED_DOCUMENTS))  # the first, whose postings come first in every list
        else:
            docids = range(0, self.size, -(-self.size // _PROBED_DOCUMENTS) or 1)
        rows = list(self._stored(keys, docids))
        counts = self._inverted_counts(rows) if self._direct is None else map(self._term_counts, docids)
        return [
            _Probe(dict(zip(keys, row, strict=True)), terms.total(), terms)
            for row, terms in zip(rows, counts, strict=True)
        ]

    def _inverted_counts(self, rows: list[list[str]]) -> list[Counter[str]]:
        """The term counts of the first documents, from the postings of the terms in their stored values.

        The rest of a document's length is counted under the empty string.
        """
        counts: list[Counter[str]] = [Counter() for _ in rows]
        inverted = self._index.getInvertedIndex()
        for term in self._counts_in(' '.join(text for row in rows for text in row)):
            entry = self._lexicon.getLexiconEntry(term)
            if entry is not None:
                postings = inverted.getPostings(entry)
                while 0 <= (docid := postings.next()) < len(rows):
                    counts[docid][term] = postings.getFrequency()
                postings.close()
        for docid, terms in enumerate(counts):
            terms[''] = self._document_index.getDocumentLength(docid) - terms.total()
        return counts
