"""From what a user names to a collection."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from pyterrier_kernels.datasets import folders, irds, wordnet_topics
from pyterrier_kernels.datasets.collection import Collection
from pyterrier_kernels.datasets.documents import file_corpus
from pyterrier_kernels.datasets.qrels import read_qrels
from pyterrier_kernels.datasets.topics import read_topics
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.textfiles import PathLike


def load_collection(
    name: PathLike | None = None,
    *,
    docs: PathLike | Sequence[PathLike] | None = None,
    topics: PathLike | None = None,
    qrels: PathLike | None = None,
    fields: Sequence[str] | str | None = None,
    topic_field: Sequence[str] | str | None = None,
    encoding: str | None = None,
) -> Collection:
    """Load a collection by name, from a folder or from files."""
    label = str(name or docs)
    make = read_t = read_q = None
    if label == wordnet_topics.NAME:
        make, read_t, read_q = wordnet_topics.corpus, partial(wordnet_topics.topics, topic_field), wordnet_topics.qrels
    elif label.startswith('irds:'):
        make = partial(irds.corpus, label[5:])
        read_t, read_q = partial(irds.topics, label[5:], topic_field), partial(irds.qrels, label[5:])
    elif name is not None and Path(name).is_dir():
        docs = docs or folders.find_part(Path(name), 'docs')
        topics = topics or folders.find_part(Path(name), 'topics')
        qrels = qrels or folders.find_part(Path(name), 'qrels')
    elif name is not None:
        docs = name
    if topics is not None:
        read_t = partial(read_topics, topics, field=topic_field, encoding=encoding)
    if qrels is not None:
        read_q = partial(read_qrels, qrels, encoding=encoding)
    if docs is not None:
        return Collection(label, file_corpus(docs, fields, encoding), read_t, read_q)
    if make is None:
        raise InputError('No documents were named. Give a collection, or a file with docs= or --docs.')
    return Collection(label, make(fields), read_t, read_q)
