"""A collection's index, built once and kept in the user's cache under its content."""

import itertools
import warnings

from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.storage import cache_folder, digest
from pyterrier_kernels.datasets import Collection
from pyterrier_kernels.errors import InputError, KernelsWarning
from pyterrier_kernels.index import Analyser, KernelIndex
from pyterrier_kernels.index._analysis.languages import SAMPLE_DOCUMENTS, guess_other_language
from pyterrier_kernels.index._analysis.stemmers import stemmer_release
from pyterrier_kernels.index._kernel_index import opens
from pyterrier_kernels.index._layout import FORMAT_VERSION


def language_of(collection: Collection, language: str | None) -> str | None:
    """The language that the user named, or else the one that the collection states, unless that is English."""
    if language is not None or collection.language in (None, 'en'):
        return language
    try:
        return Analyser(language=collection.language).language
    except InputError:
        return None


def cached_index(collection: Collection, language: str | None = None, *, latin_only: bool = False) -> KernelIndex:
    """The index of a collection. With ``latin_only``, other scripts are refused unless their language is known."""
    analyser = Analyser(language=language_of(collection, language))
    if analyser.language is None:
        _check_english(collection, latin_only)
    key = digest([collection.fingerprint, analyser.settings(), stemmer_release(analyser.stemmer), FORMAT_VERSION])
    index = KernelIndex(cache_folder() / 'indexes' / key)
    if not opens(index):
        documents = progress(collection.documents(), f'Indexing {collection.name}')
        index.index(documents, fields=collection.fields, analyser=analyser, on_flaw=collection.on_flaw, overwrite=True)
    return index


def _check_english(collection: Collection, latin_only: bool) -> None:
    """Warn of a collection that is about to be analysed as English, and seems not to be."""
    sample = itertools.islice(collection.documents(), SAMPLE_DOCUMENTS)
    longest_fields = (max((document[field] for field in collection.fields), key=len) for document in sample)
    guess = guess_other_language(longest_fields)
    if guess is None:
        return
    if latin_only and not guess.latin:
        raise InputError(guess.advice())
    warnings.warn(guess.advice(), KernelsWarning, stacklevel=4)
