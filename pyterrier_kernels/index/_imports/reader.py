"""What another engine's index can give: its documents, as text or only as terms, and the counts in its lexicon."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyterrier_kernels.index._analysis.analyser import Analyser
from pyterrier_kernels.index._layout import encode_docnos, find_docnos


class EngineReader(ABC):
    """An engine's index, opened. Its documents are numbered from 0. It is not safe to share between threads.

    Attributes:
        size: the number of documents.
        analyser: makes the engine's terms from text.
        fields: the fields whose text is stored. With none, documents come as terms.
        in_order: whether a document's terms come in the order of its words.
        num_tokens: the length of all the documents, if the engine leaves out the same words as ``analyser`` does.
    """

    size: int
    analyser: Analyser
    fields: list[str]
    in_order: bool = True
    num_tokens: int | None = None

    @abstractmethod
    def documents(self, docids: Sequence[int]) -> Iterator[tuple[str, Any]]:
        """Each document's docno and content.

        The content is a text for each of :attr:`fields`, perhaps followed by words that are indexed but not stored.
        With no fields, it is a list of terms with their counts.
        """

    @abstractmethod
    def frequencies(self, terms: Sequence[str]) -> np.ndarray:
        """A row for each term: how many documents hold it, and how often it occurs. A term it lacks has zeros."""

    @abstractmethod
    def all_docnos(self) -> Iterator[str]:
        """The docno of each document."""

    def docids(self, docnos: Sequence[str]) -> list[int]:
        """The number of each document, or -1. An engine that can look docnos up overrides this."""
        return find_docnos(*self._docno_table, docnos).tolist()

    @cached_property
    def _docno_table(self) -> tuple[np.ndarray, np.ndarray]:
        docnos = encode_docnos(self.all_docnos())
        return docnos, np.argsort(docnos, kind='stable')

    def warn_of_losses(self) -> None:  # noqa: B027, since most engines lose nothing
        """Tell the user what the documents that have been read lack."""
