"""Listing a corpus's files, and noticing when they change.

Telling the notes in a folder of TREC files from its documents.

Documents in users' files.
"""

import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from pyterrier_kernels._utils.checks import check_document_length
from pyterrier_kernels._utils.flaws import Flaws, OnFlaw, check_on_flaw, reporting
from pyterrier_kernels._utils.textfiles import PathLike, open_bytes
from pyterrier_kernels.datasets import _tables as columns
from pyterrier_kernels.datasets._collection import DocumentSource
from pyterrier_kernels.datasets._markup import MARKUP, SMART, read_smart_documents, read_trec_documents
from pyterrier_kernels.datasets._records import FormatReader, identifier, read_records
from pyterrier_kernels.datasets._tables import Columns
from pyterrier_kernels.errors import InputError, KernelsWarning, MissingFileError

_MAX_HASHED_BYTES = 1 << 30
# TREC's disks have READMEFT, READCHG and READFRCG, and a folder DTDS of files such as FTDTD.
_NOT_DATA = re.compile(r'(\.|readme|__macosx).*|(read(chg|frcg)|.*dtds?)(\.(txt|\d?z|gz))*', re.IGNORECASE)

_DATA_NAME = re.compile(r'\.(jsonl?|ndjson|[ct]sv)(\.|$)', re.IGNORECASE)
_DOCNO = re.compile(rb'<DOCNO>', re.IGNORECASE)
_OTHER_RECORDS = re.compile(rb'\s*(\{\s*"|\[\s*\{|\.I\s+\d|\S+\t[^\n]*\n\S+\t)')
_HEAD_BYTES = 1 << 16

Identified = Iterator[tuple[str, dict[str, str]]]

# JSON objects need not all have the same keys, so fields are looked for in this many documents.
_SAMPLE, _LONG_SAMPLE = 1_000, 100_000
_FORMATS: dict[str, FormatReader] = {SMART: read_smart_documents, MARKUP: read_trec_documents}
_NAME_THE_ID = ', or name the id with id_field= (--id-field)'
_COLUMNS = Columns(
    names=(*columns.DOCUMENT_IDS, *columns.TITLES, *columns.BODIES),
    unnamed={2: ('docno', 'text'), 3: ('docno', 'title', 'text')},
    example='docno,title,text',
)


def files_under(roots: Iterable[Path]) -> list[Path]:
    """Each root that is a file, and the files below each folder, sorted, without hidden ones, READMEs and DTDs."""
    files = []
    for root in roots:
        if root.is_dir():
            files += sorted(_walk(root))
        elif root.is_file():
            files.append(root)
        elif root.exists():
            raise InputError(f'{root} is a pipe or device, and documents are read more than once. Save them to a file.')
        else:
            raise MissingFileError(f'{root} does not exist. Check the path.')
    return files


def digest_files(files: list[Path]) -> str:
    """A digest of the files' bytes.

    Past 1 GB, reading them would cost what the cache is there to save, so their status is used. It includes the time
    of the last change, which programs that restore the modification time cannot set.
    """
    digest = hashlib.sha256()
    statuses = [file.stat() for file in files]
    by_content = sum(status.st_size for status in statuses) <= _MAX_HASHED_BYTES
    for file, status in zip(files, statuses, strict=True):
        digest.update(f'{status.st_size}:'.encode())
        if by_content:
            with file.open('rb') as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
        else:
            digest.update(os.fsencode(f'{file}:{status.st_ino}:{status.st_mtime_ns}:{status.st_ctime_ns}:'))
    return digest.hexdigest()


def _walk(folder: Path) -> Iterable[Path]:
    for entry in folder.iterdir():
        if not _NOT_DATA.fullmatch(entry.name):
            yield from _walk(entry) if entry.is_dir() else [entry]


def document_files(root: Path, *, warn: bool) -> Iterator[Path]:
    """The files under ``root``. If some are TREC documents, those with no sign of a record are left out as notes."""
    files = files_under([root])
    unsure = [file for file in files if not _DATA_NAME.search(file.name)]
    if len(files) < 2 or not any(_starts_with_documents(_head(file)) for file in unsure):
        yield from files
        return
    notes = []
    for file in files:
        if _DATA_NAME.search(file.name) or not _is_note(_head(file)):
            yield file
        else:
            notes.append(file)
    if notes and warn:
        names = ', '.join(str(note.relative_to(root)) for note in notes[:5])
        warnings.warn(
            f'{root}: files with no <DOC> were left out as notes ({len(notes):,}): {names}.',
            KernelsWarning,
            stacklevel=2,
        )


def _is_note(head: bytes) -> bool:
    # A note may quote one document. A file with more below a line of prose is left for the reader to refuse.
    has_documents = _starts_with_documents(head) or len(re.findall(rb'(?im)</DOC>\s*$', head)) > 1
    return bool(head.strip()) and not has_documents and not _OTHER_RECORDS.match(head)


