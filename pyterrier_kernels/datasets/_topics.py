"""Topics in users' files.

Relevance judgments in users' files.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from pyterrier_kernels._utils.flaws import Flaws, OnFlaw, reporting
from pyterrier_kernels._utils.textfiles import PathLike
from pyterrier_kernels.datasets import _tables as columns
from pyterrier_kernels.datasets._markup import (
    DOCUMENT,
    MARKUP,
    SMART,
    TOPIC_FIELDS,
    read_document_topics,
    read_numbered_topics,
    read_smart_topics,
    read_trec_topics,
    unpadded,
)
from pyterrier_kernels.datasets._records import FormatReader, identifier, read_records
from pyterrier_kernels.datasets._tables import Columns
from pyterrier_kernels.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMATS: dict[str, FormatReader] = {
    r'<\d+>': read_numbered_topics,
    SMART: read_smart_topics,
    DOCUMENT: read_document_topics,
    MARKUP: read_trec_topics,
}
_TOPIC_COLUMNS = Columns(
    names=(*columns.TOPIC_IDS, *columns.QUERIES),
    unnamed={2: ('qid', 'query')},
    example='qid,query',
)

if TYPE_CHECKING:
    import pandas as pd

_QIDS = (*(name for name in columns.TOPIC_IDS if name != 'id'), 'query')
_DOCNOS = (*columns.DOCUMENT_IDS, 'doc', 'document')
_SUBTOPICS = ('iteration', 'iter', 'subtopic', 'subtopicid', 'intent', 'aspect', 'q0')
_QRELS_COLUMNS = Columns(
    names=(*_QIDS, *_DOCNOS, *columns.LABELS),
    unnamed={3: ('qid', 'docno', 'label'), 4: ('qid', 'iteration', 'docno', 'label')},
    example='qid,docno,label',
    spaced=True,
)


def read_topics(
    path: PathLike, *, field: Sequence[str] | str | None = None, encoding: str | None = None, on_flaw: OnFlaw = 'error'
) -> pd.DataFrame:
    """Read topics from TSV, CSV, JSON Lines, TREC markup or SMART's records, compressed or not.

    Args:
        path: The file.
        field: The field that holds the query, or several to join. By default ``query``, ``text`` or ``title``.
        encoding: The file's encoding, where it cannot be detected.
        on_flaw: As for :func:`read_documents`.

    Returns:
        The string columns ``qid`` and ``query``.
    """
    return topics_frame(reporting(partial(_topics, path, encoding), on_flaw, path), field, path)


def _topics(path: PathLike, encoding: str | None, flaws: Flaws) -> Iterator[tuple[str, dict[str, str]]]:
    for number, record in read_records(path, _TOPIC_COLUMNS, _FORMATS, encoding, flaws):
        name, qid = identifier(record, columns.TOPIC_IDS, path, number, flaws)
        if qid:
            del record[name]
            yield qid, record


def topics_frame(
    topics: Iterable[tuple[str, Mapping[str, str]]], field: Sequence[str] | str | None, source: object
) -> pd.DataFrame:
    """Choose the query of each ``(qid, fields)``, and put it on one line."""
    import pandas as pd

    topics = list(topics)
    if not topics:
        raise InputError(f'{source} holds no topics. Give TSV, CSV, JSON Lines or TREC markup.')
    known = list(dict.fromkeys(name for _, record in topics for name in record))
    wanted = [_default_field(known, source)] if field is None else columns.field_list(field)
    names = [columns.named_field(n if n in known else TOPIC_FIELDS.get(n, n), known, source) for n in wanted]
    queries: dict[str, str] = {}
    for qid, record in topics:
        if not any(name in record for name in names):
            raise InputError(f'Topic {qid} of {source} has no {names[0]}. Add it, or choose another topic field.')
        query = ' '.join(word for name in names for word in record.get(name, '').split())
        if queries.setdefault(qid, query) != query:
            raise InputError(f'{source} has two different topics with the id {qid!r}. Give each its own id.')
    if not any(queries.values()):
        raise InputError(f'The {names[0]} of every topic of {source} is empty. Choose another topic field.')
    return pd.DataFrame({'qid': list(queries), 'query': list(queries.values())})


def _default_field(known: Collection[str], source: object) -> str:
    name = next(iter(known)) if len(known) == 1 else columns.find(columns.QUERIES, known)
    if name is None:
        choices = ', '.join(known)
        raise InputError(f'It is unclear which field of {source} is the query. Set the topic field, from: {choices}.')
    return name


class Judgment(NamedTuple):
    """One line of a file. ``subtopic`` is TREC's second column, which most files leave at 0."""

    line: int
    qid: str
    subtopic: str
    docno: str
    label: int


