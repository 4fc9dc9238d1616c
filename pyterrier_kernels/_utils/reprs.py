"""Showing a user's function or model in a line that is the same in every run."""

import functools
import sys
from typing import Any

import pyterrier as pt


def short_repr(value: Any) -> str:
    """The name of a function or a loaded model, whose own reprs hold an address or every layer; else the repr.

    >>> short_repr(lambda query, texts: [])
    '<lambda>'
    """
    if isinstance(value, pt.Transformer) or not callable(value):
        return repr(value)
    if isinstance(value, functools.partial):
        return f'partial({short_repr(value.func)})'
    torch = sys.modules.get('torch')
    if torch is not None and isinstance(value, torch.nn.Module):
        return _model_repr(value)
    if hasattr(value, '__name__'):
        return str(value.__name__)
    if type(value).__repr__ is object.__repr__:
        return type(value).__name__
    return repr(value)


def _model_repr(model: Any) -> str:
    """The model's class, and the name or folder that its weights came from."""
    sources = (module.name_or_path for module in model.modules() if getattr(module, 'name_or_path', None))
    source = next(sources, None)
    if source is None:
        return type(model).__name__
    return f'{type(model).__name__}({source!r})'
