"""A test collection made ready for experiments."""

import re
from typing import Any

import pandas as pd
import pyterrier as pt

from pyterrier_kernels.datasets import Collection, load_collection
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation._cached import cached_index
from pyterrier_kernels.evaluation._engines import choose_engine
from pyterrier_kernels.index._analysis.characters import regularise, unicode_word


class Testbed:
    """A collection with its indexes, which are built once and kept in the user's cache under their content.

    Example::

        bed = Testbed('irds:vaswani', engine='builtin')
        pt.Experiment([bed.bm25, bed.bm25 >> ptk.LaP(bed.index)], bed.topics, bed.qrels, ['map'])

    Args:
        collection: a ``Collection``, or any name that ``load_collection`` takes.
        engine: ``'auto'``, ``'terrier'``, ``'pisa'`` or ``'builtin'``.
        language: an ISO 639-1 code. With one, every engine indexes and searches our terms for that language. Without
            one, each has its own defaults for English.

    Attributes:
        topics: the judged topics, with nothing in them that an engine would read as syntax.
        qrels: their judgments.
        index: the :class:`KernelIndex`.
        engine: the :class:`Engine`.
        bm25: its BM25, for 1,000 results, less any that the collection's makers do not score.
    """

    __test__ = False  # despite the name

    def __init__(self, collection: Collection | Any, *, engine: str = 'auto', language: str | None = None):
        self.collection = collection if isinstance(collection, Collection) else load_collection(collection)
        self.name = self.collection.name
        topics = self.collection.topics
        qrels = self.collection.qrels
        topics = topics[topics['qid'].isin(qrels['qid'])]
        self.qrels = qrels[qrels['qid'].isin(topics['qid'])].reset_index(drop=True)
        engine_class = choose_engine(engine)
        self.index = cached_index(self.collection, language, latin_only=True)
        self._check_judged_documents()
        self.engine = engine_class(self.index, _scored_only(self.collection))
        queries = [self.engine.as_topic(without_punctuation(query)) for query in topics['query']]
        self.topics = pd.DataFrame({'qid': topics['qid'].tolist(), 'query': queries})
        self.bm25: pt.Transformer = self.engine.bm25()

    def _check_judged_documents(self) -> None:
        docnos = self.qrels['docno'].unique()
        docids = self.index.corpus().docids(docnos)
        if (docids < 0).all():
            raise InputError(
                f'No judged document, such as {docnos[0]!r}, is among the documents of {self.name}. '
                'Check that the judgments are for these documents.'
            )


def without_punctuation(query: str) -> str:
    """A query with nothing in it that an engine would read as syntax, or take for part of a word.

    What belongs to a word stays, and PyTerrier tokenises such a query before Terrier reads it.

    >>> without_punctuation('Baseball’s “alpha–beta” (U.S.), in C++?')
    "Baseball's alpha beta U.S. in C++"
    """
    word = unicode_word().pattern
    abbreviation = r'(?:[A-Za-z]\.){2,}'
    programming_language = r'[A-Za-z](?:\+\+|#)(?!\w)'
    word_with_apostrophes = f"{word}(?:'{word})*"
    pattern = f'{abbreviation}|{programming_language}|{word_with_apostrophes}'
    return ' '.join(re.findall(pattern, regularise(query)))


class _ScoredOnly(pt.Transformer):
    """Drops the results that a collection's makers do not score, such as a query's own document."""

    def __init__(self, collection: Collection):
        self.collection = collection
        self.schematic = {'label': 'ScoredOnly', 'help_url': None}

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        pt.validate.result_frame(inp, context=self)
        results = self.collection.without_excluded(inp).reset_index(drop=True)
        ranks = results.groupby('qid', sort=False).cumcount()
        return results.assign(rank=ranks + pt.model.FIRST_RANK)

    def __repr__(self) -> str:
        return f'ScoredOnly({self.collection.name!r})'


def _scored_only(collection: Collection) -> pt.Transformer | None:
    """The stage that must follow each retrieval, if the collection excludes any results."""
    pairs = collection.qrels[['qid', 'docno']]
    excludes_judged_pairs = len(collection.without_excluded(pairs)) < len(pairs)
    if collection.excludes_query_document or excludes_judged_pairs:
        return _ScoredOnly(collection)
    return None
