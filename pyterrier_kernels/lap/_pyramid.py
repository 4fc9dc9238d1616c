"""The whole pyramid of one text, to look at or to build on."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.checks import check_count, check_document_length
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index import Analyser, KernelIndex
from pyterrier_kernels.lap._graph import aligned_graph, graph_source, words_and_links
from pyterrier_kernels.lap._levels import pyramid_levels
from pyterrier_kernels.lap._smoothing import binary_code, check_scales, gaussian_spread, interpolation, smooth_text


class LanguagePyramid:
    """A text as sparse words-by-positions matrices, one for each scale. Each sums to one.

    Args:
        text: the text.
        graph: an index or a :class:`SemanticGraph`. Without one, only positions are smoothed.
        scales: the σ of each level, finest first. At 0 the code is the text itself.
        iterated: whether each finite level is smoothed from the one before, within the paper's window of five, and
            not straight from the text.
        vocabulary: the words to keep, in the order of the rows. By default, the text's and their neighbours.
        length: the number of positions to resize the text to.
        neighbours: how many neighbours a term has.
        analyser: the stemmer and stop words; by default the index's, or English.

    Attributes:
        words: the word of each row.
        tokens: the words of the text that are in the code, in order.
        scales: the σ of each level.
        gaussian: the levels.

    >>> pyramid = LanguagePyramid('New York, New Jersey', scales=(0, math.inf), analyser=Analyser(stopwords=None))
    >>> pyramid.words
    ['new', 'york', 'jersey']
    >>> pyramid.gaussian[0].toarray()
    array([[0.25, 0.  , 0.25, 0.  ],
           [0.  , 0.25, 0.  , 0.  ],
           [0.  , 0.  , 0.  , 0.25]])
    """

    def __init__(
        self,
        text: str,
        graph: Any = None,
        *,
        scales: Sequence[float] = (0, 1, 2, 4, math.inf),
        iterated: bool = False,
        vocabulary: Iterable[str] | None = None,
        length: int | None = None,
        neighbours: int = 50,
        analyser: Analyser | None = None,
    ):
        check_scales(scales, at_least=1)
        check_count('length', length, optional=True)
        check_count('neighbours', neighbours)
        check_document_length(len(text), text[:20])
        source = None if graph is None else graph_source(graph)
        analyser = analyser or (source.corpus().analyser if isinstance(source, KernelIndex) else Analyser())

        known = [] if source is None or vocabulary is not None else words_and_links(source, neighbours)[0]
        words = analyser.words(' '.join([text, *known] if vocabulary is None else vocabulary))
        word_of: dict[str, str] = {}
        for term, word in zip(analyser.stem(words), words, strict=True):
            word_of.setdefault(term, word)
        row_of = {term: row for row, term in enumerate(word_of)}
        kept = [pair for pair in zip(analyser.words(text), analyser.terms(text), strict=True) if pair[1] in row_of]
        if not kept:
            raise InputError(f'No word of {text[:40]!r} is in the vocabulary. Give a text with more than stop words.')

        code = binary_code(np.array([row_of[term] for _, term in kept]), len(row_of))
        if length is not None:
            code = interpolation(np.array([len(kept)]), np.array([length])) @ code
        links = None if source is None else aligned_graph(source, analyser, list(row_of), neighbours)
        levels = []
        for _, spatial, semantic, steps in pyramid_levels(scales, iterated)[1:]:
            spread = code if links is None else code @ gaussian_spread(links, semantic, steps)
            levels.append(sparse.csr_array(smooth_text(spread, spatial, steps).T) / code.shape[0])
        rows = np.flatnonzero(sum(level.sum(axis=1) for level in levels) + (vocabulary is not None))

        names = list(word_of.values())
        self.words = [names[row] for row in rows]
        self.tokens = [word for word, _ in kept]
        self.scales = tuple(scales)
        self.gaussian: list[sparse.csr_array] = [level[rows] for level in levels]

    @property
    def laplacian(self) -> list[sparse.csr_array]:
        """What each level has that the next lacks, and then the coarsest level. They sum to the finest."""
        return [*(fine - coarse for fine, coarse in itertools.pairwise(self.gaussian)), self.gaussian[-1]]

    def __repr__(self) -> str:
        return f'LanguagePyramid(<{len(self.words):,} words at {self.gaussian[0].shape[1]:,} positions>, {self.scales})'