def _starts_with_documents(head: bytes) -> bool:
    return bool(re.match(rb'(?i)\s*<DOC[\s>]', head) or (head.lstrip().startswith(b'<') and _DOCNO.search(head)))


def _head(file: Path) -> bytes:
    """The first bytes, without the marks and zeros that would hide the tags of a file in UTF-16."""
    with open_bytes(file) as stream:
        return stream.read(_HEAD_BYTES).replace(b'\0', b'').lstrip(b'\xef\xbb\xbf\xfe\xff')


def read_documents(
    path: PathLike | Sequence[PathLike],
    *,
    fields: Sequence[str] | str | None = None,
    encoding: str | None = None,
    on_flaw: OnFlaw = 'error',
    id_field: str | None = None,
) -> Iterator[dict[str, str]]:
    """Stream documents from JSON Lines, TSV, CSV, TREC markup or SMART's records, compressed or not.

    Args:
        path: A file, a folder of files, or a list of either.
        fields: The fields to read. By default, those named like a title or a body.
        encoding: The files' encoding, where it cannot be detected.
        on_flaw: With ``'warn'``, broken records are skipped and bad bytes replaced, with one warning at the end.
        id_field: The field that identifies a document. By default, one with a usual name such as ``docno`` or ``id``.

    Returns:
        A dict of strings for each document: ``docno`` and every field, empty where the document lacks it.
    """
    return file_corpus(path, fields, encoding, on_flaw, id_field).read()


def file_corpus(
    path: PathLike | Sequence[PathLike],
    fields: Sequence[str] | str | None,
    encoding: str | None,
    on_flaw: OnFlaw,
    id_field: str | None = None,
) -> DocumentSource:
    """Look at the first documents, to settle which fields are read."""
    roots = [Path(root).expanduser().absolute() for root in ([path] if isinstance(path, str | os.PathLike) else path)]
    source = ', '.join(map(str, roots[:3])) or 'An empty list'
    flaws = Flaws(check_on_flaw(on_flaw))
    records = partial(_records, roots, encoding, id_field)
    known = _known_fields(records(flaws, warn=False), _SAMPLE)
    if known is None:
        raise InputError(flaws.first or f'{source} holds no documents. Give JSON Lines, TSV, CSV or TREC markup.')
    if fields is None:
        chosen = tuple(name.strip().lower() for name in columns.default_fields(known, source))
    else:
        chosen = columns.field_list(fields)
        if not all(columns.find([field], known) for field in chosen):
            known = _known_fields(records(flaws, warn=False), _LONG_SAMPLE) or known
        for field in chosen:
            columns.named_field(field, known, source)

    def read(flaws: Flaws) -> Iterator[dict[str, str]]:
        return _documents(records(flaws, warn=True), chosen, flaws, guessed=fields is None)

    return DocumentSource(
        chosen,
        partial(reporting, read, on_flaw, source),
        lambda: f'{encoding} {id_field} {digest_files(files_under(roots))}',
        on_flaw,
    )


def _records(roots: list[Path], encoding: str | None, id_field: str | None, flaws: Flaws, *, warn: bool) -> Identified:
    """Each document's docno and its other fields. With ``warn``, the user hears of files that are passed over."""
    ids = columns.DOCUMENT_IDS if id_field is None else (id_field,)
    table = replace(_COLUMNS, names=(*_COLUMNS.names, *map(columns.plain, ids)))
    for file in (file for root in roots for file in document_files(root, warn=warn)):
        for number, record in read_records(file, table, _FORMATS, encoding, flaws):
            name, docno = identifier(record, ids, file, number, flaws, _NAME_THE_ID)
            if docno:
                del record[name]
                yield docno, record


def _known_fields(records: Identified, sample: int) -> list[str] | None:
    keys = [list(record) for _, record in islice(records, sample)]
    spellings = {columns.plain(name): name for names in keys for name in names}
    return list(spellings.values()) if keys else None


def _documents(
    records: Identified, fields: tuple[str, ...], flaws: Flaws, *, guessed: bool
) -> Iterator[dict[str, str]]:
    keys: tuple[str, ...] | None = None
    for docno, record in records:
        if keys != (keys := tuple(record)):
            names = {field: field if field in record else columns.find([field], keys) or '' for field in fields}
            late = set(columns.usual_fields(keys)) - set(names.values()) if guessed else set()
        if late:
            flaws(
                f'Document {docno!r} has the field {min(late)!r}, which the first {_SAMPLE:,} lack. '
                f'Set the fields, from: {", ".join([*fields, *sorted(late)])}.',
                'documents read without a field',
            )
        document = {field: record[name] if name else '' for field, name in names.items()}
        # Otherwise an oversized document is read whole, and the index decides what becomes of it.
        if flaws.on_flaw == 'error':
            try:
                check_document_length(sum(map(len, document.values())), docno)
            except InputError as error:
                flaws(str(error))
        yield {'docno': docno, **document}
