"""Runs saved as TREC files, so that an interrupted experiment resumes, and never from a stale run."""

import functools
import hashlib
import importlib.metadata
import json
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyterrier as pt

import pyterrier_kernels as ptk
from pyterrier_kernels._utils.storage import digest, write_text
from pyterrier_kernels.evaluation import Testbed

_LIBRARIES = ('pyterrier-kernels', 'pyterrier', 'numpy', 'scipy', 'pandas', 'numba', 'scikit-learn', 'daqp')


@functools.cache
def provenance() -> dict[str, Any]:
    """The versions of the libraries, and a digest of the package's and the experiments' source."""
    folders = (Path(ptk.__file__).parent, Path(__file__).parents[1])
    source = hashlib.sha256(b''.join(file.read_bytes() for folder in folders for file in sorted(folder.rglob('*.py'))))
    return {'versions': {name: importlib.metadata.version(name) for name in _LIBRARIES}, 'source': source.hexdigest()}


def _file_name(name: str) -> str:
    return f'{re.sub(r"[^A-Za-z0-9.=]+", "-", name).strip("-.")[-80:]}-{digest(name)[:6]}'


def _stored(record_path: Path, record: Mapping[str, Any]) -> dict[str, Any] | None:
    """The record on disk, if it was made from the same inputs."""
    try:
        stored = json.loads(record_path.read_bytes())
    except (OSError, ValueError):
        return None
    return stored if stored.get('key') == digest(record) else None


def saved_result(folder: Path, name: str, parameters: Mapping[str, Any], compute: Callable[[], Any]) -> Any:
    """A JSON value that is computed once for the same code and ``parameters``, which must identify the data too."""
    record = {'name': name, 'parameters': parameters, **provenance()}
    path = folder / f'{_file_name(name)}.json'
    if (stored := _stored(path, record)) is None:
        stored = json.loads(json.dumps({**record, 'key': digest(record), 'value': compute()}))
        folder.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(stored, indent=1))
    return stored['value']


class Runs:
    """The runs of one testbed. Each is a TREC file, beside a record of everything that it depended on."""

    def __init__(self, folder: Path, testbed: Testbed):
        self.testbed = testbed
        self.folder = folder / _file_name(testbed.name) / testbed.engine.name
        self._inputs = {
            'dataset': testbed.name,
            'engine': testbed.engine.description,
            'index': testbed.index.corpus().build_id,
            'topics': digest(testbed.topics.to_csv()),
            'qrels': digest(testbed.qrels.to_csv()),
        }

    def get(
        self, name: str, system: pt.Transformer | Callable[[pd.DataFrame], pd.DataFrame], **parameters: Any
    ) -> pd.DataFrame:
        """The run of ``system`` on the topics. ``parameters`` must hold whatever neither name nor code fixes."""
        described = re.sub(r' at 0x[0-9a-f]+| jclass=[^>]*>', '', repr(system))
        record = {'name': name, 'system': described, 'parameters': parameters, **self._inputs, **provenance()}
        run_path, record_path = (self.folder / f'{_file_name(name)}.{suffix}' for suffix in ('run', 'json'))
        stored = _stored(record_path, record)
        if stored is None or not run_path.is_file() or stored['sha256'] != _sha256(run_path):
            print(f'{self.testbed.name}: {name}', file=sys.stderr)
            self.folder.mkdir(parents=True, exist_ok=True)
            write_text(run_path, _as_trec(system(self.testbed.topics), _file_name(name)))
            write_text(
                record_path, json.dumps({**record, 'key': digest(record), 'sha256': _sha256(run_path)}, indent=1)
            )
        return _read_trec(run_path)

    def result(self, name: str, compute: Callable[[], Any], **parameters: Any) -> Any:
        """:func:`saved_result` for this testbed, where the runs behind a figure are too many to keep."""

        def announced() -> Any:
            print(f'{self.testbed.name}: {name}', file=sys.stderr)
            return compute()

        return saved_result(self.folder, name, {**parameters, **self._inputs}, announced)


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _as_trec(run: pd.DataFrame, tag: str) -> str:
    rows = zip(*(run[column].tolist() for column in ('qid', 'docno', 'rank', 'score')), strict=True)
    return ''.join(f'{qid}\tQ0\t{docno}\t{rank}\t{score!r}\t{tag}\n' for qid, docno, rank, score in rows)


def _read_trec(path: Path) -> pd.DataFrame:
    columns = {'qid': str, 'Q0': str, 'docno': str, 'rank': int, 'score': str, 'tag': str}
    run = pd.read_csv(path, sep='\t', names=list(columns), dtype=columns, na_filter=False, quoting=3)
    scores = run['score'].to_numpy(object).astype(float)  # Python's parser gives back exactly what was written
    return run[['qid', 'docno', 'rank']].assign(score=scores)
