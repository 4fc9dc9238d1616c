"""Writing weighted terms in the forms that retrievers read."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels.index.corpus import Corpus
from pyterrier_kernels.plumbing.queries import Query
from pyterrier_kernels.plumbing.syntax import NO_PIPELINE

Output = Literal['query', 'query_toks']
OUTPUTS = ('query', 'query_toks')
# PISA rounds weight x toks_scale down, so its default of 100 would drop most expansion terms.
PISA_TOKS_SCALE = 10_000

_DECIMALS = 9
_WEIGHTED_TERM = f'%s^%.{_DECIMALS}f'  # Terrier misreads 1e-05
_ONLY_WORDS = re.compile(r'[\w\s]*')


class WeightedTerms(NamedTuple):
    """Terms to be written as a query: for each its stem, a word that stems to it, and its weight."""

    terms: list[str]
    words: list[str]
    weights: np.ndarray


def write_query(corpus: Corpus, weighted: WeightedTerms, output: Output) -> str | dict[str, float]:
    """The value of a ``query`` or ``query_toks`` column, heaviest term first."""
    # Stems from a Terrier index are exactly Terrier's, and its words are only our guesses.
    as_stems = output == 'query' and corpus.source == 'terrier'
    names = weighted.terms if as_stems else weighted.words
    weights = np.round(weighted.weights, _DECIMALS)
    order = np.argsort(-weights, kind='stable')[: np.count_nonzero(weights > 0)].tolist()
    values = weights.tolist()
    if output == 'query_toks':
        return {names[i]: values[i] for i in order}
    written = [_WEIGHTED_TERM % (names[i], values[i]) for i in order]
    return ' '.join([NO_PIPELINE, *written] if as_stems and written else written)


def write_unexpanded(corpus: Corpus, query: Query, row: dict[str, Any], output: Output) -> str | dict[str, float]:
    """A query that nothing was added to: as it came, unless that holds syntax or is the wrong form."""
    given = row.get('query')
    if output == 'query' and isinstance(given, str) and 'query_toks' not in row and _ONLY_WORDS.fullmatch(given):
        return given
    return write_query(corpus, WeightedTerms(query.terms, query.words, query.weights), output)


def with_queries(queries: pd.DataFrame, values: Sequence[str | dict[str, float]], output: Output) -> pd.DataFrame:
    """A frame of queries with new ones in the column ``output``, and the old ``query`` pushed to ``query_0``."""
    # A stale query_toks would override the new query.
    frame = queries.drop(columns='query_toks') if 'query_toks' in queries else queries
    if 'query' in frame:
        frame = pt.model.push_queries(frame, keep_original=output == 'query_toks')
    return frame.assign(**{output: pd.Series(values, frame.index, str if output == 'query' else object)})
