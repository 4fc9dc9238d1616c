"""Tables separated by tabs, commas, semicolons or bars, with or without a header, as people and programs save them."""

import csv
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from more_itertools import all_unique, consume, peekable

from pyterrier_kernels._utils.checks import MAX_DOCUMENT_CHARACTERS
from pyterrier_kernels._utils.fields import find
from pyterrier_kernels._utils.flaws import STRICT, Flaws
from pyterrier_kernels.datasets._columns import Columns, Lines, Records, are_row_numbers, could_be_ids
from pyterrier_kernels.errors import InputError, KernelsWarning

# Long enough that an oversized document is reported as one, and not as a quote that was left open.
_MAX_CELL_CHARACTERS = 2 * MAX_DOCUMENT_CHARACTERS

_SEPARATORS = '\t,;|'
_HEAD_LINES = 20
_TITLE_LINES = 6
_REMARK = re.compile(r'#(\s|#|$)|sep=.$')
# What pandas writes above a frame whose columns have no names.
_NUMBERED_HEADER = re.compile(r'(?P<index>[\t,;|]?)0(?P<separator>[\t,;|])1((?P=separator)2((?P=separator)3)?)?')


class _Layout(NamedTuple):
    """How a table is written. A separator of None stands for any white space, and a column with no name is not read."""

    separator: str | None
    names: list[str]
    always_quoted: bool


def read_table(lines: Lines, columns: Columns, source: object, flaws: Flaws = STRICT) -> Records:
    """Yield each row's line number and its cells by column name."""
    upcoming = peekable(lines)
    header = _find_header(upcoming, columns, source)
    separator, names, always_quoted = header or _guess_layout(upcoming, columns, source)
    width = len(names)
    head = [line for _, line in upcoming[:_HEAD_LINES]]
    # Programs that write an id, a tab and a text leave the tabs in the text as they are.
    is_open_ended = header is None and separator == '\t' and width == 2 and _are_mostly_pairs(head)
    if header is None:
        _warn_of_doubtful_ids(_whole_rows(head, separator, width), names, source)
    elif not names[0] and _is_unnamed_id(_whole_rows(head, separator, width), names, columns):
        names = [columns.ids[0], *names[1:]]

    doubtful_lines: list[int] = []
    for number, line in upcoming:
        if separator is None:
            cells = line.split()
        elif '"' not in line:
            cells = line.split(separator)
        elif separator == '\t':
            cells = _tabbed_cells(line, upcoming, width, always_quoted, partial(doubtful_lines.append, number))
        else:
            cells, further_lines = _quoted_cells(line, upcoming, separator)
            if not cells:
                flaws(f'{source}, line {number}: a quote is left open. Write a quote inside a cell as "".')
                upcoming.prepend(*further_lines)
                continue
        cells = [cell.strip() for cell in cells]
        repeats_header = header is not None and cells[:width] == header.names
        if not any(cells) or repeats_header or (_REMARK.match(line) and len(cells) != width):
            continue
        if is_open_ended and len(cells) > width:
            cells = [cells[0], ' '.join(filter(None, cells[1:]))]
        if len(cells) < width or any(cells[width:]):
            expected = ', '.join(name or 'one with no name' for name in names)
            flaws(
                f'{source}, line {number}: there should be {width} cells ({expected}), not {len(cells)}. '
                'Mend the line, and put quotes round any cell that holds a separator or a line break.'
            )
            continue
        yield number, {name: cell for name, cell in zip(names, cells, strict=False) if name}
    if doubtful_lines:
        warnings.warn(
            f'{source}, line {doubtful_lines[0]}: a quote opens here and closes on a later line. The lines between '
            'look like rows, and are read as rows. If they are one cell, save the file as CSV or JSON Lines.',
            KernelsWarning,
            stacklevel=2,
        )


# Which column has the ids


def _whole_rows(lines: list[str], separator: str | None, width: int) -> list[list[str]]:
    """The rows that start on these lines, as far as they can be told from the later lines of a cell."""
    rows = [_first_cells(line, separator) for line in lines]
    return [row for row in rows if min(width, 3) <= len(row) <= width and ' ' not in row[0]]


def _is_unnamed_id(rows: list[list[str]], names: list[str], columns: Columns) -> bool:
    """pandas writes its index first, often with no name. It has the ids if it is more than the numbers of rows."""
    return not find(columns.ids, names) and not all(row[0].isdigit() for row in rows)


def _warn_of_doubtful_ids(rows: list[list[str]], names: list[str], source: object) -> None:
    """Numbers and then single words may be ids and titles, or row numbers and ids."""
    if names[1:2] != ['title'] or len(rows) < 2 or not all(row[0].isdigit() for row in rows):
        return
    titles = [row[1] for row in rows]
    have_digits = all(re.search(r'\d', title) for title in titles)
    if could_be_ids(titles) and (have_digits or are_row_numbers([row[0] for row in rows])):
        warnings.warn(
            f'{source} has no header, and is read as docno, title and text. If its first column only numbers the rows '
            f'and {titles[0]!r} is an id, save it with a header or with index=False.',
            KernelsWarning,
            stacklevel=2,
        )


