"""From positions in a code back to the words of the text."""

import functools

import numpy as np

from pyterrier_kernels.index.corpus import Corpus


def passages(corpus: Corpus, texts: list[str], centres: np.ndarray, radius: float) -> list[str]:
    """The stretch of each text whose terms lie within ``radius`` positions of its centre, with its stop words."""
    count_terms = functools.cache(lambda word: len(corpus.encode(word)))
    found = []
    for text, centre in zip(texts, centres, strict=True):
        words = text.split()
        ends = np.cumsum([0, *map(count_terms, words)])
        first = max(0, min(round(centre - radius), ends[-1] - round(2 * radius) - 1))  # whole, even near an end
        start = np.searchsorted(ends, first, side='right') - 1 if first else 0
        stop = np.searchsorted(ends, first + round(2 * radius) + 1)
        found.append(' '.join(words[start:stop]))
    return found
