"""What another engine's index can give: its documents' text, or only their terms.

Reading a Terrier index: its text if it keeps that, or else its terms, in order if it has their positions.

Reading a PISA index, which keeps no text.

Reading an Anserini index that stores its documents' text.

Recognising another engine's index.
"""

import json
import random
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pyterrier as pt
from more_itertools import spy

from pyterrier_kernels._utils.checks import require
from pyterrier_kernels._utils.storage import digest
from pyterrier_kernels.errors import InputError, KernelsWarning, MissingExtraError, MissingFileError
from pyterrier_kernels.index._analysis.analyser import Analyser
from pyterrier_kernels.index._analysis.stemmers import STEMMER_PREFIX, analysis_of, index_property
from pyterrier_kernels.index._documents import USUAL_FIELDS, Texts

#: A docno, and its terms with their counts.
Terms = tuple[str, list[tuple[str, int]]]

_SAMPLED_DOCUMENTS = 200
# A stored field was indexed if this share of its terms are in the postings. Tokenisers differ a little.
_INDEXED_SHARE = 0.9
# Fields that hold less than the first share of a document's terms are not its text, and less than the second not all.
_MOST, _ALL = 0.5, 0.98
_CROP_MARGIN = 8  # bytes, since a value is cut at a whole character and then trimmed

_SAMPLED_ANSERINI_DOCUMENTS, _SAMPLED_WORDS = 100, 500
_KNOWN_SHARE = 0.8

_REVISION = 4  # of how an index is read, so that a cached import is made again
_TERRIER_PROPERTIES = 'data.properties'
_LUCENE_COMMITS = 'segments_*'


class StoredText(NamedTuple):
    """Documents to analyse. A text after the last of ``fields`` holds words that are indexed but not stored."""

    analyser: Analyser
    size: int
    documents: Iterator[Texts]
    fields: list[str]


class StoredTerms(NamedTuple):
    """Documents as the engine analysed them. The analyser does the same to queries."""

    analyser: Analyser
    size: int
    documents: Iterator[Terms]
    in_order: bool = False


def read_terrier(properties: Path) -> StoredText | StoredTerms:
    """The most that the index can give."""
    require('jnius', extra='java', purpose='Importing a Terrier index')
    index = _TerrierIndex(properties)
    fields, has_other_fields = index.text_fields()
    if fields:
        # The latest analysis removes accents, without which Terrier's stemmers for other languages give other stems.
        stemmer, stopwords = index.analyser.stemmer, index.analyser.stopwords
        analyser = Analyser(stemmer=stemmer, stopwords=stopwords, version=2 if stemmer == 'porter' else 1)
        return StoredText(analyser, index.size, index.texts(fields, has_other_fields), fields)
    documents = ((index.docno(docid), index.terms(docid)) for docid in range(index.size))
    return StoredTerms(index.analyser, index.size, documents, index.has_positions)


