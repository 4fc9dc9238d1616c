"""Documents that an index does not hold: reading them from given text, or from the engine that it is a sample of."""

import itertools
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyterrier_kernels._utils.caches import DocumentCache
from pyterrier_kernels.errors import InputError, MissingFileError
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._imports import recognise
from pyterrier_kernels.index._imports.reader import EngineReader

_HOW_TO_LOAD_TEXT = (
    "Give the results a 'text' column: have the retriever return it, or follow it with a loader, as in "
    'retriever >> pt.text.get_text(dataset).'
)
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
        self._cache = DocumentCache(OutsideDocument.size_in_bytes)
        self._stored_texts: DocumentCache[bool] = DocumentCache(lambda _: 0, budget=20_000_000)
        self._engine: EngineReader | None = None
        self._engine_lock = threading.Lock()

    @classmethod
    def of(cls, corpus: Corpus) -> 'OutsideDocuments':
        """The reader, made once for each corpus."""
        stored = corpus.stored
        return stored.remember('outside documents', lambda: cls(stored))

    def from_texts(self, texts: Sequence[str]) -> list[OutsideDocument]:
        """The document that each text is."""
        return self._cache.get(texts, lambda lacking: self._analysed([(texts[position],) for position in lacking]))

    def from_engine(self, docnos: Sequence[str]) -> list[OutsideDocument]:
        """The engine's document of each name."""
        keys = [('docno', docno) for docno in docnos]
        return self._cache.get(keys, lambda lacking: self._read([docnos[position] for position in lacking]))

    def are_stored(self, docids: np.ndarray, texts: Sequence[str]) -> list[bool]:
        """Whether each text is only a copy of a stored document's, or of the start of one of its fields."""

        def compare(lacking: list[int]) -> list[bool]:
            documents = self._corpus.field_texts(docids[lacking])
            return [_is_copy(texts[position], fields) for position, fields in zip(lacking, documents, strict=True)]

        return self._stored_texts.get(list(zip(docids.tolist(), map(hash, texts), strict=True)), compare)

    def _read(self, docnos: list[str]) -> list[OutsideDocument]:
        with self._engine_lock:
            if self._engine is None:
                self._engine = self._open_engine(docnos[0])
            docids = self._engine.docids(docnos)
            if min(docids) < 0:
                raise InputError(
                    f'Document {docnos[docids.index(min(docids))]!r} is neither in the sample at {self._corpus.path} '
                    f'nor in the index that it was drawn from. {_HOW_TO_LOAD_TEXT}'
                )
            contents = [content for _, content in self._engine.documents(docids)]
        if not self._corpus.has_text:
            return list(map(self._from_terms, contents))
        stored = len(self._corpus.fields)
        return [document._replace(texts=document.texts[:stored]) for document in self._analysed(contents)]

    def _open_engine(self, docno: str) -> EngineReader:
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
