"""Sphinx's settings. ``make docs`` builds the site."""

import inspect
from typing import Any

import pyterrier as pt
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

from pyterrier_kernels import __version__

project = 'pyterrier-kernels'
author = copyright = 'The pyterrier-kernels maintainers'
release = __version__

extensions = ['myst_parser', 'sphinx.ext.autodoc', 'sphinx.ext.napoleon']
myst_heading_anchors = 3
autodoc_member_order = 'bysource'
autodoc_typehints = 'none'  # each argument is described, and the signatures stay short
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
add_module_names = False
napoleon_use_ivar = True
strip_signature_backslash = True  # or weights_ is shown as weights

html_theme = 'furo'
html_title = project
html_show_sourcelink = False
html_static_path = ['_static']
html_css_files = ['wide.css']


def constructor_signature(app: Sphinx, what: str, name: str, documented: Any, *_: Any) -> tuple[str, None] | None:
    """A transformer's own arguments and defaults, in place of the ``*args, **kwargs`` of ``pt.Transformer.__new__``."""
    if what != 'class' or not issubclass(documented, pt.Transformer):
        return None
    parameters = list(inspect.signature(documented.__init__).parameters.values())[1:]  # without self
    return stringify_signature(inspect.Signature(parameters), show_annotation=False), None


def output_in_its_own_paragraph(
    app: Sphinx, what: str, name: str, documented: Any, options: Any, lines: list[str]
) -> None:
    """Docstrings describe a stage's output on the line after its input."""
    for number in reversed(range(1, len(lines))):
        if lines[number].startswith('Output:') and lines[number - 1]:
            lines.insert(number, '')


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect('autodoc-process-signature', constructor_signature)
    app.connect('autodoc-process-docstring', output_in_its_own_paragraph)
