"""Collections kept as a folder of documents, topics and judgments, BEIR's and SMART's layouts included.

From what a user names to a collection.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pyterrier_kernels._utils.flaws import OnFlaw
from pyterrier_kernels._utils.textfiles import PathLike
from pyterrier_kernels.datasets._catalogue import find_source
from pyterrier_kernels.datasets._collection import Collection, Scoring, is_beir_corpus
from pyterrier_kernels.datasets._documents import file_corpus
from pyterrier_kernels.datasets._source import PARTS
from pyterrier_kernels.datasets._topics import read_qrels, read_topics
from pyterrier_kernels.errors import InputError, MissingFileError

_STEMS = {
    'docs': ('docs', 'documents', 'corpus', 'collection'),
    'topics': ('queries', 'topics'),
    'qrels': ('qrels', 'judgments', 'judgements'),
}
_SMART_NAMES = {'docs': r'.+\.all(\.\d+)?', 'topics': r'.+\.qry|query\.text', 'qrels': r'.+\.rel|cranqrel'}
_LEFTOVERS = ('~', '.bak', '.orig', '.swp', '.tmp', '.md5', '.sha256')

if TYPE_CHECKING:
    import pandas as pd

    from pyterrier_kernels.datasets._collection import FrameReader


def has_part(folder: Path, part: str) -> bool:
    """Whether the folder has anything named like its ``docs``, ``topics`` or ``qrels``."""
    return bool(_candidates(folder, part))


def holds_only_documents(folder: Path) -> bool:
    """Whether the folder has files, and none that is named like a part of a collection."""
    return any(folder.iterdir()) and not any(has_part(folder, part) for part in _STEMS)


def find_part(folder: Path, part: str) -> Path:
    """The folder's one file of that part. Of a ``qrels`` folder of splits, the test split, or else the dev split."""
    found = _candidates(folder, part)
    if part == 'qrels' and len(found) == 1 and found[0].is_dir():
        folder = found[0]
        found = _named(folder, ('test',)) or _named(folder, ('dev',))
        if not found:
            raise MissingFileError(f'{folder} has no test or dev split. Name a file with qrels= or --qrels.')
    if not found:
        names = ', '.join(f'{stem}.*' for stem in _STEMS[part])
        raise MissingFileError(f'{folder} has none of {names}. Rename a file, or name it with {part}= or --{part}.')
    if len(found) > 1:
        names = ' and '.join(path.name for path in found)
        raise InputError(f'{folder} has {names}. Choose one with {part}= or --{part}.')
    return found[0]


def _candidates(folder: Path, part: str) -> list[Path]:
    smart = re.compile(rf'({_SMART_NAMES[part]})(\.gz|\.z)?', re.IGNORECASE)
    return _named(folder, _STEMS[part]) or sorted(entry for entry in folder.iterdir() if smart.fullmatch(entry.name))


def _named(folder: Path, stems: tuple[str, ...]) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.endswith(_LEFTOVERS))
    return [entry for entry in entries if entry.name.lower().split('.')[0] in stems]


def load_collection(
    name: PathLike | None = None,
    *,
    docs: PathLike | Sequence[PathLike] | None = None,
    topics: PathLike | None = None,
    qrels: PathLike | None = None,
    fields: Sequence[str] | str | None = None,
    topic_field: Sequence[str] | str | None = None,
    encoding: str | None = None,
    min_relevance: int | None = None,
    on_flaw: OnFlaw | None = None,
    id_field: str | None = None,
) -> Collection:
    """Load a collection by name, from a folder or from files. Topics and judgments are not needed until they are used.

    Args:
        name: ``irds:...``, ``kernels:...``, a folder with ``docs.*``, ``queries.*`` and ``qrels.*`` or laid out as
            BEIR's are, a file of documents, or a folder of such files.
        docs: A file of documents, a folder of them or a list. Like the next two, it replaces that part of ``name``.
        topics: A file of topics.
        qrels: A file of judgments.
        fields: The fields to index. By default, the title and the body.
        topic_field: The field that holds the query, or several to join.
        encoding: The encoding of the files, where it cannot be detected.
        min_relevance: The lowest label that is relevant. By default the makers' for a named collection's own
            judgments, and 1 for a file.
        on_flaw: ``'error'`` stops at a broken record or a bad byte, and ``'warn'`` goes on and warns once. By default
            a named collection's documents warn, and your own files stop.
        id_field: The field that identifies a document in a file. By default, one with a usual name such as ``docno``.
    """
    source = None if name is None else find_source(str(name))
    path = None if name is None or source else _existing(name)
    folder = path if path and path.is_dir() else None
    if docs is None and path is not None:
        docs = find_part(folder, 'docs') if folder and not holds_only_documents(folder) else path
    elif docs is not None and path is not None and folder is None:
        raise InputError(f'Both {name} and {docs} are named as the documents. Leave one out.')

    in_files: OnFlaw = 'error' if on_flaw is None else on_flaw
    if docs is not None:
        corpus = file_corpus(docs, fields, encoding, in_files, id_field)
    elif source is not None:
        if id_field is not None:
            raise InputError(f'The documents of {name} have their own ids. Leave out id_field (--id-field).')
        corpus = source.corpus(fields, on_flaw or 'warn')
    else:
        raise InputError('No documents were named. Give a collection, or a file with docs= or --docs.')

    get_topics = _file_reader(
        partial(read_topics, field=topic_field, encoding=encoding, on_flaw=in_files), topics, folder, 'topics'
    )
    get_qrels = _file_reader(partial(read_qrels, encoding=encoding, on_flaw=in_files), qrels, folder, 'qrels')
    if source is not None and 'topics' in source.parts:
        get_topics = get_topics or partial(source.topics_frame, topic_field)
    if source is not None and 'qrels' in source.parts:
        get_qrels = get_qrels or source.qrels_frame
    # The makers' rules are about their own labels and ids, so they go when their judgments do.
    scoring = source.scoring if source is not None and qrels is None else Scoring()
    if min_relevance is not None:
        scoring = replace(scoring, min_relevance=min_relevance)
    beir = source is None and isinstance(docs, str | os.PathLike) and is_beir_corpus(Path(docs).expanduser())
    named = name or docs
    label = str(named) if isinstance(named, str | os.PathLike) else ', '.join(map(str, named or ()))
    return Collection(label, corpus, get_topics, get_qrels, scoring, beir_layout=beir)


def is_available(name: PathLike) -> bool:
    """Whether a named collection's files, or a folder's three parts, are on disk. Nothing is downloaded or asked."""
    if source := find_source(str(name)):
        return source.is_available()
    path = Path(name).expanduser()
    return all(has_part(path, part) for part in PARTS) if path.is_dir() else path.is_file()


def _existing(name: PathLike) -> Path:
    path = Path(name).expanduser().absolute()
    if not str(name) or not path.exists():
        raise MissingFileError(
            f'{str(name)!r} does not exist. Give a folder, a file, or a name such as irds:vaswani or '
            'kernels:wordnet-topics.'
        )
    return path


def _file_reader(
    read: Callable[[Path], pd.DataFrame], file: PathLike | None, folder: Path | None, part: str
) -> FrameReader | None:
    if file is not None:
        return partial(read, Path(file).expanduser().absolute())
    if folder is not None and has_part(folder, part):
        return lambda: read(find_part(folder, part))
    return None
