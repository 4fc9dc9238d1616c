"""The names that people give to columns, and the choice among them.

Splitting a row into its cells, quoted or not.

Finding a table's separator, its columns and its first row.

Tables separated by tabs, commas, semicolons or bars, with or without a header.
"""

import csv
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from more_itertools import all_unique, consume, peekable

from pyterrier_kernels._utils.checks import MAX_DOCUMENT_CHARACTERS
from pyterrier_kernels._utils.flaws import STRICT, Flaws
from pyterrier_kernels.errors import InputError, KernelsWarning

# Each list is in order of preference, and spelt as `plain` spells it.
DOCUMENT_IDS = ('docno', 'docid', 'documentid', 'corpusid', 'id', 'pid', 'passageid', 'did', 'pmid')
TOPIC_IDS = ('qid', 'queryid', 'topicid', 'questionid', 'id', 'num', 'number', 'topicnumber', 'qno', 'topic')
LABELS = ('label', 'relevance', 'rel', 'score', 'grade', 'judgment', 'judgement', 'relevant', 'rating')
QUERIES = ('query', 'querytext', 'text', 'title', 'question', 'topic', 'description')
TITLES = ('title', 'headline')
BODIES = ('abstract', 'text', 'body', 'contents', 'content', 'passage', 'document', 'paragraphs')

# Long enough that an oversized document is reported as one, and not as a quote that was left open.
_MAX_CELL_CHARACTERS = 2 * MAX_DOCUMENT_CHARACTERS

_SEPARATORS = '\t,;|'
HEAD_LINES = 20
_TITLE_LINES = 6
REMARK = re.compile(r'#(\s|#|$)|sep=.$')

Lines = Iterator[tuple[int, str]]
Records = Iterator[tuple[int, dict[str, str]]]


@lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """A name without case or separators, so that ``Doc ID``, ``doc_id`` and ``doc-id`` are one."""
    return re.sub(r'[\W_]+', '', name).casefold()


def find(wanted: Iterable[str], names: Iterable[str]) -> str | None:
    """The one of ``names`` that matches the earliest of ``wanted``."""
    spellings = {plain(name): name for name in reversed(list(names))}
    return next((spellings[plain(name)] for name in wanted if plain(name) in spellings), None)


def named_field(field: str, known: Collection[str], source: object) -> str:
    """The one of ``known`` that the user means by ``field``."""
    name = field if field in known else find([field], known)
    if name is None:
        raise InputError(f'Unknown field {field!r} in {source}. Choose from: {", ".join(known)}.')
    return name


def field_list(fields: Sequence[str] | str) -> tuple[str, ...]:
    """One field or several, without repeats."""
    if not fields:
        raise InputError('The list of fields is empty. Name at least one, or leave it out.')
    return (fields,) if isinstance(fields, str) else tuple(dict.fromkeys(fields))


def usual_fields(known: Collection[str]) -> tuple[str, ...]:
    """Those of ``known`` that are named like a title or a body, titles first."""
    return tuple(name for usual in (*TITLES, *BODIES) for name in known if plain(name) == usual)


def default_fields(known: Collection[str], source: object) -> tuple[str, ...]:
    """The fields to index when the user names none. Without a recognised body, only a forced choice is made."""
    usual = usual_fields(known)
    if find(BODIES, known) or (usual and len(usual) == len(known)):
        return usual
    if len(known) == 1:
        return tuple(known)
    if not known:
        raise InputError(f'{source} has ids but no text. Add a field called text.')
    raise InputError(f'It is unclear which fields of {source} to index. Set the fields, from: {", ".join(known)}.')


def first_cells(line: str, separator: str | None) -> list[str]:
    """The cells that start on one line, up to the last that is not empty."""
    if separator is None:
        return line.split()
    # The extra line closes a quote that this one leaves open.
    cells = quoted_cells(line, peekable([(0, '"')]), separator)[0] or line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def tabbed_cells(
    line: str, upcoming: peekable, width: int, always_quoted: bool, doubt: Callable[[], None]
) -> list[str]:
    """Spreadsheets and pandas quote the cells of a TSV file, while most other programs mean a quote as text.

    If the lines inside a pair of quotes could all be rows, they are read as rows, and ``doubt`` is called.
    """
    literal = line.split('\t')
    complete = len(literal) == width
    if complete and not always_quoted:
        needless = all(not re.search('""|,', cell) for cell in literal if cell.startswith('"'))
        if needless and line.count('"') % 2 == 0:
            return literal
    cells, taken = quoted_cells(line, upcoming, '\t')
    if len(cells) >= width:
        if not (complete and taken and all(_is_row_like(text, literal) for _, text in taken if text.strip())):
            return cells
        doubt()
    upcoming.prepend(*taken)
    return literal


def _is_row_like(line: str, row: list[str]) -> bool:
    """Whether a line has a row's cells, and its first has digits and spaces if and only if the row's does."""
    cells = line.split('\t')
    return len(cells) >= len(row) and all(
        bool(re.search(kind, cells[0])) == bool(re.search(kind, row[0])) for kind in (r'\d', r'\S ')
    )


