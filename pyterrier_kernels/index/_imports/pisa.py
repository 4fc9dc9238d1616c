"""Reading a PISA index, which keeps no text.

Its binary files are lists of 32-bit numbers, each after its length: ``fwd`` has the term ids of each document, and
``inv.freqs`` has the counts of each term. The first list of ``fwd`` holds only the number of documents.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pyterrier_kernels._utils.checks import require
from pyterrier_kernels.errors import MissingFileError
from pyterrier_kernels.index._analysis.analyser import Analyser
from pyterrier_kernels.index._imports.reader import EngineReader


class PisaReader(EngineReader):
    """Each document's term counts, from the forward file."""

    in_order = False

    def __init__(self, path: Path):
        pisa = require('pyterrier_pisa', extra='pisa', purpose='Importing a PISA index')
        if not (path / 'fwd').exists():
            raise MissingFileError(
                f'The PISA index at {path} has no forward file. Index the documents with KernelIndex.'
            )
        stemmer = pisa.PisaIndex(str(path)).stemmer.value
        # Like the engines, the first version of the analysis leaves accents as they are.
        self.analyser = Analyser(stemmer=None if stemmer == 'none' else f'pisa:{stemmer}', version=1)
        self.fields = []
        self._path = path
        self._docnos = _read_lines(path / 'fwd.documents')
        self._terms = _read_lines(path / 'fwd.terms')
        self._forward = _Lists(path / 'fwd')
        self.size = len(self._docnos)
        # PISA indexes stop words, and drops them from queries.
        self._stopped = {'', *self.analyser.stem(sorted(self.analyser.stopwords))}

    def documents(self, docids: Sequence[int]) -> Iterator[tuple[str, list[tuple[str, int]]]]:
        for docid in docids:
            counts = Counter(map(self._terms.__getitem__, self._forward[docid + 1].tolist()))
            yield self._docnos[docid], [(term, count) for term, count in counts.items() if term not in self._stopped]

    def frequencies(self, terms: Sequence[str]) -> np.ndarray:
        frequencies = np.zeros((len(terms), 2), np.int64)
        postings = _Lists(self._path / 'inv.freqs')
        term_ids = {term: term_id for term_id, term in enumerate(self._terms)}
        for row, term in enumerate(terms):
            if term in term_ids:
                counts = postings[term_ids[term]]
                frequencies[row] = len(counts), counts.sum()
        return frequencies

    def all_docnos(self) -> Iterator[str]:
        return iter(self._docnos)


class _Lists:
    """The lists of one binary file, by number."""

    def __init__(self, file: Path):
        self._numbers = np.asarray(np.memmap(file, np.uint32, 'r'))
        self._starts = np.fromiter(self._walk(), np.int64)

    def _walk(self) -> Iterator[int]:
        numbers = self._numbers.data  # which gives plain integers, several times quicker than the array does
        start = 0
        while start < len(numbers):
            yield start
            start += numbers[start] + 1

    def __getitem__(self, number: int) -> np.ndarray:
        start = self._starts[number]
        return self._numbers[start + 1 : start + 1 + self._numbers[start]]


def _read_lines(file: Path) -> list[str]:
    with file.open(encoding='utf-8', errors='replace', newline='\n') as lines:
        return [line.strip() for line in lines]
