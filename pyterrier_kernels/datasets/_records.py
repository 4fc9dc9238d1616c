"""JSON Lines, and the JSON arrays that people save in their place.

Recognising a file's format by its content, and reading it as records.
"""

import json
import re
from collections.abc import Callable
from itertools import chain, islice
from typing import Any

from more_itertools import peekable, rstrip, spy

from pyterrier_kernels._utils.flaws import STRICT, Flaws
from pyterrier_kernels._utils.textfiles import PathLike, read_lines, without_surrogates
from pyterrier_kernels.datasets._tables import Columns, Lines, Records, find, read_table

# Numbers stay as typed, so the id 1.10 is not 1.1. pandas and Python write a missing value as NaN.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)
_TEXT = {str}
_BETWEEN_OBJECTS = re.compile(r'[\s,\[\]]*')

FormatReader = Callable[[Lines, object, Flaws], Records]

_PREAMBLE = r'\s*$|(#|//) '
_JSON = r'\{\s*("|$|\})|\[\s*(\{|$|\])'


def read_json(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield each object's line number and those of its values that are text, numbers, null or lists of text."""
    upcoming = peekable(lines)
    start, first = upcoming.peek()
    # If the first of many lines is cut short, the next shows that each was meant to be an object.
    one_a_line = any(line.startswith('{') and line.rstrip().endswith('}') for _, line in upcoming[1:2])
    if first.lstrip().startswith('{') and (first.rstrip().endswith('}') or one_a_line):
        for number, line in upcoming:
            if '\\ud' not in line and '\\uD' not in line and (record := _plain_object(line)) is not None:
                yield number, record
            else:
                yield from _objects(line, number, source, flaws, flaws)
    else:
        # After a slip in an array, nothing shows where the next object starts.
        yield from _objects('\n'.join(line for _, line in upcoming), start, source, flaws, STRICT)


def _plain_object(line: str) -> dict[str, str] | None:
    """The usual line, of one object with only text in it, read without the checks that any other needs."""
    try:
        value, end = _DECODER.raw_decode(line)
    except (json.JSONDecodeError, RecursionError):
        return None
    return value if end == len(line) and type(value) is dict and set(map(type, value.values())) == _TEXT else None


def _objects(text: str, number: int, source: object, flaws: Flaws, bad_syntax: Flaws) -> Records:
    start, end, first = 0, 0, number
    while (at := _BETWEEN_OBJECTS.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        number += text.count('\n', start, at)
        start = at
        try:
            value, end = _DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            where = f'{source}, line {first + error.lineno - 1}, column {error.colno}'
            bad_syntax(f'{where}: this is not valid JSON ({error.msg}). Mend the line.')
            return
        except RecursionError:
            bad_syntax(f'{source}, line {number}: the JSON is nested too deeply. Flatten it.')
            return
        if isinstance(value, dict):
            yield number, {key: cell for key, item in value.items() if (cell := _as_text(item)) is not None}
        else:
            flaws(f'{source}, line {number}: this is not a JSON object. Write one object on each line.')


def _as_text(value: Any) -> str | None:
    if isinstance(value, str):
        return without_surrogates(value)
    if value is None:
        return ''
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return without_surrogates('\n\n'.join(value))
    return None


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
        if not re.match(_PREAMBLE, line):
            break
    else:
        return iter(())
    for pattern, read in {**formats, _JSON: read_json}.items():
        if re.match(pattern, line.lstrip()):
            return read(chain(head[-1:], lines), path, flaws)
    return read_table(chain(head, lines), columns, path, flaws)


def _unfenced(lines: Lines) -> Lines:
    """The lines without the fence that is round a block copied from Markdown."""
    head, lines = spy(lines)
    if head and re.fullmatch(r'```\w*\s*', head[0][1]):
        return rstrip(islice(lines, 1, None), lambda numbered: numbered[1].strip() in ('', '```'))
    return lines


def identifier(
    record: dict[str, str], names: tuple[str, ...], path: PathLike, number: int, flaws: Flaws, other_remedy: str = ''
) -> tuple[str, str]:
    """The name and value of the field, one of ``names``, that identifies a record. After a flaw the value is empty."""
    name = names[0] if names[0] in record else find(names, record)
    value = '' if name is None else record[name].strip()
    if name is None:
        flaws(
            f'{path}, line {number}: none of the fields ({", ".join(record)[:200]}) is a {names[0]}. '
            f'Call one of them {names[0]}{other_remedy}.'
        )
    elif not value:
        flaws(f'{path}, line {number}: {name} is empty. Fill it in, or remove the record.')
    return name or '', value
