"""A test collection, whatever it is read from."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from pyterrier_kernels.errors import InputError, MissingFileError
from pyterrier_kernels.version import __version__

if TYPE_CHECKING:
    import pandas as pd

    FrameReader = Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class Corpus:
    """A source of documents: its chosen fields, how to read it, and how to get a string that changes when it does."""

    fields: tuple[str, ...]
    read: Callable[[], Iterator[dict[str, str]]]
    identify: Callable[[], str]
    hidden_wordnet_links: tuple[str, ...] = ()

    def fingerprint(self) -> str:
        """A digest of the documents' identity, the fields, and the release, since another may read them differently."""
        return hashlib.sha256(json.dumps([__version__, self.fields, self.identify()]).encode()).hexdigest()[:32]


class Collection:
    """Documents, topics and judgments, each read when it is asked for. Get one from :func:`load_collection`.

    Attributes:
        name: The name or path that it was loaded by.
        fields: The text fields to index.
        hidden_wordnet_links: WordNet pointer symbols that would give the judgments away, so no method may use them.
    """

    def __init__(self, name: str, corpus: Corpus, topics: FrameReader | None, qrels: FrameReader | None) -> None:
        self.name = name
        self.fields = corpus.fields
        self.hidden_wordnet_links = corpus.hidden_wordnet_links
        self._corpus = corpus
        self._read_topics = topics
        self._read_qrels = qrels

    def documents(self) -> Iterator[dict[str, str]]:
        """A new pass over the documents. Each is a dict of strings: ``docno`` and every one of ``fields``."""
        return self._corpus.read()

    @property
    def topics(self) -> pd.DataFrame:
        """The columns ``qid`` and ``query``. The text is as its author wrote it, punctuation included."""
        if self._read_topics is None:
            raise MissingFileError(f'{self.name} has no topics. Name a file of them with topics= or --topics.')
        return self._frames['topics'].copy()

    @property
    def qrels(self) -> pd.DataFrame:
        """The columns ``qid``, ``docno`` and ``label``. A label above 0 means relevant."""
        if self._read_qrels is None:
            raise MissingFileError(f'{self.name} has no judgments. Name a file of them with qrels= or --qrels.')
        return self._frames['qrels'].copy()

    @property
    def fingerprint(self) -> str:
        """A key for caches, which changes when the documents or the chosen fields do. It is computed at each use."""
        return self._corpus.fingerprint()

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        readers = {'topics': self._read_topics, 'qrels': self._read_qrels}
        frames = {part: read() for part, read in readers.items() if read is not None}
        if len(frames) == 2:
            _check_ids(frames['topics']['qid'].tolist(), frames['qrels']['qid'].unique().tolist(), self.name)
        return frames

    def __repr__(self) -> str:
        return f'<Collection {self.name!r} fields={self.fields!r}>'


def _check_ids(asked: list[str], judged: list[str], name: str) -> None:
    if set(asked).isdisjoint(judged):
        raise InputError(
            f'The topics and judgments of {name} share no id: the topics start {asked[:3]} and the judgments '
            f'{judged[:3]}. Use files that belong together, with ids spelt alike.'
        )
    # Topics 051 to 100 and judgments 51 to 100 share one id, and would be scored on that topic alone.
    unasked = {qid.lstrip('0'): qid for qid in sorted(set(judged) - set(asked))}
    for qid in sorted(set(asked) - set(judged)):
        if twin := unasked.get(qid.lstrip('0')):
            raise InputError(f'Topic {qid!r} of {name} is {twin!r} in the judgments. Spell the ids alike in both.')
