"""A user who filters on KernelsWarning hears of, or silences, every warning of the package."""

import ast
import importlib

from pyterrier_kernels.errors import KernelsWarning
from tests.resources import ROOT


def categories(source):
    """The line of each call that warns, and the name of the category that it gives."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ('warnings.warn', 'warn', 'warnings.warn_explicit'):
            arguments = [*node.args[1:2], *(keyword.value for keyword in node.keywords if keyword.arg == 'category')]
            yield node.lineno, ast.unparse(arguments[0]) if arguments else 'UserWarning'


def is_ours(category, file):
    if category == 'KernelsWarning':
        return True
    module = importlib.import_module('.'.join(file.relative_to(ROOT).with_suffix('').parts))
    return issubclass(getattr(module, category, Warning), KernelsWarning)


def test_the_scan_sees_each_way_to_give_a_category():
    source = 'warnings.warn(m, stacklevel=2)\nwarnings.warn(m, FutureWarning)\nwarn(m, category=KernelsWarning)'
    assert list(categories(source)) == [(1, 'UserWarning'), (2, 'FutureWarning'), (3, 'KernelsWarning')]


def test_every_warning_is_a_kernels_warning():
    files = (ROOT / 'pyterrier_kernels').rglob('*.py')
    calls = [(file, line, category) for file in files for line, category in categories(file.read_text('utf-8'))]
    assert len(calls) > 10
    assert [(file.name, line) for file, line, category in calls if not is_ours(category, file)] == []