# A table with a header


def _find_header(upcoming: peekable, columns: Columns, source: object) -> _Layout | None:
    """Read up to the end of the header, if there is one."""
    head = upcoming[:_HEAD_LINES]
    separators = [*_SEPARATORS, None] if columns.are_judgments else _SEPARATORS
    for position, (number, line) in enumerate(head):
        for separator in separators:
            names = _first_cells(line.lstrip('# '), separator)
            if not _is_header(names, columns):
                continue
            # Only titles may stand above a header: a full row there is data, and then so is this one.
            if all(_is_title(above, separator, len(names)) for _, above in head[:position]):
                if not all_unique(filter(None, names)):
                    raise InputError(f'{source}, line {number}: two columns have the same name. Rename one.')
                consume(upcoming, position + 1)
                return _Layout(separator, names, line.startswith('"'))
    return None


def _is_header(cells: list[str], columns: Columns) -> bool:
    if len(cells) < 2 or re.search(f'[{_SEPARATORS}]', cells[0]):
        return False
    # A row of data may have one cell that reads like a name, but then the digits of its id give it away.
    known = columns.count_known(cells)
    return known >= 2 or (known == 1 and not columns.are_judgments and not re.search(r'\d', cells[0]))


def _is_title(line: str, separator: str | None, width: int) -> bool:
    cells = _first_cells(line, separator)
    if _REMARK.match(line) or len(cells) < 2 or not cells[0] or cells[0].endswith(':'):
        return True
    if separator is None:
        return len(cells) != width
    return ' ' in cells[0]


# A table with no header


def _guess_layout(upcoming: peekable, columns: Columns, source: object) -> _Layout:
    """Read up to the first row, and name the columns by their number."""
    while upcoming and _is_filler(upcoming.peek()[1]):
        next(upcoming)
    numbered = _NUMBERED_HEADER.fullmatch(upcoming.peek((0, ''))[1])
    if numbered and (numbered['index'] or not columns.are_judgments):  # 0,1,2 can be a judgment
        next(upcoming)
    head = [line for _, line in upcoming[: 2 * _HEAD_LINES]]
    positions = [position for position, line in enumerate(head) if not _is_filler(line)]
    if not positions:
        return _Layout(None, [], always_quoted=False)
    lines = [head[position] for position in positions]
    layouts = [_layout_of(lines[start : start + _HEAD_LINES], columns) for start in range(len(lines))]
    for start, layout in enumerate(layouts[:_TITLE_LINES]):
        if layout is None or _is_above_rows(lines[start:], layouts[start:]):
            continue
        if not any(_is_broken_row(line, lines[start], layout) for line in lines[:start]):
            consume(upcoming, positions[start])
            return layout
    raise InputError(
        f'{source}, line {upcoming.peek()[0]}: the columns of {lines[0][:60]!r} are not recognised. '
        f'Separate them by tabs or commas, under a header such as {columns.example}.'
    )


def _is_filler(line: str) -> bool:
    return bool(_REMARK.match(line)) or not line.strip(_SEPARATORS + ' "')


def _layout_of(lines: list[str], columns: Columns) -> _Layout | None:
    """The layout, if the first of these lines can be a row: it must start with something that can be an id."""
    line = lines[0]
    separator = _separator(line, columns)
    rows = [_first_cells(text, separator) for text in lines]
    if separator and line.count('"') % 2 == 1:  # a cell of the first row may go on over the next lines
        whole_row, _ = _quoted_cells(line, peekable(enumerate(lines[1:])), separator)
        if len(whole_row) > len(rows[0]):
            rows[0] = whole_row
    first_row = rows[0]
    if len(first_row) < 2 or ' ' in first_row[0]:
        return None
    if separator == '\t' and 2 in columns.unnamed and _are_mostly_pairs(lines):
        width = 2
    else:
        # An empty cell at the end of the first row is a column only if another row fills it.
        empty_cells = len(line) - len(line.rstrip(separator)) if separator else 0
        width = max(len(row) for row in rows if len(row) <= len(first_row) + empty_cells)
    names = columns.name_unnamed(_whole_rows(lines, separator, width), width)
    return None if names is None else _Layout(separator, names, line.startswith('"'))


def _separator(line: str, columns: Columns) -> str | None:
    """The separator of a table with no header. None stands for any white space."""
    # The id comes first and rarely holds a separator, while the text after it often does.
    mark = re.search('[,;|]', line)
    if not columns.are_judgments:
        return mark[0] if mark and '\t' not in line else '\t'
    if mark and not re.search(r'\S\s', line[: mark.start()]):
        return mark[0]
    # TREC's four columns mix tabs and spaces. BEIR's three have tabs, and its docnos may hold spaces.
    cells = line.strip().split('\t')
    is_beir = len(cells) == 3 and ' ' not in cells[0] and not re.match('Q?0 ', cells[1])
    is_quoted = line.startswith('"') and len(cells) > 1
    return '\t' if is_beir or is_quoted else None


