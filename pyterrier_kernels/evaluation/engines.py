"""The search engines that comparisons run on, behind one interface."""

import abc
import contextlib
import importlib.metadata
import importlib.util
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyterrier as pt
from filelock import FileLock

from pyterrier_kernels.errors import InputError, MissingExtraError, StorageError
from pyterrier_kernels.evaluation import baselines, terrier
from pyterrier_kernels.extras import install_command, require
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index.shards import progress
from pyterrier_kernels.index.storage import cache_folder, remove_leftovers, temporary_folder, write_text
from pyterrier_kernels.plumbing.parameters import check_choice
from pyterrier_kernels.plumbing.rewriting import PISA_TOKS_SCALE, Output


class Engine(abc.ABC):
    """An engine's index of the documents in a :class:`KernelIndex`, built once and kept in the user's cache.

    Attributes:
        name: ``'terrier'`` or ``'pisa'``.
        output: the form of weighted query that it reads; pass it to an expander.
        description: the engine's name and version, for people.
    """

    name: ClassVar[str]
    output: ClassVar[Output]
    description: str

    def __init__(self, index: KernelIndex):
        self.index = index
        self.path = cache_folder() / 'engines' / f'{self.name}-{index.corpus().build_id}' / 'index'
        try:
            self._build_once()
        except OSError as error:
            raise StorageError(
                f'Could not build the {self.name} index at {self.path}: {error}. '
                'Free some space, or set PYTERRIER_KERNELS_CACHE to a folder that has room.'
            ) from error

    def _build_once(self) -> None:
        home = self.path.parent
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / '.lock'):
            record = home / 'sizes.json'
            if record.exists() and _is_whole(self.path, json.loads(record.read_bytes())):
                return
            record.unlink(missing_ok=True)
            shutil.rmtree(self.path, ignore_errors=True)
            remove_leftovers(home)
            with temporary_folder(home) as folder:
                self._build(folder)
                folder.rename(self.path)
            write_text(record, json.dumps({file.name: file.stat().st_size for file in self.path.iterdir()}))

    def _documents(self) -> Iterator[dict[str, str]]:
        documents = self.index.get_corpus_iter()
        for document in progress(documents, f'Indexing with {self.name}', total=len(self.index)):
            docno = document.pop('docno')
            yield {'docno': docno, 'text': ' '.join(document.values()).encode('utf-8', 'replace').decode()}

    def _docnos(self) -> list[str]:
        return self.index.corpus().docnos(np.arange(len(self.index)))

    @abc.abstractmethod
    def _build(self, folder: Path) -> None: ...

    @abc.abstractmethod
    def bm25(self, num_results: int = 1000) -> pt.Transformer:
        """BM25 with k1 = 1.2 and b = 0.75."""

    def rm3(self, *, fb_docs: int = 3, fb_terms: int = 10, fb_lambda: float = 0.6) -> pt.Transformer:
        """RM3, with Terrier's defaults."""
        return baselines.RM3(self.index, fb_docs=fb_docs, fb_terms=fb_terms, fb_lambda=fb_lambda, output=self.output)

    def bo1(self, *, fb_docs: int = 3, fb_terms: int = 10) -> pt.Transformer:
        """Bo1, with Terrier's defaults."""
        return baselines.Bo1(self.index, fb_docs=fb_docs, fb_terms=fb_terms, output=self.output)


def _is_whole(folder: Path, sizes: dict[str, int]) -> bool:
    """Neither engine checks its files, and PISA crashes on one that was cut short."""
    return all((folder / name).exists() and (folder / name).stat().st_size == size for name, size in sizes.items())