class _TerrierIndex:
    """The metadata and the direct file of an index."""

    def __init__(self, properties: Path):
        self._path = properties.parent
        self._index = index = pt.terrier.IndexFactory.of(str(properties.resolve()))
        if not index.hasIndexStructure('direct'):
            raise InputError('This Terrier index has no direct file to import. Index the documents with KernelIndex.')
        self._meta, self._direct = index.getMetaIndex(), index.getDirectIndex()
        self._documents, lexicon = index.getDocumentIndex(), index.getLexicon()
        self._term = cache(lambda term_id: lexicon.getLexiconEntry(term_id).getKey())
        self._posting_util = pt.java.autoclass('org.terrier.structures.postings.PostingUtil')
        self._keys: list[str] = list(self._meta.getKeys())
        limits = index_property(index, 'index.meta.value-lengths').split(',')
        self._limits = {key: int(limit) for key, limit in zip(self._keys, limits, strict=False) if limit}
        statistics = index.getCollectionStatistics()
        self.size: int = statistics.getNumberOfDocuments()
        self.has_positions = bool(statistics.hasPositions())
        stages, stopwords = analysis_of(index)
        stemmer = {'': None, 'PorterStemmer': 'porter'}.get(stages, STEMMER_PREFIX + stages)
        self.analyser = Analyser(stemmer=stemmer, stopwords=stopwords, version=1)

    def docno(self, docid: int) -> str:
        return self._meta.getItem('docno', docid)

    def _stored(self, docid: int) -> dict[str, str]:
        return dict(zip(self._keys, self._meta.getAllItems(docid), strict=True))

    def terms(self, docid: int, *, in_order: bool = True) -> list[tuple[str, int]]:
        """A document's terms with their counts. With positions, each occurrence comes by itself, in order."""
        entry = self._documents.getDocumentEntry(docid)
        if not entry.getNumberOfEntries():
            return []
        postings = self._direct.getPostings(entry)
        if not (in_order and self.has_positions):
            ids, counts = self._posting_util.getAllPostings(postings, entry.getNumberOfEntries())[:2]
            return list(zip(map(self._term, ids), counts, strict=True))
        occurrences, in_blocks = [], pt.java.cast('org.terrier.structures.postings.BlockPosting', postings)
        for _ in range(entry.getNumberOfEntries()):
            term, positions = self._term(postings.next()), in_blocks.getPositions()
            occurrences += [(position, term, 1) for position in positions]
            if rest := postings.getFrequency() - len(positions):  # Terrier stops counting positions in a long document
                occurrences.append((positions[-1] if positions else 0, term, rest))
        return [(term, count) for _, term, count in sorted(occurrences)]

    def _counts(self, docid: int) -> Counter[str]:
        return Counter(dict(self.terms(docid, in_order=False)))

    def _counts_in(self, text: str) -> Counter[str]:
        """The terms that Terrier may have made of a text. Its usual tokeniser cuts words at letters outside ASCII."""
        counts = Counter(self.analyser.terms(text))
        return counts if text.isascii() else counts | Counter(self.analyser.terms(_ascii(text)))

    def _is_cropped(self, key: str, text: str) -> bool:
        return key in self._limits and len(text.encode('utf-8', 'replace')) > self._limits[key] - _CROP_MARGIN

    def text_fields(self) -> tuple[list[str], bool]:
        """The keys of the metadata that hold indexed text, and whether other text was indexed too.

        Terrier records neither, so a sample of the stored values is compared with the postings.
        """
        keys = [key for key in self._keys if key != 'docno']
        docids = range(0, self.size, -(-self.size // _SAMPLED_DOCUMENTS) or 1) if keys else range(0)
        sample = [(self._stored(docid), self._counts(docid)) for docid in docids]
        totals = [counts.total() for _, counts in sample]
        fields = set()
        # The longest go first, so that a title which was not indexed is not taken for words of the body.
        for key in sorted(keys, key=lambda key: -sum(len(stored[key]) for stored, _ in sample)):
            texts = [stored[key] for stored, _ in sample]
            texts = [text.rpartition(' ')[0] or text if self._is_cropped(key, text) else text for text in texts]
            found = [self._counts_in(text) & counts for text, (_, counts) in zip(texts, sample, strict=True)]
            words = sum(len(self.analyser.words(text)) for text in texts)
            if sum(counts.total() for counts in found) > _INDEXED_SHARE * words:
                fields.add(key)
                for (_, counts), taken in zip(sample, found, strict=True):
                    counts.subtract(taken)
        whole = [not any(self._is_cropped(key, stored[key]) for key in fields) for stored, _ in sample]
        indexed = sum(total for total, is_whole in zip(totals, whole, strict=True) if is_whole)
        unstored = sum(counts.total() for (_, counts), is_whole in zip(sample, whole, strict=True) if is_whole)
        share = 1 - unstored / (indexed or 1)
        return [key for key in keys if key in fields and share >= _MOST], share < _ALL

    def texts(self, fields: list[str], has_other_fields: bool) -> Iterator[Texts]:
        """Each document's stored text, and after it a word for each indexed term that the text lacks."""
        words: dict[str, str] = {}
        incomplete = 0
        for docid in range(self.size):
            stored = self._stored(docid)
            texts = tuple(stored[field] for field in fields)
            may_lack = has_other_fields or any(map(self._is_cropped, fields, texts))
            if may_lack and (lacking := self._lacking(docid, ' '.join(texts), words)):
                incomplete += 1
                texts += (lacking,)
            yield stored['docno'], texts
        if incomplete:
            warnings.warn(
                f'The text that the Terrier index at {self._path} stores is cut short in {incomplete:,} of its '
                f'{self.size:,} documents. The rest of their terms are imported, but without their text or order. '
                "Give Terrier's meta= every indexed field at its full length, or use KernelIndex.index.",
                KernelsWarning,
                stacklevel=2,
            )

    def _lacking(self, docid: int, text: str, words: dict[str, str]) -> str:
        """Words for the terms of a document that ``text`` lacks. ``words`` collects a real word for each term."""
        seen = self.analyser.words(text)
        words.update(zip(self.analyser.stem(seen), seen, strict=True))
        lacking = list((self._counts(docid) - self._counts_in(text)).elements())
        words.update({term: self.analyser.unstem(term) for term in set(lacking) - words.keys()})
        random.Random(docid).shuffle(lacking)  # or terms with near ids would seem to occur together
        return ' '.join(map(words.__getitem__, lacking))


def _ascii(text: str) -> str:
    return text.encode('ascii', 'replace').decode()


def read_pisa(path: Path) -> StoredTerms:
    """Each document's term counts."""
    pisa = require('pyterrier_pisa', extra='pisa', purpose='Importing a PISA index')
    if not (path / 'fwd').exists():
        raise MissingFileError(f'The PISA index at {path} has no forward file. Index the documents with KernelIndex.')
    index = pisa.PisaIndex(str(path))
    # Like the engines, the first version of the analysis leaves accents as they are.
    analyser = Analyser(stemmer=None if index.stemmer.value == 'none' else f'pisa:{index.stemmer.value}', version=1)
    # PISA indexes stop words, and drops them from queries.
    stopped = {'', *analyser.stem(sorted(analyser.stopwords))}
    documents = (
        (document['docno'], [pair for pair in document['toks'].items() if pair[0] not in stopped])
        for document in index.get_corpus_iter(verbose=False)
    )
    return StoredTerms(analyser, len(index), documents)


def read_anserini(path: Path) -> StoredText:
    """Each document's ``contents``, or the text of its ``raw`` JSON."""
    try:
        import pyterrier_anserini  # noqa: F401, since importing it puts Lucene on Java's class path
    except ImportError as error:
        raise MissingExtraError(
            f'Importing an Anserini index needs pyterrier-anserini ({error}). Run: pip install pyterrier-anserini'
        ) from error
    folder = pt.java.autoclass('java.io.File')(str(path)).toPath()
    directory = pt.java.autoclass('org.apache.lucene.store.FSDirectory').open(folder)
    reader = pt.java.autoclass('org.apache.lucene.index.DirectoryReader').open(directory)
    sample, documents = spy(_documents(reader, path), _SAMPLED_ANSERINI_DOCUMENTS)
    size = reader.numDocs() if len(sample) == _SAMPLED_ANSERINI_DOCUMENTS else len(sample)
    return StoredText(_analyser(reader, sample, path), size, documents, ['contents'])


def _documents(reader: Any, path: Path) -> Iterator[Texts]:
    stored = reader.storedFields()
    live = pt.java.autoclass('org.apache.lucene.index.MultiBits').getLiveDocs(reader)
    for docid in range(reader.maxDoc()):
        if live is None or live.get(docid):
            document = stored.document(docid)
            text = document.get('contents')
            if text is None and (text := _text_in(document.get('raw'))) is None:
                raise InputError(
                    f'The Anserini index at {path} does not store the text of its documents. '
                    'Build it with -storeContents, or index the documents with KernelIndex.'
                )
            yield document.get('id'), (text,)


def _text_in(raw: str | None) -> str | None:
    try:
        record = dict(json.loads(raw or ''))
    except (ValueError, TypeError):
        return None
    texts = [record[field] for field in USUAL_FIELDS if isinstance(record.get(field), str)]
    return '\n'.join(texts) if texts else None


def _analyser(reader: Any, sample: list[Texts], path: Path) -> Analyser:
    """Anserini does not record its stemmer, so take the one whose terms its lexicon has."""
    words = list(dict.fromkeys(Analyser().words(' '.join(texts[0] for _, texts in sample))))[:_SAMPLED_WORDS]
    term = pt.java.autoclass('org.apache.lucene.index.Term')
    known = {
        analyser: sum(reader.docFreq(term('contents', stem)) > 0 for stem in analyser.stem(words))
        for analyser in (Analyser(), Analyser(stemmer=None))
    }
    best = max(known, key=known.__getitem__)
    if known[best] < _KNOWN_SHARE * len(words):
        warnings.warn(
            f"The Anserini index at {path} has neither Porter's stems nor whole words, and is imported as English. "
            'For another language, run KernelIndex(path).index(imported.get_corpus_iter(), language=CODE).',
            KernelsWarning,
            stacklevel=2,
        )
    return best


class EngineIndex(NamedTuple):
    """Another engine's index: PISA's or Anserini's folder, or Terrier's properties file."""

    engine: str
    location: Path

    def fingerprint(self) -> str:
        """A name that changes when the index is rebuilt."""
        if self.engine == 'terrier':
            files = self.location.parent.glob(f'{self.location.stem}.*')
        else:  # PISA adds files as it is searched, so only those that indexing writes count
            files = self.location.glob('fwd*' if self.engine == 'pisa' else _LUCENE_COMMITS)
        stamps = [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in sorted(files)]
        return digest([_REVISION, stamps])

    def read(self) -> StoredText | StoredTerms:
        """Its documents, and an analyser that matches the engine's."""
        if self.engine == 'terrier':
            return read_terrier(self.location)
        return read_pisa(self.location) if self.engine == 'pisa' else read_anserini(self.location)


def recognise(index: Any) -> EngineIndex | None:
    """``index`` as an engine's index, or ``None`` if it is not one. A path is recognised without starting Java."""
    if isinstance(index, pt.Artifact) and isinstance(index.path, str | Path):
        index = index.path
    elif isinstance(index, pt.terrier.TerrierIndex):
        index = index.index_obj()
    if isinstance(index, str | Path):
        return _recognise_path(Path(index).expanduser())
    if pt.java.started() and isinstance(index, pt.terrier.J.IndexRef | pt.terrier.J.Index):
        reference = index if isinstance(index, pt.terrier.J.IndexRef) else index.getIndexRef()
        if (found := _recognise_path(Path(reference.toString()))) is None:
            raise InputError('Only a Terrier index on disk can be imported. Index the documents with KernelIndex.')
        return found
    return None


def _recognise_path(path: Path) -> EngineIndex | None:
    if path.suffix == '.properties' and path.is_file():
        return EngineIndex('terrier', path)
    if (path / _TERRIER_PROPERTIES).is_file():
        return EngineIndex('terrier', path / _TERRIER_PROPERTIES)
    if (path / 'fwd.terms').is_file():
        return EngineIndex('pisa', path)
    return EngineIndex('anserini', path) if path.is_dir() and any(path.glob(_LUCENE_COMMITS)) else None
