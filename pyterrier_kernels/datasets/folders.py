"""Collections kept as a folder of documents, topics and judgments, BEIR's layout included."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from pyterrier_kernels.datasets.qrels import read_qrels
from pyterrier_kernels.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_STEMS = {
    'docs': ('docs', 'documents', 'corpus', 'collection'),
    'topics': ('queries', 'topics'),
    'qrels': ('qrels', 'judgments', 'judgements'),
}
_LEFTOVERS = ('~', '.bak', '.orig', '.swp', '.tmp', '.md5', '.sha256')


def find_part(folder: Path, part: str) -> Path | None:
    """The folder's file of ``docs``, ``topics`` or ``qrels``. Of a ``qrels`` folder of splits, the test split."""
    path = _only(folder, _STEMS[part], part)
    if part == 'qrels' and path is not None and path.is_dir():
        split = _only(path, ('test',), part) or _only(path, ('dev',), part)
        if split is None:
            raise InputError(f'{path} has no test or dev split. Name a file with qrels= or --qrels.')
        return split
    return path


def read_folder_qrels(folder: Path, encoding: str | None) -> pd.DataFrame:
    """The judgments of a folder that has some."""
    return read_qrels(find_part(folder, 'qrels') or folder, encoding=encoding)


def has_part(folder: Path, part: str) -> bool:
    """Whether the folder has at least one candidate for the part."""
    return bool(_named(folder, _STEMS[part]))


def _named(folder: Path, stems: tuple[str, ...]) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.endswith(_LEFTOVERS))
    return [entry for entry in entries if entry.name.lower().split('.')[0] in stems]


def _only(folder: Path, stems: tuple[str, ...], part: str) -> Path | None:
    found = _named(folder, stems)
    if len(found) > 1:
        names = ' and '.join(path.name for path in found)
        raise InputError(f'{folder} has {names}. Choose one with {part}= or --{part}.')
    return found[0] if found else None
