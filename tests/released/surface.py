"""The public paths, signatures and flags of whichever release is imported.

To pin a release, run this file with that release first on the path, and save the output as api/<version>.txt.
"""

import contextlib
import importlib
import inspect
import io
import re
import runpy
import sys
from unittest import mock

PACKAGE = 'pyterrier_kernels'
MODULES = ['', '.base', '.datasets', '.errors', '.evaluation', '.lap', '.laplacian', '.perturbation', '.pipelines']
MODULES += ['.plots', '.plots.lap', '.plots.semafor', '.semafor']
DEEP_PATHS = ['.index.KernelIndex', '.index.bm25.BM25']
COMMANDS = ['compare', 'expand', 'index', 'search']

# These have no underscore, but were marked private or left out of the API reference.
NEVER_PUBLIC = {'best', 'each_estimation', 'examples', 'expansions', 'level_scorer', 'retrieve', 'topics_in'}


def resolve(path):
    """The object at a dotted path below the package."""
    names = [PACKAGE, *path.strip('.').split('.')]
    target = importlib.import_module(PACKAGE)
    for depth, name in enumerate(names[1:], 2):
        if inspect.ismodule(target) and not hasattr(target, name):
            importlib.import_module('.'.join(names[:depth]))
        target = getattr(target, name)
    return target


def is_ours(target):
    return getattr(target, '__module__', '').startswith(PACKAGE)


def parameters(target):
    """A callable's parameters, such as ``['index', '*', 'depth=']``, or None for anything else."""
    if not callable(target) or (inspect.isclass(target) and issubclass(target, Exception)):
        return None
    written = []
    for parameter in inspect.signature(target).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(name.startswith('*') for name in written):
            written.append('*')
        stars = {parameter.VAR_POSITIONAL: '*', parameter.VAR_KEYWORD: '**'}.get(parameter.kind, '')
        written.append(stars + parameter.name + ('' if parameter.default is parameter.empty else '='))
    return written


def flags(command):
    """The options of a subcommand, or None if there is no such command."""
    usage = io.StringIO()
    with (
        mock.patch.object(sys, 'argv', [PACKAGE, command, '--help']),
        contextlib.redirect_stdout(usage),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module(PACKAGE, run_name='__main__')
    return sorted(set(re.findall(r'(?<=\[)--?[\w-]+|--[a-z][\w-]+', usage.getvalue()))) or None


def public_paths():
    for suffix in MODULES:
        with contextlib.suppress(ImportError):
            module = importlib.import_module(PACKAGE + suffix)
            defined = [
                name for name, value in vars(module).items() if getattr(value, '__module__', '') == module.__name__
            ]
            yield from (f'{suffix}.{name}' for name in getattr(module, '__all__', defined) if name[0] != '_')
    for path in DEEP_PATHS:
        with contextlib.suppress(ImportError):
            resolve(path)
            yield path


def members(cls):
    own = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    return sorted(name for name in own - NEVER_PUBLIC if name[0] != '_')


def lines():
    described = set()
    for path in public_paths():
        target = resolve(path)
        paths = [path]
        if inspect.isclass(target) and target not in described:
            described.add(target)
            paths += [f'{path}.{name}' for name in members(target)]
        for member in paths:
            written = parameters(resolve(member))
            yield member if written is None else f'{member}({", ".join(written)})'
    for command in COMMANDS:
        if options := flags(command):
            yield f'$ {command} {" ".join(options)}'


if __name__ == '__main__':
    print(*lines(), sep='\n')
