"""Importing a package's names when they are first used, so that nobody waits for what they do not use."""

import importlib
from collections.abc import Callable, Collection, Mapping
from typing import Any


def lazy_attributes(
    package: str, homes: Mapping[str, str], subpackages: Collection[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """``__getattr__`` and ``__dir__`` for a package. ``homes`` gives the module below it that defines each name."""

    def get_attribute(name: str) -> Any:
        if name in homes:
            return getattr(importlib.import_module(f'{package}.{homes[name]}'), name)
        if name in subpackages:
            return importlib.import_module(f'{package}.{name}')
        raise AttributeError(f'module {package!r} has no attribute {name!r}')

    def list_attributes() -> list[str]:
        return sorted({*vars(importlib.import_module(package)), *homes, *subpackages})

    return get_attribute, list_attributes
