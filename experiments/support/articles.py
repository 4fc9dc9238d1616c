"""Full-text articles as input to the text metric's experiments."""

import re
from collections.abc import Iterable

import pyterrier_kernels as ptk
from pyterrier_kernels.index.storage import cache_folder, digest

_SYMBOL = re.compile(r'\b(?=[A-Za-z]+[A-Z\d])[A-Za-z][A-Za-z\d]{2,9}\b')


def index_texts(texts: list[str]) -> ptk.KernelIndex:
    """An index of texts, kept in the user's cache so that its graphs are too."""
    index = ptk.KernelIndex(cache_folder() / 'indexes' / digest(texts))
    documents = ({'docno': number, 'text': text} for number, text in enumerate(texts))
    return index if index.built() else index.index(documents, overwrite=True)


def symbols_in(texts: Iterable[str]) -> list[str]:
    """Words spelt like the symbols of genes and proteins, with a capital or digit inside: p53, BRCA1, mTOR."""
    return sorted({symbol for text in texts for symbol in _SYMBOL.findall(text)})