def read_qrels(path: PathLike, *, encoding: str | None = None, on_flaw: OnFlaw = 'error') -> pd.DataFrame:
    """Read judgments in TREC's four columns, BEIR's three, SMART's pairs, CSV or JSON Lines, compressed or not.

    A document that is judged for several subtopics of a topic gets its highest label.

    Args:
        path: The file.
        encoding: The file's encoding, where it cannot be detected.
        on_flaw: As for :func:`read_documents`.

    Returns:
        The string columns ``qid`` and ``docno``, and the integer column ``label``.
    """
    frame = qrels_frame(reporting(partial(_consistent_judgments, path, encoding), on_flaw, path), path)
    if frame['label'].max() <= 0:
        raise InputError(f'{path} judges nothing relevant. Check that its last column is the label, 1 or more if so.')
    return frame


def qrels_frame(judgments: Iterable[tuple[str, str, int]], source: object) -> pd.DataFrame:
    """A frame of ``(qid, docno, label)``. A pair that is judged more than once has its highest label."""
    import pandas as pd

    frame = pd.DataFrame(list(judgments), columns=['qid', 'docno', 'label'])
    if frame.empty:
        raise InputError(f'{source} holds no judgments. Give lines of topic id, 0, document id and label.')
    return frame.groupby(['qid', 'docno'], sort=False, as_index=False).max()


def read_judgments(path: PathLike, encoding: str | None, flaws: Flaws) -> Iterator[Judgment]:
    """Yield each judgment as it is written."""
    for number, record in read_records(path, _QRELS_COLUMNS, {}, encoding, flaws):
        cells = (identifier(record, names, path, number, flaws)[1] for names in (_QIDS, _DOCNOS, columns.LABELS))
        if len(found := list(takewhile(bool, cells))) < 3:
            continue
        qid, docno, label = found
        subtopic = record.get(columns.find(_SUBTOPICS, record) or '', '')
        if (grade := _whole_number(label)) is None:
            flaws(
                f'{path}, line {number}: the label {label[:40]!r} is not a whole number. '
                'Write topic id, document id and label, with 0 for not relevant.'
            )
        else:
            yield Judgment(number, qid, subtopic, docno, grade)


def _consistent_judgments(path: PathLike, encoding: str | None, flaws: Flaws) -> Iterator[tuple[str, str, int]]:
    judgments = list(read_judgments(path, encoding, flaws))
    # SMART lists the relevant pairs, each followed by two zeros.
    if all(row.docno == '0' and row.label == 0 and row.subtopic.strip('0').isdigit() for row in judgments):
        yield from ((unpadded(row.qid), unpadded(row.subtopic), 1) for row in judgments)
        return
    labels: dict[tuple[str, str, str], int] = {}
    for number, qid, subtopic, docno, label in judgments:
        if (earlier := labels.setdefault((qid, subtopic, docno), label)) == label:
            yield qid, docno, label
        else:
            flaws(
                f'{path}, line {number}: document {docno!r} is judged {label} for topic {qid!r}, but {earlier} on an '
                'earlier line. Keep one of the two.'
            )


def _whole_number(text: str) -> int | None:
    try:
        number = float(text.replace('\N{MINUS SIGN}', '-').replace(',', '.'))
    except ValueError:
        return None
    return int(number) if number.is_integer() and abs(number) < 2**31 else None
