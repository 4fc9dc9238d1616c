"""Importing optional dependencies."""

import importlib
from types import ModuleType

from pyterrier_kernels.errors import MissingExtraError


def install_command(extra: str) -> str:
    """The command that adds one of the package's extras."""
    return f"pip install 'pyterrier-kernels[{extra}]'"


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say which extra ``purpose`` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the {extra} extra ({error}). Run: {install_command(extra)}'
        ) from error
