"""Getting at matplotlib, which is optional."""

from types import ModuleType
from typing import Any

from pyterrier_kernels._utils.checks import require


def pyplot() -> ModuleType:
    """``matplotlib.pyplot``, or an error that names the extra."""
    return require('matplotlib.pyplot', extra='plots', purpose='Plotting')


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    """``ax``, or the axes of a new figure of ``size`` inches if it is ``None``."""
    if ax is None:
        _, ax = pyplot().subplots(figsize=size, layout='constrained')
    return ax


def literal(text: object) -> str:
    """A label that matplotlib will not read as mathematics."""
    return str(text).replace('$', r'\$')