class TerrierEngine(Engine):
    """Terrier, with its own RM3 and Bo1."""

    name = 'terrier'
    output = 'query'

    def __init__(self, index: KernelIndex):
        terrier.start()
        super().__init__(index)
        self.description = f'Terrier {pt.terrier.version().split()[0]}'
        self.terrier_index = pt.terrier.IndexFactory.of(str(self.path))

    def _build(self, folder: Path) -> None:
        longest = max(len(docno.encode('utf-8', 'replace')) for docno in self._docnos())
        pt.terrier.IterDictIndexer(str(folder), meta={'docno': longest}).index(self._documents())

    def bm25(self, num_results: int = 1000) -> pt.Transformer:
        """BM25 with k1 = 1.2 and b = 0.75."""
        return pt.terrier.Retriever(self.terrier_index, wmodel='BM25', num_results=num_results)

    def rm3(self, *, fb_docs: int = 3, fb_terms: int = 10, fb_lambda: float = 0.6) -> pt.Transformer:
        """Terrier's RM3."""
        return pt.terrier.rewrite.RM3(self.terrier_index, fb_docs=fb_docs, fb_terms=fb_terms, fb_lambda=fb_lambda)

    def bo1(self, *, fb_docs: int = 3, fb_terms: int = 10) -> pt.Transformer:
        """Terrier's Bo1."""
        return pt.terrier.rewrite.Bo1QueryExpansion(self.terrier_index, fb_docs=fb_docs, fb_terms=fb_terms)


class PisaEngine(Engine):
    """PISA, which needs no Java. It has no query expansion, so RM3 and Bo1 are this package's copies of Terrier's."""

    name = 'pisa'
    output = 'query_toks'

    def __init__(self, index: KernelIndex):
        self._pisa = require('pyterrier_pisa', extra='pisa', purpose='The PISA engine')
        super().__init__(index)
        self.description = f'PISA (pyterrier-pisa {importlib.metadata.version("pyterrier-pisa")})'
        self.pisa_index = self._pisa.PisaIndex(str(self.path))

    def _build(self, folder: Path) -> None:
        if spaced := next((docno for docno in self._docnos() if docno.split() != [docno]), None):
            raise InputError(f'PISA cannot index the docno {spaced!r}, which holds white space. Use Terrier.')
        pisa_index = self._pisa.PisaIndex(str(folder), text_field='text')
        with _native_output_hidden():
            pisa_index.index(self._documents())
            pisa_index.bm25(k1=1.2, b=0.75)  # writes its compressed files now, while the folder is temporary
        if len(pisa_index) != len(self.index):  # it reads them in a thread, and does not pass on that thread's errors
            raise OSError(f'PISA took only {len(pisa_index):,} of the {len(self.index):,} documents')

    def bm25(self, num_results: int = 1000) -> pt.Transformer:
        """BM25 with k1 = 1.2 and b = 0.75."""
        return self.pisa_index.bm25(
            k1=1.2,
            b=0.75,
            num_results=num_results,
            query_weighted=True,
            toks_scale=PISA_TOKS_SCALE,
            query_algorithm='maxscore',
        )


@contextlib.contextmanager
def _native_output_hidden() -> Iterator[None]:
    """PISA's C++ writes hundreds of lines to both streams, and its switch for that is broken."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with Path(os.devnull).open('w') as null:
            for stream in saved:
                os.dup2(null.fileno(), stream)
        yield
    finally:
        for stream, copy in saved.items():
            os.dup2(copy, stream)
            os.close(copy)


ENGINES: dict[str, type[Engine]] = {'terrier': TerrierEngine, 'pisa': PisaEngine}


def choose_engine(name: str = 'auto') -> type[Engine]:
    """The engine called ``name``. ``'auto'`` is Terrier, unless only PISA can run without a download."""
    check_choice('engine', name, ['auto', *ENGINES])
    if name != 'auto':
        return ENGINES[name]
    has_pisa = importlib.util.find_spec('pyterrier_pisa') is not None
    if terrier.is_ready() or (terrier.has_java() and not has_pisa):
        return TerrierEngine
    if has_pisa:
        return PisaEngine
    raise MissingExtraError(
        f'No search engine is installed. Run: {install_command("pisa")}, or with Java: {install_command("java")}'
    )
