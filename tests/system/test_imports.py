"""Imports run one way, the four methods never import each other, and a path says whether a module is public."""

import ast

from tests.resources import ROOT

PACKAGE = ROOT / 'pyterrier_kernels'
LAYERS = [
    {'errors'},
    {'_utils'},
    {'index', 'datasets'},
    {'base'},
    {'laplacian', 'perturbation', 'lap', 'semafor'},
    {'pipelines', 'plots'},
    {'evaluation'},
    {'__init__'},
    {'_cli'},
    {'__main__'},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
# The index hands out these two stages, which are built on the base as any other is.
STAGES_OF_THE_INDEX = {PACKAGE / 'index' / 'bm25.py', PACKAGE / 'index' / '_text_loader.py'}


def imports(node):
    """The import statements that run, which those for the type checker do not."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == 'TYPE_CHECKING'):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def imported_parts(file):
    for node in imports(ast.parse(file.read_text('utf-8'))):
        prefix = f'{node.module}.' if isinstance(node, ast.ImportFrom) else ''
        for alias in node.names:
            package, part, *_ = [*(prefix + alias.name).split('.'), '__init__']
            if package == 'pyterrier_kernels':
                yield part if part in LEVEL else '__init__'


def layer_of(file):
    return 'base' if file in STAGES_OF_THE_INDEX else file.relative_to(PACKAGE).parts[0].removesuffix('.py')


def test_every_import_is_from_a_lower_layer():
    edges = {(layer_of(file), part) for file in PACKAGE.rglob('*.py') for part in imported_parts(file)}
    assert ('perturbation', 'base') in edges
    assert [(user, used) for user, used in sorted(edges) if user != used and LEVEL[used] >= LEVEL[user]] == []


def test_only_the_public_modules_lack_an_underscore():
    paths = [file.relative_to(PACKAGE) for file in PACKAGE.rglob('*.py')]
    public = {path.as_posix() for path in paths if not any(part.startswith('_') for part in path.parts)}
    assert public == {'errors.py', 'index/bm25.py', 'plots/lap.py', 'plots/semafor.py'}
