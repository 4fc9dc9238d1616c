"""How quickly each kind of index is imported, beside the time that its engine took to build it."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyterrier as pt

import pyterrier_kernels as ptk
from experiments.support import study
from pyterrier_kernels._utils.checks import require
from pyterrier_kernels.datasets import load_collection

Documents = list[dict[str, str]]

_WARM_UP_DOCUMENTS = 50


def builders(documents: Documents, pisa: bool) -> dict[str, Callable[[Documents, str], Any]]:
    """For each kind of index, a function that builds one of some documents in a folder."""

    def terrier(documents: Documents, folder: str, text: int = 0, blocks: bool = False) -> None:
        meta = {'docno': 64} | ({'text': text} if text else {})
        pt.terrier.IterDictIndexer(folder, meta=meta, blocks=blocks).index(documents)

    def in_pisa(documents: Documents, folder: str) -> None:
        module = require('pyterrier_pisa', extra='pisa', purpose='--pisa')
        module.PisaIndex(folder, text_field='text', threads=1).index(documents)

    lengths = sorted(len(document['text'].encode()) for document in documents)
    return {
        'Terrier, with text': partial(terrier, text=2 * lengths[-1]),
        'Terrier, with half the texts cut short': partial(terrier, text=lengths[len(lengths) // 2]),
        'Terrier, with positions': partial(terrier, blocks=True),
        'Terrier, with neither': terrier,
    } | ({'PISA': in_pisa} if pisa else {})


def measure(build: Callable[[Documents, str], Any], documents: Documents) -> dict[str, float]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, warnings.catch_warnings():
        warnings.simplefilter('ignore', ptk.KernelsWarning)
        source = Path(folder) / 'source'
        start = time.perf_counter()
        build(documents, str(source))
        built = time.perf_counter()
        ptk.KernelIndex(Path(folder) / 'import').import_index(source)
        seconds = time.perf_counter() - built
    return {
        'Documents a second': len(documents) / seconds,
        'Words a second': sum(len(document['text'].split()) for document in documents) / seconds,
        "Import / the engine's indexing": seconds / (built - start),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('dataset', metavar='DATASET', help='a collection, by its name or folder')
    parser.add_argument('--pisa', action='store_true', help='also import an index of PISA')
    options = parser.parse_args(arguments)
    collection = load_collection(options.dataset)
    documents = [
        {'docno': document['docno'], 'text': ' '.join(document[field] for field in collection.fields)}
        for document in collection.documents()
    ]
    rows = {}
    for name, build in builders(documents, options.pisa).items():
        measure(build, documents[:_WARM_UP_DOCUMENTS])
        rows[name] = measure(build, documents)
    print(pd.DataFrame(rows).T.to_string(float_format='{:,.2f}'.format))


if __name__ == '__main__':
    study.run_script(main)
