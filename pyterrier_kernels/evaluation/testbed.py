"""A test collection made ready for experiments."""

import re
from typing import Any

import pandas as pd
import pyterrier as pt

from pyterrier_kernels.datasets import Collection, load_collection
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation.engines import choose_engine
from pyterrier_kernels.index import Analyser, KernelIndex
from pyterrier_kernels.index.kernel_index import opens
from pyterrier_kernels.index.layout import FORMAT_VERSION
from pyterrier_kernels.index.shards import progress
from pyterrier_kernels.index.storage import cache_folder, digest


class Testbed:
    """A collection with its indexes, which are built once and kept in the user's cache under their content.

    Args:
        collection: a ``Collection``, or any name that ``load_collection`` takes.
        engine: ``'auto'``, ``'terrier'`` or ``'pisa'``.

    Attributes:
        topics: the judged topics, without punctuation, so that no engine reads any of it as syntax.
        qrels: their judgments.
        index: the :class:`KernelIndex`.
        engine: the :class:`Engine`.
        bm25: its BM25, for 1,000 results.
    """

    __test__ = False  # despite the name

    def __init__(self, collection: Collection | Any, *, engine: str = 'auto'):
        self.collection = collection if isinstance(collection, Collection) else load_collection(collection)
        self.name = self.collection.name
        topics, qrels = self.collection.topics, self.collection.qrels
        topics = topics[topics['qid'].isin(qrels['qid'])]
        queries = [without_punctuation(query) for query in topics['query']]
        self.topics = pd.DataFrame({'qid': topics['qid'].tolist(), 'query': queries})
        self.qrels = qrels[qrels['qid'].isin(topics['qid'])].reset_index(drop=True)
        engine_class = choose_engine(engine)
        self.index = _cached_index(self.collection)
        if (self.index.corpus().docids(self.qrels['docno'].unique()) < 0).all():
            raise InputError(
                f'No judged document, such as {self.qrels["docno"].iloc[0]!r}, is among the documents of {self.name}. '
                'Check that the judgments are for these documents.'
            )
        self.engine = engine_class(self.index)
        self.bm25: pt.Transformer = self.engine.bm25()


def without_punctuation(query: str) -> str:
    """A query with nothing in it that an engine would read as syntax."""
    return ' '.join(re.sub(r'[!-/:-@\[-`{-~]', ' ', query).split())


def _cached_index(collection: Collection) -> KernelIndex:
    key = digest([collection.fingerprint, Analyser().settings(), FORMAT_VERSION])
    index = KernelIndex(cache_folder() / 'indexes' / key)
    if not opens(index):
        documents = progress(collection.documents(), f'Indexing {collection.name}')
        index.index(documents, fields=collection.fields, overwrite=True)
    return index
