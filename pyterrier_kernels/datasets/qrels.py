"""Relevance judgments in users' files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from pyterrier_kernels.datasets import columns
from pyterrier_kernels.datasets.records import identifier, read_records
from pyterrier_kernels.datasets.tables import Columns
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.textfiles import PathLike

if TYPE_CHECKING:
    import pandas as pd

_QIDS = (*(name for name in columns.TOPIC_IDS if name != 'id'), 'query')
_DOCNOS = (*columns.DOCUMENT_IDS, 'doc', 'document')
_LABEL = re.compile(r'([-+]?\d{1,9})(?:[.,]0{1,2})?')


def _is_header(cells: Sequence[str]) -> bool:
    return sum(columns.find(names, cells) is not None for names in (_QIDS, _DOCNOS, columns.LABELS)) >= 2


_COLUMNS = Columns(
    is_header=_is_header,
    unnamed={3: ('qid', 'docno', 'label'), 4: ('qid', 'iteration', 'docno', 'label')},
    example='qid,docno,label',
    spaced=True,
)


def read_qrels(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read judgments in TREC's four columns, BEIR's three, CSV or JSON Lines, compressed or not.

    Args:
        path: The file.
        encoding: The file's encoding, where it cannot be detected.

    Returns:
        The string columns ``qid`` and ``docno``, and the integer column ``label``.
    """
    labels: dict[tuple[str, str], int] = {}
    for number, qid, docno, label in read_judgments(path, encoding):
        if (earlier := labels.setdefault((qid, docno), label)) != label:
            raise InputError(
                f'{path}, line {number}: document {docno!r} is judged {label} for topic {qid!r}, but {earlier} on an '
                'earlier line. Keep one of the two.'
            )
    return qrels_frame(((*pair, label) for pair, label in labels.items()), path)


def qrels_frame(judgments: Iterable[tuple[str, str, int]], source: object) -> pd.DataFrame:
    """A frame of ``(qid, docno, label)``."""
    import pandas as pd

    frame = pd.DataFrame(list(judgments), columns=['qid', 'docno', 'label'])
    if frame.empty:
        raise InputError(f'{source} holds no judgments. Give lines of topic id, 0, document id and label.')
    return frame


def read_judgments(path: PathLike, encoding: str | None) -> Iterator[tuple[int, str, str, int]]:
    """Yield each judgment's line number, topic id, docno and label."""
    for number, record in read_records(path, _COLUMNS, {}, encoding):
        qid, docno, label = (identifier(record, names, path, number)[1] for names in (_QIDS, _DOCNOS, columns.LABELS))
        if not (whole := _LABEL.fullmatch(label.replace('\N{MINUS SIGN}', '-'))):
            raise InputError(
                f'{path}, line {number}: the label {label[:40]!r} is not a whole number. '
                'Write topic id, document id and label, with 0 for not relevant.'
            )
        yield number, qid, docno, int(whole[1])
