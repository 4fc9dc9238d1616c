"""Recognising a file's format by its content, and reading it as records."""

import re
from collections.abc import Callable
from itertools import chain, dropwhile

from pyterrier_kernels.datasets.columns import find
from pyterrier_kernels.datasets.jsonlines import read_json
from pyterrier_kernels.datasets.tables import Columns, Lines, Records, read_table
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.textfiles import PathLike, read_lines

Reader = Callable[[Lines, object], Records]

_JSON = r'\{\s*("|$|\})|\[\s*(\{|$|\])'


def read_records(path: PathLike, columns: Columns, formats: dict[str, Reader], encoding: str | None) -> Records:
    """Yield each record's line number and fields.

    The file is read by the first of ``formats`` whose pattern matches its first line; else as JSON or as a table.
    """
    lines = dropwhile(lambda entry: not entry[1].strip(), enumerate(read_lines(path, encoding=encoding), 1))
    first = next(lines, None)
    if first is None:
        return iter(())
    for pattern, read in {**formats, _JSON: read_json}.items():
        if re.match(pattern, first[1].lstrip()):
            return read(chain([first], lines), path)
    return read_table(chain([first], lines), columns, path)


def identifier(record: dict[str, str], names: tuple[str, ...], path: PathLike, number: int) -> tuple[str, str]:
    """The name and value of the field, one of ``names``, that identifies a record."""
    name = names[0] if names[0] in record else find(names, record)
    if name is None:
        raise InputError(
            f'{path}, line {number}: none of the fields ({", ".join(record)[:200]}) is a {names[0]}. '
            f'Call one of them {names[0]}.'
        )
    if not (value := record[name].strip()):
        raise InputError(f'{path}, line {number}: {name} is empty. Fill it in, or remove the record.')
    return name, value
