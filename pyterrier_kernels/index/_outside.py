"""Documents that an index does not hold: reading them from given text, or from the engine that it is a sample of."""

import itertools
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyterrier_kernels._utils.caches import DocumentCache
from pyterrier_kernels._utils.checks import check_document_length
from pyterrier_kernels.errors import InputError, MissingFileError
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._imports import recognise
from pyterrier_kernels.index._imports.reader import EngineReader

_HOW_TO_LOAD_TEXT = (
    "Give the results a 'text' column: have the retriever return it, or follow it with a loader, as in "
    'retriever >> pt.text.get_text(dataset).'
)
_CACHE_BYTES = 200_000_000  # about 150,000 passages
_BYTES_PER_UNSEEN_TERM = 130  # two short strings


class OutsideDocument(NamedTuple):
    """A document in an index's terms.

    Attributes:
        tokens: its term ids in order. A term that the index lacks is ``~i``, where ``i`` is its place in ``unseen``.
        unseen: each term that the index lacks, with the first word that the document has for it.
        texts: the text of each field, if it has any.
    """

    tokens: np.ndarray
    unseen: list[tuple[str, str]]
    texts: tuple[str, ...]

    def size_in_bytes(self) -> int:
        """About the memory that it takes."""
        return self.tokens.nbytes + _BYTES_PER_UNSEEN_TERM * len(self.unseen) + sum(map(len, self.texts))


