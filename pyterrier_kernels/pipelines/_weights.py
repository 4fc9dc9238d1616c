"""The pipeline's weights: the built-in ones, and a user's changes to them."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from pyterrier_kernels._utils.caches import warn_once
from pyterrier_kernels._utils.checks import check_number
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._vector_sources import is_corpus

_SCORER_WEIGHT = 1.4  # before the shape of its answers to a query raises or lowers it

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
_OWN_SIGNAL_WEIGHT = 0.5  # as much as one of our lesser signals

_SHARES = ('smoothing', 'dense_share', 'vector_share')
_MOST_WEIGHT = 1e6


class Weights(NamedTuple):
    """The one dict that users see, sorted by what each number does.

    Attributes:
        signals: the weight of each standardised signal.
        smoothing: the share of a score that comes from the document's nearest neighbours.
        dense_share: the dense retriever's share in choosing the documents to weigh.
        vector_share: that of the query's vector.
        scorer: the weight of the scorer's answers.
    """

    signals: dict[str, float]
    smoothing: float
    dense_share: float = 0.0
    vector_share: float = 0.0
    scorer: float = 0.0

    @classmethod
    def of(cls, weights: Mapping[str, float]) -> 'Weights':
        """Sort a dict that has every weight."""
        others = {name: weight for name, weight in weights.items() if name in (*_SHARES, 'scorer')}
        signals = {name: weight for name, weight in weights.items() if name not in others}
        return cls(signals, **others)

    @property
    def uses_dense(self) -> bool:
        """Whether a dense retriever would count for anything."""
        return bool(self.dense_share or self.signals.get('dense'))


def built_in(*, vectors: Any, dense: bool, scorer: bool = False, signals: Collection[str] = ()) -> dict[str, float]:
    """The weights of a pipeline that has not been fitted. ``signals`` names the user's own."""
    weights = dict(_LEXICAL)
    if vectors is not None:
        weights |= _WITH_CORPUS_VECTORS if is_corpus(vectors) else _WITH_VECTORS
    if dense:
        weights |= _WITH_DENSE
    if scorer:
        weights['scorer'] = _SCORER_WEIGHT
    if scorer and vectors is not None:  # it can vouch for what any vectors lift, so the shortlist pays with all of them
        weights['vector_share'] = _WITH_CORPUS_VECTORS['vector_share']
    return weights | dict.fromkeys(signals, _OWN_SIGNAL_WEIGHT)


def for_feedback(*, vectors: Any, dense: bool) -> dict[str, float]:
    """The weights that order the first results."""
    weights = dict.fromkeys(built_in(vectors=vectors, dense=dense), 0.0)
    weights |= {'retriever': 1.0, 'proximity': 1.0, 'related': 1.0}
    if vectors is not None:
        weights['query_vector'] = 1.0
    if dense:
        weights |= {'retriever': 0.3, 'dense': 5.0}
    return weights


def with_changes(owner: object, changes: Any, *, vectors: Any, **parts: Any) -> dict[str, float]:
    """Every weight of a pipeline, given a user's ``changes``, and its other ``parts`` as for :func:`built_in`.

    A whole set of weights that says nothing of the corpus's vectors was made without them, and ranks without them.
    """
    is_whole = isinstance(changes, Mapping) and _LEXICAL.keys() <= changes.keys()
    if is_whole and is_corpus(vectors) and changes.keys().isdisjoint(_WITH_VECTORS.keys() - _LEXICAL.keys()):
        warn_once(
            owner,
            "These weights were made without word vectors, so the corpus's vectors are left out. Pass vectors=None to "
            "say so. To use them, fit again, or give 'vector_share' or another of their weights.",
        )
        vectors = None
    defaults = built_in(vectors=vectors, **parts)
    if is_whole and not is_corpus(vectors) and 'vector_share' not in changes:
        defaults.pop('vector_share', None)
    return _overridden(defaults, changes)


def _overridden(defaults: dict[str, float], changes: Any) -> dict[str, float]:
    if changes is None:
        return defaults
    if not isinstance(changes, Mapping):
        raise InputError(f'weights is {changes!r:.60}. Use None or a dict with keys from: {", ".join(defaults)}.')
    for name, weight in changes.items():
        if name not in defaults:
            raise InputError(
                f'There is a weight for {name!r}, but this pipeline has {", ".join(defaults)}. Give it the vectors, '
                'the signals, the scorer and the dense retriever that the weights were made for, or fit again.'
            )
        low = -_MOST_WEIGHT if name == 'length' else 0
        check_number(f'The weight of {name!r}', weight, low=low, high=0.999 if name in _SHARES else _MOST_WEIGHT)
    weights = defaults | {name: float(weight) for name, weight in changes.items()}
    if not any(Weights.of(weights).signals.values()):
        raise InputError('No signal has a weight above 0. Give one to at least one signal.')
    return weights
