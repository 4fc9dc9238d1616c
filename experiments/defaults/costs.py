"""The costs of building, each measured in a process of its own."""

import contextlib
import multiprocessing
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pyterrier as pt

import pyterrier_kernels as ptk
from experiments.defaults.timing import seconds
from pyterrier_kernels._utils.compiling import stop_interpreting
from pyterrier_kernels.datasets import read_documents
from pyterrier_kernels.evaluation import _terrier as terrier

# Indexed before any timing, so that loading code is not counted.
_WARM_UP = [{'docno': '1', 'text': 'Cats chase mice in cafés.'}]


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:
        pool.submit(stop_interpreting)
        return pool.submit(function, *arguments).result()


def _megabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob('*') if file.is_file()) / 1e6


@contextlib.contextmanager
def watching_memory() -> Iterator[list[float]]:
    """Samples, in megabytes, of the memory that this process holds apart from mapped files. Linux alone tells it."""
    samples, status, done = [], Path('/proc/self/status'), threading.Event()

    def watch() -> None:
        while not samples or not done.wait(0.02):
            found = re.search(r'RssAnon:\s*(\d+)', status.read_text()) if status.exists() else None
            samples.append(int(found[1]) * 1024 / 1e6 if found else float('nan'))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


def _derive(index: ptk.KernelIndex) -> dict[str, float]:
    text, bm25 = next(index.get_corpus_iter())['text'], index.bm25(num_results=5)
    return {
        'Postings (s)': seconds(lambda: bm25.search(text)),
        'Term graph (s)': seconds(lambda: ptk.ResistanceExpansion(index, output='query').search(text)),
        "LaP's neighbours (s)": seconds(lambda: (bm25 >> ptk.LaP(index)).search(text)),
        "SemaFor's relatedness (s)": seconds(lambda: (bm25 >> ptk.SemaFor(index)).search(text)),
        'Term vectors (s)': seconds(lambda: (bm25 >> ptk.SemaFor(index, vectors='wordllama')).search(text)),
    }


def whole_build(documents: Path, target: Path) -> dict[str, float]:
    """Time, memory and disk for an index and all that the methods derive from it, after a small build to load code."""
    with tempfile.TemporaryDirectory() as folder:
        _derive(ptk.KernelIndex(folder).index(_WARM_UP))
    index = ptk.KernelIndex(target)
    with watching_memory() as samples:
        costs = {'Index (s)': seconds(lambda: index.index(read_documents(documents)))}
        size = _megabytes(index.path)
        costs |= _derive(index)
    sizes = {'Index (MB)': size, 'Derived (MB)': _megabytes(index.path) - size, 'Peak memory (MB)': max(samples)}
    return {'Terms': index.corpus().num_terms, **costs, 'Everything (s)': sum(costs.values()), **sizes}


def indexing(documents: Path) -> dict[str, float]:
    """The time and disk of an index alone."""
    with tempfile.TemporaryDirectory() as folder:
        ptk.KernelIndex(f'{folder}/warm').index(_WARM_UP)
        index = ptk.KernelIndex(f'{folder}/index')
        elapsed = seconds(lambda: index.index(read_documents(documents)))
        return {'KernelIndex (s)': elapsed, 'KernelIndex (MB)': _megabytes(index.path)}


def preparing(documents: Path) -> dict[str, float]:
    """The time of an index together with all that ``recommended`` and ``ResistanceExpansion`` derive from it."""

    def prepare(folder: str, source: Iterable[dict[str, str]]) -> None:
        index = ptk.KernelIndex(folder).index(source)
        query = ' '.join(index.corpus().words[:3])
        ptk.recommended(index).search(query)
        ptk.ResistanceExpansion(index, output='query').search(query)

    with tempfile.TemporaryDirectory() as folder:
        prepare(f'{folder}/warm', _WARM_UP)
        elapsed = seconds(lambda: prepare(f'{folder}/index', read_documents(documents)))
        return {'KernelIndex (s)': elapsed, 'KernelIndex (MB)': _megabytes(Path(folder) / 'index')}


def terrier_indexing(documents: Path) -> dict[str, float]:
    """The same for Terrier's indexer, with Java started and a small build done beforehand."""
    terrier.start()
    with tempfile.TemporaryDirectory() as folder:
        pt.terrier.IterDictIndexer(f'{folder}/warm').index(_WARM_UP)
        indexer = pt.terrier.IterDictIndexer(f'{folder}/index', meta={'docno': 40})
        elapsed = seconds(lambda: indexer.index(read_documents(documents)))
        return {"Terrier's indexer (s)": elapsed, "Terrier's index (MB)": _megabytes(Path(folder) / 'index')}