def quoted_cells(line: str, upcoming: peekable, separator: str) -> tuple[list[str], list[tuple[int, str]]]:
    """Split a row as RFC 4180 does, and also give the further lines that were read. Bad quoting gives no cells."""
    taken: list[tuple[int, str]] = []

    def lines() -> Iterator[str]:
        yield line
        yield from (text for _, text in list(taken))
        for numbered in upcoming:
            taken.append(numbered)
            yield numbered[1]

    # People leave spaces after a closing quote, which the csv module refuses.
    trimmed = (re.sub(rf'" +(?=[{separator}]|$)', '"', text) for text in lines())
    return _first_row(lines(), separator) or _first_row(trimmed, separator), taken


def _first_row(lines: Iterator[str], separator: str) -> list[str]:
    rows = csv.reader((f'{line}\n' for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    usual_limit = csv.field_size_limit(_MAX_CELL_CHARACTERS)
    try:
        return next(rows)
    except csv.Error:
        return []
    finally:
        csv.field_size_limit(usual_limit)


@dataclass(frozen=True)
class Columns:
    """What a kind of table holds.

    Attributes:
        names: The names that mark a row as the header.
        unnamed: The names of the columns of a table that has no header, for each width that it may have.
        example: A header to suggest.
        spaced: Whether spaces may separate the cells.
    """

    names: tuple[str, ...]
    unnamed: dict[int, tuple[str, ...]]
    example: str
    spaced: bool = False


class Layout(NamedTuple):
    """How a table is written. A separator of None stands for any white space."""

    separator: str | None
    names: list[str]
    always_quoted: bool


def find_header(upcoming: peekable, columns: Columns, source: object) -> Layout | None:
    """Read up to the end of the header, if there is one."""
    head = upcoming[:HEAD_LINES]
    for position, (number, line) in enumerate(head):
        for separator in [*_SEPARATORS, None] if columns.spaced else _SEPARATORS:
            names = first_cells(line.lstrip('# '), separator)
            if not _is_header(names, columns):
                continue
            # Only titles may stand above a header: a full row there is data, and then so is this one.
            if all(_is_title(above, separator, len(names)) for _, above in head[:position]):
                if not all_unique(filter(None, names)):
                    raise InputError(f'{source}, line {number}: two columns have the same name. Rename one.')
                consume(upcoming, position + 1)
                return Layout(separator, names, line.startswith('"'))
    return None


def _is_header(cells: list[str], columns: Columns) -> bool:
    if len(cells) < 2 or re.search(f'[{_SEPARATORS}]', cells[0]):
        return False
    # A row of data may have one cell that reads like a name, but then the digits of its id give it away.
    known = sum(plain(cell) in columns.names for cell in cells)
    return known >= 2 or (known == 1 and not columns.spaced and not re.search(r'\d', cells[0]))


def _is_title(line: str, separator: str | None, width: int) -> bool:
    cells = first_cells(line, separator)
    if REMARK.match(line) or len(cells) < 2 or not cells[0] or cells[0].endswith(':'):
        return True
    return len(cells) != width if separator is None else ' ' in cells[0]


def guess_layout(upcoming: peekable, columns: Columns, source: object) -> Layout:
    """Read up to the first row, and name the columns by their number."""
    while upcoming and _is_filler(upcoming.peek()[1]):
        next(upcoming)
    head = [(at, line) for at, (_, line) in enumerate(upcoming[: 2 * HEAD_LINES]) if not _is_filler(line)]
    if not head:
        return Layout(None, [], always_quoted=False)
    lines = [line for _, line in head]
    layouts = [_layout_of(lines[start : start + HEAD_LINES], columns) for start in range(len(lines))]
    for start, layout in enumerate(layouts[:_TITLE_LINES]):
        if layout is None or _is_above_rows(lines[start:], layouts[start:]):
            continue
        if not any(_is_broken_row(line, lines[start], layout) for line in lines[:start]):
            consume(upcoming, head[start][0])
            return layout
    raise InputError(
        f'{source}, line {upcoming.peek()[0]}: the columns of {lines[0][:60]!r} are not recognised. '
        f'Separate them by tabs or commas, under a header such as {columns.example}.'
    )


def mostly_pairs(lines: list[str]) -> bool:
    """Whether most of the lines that have a tab have only one."""
    tabs = [line.count('\t') for line in lines if '\t' in line]
    return 2 * tabs.count(1) > len(tabs)


def _is_filler(line: str) -> bool:
    return bool(REMARK.match(line)) or not line.strip(_SEPARATORS + ' "')


def _layout_of(lines: list[str], columns: Columns) -> Layout | None:
    """The layout, if the first of these lines can be a row: it must start with something that can be an id."""
    line = lines[0]
    separator = _separator(line, columns.spaced)
    first = first_cells(line, separator)
    # An empty cell at the end of the first row is a column only if another row fills it.
    widths = [len(first_cells(text, separator)) for text in lines]
    trailing = len(line) - len(line.rstrip(separator)) if separator else 0
    width = max(width for width in widths if width <= len(first) + trailing)
    if separator == '\t' and 2 in columns.unnamed and mostly_pairs(lines):
        width = 2
    if len(first) < 2 or ' ' in first[0] or width not in columns.unnamed:
        return None
    return Layout(separator, list(columns.unnamed[width]), line.startswith('"'))


def _is_above_rows(lines: list[str], layouts: list[Layout | None]) -> bool:
    """Whether a first line that could be a row is a title, such as "Queries, 2024" or "Judgments for TREC 8"."""
    own = layouts[0]
    below = next(((line, layout) for line, layout in zip(lines[1:], layouts[1:], strict=True) if layout), None)
    if own is None or below is None:
        return False
    line, (row, layout) = lines[0], below
    if '9' not in _id_shape(row) or _id_shape(line) == _id_shape(row):
        return False
    if _first_word(line).endswith(':'):
        return True
    if own.separator != layout.separator:
        return own.separator != '\t' and not line.startswith('"') and line.count('"') % 2 == 0
    if own.separator is None:
        return own.names != layout.names or (line.split()[1].isalpha() and not row.split()[1].isalpha())
    return False


def _is_broken_row(line: str, row: str, layout: Layout) -> bool:
    """Whether a line above the first row has its cells or an id like its own, and so must not pass for a title."""
    if layout.separator and len(cells := first_cells(line, layout.separator)) == len(layout.names):
        prose = f'{layout.separator} ' in line and f'{layout.separator} ' not in row[: len(_first_word(row)) + 4]
        if not prose and not cells[0].endswith(':'):
            return True
    shape = _id_shape(line)
    return shape == _id_shape(row) and ('9' in shape or _first_word(line).istitle() == _first_word(row).istitle())


def _id_shape(line: str) -> str:
    """The pattern of letters and digits in a line's first word: ``FT911-3`` gives ``a9-9``."""
    return re.sub(r'\d+', '9', re.sub(r'[^\W\d]+', 'a', _first_word(line)))


def _first_word(line: str) -> str:
    return re.split(rf'[\s{_SEPARATORS}"]', line.lstrip(' "'), maxsplit=1)[0]


def _separator(line: str, spaced: bool) -> str | None:
    """The separator of a table with no header. None stands for any white space."""
    # The id comes first and rarely holds a separator, while the text after it often does.
    mark = re.search('[,;|]', line)
    if not spaced:
        return mark[0] if mark and '\t' not in line else '\t'
    if mark and not re.search(r'\S\s', line[: mark.start()]):
        return mark[0]
    # TREC's four columns mix tabs and spaces. BEIR's three have tabs, and its docnos may hold spaces.
    cells = line.strip().split('\t')
    return '\t' if len(cells) == 3 and ' ' not in cells[0] and not re.match('Q?0 ', cells[1]) else None


def read_table(lines: Lines, columns: Columns, source: object, flaws: Flaws = STRICT) -> Records:
    """Yield each row's line number and its cells by column name."""
    upcoming = peekable(lines)
    header = find_header(upcoming, columns, source)
    separator, names, always_quoted = header or guess_layout(upcoming, columns, source)
    width = len(names)
    # Programs that write an id, a tab and a text leave the tabs in the text as they are.
    open_ended = (
        header is None
        and separator == '\t'
        and width == 2
        and mostly_pairs([line for _, line in upcoming[:HEAD_LINES]])
    )
    doubts: list[int] = []
    for number, line in upcoming:
        if separator is None:
            cells = line.split()
        elif '"' not in line:
            cells = line.split(separator)
        elif separator == '\t':
            cells = tabbed_cells(line, upcoming, width, always_quoted, partial(doubts.append, number))
        else:
            cells, taken = quoted_cells(line, upcoming, separator)
            if not cells:
                flaws(f'{source}, line {number}: a quote is left open. Write a quote inside a cell as "".')
                upcoming.prepend(*taken)
                continue
        cells = [cell.strip() for cell in cells]
        if not any(cells) or cells[:width] == names or (REMARK.match(line) and len(cells) != width):
            continue
        if open_ended and len(cells) > width:
            cells = [cells[0], ' '.join(filter(None, cells[1:]))]
        if len(cells) < width or any(cells[width:]):
            flaws(
                f'{source}, line {number}: there should be {width} cells ({", ".join(names)}), not {len(cells)}. '
                'Mend the line, and put quotes round any cell that holds a separator or a line break.'
            )
            continue
        yield number, {name: cell for name, cell in zip(names, cells, strict=False) if name}
    if doubts:
        warnings.warn(
            f'{source}, line {doubts[0]}: a quote opens here and closes on a later line. The lines between look like '
            'rows, and are read as rows. If they are one cell, save the file as CSV or JSON Lines.',
            KernelsWarning,
            stacklevel=2,
        )
