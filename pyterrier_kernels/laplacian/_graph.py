"""The term graph: how it is to be built, and the graph that results on an index."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache, partial
from typing import Any, Literal

import numpy as np
from scipy import sparse

from pyterrier_kernels._utils.checks import check_choice, check_count
from pyterrier_kernels._utils.storage import ArrayWriter, digest
from pyterrier_kernels._utils.textfiles import PathLike, read_lines
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._cooccurrence import DEFAULT_WINDOW
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._term_graph import (
    USUAL_NEIGHBOURS,
    association_rows,
    full_counts,
    mutual_graph,
    mutual_rows,
    square_matrix,
    window_for,
    write_rows,
)
from pyterrier_kernels.laplacian._columns import LocalColumns
from pyterrier_kernels.laplacian._kernels import NonParametric, SpectralFunction
from pyterrier_kernels.laplacian._matrices import (
    KernelMatrix,
    Laplacian,
    SparseKernel,
    SpectralKernel,
    Spectrum,
    choose_sample,
    sampled_spectrum,
)
from pyterrier_kernels.laplacian._vocabulary import IndexTerms, ListedNames

PAPER_SAMPLE = 5000  # the terms that the paper decomposes for Genomics


@dataclass(frozen=True, kw_only=True, repr=False)
class Graph:
    """How to build the graph of terms that share sentences, and how to compute kernels on it.

    Args:
        weighting: ``'count'``, the number of documents in which two terms share a sentence, or ``'pmi'``, that
            count times their positive pointwise mutual information.
        neighbours: keep an edge only if it is among this many strongest of one of its ends. ``None`` keeps all.
            With ``'pmi'`` and no limit on the terms, a term's neighbours are found from at most 5,000 of its documents.
        normalised: whether to use the normalised Laplacian.
        window: sentences of more terms than this are cut into parts.
        terms: limit the graph to these names, which may have several words.
        max_terms: limit the graph to this many of the commonest terms.
        sample: decompose a random sample of this many terms, and extend it to the rest, as the paper does.
            ``None`` solves exactly on the whole graph.
        seed: chooses the sample.
    """

    weighting: Literal['pmi', 'count'] = 'pmi'
    neighbours: int | None = USUAL_NEIGHBOURS
    normalised: bool = True
    window: int = DEFAULT_WINDOW
    terms: Iterable[str] | None = None
    max_terms: int | None = None
    sample: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice('weighting', self.weighting, ('pmi', 'count'))
        check_count('window', self.window, minimum=2)
        check_count('seed', self.seed, minimum=0)
        for name in ('neighbours', 'max_terms', 'sample'):
            check_count(name, getattr(self, name), optional=True)
        if isinstance(self.terms, str | os.PathLike):
            raise InputError(
                'terms is one string or path. Give a list of names; read_terms(path) reads one from a file.'
            )
        if self.terms is not None:
            object.__setattr__(self, 'terms', tuple(sorted(set(map(str, self.terms)))))

    @classmethod
    def paper(cls, **changes: Any) -> 'Graph':
        """The published graph: counts, the plain Laplacian, and a sample of 5,000 of the commonest 50,000 terms."""
        published = {'weighting': 'count', 'neighbours': None, 'normalised': False}
        return cls(**{**published, 'max_terms': 50_000, 'sample': PAPER_SAMPLE, **changes})

    @cached_property
    def _terms_digest(self) -> str | None:
        return None if self.terms is None else digest(self.terms)

    def __repr__(self) -> str:
        changed = {f.name: repr(getattr(self, f.name)) for f in fields(self) if getattr(self, f.name) != f.default}
        if self.terms is not None:
            changed['terms'] = f'<list {self._terms_digest}>'
        return f'Graph({", ".join(f"{name}={value}" for name, value in changed.items())})'


def read_terms(path: PathLike, *, encoding: str | None = None) -> list[str]:
    """The names in a file that has one on each line, for ``Graph(terms=...)``."""
    names = [name for line in read_lines(path, encoding=encoding) if (name := ' '.join(line.split()))]
    if not names:
        raise InputError(f'{path} holds no terms. Put one on each line.')
    return names


class TermGraph:
    """The graph that a :class:`Graph` describes, on one corpus. Its costly parts are stored with the index."""

    def __init__(self, corpus: Corpus, options: Graph, n_jobs: int | None):
        self.corpus = corpus
        self.options = options
        self.vocabulary = (
            IndexTerms(corpus) if options.terms is None else ListedNames(corpus, list(options.terms), n_jobs)
        )
        self._key = {name: getattr(options, name) for name in ('weighting', 'neighbours', 'window', 'max_terms')}
        self._key |= {'terms': options._terms_digest, 'rev': 1}
        if options.weighting == 'pmi' and options.terms is None and options.max_terms is None:
            weights = mutual_graph(corpus, neighbours=options.neighbours, window=options.window, n_jobs=n_jobs)
        else:
            weights = square_matrix(corpus.derive('term-graph', self._key, partial(self._write_weights, n_jobs=n_jobs)))
        self.laplacian = Laplacian(weights, normalised=options.normalised)
        self._last_kernel: tuple[SpectralFunction, KernelMatrix] | None = None
        self.local_columns = lru_cache(4)(partial(LocalColumns, self.laplacian))

    @classmethod
    def of(cls, corpus: Corpus, options: Graph, n_jobs: int | None = None) -> 'TermGraph':
        """The graph, made once for each corpus."""
        return corpus.remember(('term-graph', repr(options)), lambda: cls(corpus, options, n_jobs))

    def _write_weights(self, writer: ArrayWriter, n_jobs: int | None) -> None:
        options, vocabulary = self.options, self.vocabulary
        stream = vocabulary.stream if isinstance(vocabulary, ListedNames) else self.corpus.stream
        kept = np.zeros(stream.num_terms, bool)
        kept[np.argsort(-vocabulary.frequencies, kind='stable')[: options.max_terms]] = True
        window = window_for(self.corpus, options.window)
        with full_counts(stream, window, writer.folder, n_jobs) as counts:
            counts = counts._replace(blocks=((start, _among(block, start, kept)) for start, block in counts.blocks))
            rows = association_rows(counts) if options.weighting == 'pmi' else (block for _, block in counts.blocks)
            if options.neighbours is not None and stream.num_terms:
                rows = iter([mutual_rows(rows, options.neighbours)])
            write_rows(writer, rows)

    def spectrum(self) -> Spectrum:
        """The sampled spectrum. If the options ask for no sample, it has the paper's size."""
        size, seed = self.options.sample or PAPER_SAMPLE, self.options.seed

        def fill(writer: ArrayWriter) -> None:
            eigenvalues, nodes, blocks = sampled_spectrum(self.laplacian, choose_sample(self.laplacian, size, seed))
            writer.write(eigenvalues=eigenvalues, nodes=nodes)
            for block in blocks:
                writer.append('rows', block.astype(np.float32))

        key = {**self._key, 'normalised': self.options.normalised, 'sample': size, 'seed': seed}
        return Spectrum(**self.corpus.derive('spectrum', key, fill))

    def kernel(self, function: SpectralFunction) -> KernelMatrix:
        """The kernel that a spectral function gives."""
        if self.options.sample is None and not isinstance(function, NonParametric):
            return SparseKernel(self.laplacian, function)
        return SpectralKernel(self.laplacian, self.spectrum(), function)

    def shared_kernel(self, function: SpectralFunction) -> KernelMatrix:
        """:meth:`kernel`, kept until another is asked for."""
        last = self._last_kernel
        if last is None or last[0] != function:
            last = self._last_kernel = (function, self.kernel(function))
        return last[1]


def _among(block: sparse.csr_array, start: int, kept: np.ndarray) -> sparse.csr_array:
    if not kept.all():
        block.data *= kept[block.indices] & np.repeat(kept[start : start + block.shape[0]], np.diff(block.indptr))
        block.eliminate_zeros()
    return block
