"""Tables separated by tabs, commas, semicolons or bars, with or without a header."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from more_itertools import peekable

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.limits import MAX_DOCUMENT_CHARACTERS

Lines = Iterator[tuple[int, str]]
Records = Iterator[tuple[int, dict[str, str]]]

_SEPARATORS = '\t,;|'
_HEADER_WITHIN = 20
_QUOTED_TEXT = re.compile(r'[^"]*(?:""[^"]*)*')
_REMARK = re.compile(r'#(\s|#|$)|sep=.$')


@dataclass(frozen=True)
class Columns:
    """What a kind of table holds.

    Attributes:
        is_header: Whether a row's cells are the names of columns.
        unnamed: The names of the columns of a table that has no header, for each width that it may have.
        example: A header to suggest.
        spaced: Whether spaces may separate the cells.
    """

    is_header: Callable[[Sequence[str]], bool]
    unnamed: dict[int, tuple[str, ...]]
    example: str
    spaced: bool = False


def read_table(lines: Lines, columns: Columns, source: object) -> Records:
    """Yield each row's line number and its cells by column name."""
    upcoming = peekable(lines)
    separator, names, always_quoted = _layout(upcoming, columns, source)
    width = len(names)
    for number, line in upcoming:
        if separator is None:
            cells = line.split()
        elif '"' not in line:
            cells = line.split(separator)
        elif separator == '\t':
            cells = _tabbed_cells(line, upcoming, width, always_quoted)
        elif (cells := _quoted_cells(line, upcoming, separator)[0]) == []:
            raise InputError(f'{source}, line {number}: a quote is left open. Write a quote inside a cell as "".')
        cells = [cell.strip() for cell in cells]
        if not any(cells) or cells[:width] == names or (_REMARK.match(line) and len(cells) != width):
            continue
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f'{source}, line {number}: {len(cells)} columns where there should be {width} ({", ".join(names)}). '
                'Mend the line, and put quotes round any cell that holds a separator or a line break.'
            )
        yield number, {name: cell for name, cell in zip(names, cells, strict=False) if name}


def _layout(upcoming: peekable, columns: Columns, source: object) -> tuple[str | None, list[str], bool]:
    """Pass any header, and give the separator, the columns' names, and whether cells are quoted without need."""
    while upcoming and not upcoming.peek()[1].strip(_SEPARATORS + ' "'):
        next(upcoming)
    head = upcoming[:_HEADER_WITHIN]
    for position, (number, line) in enumerate(head):
        for separator in [*_SEPARATORS, None] if columns.spaced else _SEPARATORS:
            names = _first_cells(line.lstrip('# '), separator)
            above = [_first_cells(title, separator) for _, title in head[:position] if not _REMARK.match(title)]
            # Only titles may stand above a header: a full row there is data, and then so is this one.
            if len(names) > 1 and columns.is_header(names) and all(_is_title(row, names, separator) for row in above):
                if len(set(filter(None, names))) < len(list(filter(None, names))):
                    raise InputError(f'{source}, line {number}: two columns have the same name. Rename one.')
                list(islice(upcoming, position + 1))
                return separator, names, line.startswith('"')
    while upcoming and (_REMARK.match(upcoming.peek()[1]) or not upcoming.peek()[1].strip()):
        next(upcoming)
    if not upcoming:
        return None, [], False
    number, line = upcoming.peek()
    separator = _separator(line, columns.spaced)
    rows = [_first_cells(text, separator) for _, text in upcoming[:_HEADER_WITHIN]]
    # An empty last cell of the first row is a column only if another row fills it.
    width = max(len(rows[0]), min(columns.unnamed) if separator else 0)
    full = len(line.split(separator))
    width = max([width, *(len(row) for row in rows if len(row) <= full and '"' not in line)])
    if width not in columns.unnamed or (separator not in (None, '\t') and rows[0] and ' ' in rows[0][0]):
        raise InputError(
            f'{source}, line {number}: the columns of {line[:60]!r} are not recognised. '
            f'Separate them by tabs or commas, under a header such as {columns.example}.'
        )
    return separator, list(columns.unnamed[width]), line.startswith('"')


def _is_title(row: list[str], names: list[str], separator: str | None) -> bool:
    if separator is None:
        return len(row) != len(names)
    return len(row) <= 1 or ' ' in row[0] or row[0].endswith(':')


def _separator(line: str, spaced: bool) -> str | None:
    if spaced and len(line.split()) > max(line.strip().count('\t') + 1, 2) and not re.search(r'[,;|]\s', line):
        return None
    if '\t' in line.strip() or not re.search('[,;|]', line):
        return '\t' if '\t' in line else None if spaced else ' ' * len(line) + ' '
    # The id comes first and rarely holds a separator, while the text after it often does.
    return min((mark for mark in ',;|' if mark in line), key=line.index)


def _first_cells(line: str, separator: str | None) -> list[str]:
    """The cells that start on one line, up to the last that is not empty."""
    if separator is None:
        return line.split()
    cells = _quoted_cells(line, peekable([(0, '"')]), separator)[0] or line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _tabbed_cells(line: str, upcoming: peekable, width: int, always_quoted: bool) -> list[str]:
    """Spreadsheets and pandas quote the cells of a TSV file, while most other programs mean a quote as text."""
    literal = line.split('\t')
    complete = len(literal) == width
    if complete and not always_quoted:
        needless = all(not re.search('""|,', cell) for cell in literal if cell.startswith('"'))
        if needless and line.count('"') % 2 == 0:
            return literal
    cells, taken = _quoted_cells(line, upcoming, '\t', rival_width=width if complete else None)
    if len(cells) >= width:
        return cells
    upcoming.prepend(*taken)
    return literal


def _quoted_cells(
    line: str, upcoming: peekable, separator: str, rival_width: int | None = None
) -> tuple[list[str], list[tuple[int, str]]]:
    """Split a row as RFC 4180 does, and also give the further lines that were read. Bad quoting gives no cells.

    The csv module cannot do this job: it cannot put lines back, and its limit on a cell's length is global.
    A further line with ``rival_width`` cells is taken for the next row, so the quote was never closed.
    """
    cells: list[str] = []
    taken: list[tuple[int, str]] = []
    at = 0
    while at <= len(line):
        end = _cell_end(line, separator, at)
        if not line[at:end].lstrip(' ').startswith('"'):
            cells.append(line[at:end])
            at = end + 1
            continue
        at = line.index('"', at) + 1
        parts, length = [], 0
        while (close := _QUOTED_TEXT.match(line, at).end()) == len(line):  # type: ignore[union-attr]
            parts.append(line[at:])
            length += len(line) + 1
            if not upcoming or length > MAX_DOCUMENT_CHARACTERS:
                return [], taken
            taken.append(next(upcoming))
            line, at = taken[-1][1], 0
            if rival_width and line.count(separator) + 1 >= rival_width:
                return [], taken
        end = _cell_end(line, separator, close)
        if line[close + 1 : end].strip():
            return [], taken
        cells.append('\n'.join([*parts, line[at:close]]).replace('""', '"'))
        at = end + 1
    return cells, taken


def _cell_end(line: str, separator: str, start: int) -> int:
    end = line.find(separator, start)
    return len(line) if end < 0 else end
