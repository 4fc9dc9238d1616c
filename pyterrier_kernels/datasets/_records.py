"""Recognising a file's format by its content, and reading it as records."""

import re
from collections.abc import Callable
from itertools import chain, islice

from more_itertools import rstrip, spy

from pyterrier_kernels._utils.flaws import Flaws
from pyterrier_kernels._utils.textfiles import PathLike, read_lines
from pyterrier_kernels.datasets._columns import Columns, Lines, Records
from pyterrier_kernels.datasets._json import JSON, read_json
from pyterrier_kernels.datasets._tables import read_table

FormatReader = Callable[[Lines, object, Flaws], Records]

_BLANK_OR_COMMENT = r'\s*$|(#|//) '


def read_records(
    path: PathLike, columns: Columns, formats: dict[str, FormatReader], encoding: str | None, flaws: Flaws
) -> Records:
    """Yield each record's line number and fields.

    The first line of content decides: it matches the pattern of one of ``formats``, or starts JSON or a table.
    """
    lines = _unfenced(enumerate(read_lines(path, encoding=encoding, flaws=flaws), 1))
    head = []
    for number, line in lines:
        head.append((number, line))
        if not re.match(_BLANK_OR_COMMENT, line):
            break
    else:
        return iter(())
    content = chain(head[-1:], lines)
    for pattern, read in formats.items():
        if re.match(pattern, line.lstrip()):
            return read(content, path, flaws)
    if re.match(JSON, line.lstrip()):
        return read_json(content, columns, path, flaws)
    return read_table(chain(head, lines), columns, path, flaws)


def _unfenced(lines: Lines) -> Lines:
    """The lines without the fence that is round a block copied from Markdown."""
    head, lines = spy(lines)
    if head and re.fullmatch(r'```\w*\s*', head[0][1]):
        return rstrip(islice(lines, 1, None), lambda numbered: numbered[1].strip() in ('', '```'))
    return lines