class OutsideDocuments:
    """The reader of such documents for one stored corpus. The latest are kept, within a bounded memory."""

    def __init__(self, corpus: Corpus):
        self._corpus = corpus
        self._cache = DocumentCache(OutsideDocument.size_in_bytes, _CACHE_BYTES)
        self._stored_texts: DocumentCache[bool] = DocumentCache(lambda _: 0, _CACHE_BYTES // 10)
        self._engine: EngineReader | None = None
        self._engine_lock = threading.Lock()

    @classmethod
    def of(cls, corpus: Corpus) -> 'OutsideDocuments':
        """The reader, made once for each corpus."""
        stored = corpus.stored
        return stored.remember('outside documents', lambda: cls(stored))

    def use_engine(self, engine: EngineReader) -> None:
        """Read from the engine that has just been sampled, which spares opening it again."""
        self._engine = engine

    def given_texts(self, docids: np.ndarray, texts: np.ndarray | None) -> dict[int, str]:
        """By position, those values of a ``text`` column that are read in place of any stored document.

        A whole index keeps to its own document if the text is only a copy, since that may be one field of several.
        One that stores no text cannot tell, and always keeps to its own.
        """
        if texts is None:
            return {}
        given = {position: text for position, text in enumerate(texts.tolist()) if isinstance(text, str)}
        if self._corpus.is_sample:
            return given
        held = [position for position in given if docids[position] >= 0]
        if self._corpus.has_text:
            held = list(itertools.compress(held, self._are_stored(docids[held], [given[at] for at in held])))
        for position in held:
            del given[position]
        return given

    def read(self, docnos: Sequence[str], docids: np.ndarray, texts: np.ndarray | None) -> dict[int, OutsideDocument]:
        """By position, the documents of a ranking that come with their text, or that the index lacks."""
        given = self.given_texts(docids, texts)
        for position, text in given.items():
            check_document_length(len(text), docnos[position])
        documents = dict(zip(given, self._from_texts(list(given.values())), strict=True))
        absent = [position for position in np.flatnonzero(docids < 0).tolist() if position not in given]
        documents.update(zip(absent, self._from_engine([docnos[position] for position in absent]), strict=True))
        return documents

    def field_texts(self, docnos: Sequence[str]) -> list[Sequence[str]]:
        """For each document, whether it is stored here or by the engine, the text of each field."""
        docids = self._corpus.docids(docnos)
        stored = iter(self._corpus.field_texts(docids[docids >= 0]))
        outside = self.read(docnos, docids, None)
        return [outside[position].texts if docid < 0 else next(stored) for position, docid in enumerate(docids)]

    def can_be_read(self, docnos: Sequence[str]) -> np.ndarray:
        """Whether each document can be had without its text. A sample with no engine cannot say that any is gone."""
        if not self._corpus.is_sample:
            return self._corpus.docids(docnos) >= 0
        if not self._corpus.has_engine or not docnos:
            return np.ones(len(docnos), bool)
        with self._engine_lock:
            return np.array(self._open_engine(docnos[0]).docids(docnos)) >= 0

    def _from_texts(self, texts: Sequence[str]) -> list[OutsideDocument]:
        return self._cache.get(texts, lambda lacking: self._analysed([(texts[position],) for position in lacking]))

    def _from_engine(self, docnos: Sequence[str]) -> list[OutsideDocument]:
        keys = [('docno', docno) for docno in docnos]
        return self._cache.get(keys, lambda lacking: self._fetch([docnos[position] for position in lacking]))

    def _are_stored(self, docids: np.ndarray, texts: Sequence[str]) -> list[bool]:
        """Whether each text is only a copy of a stored document's, or of the start of one of its fields."""

        def compare(lacking: list[int]) -> list[bool]:
            documents = self._corpus.field_texts(docids[lacking])
            return [_is_copy(texts[position], fields) for position, fields in zip(lacking, documents, strict=True)]

        return self._stored_texts.get(list(zip(docids.tolist(), map(hash, texts), strict=True)), compare)

    def _fetch(self, docnos: list[str]) -> list[OutsideDocument]:
        with self._engine_lock:
            engine = self._open_engine(docnos[0])
            docids = engine.docids(docnos)
            if min(docids) < 0:
                raise InputError(
                    f'Document {docnos[docids.index(min(docids))]!r} is neither in the sample at {self._corpus.path} '
                    f'nor in the index that it was drawn from. {_HOW_TO_LOAD_TEXT}'
                )
            contents = [content for _, content in engine.documents(docids)]
        if not self._corpus.has_text:
            return list(map(self._from_terms, contents))
        stored = len(self._corpus.fields)
        return [document._replace(texts=document.texts[:stored]) for document in self._analysed(contents)]

    def _open_engine(self, docno: str) -> EngineReader:
        """The engine to ask for a document, or the error that there is none. The caller holds the lock."""
        if self._engine is not None:
            return self._engine
        corpus = self._corpus
        if corpus.population is None:
            raise corpus.missing_document(
                docno, "Index the same documents as the retriever did, or give its text in a 'text' column."
            )
        engine_index = corpus.population.engine_index
        if engine_index is None:
            raise corpus.missing_document(
                docno, f'That is a sample, which reads others from their text. {_HOW_TO_LOAD_TEXT}'
            )
        if recognise(engine_index.location) is None:
            raise MissingFileError(
                f'The sample at {corpus.path} reads other documents from {engine_index.location}, which is gone. '
                f'Import the sample again from where that index is now. Or: {_HOW_TO_LOAD_TEXT}'
            )
        engine = engine_index.open()
        if engine.fields != corpus.fields or engine.analyser != corpus.analyser:
            raise InputError(
                f'The index at {engine_index.location} has been rebuilt with other fields or another analysis since '
                f'the sample at {corpus.path} was drawn from it. Import the sample again.'
            )
        self._engine = engine
        return engine

    def _analysed(self, documents: Sequence[tuple[str, ...]]) -> list[OutsideDocument]:
        """Documents given as the texts of their fields. Each distinct word among them is stemmed once."""
        analyser = self._corpus.analyser
        pieces = [analyser.pieces(' . '.join(texts)) for texts in documents]
        words = list(filter(analyser.keeps, set(itertools.chain.from_iterable(pieces))))
        terms = analyser.stem(words)
        term_of = dict(zip(words, terms, strict=True))
        id_of = dict(zip(words, self._corpus.term_ids(terms).tolist(), strict=True))
        analysed = []
        for texts, own_pieces in zip(documents, pieces, strict=True):
            own_words = list(filter(id_of.__contains__, own_pieces))
            tokens = np.fromiter(map(id_of.__getitem__, own_words), np.int32, len(own_words))
            unseen = [own_words[position] for position in np.flatnonzero(tokens < 0).tolist()]
            analysed.append(_with_unseen(tokens, [(term_of[word], word) for word in unseen], texts))
        return analysed

    def _from_terms(self, term_counts: list[tuple[str, int]]) -> OutsideDocument:
        terms = [term.replace('\n', ' ') for term, count in term_counts for _ in range(count)]
        tokens = self._corpus.term_ids(terms)
        unseen = [terms[position] for position in np.flatnonzero(tokens < 0).tolist()]
        word_of = {term: self._corpus.analyser.unstem(term) for term in set(unseen)}
        return _with_unseen(tokens, [(term, word_of[term]) for term in unseen], ())


def in_terms_of(corpus: Corpus, documents: Sequence[OutsideDocument]) -> list[OutsideDocument]:
    """The documents with an id for every token. A closed vocabulary has none for an unseen term, which is dropped."""
    unseen = [pair for document in documents for pair in document.unseen]
    ids = corpus.admit([term for term, _ in unseen], [word for _, word in unseen])
    resolved = []
    start = 0
    for document in documents:
        if document.unseen:
            tokens = document.tokens.copy()
            is_unseen = tokens < 0
            tokens[is_unseen] = ids[start + ~tokens[is_unseen]]
            start += len(document.unseen)
            document = OutsideDocument(tokens[tokens >= 0], [], document.texts)
        resolved.append(document)
    return resolved


def _with_unseen(tokens: np.ndarray, occurrences: list[tuple[str, str]], texts: tuple[str, ...]) -> OutsideDocument:
    """A document from its term ids, and the term and word at each position that has none."""
    places: dict[str, int] = {}
    unseen: list[tuple[str, str]] = []
    for term, word in occurrences:
        if term not in places:
            places[term] = len(unseen)
            unseen.append((term, word))
    if occurrences:
        tokens[tokens < 0] = [~places[term] for term, _ in occurrences]
    return OutsideDocument(tokens, unseen, texts)


def _is_copy(text: str, fields: list[str]) -> bool:
    """An engine may have cropped the field that it returned, and a user may have joined the fields in any way."""
    return any(field.startswith(text) for field in fields) or text.split() == ' '.join(fields).split()