def _are_mostly_pairs(lines: list[str]) -> bool:
    """Whether most of the lines that have a tab have only one."""
    tabs = [line.count('\t') for line in lines if '\t' in line]
    return 2 * tabs.count(1) > len(tabs)


def _is_above_rows(lines: list[str], layouts: list[_Layout | None]) -> bool:
    """Whether a first line that could be a row is a title, such as "Queries, 2024" or "Judgments for TREC 8"."""
    line = lines[0]
    layout = layouts[0]
    rows_below = [(row, row_layout) for row, row_layout in zip(lines[1:], layouts[1:], strict=True) if row_layout]
    if layout is None or not rows_below:
        return False
    row, row_layout = rows_below[0]
    if '9' not in _id_shape(row) or _id_shape(line) == _id_shape(row):
        return False
    if _first_word(line).endswith(':'):
        return True
    if layout.separator != row_layout.separator:
        return layout.separator != '\t' and not line.startswith('"') and line.count('"') % 2 == 0
    if layout.separator is None:
        is_wordier = line.split()[1].isalpha() and not row.split()[1].isalpha()
        return layout.names != row_layout.names or is_wordier
    return False


def _is_broken_row(line: str, row: str, layout: _Layout) -> bool:
    """Whether a line above the first row has its cells or an id like its own, and so must not pass for a title."""
    cells = _first_cells(line, layout.separator)
    if layout.separator and len(cells) == len(layout.names):
        punctuation = f'{layout.separator} '
        is_prose = punctuation in line and punctuation not in row[: len(_first_word(row)) + 4]
        if not is_prose and not cells[0].endswith(':'):
            return True
    shape = _id_shape(line)
    return shape == _id_shape(row) and ('9' in shape or _first_word(line).istitle() == _first_word(row).istitle())


def _id_shape(line: str) -> str:
    """The pattern of letters and digits in a line's first word: ``FT911-3`` gives ``a9-9``."""
    return re.sub(r'\d+', '9', re.sub(r'[^\W\d]+', 'a', _first_word(line)))


def _first_word(line: str) -> str:
    return re.split(rf'[\s{_SEPARATORS}"]', line.lstrip(' "'), maxsplit=1)[0]


# The cells of a row


def _first_cells(line: str, separator: str | None) -> list[str]:
    """The cells that start on one line, up to the last that is not empty."""
    if separator is None:
        return line.split()
    # The extra line closes a quote that this one leaves open.
    quoted, _ = _quoted_cells(line, peekable([(0, '"')]), separator)
    cells = [cell.strip() for cell in quoted or line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _tabbed_cells(
    line: str, upcoming: peekable, width: int, always_quoted: bool, note_doubt: Callable[[], None]
) -> list[str]:
    """Spreadsheets and pandas quote the cells of a TSV file, while most other programs mean a quote as text.

    If the lines inside a pair of quotes could all be rows, they are read as rows, and ``note_doubt`` is called.
    """
    literal = line.split('\t')
    is_complete = len(literal) == width
    if is_complete and not always_quoted:
        needs_quotes = any(re.search('""|,', cell) for cell in literal if cell.startswith('"'))
        if not needs_quotes and line.count('"') % 2 == 0:
            return literal
    cells, further_lines = _quoted_cells(line, upcoming, '\t')
    if len(cells) >= width:
        if not is_complete or not further_lines:
            return cells
        if not all(_is_row_like(text, literal) for _, text in further_lines if text.strip()):
            return cells
        note_doubt()
    upcoming.prepend(*further_lines)
    return literal


def _is_row_like(line: str, row: list[str]) -> bool:
    """Whether a line has a row's cells, and its first has digits and spaces if and only if the row's does."""
    cells = line.split('\t')
    if len(cells) < len(row):
        return False
    return all(bool(re.search(kind, cells[0])) == bool(re.search(kind, row[0])) for kind in (r'\d', r'\S '))


def _quoted_cells(line: str, upcoming: peekable, separator: str) -> tuple[list[str], list[tuple[int, str]]]:
    """Split a row as RFC 4180 does, and also give the further lines that were read. Bad quoting gives no cells."""
    further_lines: list[tuple[int, str]] = []

    def lines() -> Iterator[str]:
        yield line
        yield from [text for _, text in further_lines]
        for number, text in upcoming:
            further_lines.append((number, text))
            yield text

    cells = _first_row(lines(), separator)
    if not cells:
        # People leave spaces after a closing quote, which the csv module refuses.
        trimmed = (re.sub(rf'" +(?=[{separator}]|$)', '"', text) for text in lines())
        cells = _first_row(trimmed, separator)
    return cells, further_lines


def _first_row(lines: Iterator[str], separator: str) -> list[str]:
    rows = csv.reader((f'{line}\n' for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    usual_limit = csv.field_size_limit(_MAX_CELL_CHARACTERS)
    try:
        return next(rows)
    except csv.Error:
        return []
    finally:
        csv.field_size_limit(usual_limit)
