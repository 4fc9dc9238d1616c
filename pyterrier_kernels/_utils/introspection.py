"""Looking into objects that the user has given us, without importing their packages or changing them."""

import contextlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

import pyterrier as pt


def is_a(stage: object, *paths: str) -> bool:
    """``isinstance`` for classes named in full, since importing their packages may fail or start Java."""
    for path in paths:
        module, _, name = path.rpartition('.')
        kind = getattr(sys.modules.get(module), name, None)
        if isinstance(kind, type) and isinstance(stage, kind):
            return True
    return False


def parts_of(stage: Any) -> list[pt.Transformer]:
    """The transformers that a stage holds. ``pt.inspect`` misses those that a function of ``pt.apply`` refers to."""
    held: list[Any] = []
    for value in vars(stage).values():
        if inspect.isfunction(value):
            with contextlib.suppress(ValueError):  # a variable that is not yet bound
                variables = inspect.getclosurevars(value)
                held += [*variables.nonlocals.values(), *variables.globals.values()]
        elif isinstance(value, list | tuple):
            held += value
        else:
            held.append(getattr(value, '__self__', value))  # a bound method stands for its object
    return [part for part in held if isinstance(part, pt.Transformer) and part is not stage]


def with_attributes(stage: Any, **changes: Any) -> Any:
    """A twin that leaves the user's stage as it is. PyTerrier's own copies lose a Terrier retriever's tokeniser."""
    twin = object.__new__(type(stage))
    vars(twin).update(vars(stage), **changes)
    return twin


def with_parts(stage: Any, replace: Callable[[pt.Transformer], pt.Transformer]) -> Any:
    """A twin with the transformers among its attributes replaced, or the stage itself if none of them changes."""

    def replaced(value: Any) -> Any:
        if isinstance(value, tuple):
            parts = tuple(map(replaced, value))
            return parts if any(new is not old for new, old in zip(parts, value, strict=True)) else value
        return replace(value) if isinstance(value, pt.Transformer) and value is not stage else value

    attributes = {name: replaced(value) for name, value in vars(stage).items()}
    changes = {name: value for name, value in attributes.items() if value is not vars(stage)[name]}
    return with_attributes(stage, **changes) if changes else stage


def is_from_ir_datasets(documents: object) -> bool:
    """Whether ``documents`` is a dataset's ``get_corpus_iter()``, which is a bare generator that names no source."""
    frame = getattr(getattr(documents, 'gen', documents), 'gi_frame', None)
    module = '' if frame is None else frame.f_globals.get('__name__', '')
    return module.startswith(('pyterrier.datasets', 'ir_datasets', 'pyterrier_kernels.datasets._provider'))
