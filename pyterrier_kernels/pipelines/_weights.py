"""The recommended pipeline's few weights: the built-in ones, and how they combine the signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyterrier_kernels._utils.checks import check_number
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._vector_sources import is_corpus
from pyterrier_kernels.pipelines._budgeted import SCORER_WEIGHT

#: Not signals but shares: the nearest neighbours' in a score, and those of the dense retriever and of the query's
#: vector in choosing the documents to rerank.
SHARES = ('smoothing', 'dense_share', 'vector_share')
VECTOR_SIGNALS = ('query_vector', 'feedback_vector', 'soft_words')

_LEXICAL = {
    'retriever': 0.3,
    'words': 0.0,
    'expansion': 0.7,
    'proximity': 1.3,
    'related': 0.7,
    'length': 0.0,
    'smoothing': 0.55,
}
_WITH_VECTORS = {'related': 0.4, 'query_vector': 0.7, 'feedback_vector': 0.6, 'soft_words': 1.0, 'vector_share': 0.0}
# The corpus's own vectors say less of any one document, and add most by lifting documents into the shortlist.
_WITH_CORPUS_VECTORS = {
    'expansion': 0.55,
    'proximity': 1.5,
    'related': 0.5,
    'query_vector': 0.5,
    'feedback_vector': 0.5,
    'soft_words': 0.9,
    'vector_share': 0.45,
}
_WITH_DENSE = {'expansion': 1.1, 'related': 0.5, 'dense': 2.9, 'smoothing': 0.6, 'dense_share': 0.4}


def built_in(*, vectors: Any, dense: bool) -> dict[str, float]:
    """The weights of a pipeline that has not been fitted."""
    of_vectors = {} if vectors is None else _WITH_CORPUS_VECTORS if is_corpus(vectors) else _WITH_VECTORS
    return {**_LEXICAL, **of_vectors, **(_WITH_DENSE if dense else {})}


def resolved(changes: Any, *, vectors: Any, dense: bool, scorer: bool = False) -> dict[str, float]:
    """Every weight of a pipeline, given a user's ``changes``.

    A whole set of weights with no ``vector_share`` was made without the corpus's vectors, as by version 0.2. It ranks
    as it did then, with no vectors unless others are given, and with no shortlist.
    """
    if isinstance(changes, Mapping) and _LEXICAL.keys() <= changes.keys() and 'vector_share' not in changes:
        defaults = built_in(vectors=None if is_corpus(vectors) else vectors, dense=dense)
        defaults.pop('vector_share', None)
    else:
        defaults = built_in(vectors=vectors, dense=dense)
    if scorer:  # it can vouch for the documents that any vectors lift, so the shortlist pays with all of them
        lifted = {'vector_share': _WITH_CORPUS_VECTORS['vector_share']} if 'vector_share' in defaults else {}
        defaults |= {'scorer': SCORER_WEIGHT, **lifted}
    return overridden(defaults, changes)


def for_feedback(*, vectors: Any, dense: bool) -> dict[str, float]:
    """The weights that order the first results."""
    chosen = {'retriever': 1.0, 'proximity': 1.0, 'related': 1.0}
    chosen |= ({} if vectors is None else {'query_vector': 1.0}) | ({'retriever': 0.3, 'dense': 5.0} if dense else {})
    return dict.fromkeys(built_in(vectors=vectors, dense=dense), 0.0) | chosen


def of_signals(weights: Mapping[str, float]) -> dict[str, float]:
    """The weights without the shares."""
    return {name: weight for name, weight in weights.items() if name not in SHARES}


def overridden(defaults: Mapping[str, float], changes: Any) -> dict[str, float]:
    """``defaults`` with a user's ``changes``, which are checked."""
    if changes is None:
        return dict(defaults)
    if not isinstance(changes, Mapping):
        raise InputError(f'weights is {changes!r:.60}. Use None or a dict with keys from: {", ".join(defaults)}.')
    for name, weight in changes.items():
        if name not in defaults:
            raise InputError(
                f'There is a weight for {name!r}, but this pipeline has {", ".join(defaults)}. '
                'Give it the vectors, the scorer and the dense retriever that the weights were made for, or fit again.'
            )
        check_number(
            f'The weight of {name!r}',
            weight,
            low=-1e6 if name == 'length' else 0,
            high=0.999 if name in SHARES else 1e6,
        )
    weights = {**defaults, **{name: float(weight) for name, weight in changes.items()}}
    if not np.any(list(of_signals(weights).values())):
        raise InputError('No signal has a weight above 0. Give one to at least one signal.')
    return weights
