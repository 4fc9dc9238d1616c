"""What two shortcuts cost in effectiveness: sampling the term graph, and reading only a long document's best passages.

Each figure is the change in a system's gain in MAP over BM25, in points, against the same system without the shortcut.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock

import pandas as pd

import pyterrier_kernels as ptk
from experiments.support import study
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.index._cooccurrence import Sample


@contextlib.contextmanager
def _without_shortcuts() -> Iterator[None]:
    with (
        mock.patch.object(Sample, 'covers', return_value=True),
        mock.patch('pyterrier_kernels.base._candidates.LONG_DOCUMENT', float('inf')),
    ):
        yield


def mean_precisions(bed: Testbed, topics: pd.DataFrame) -> pd.Series:
    """Each system's MAP, on a copy of the index from which nothing has been derived yet."""
    qrels = bed.qrels[bed.qrels['qid'].isin(topics['qid'])]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = shutil.copytree(bed.index.path, Path(folder) / 'index', ignore=shutil.ignore_patterns('derived'))
        index = ptk.KernelIndex(copy)
        bm25 = index.bm25()
        systems = {
            'BM25': bm25,
            'ResistanceExpansion': ptk.ResistanceExpansion(index) >> bm25,
            'LaP': bm25 >> ptk.LaP(index),
            'recommended': ptk.recommended(index),
        }
        return pd.Series({name: per_query(one(topics), qrels, ['MAP'])['MAP'].mean() for name, one in systems.items()})


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    parser.add_argument('datasets', nargs='+')
    parser.add_argument('--queries', type=int, default=200, help='the most to run on each collection')
    options = parser.parse_args(arguments)
    changes = {}
    for name in options.datasets:
        bed = Testbed(name, engine='builtin')
        quick = mean_precisions(bed, bed.topics.head(options.queries))
        with _without_shortcuts():
            full = mean_precisions(bed, bed.topics.head(options.queries))
        changes[Path(name).name] = (100 * (quick - full) / full['BM25']).drop('BM25')
    table = pd.DataFrame(changes).T
    table.loc['Mean'] = table.mean()
    study.show('The change in gain, in points, that the shortcuts cause.', table, default='+.2f')
    study.write_json(options, {'changes': table.to_dict('index')})


if __name__ == '__main__':
    study.run_script(main)
