"""Getting at matplotlib, which is optional.

Writing words beside points so that they do not cover one another.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from pyterrier_kernels._utils.checks import require

_DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)


def pyplot() -> ModuleType:
    """``matplotlib.pyplot``, or an error that names the extra."""
    return require('matplotlib.pyplot', extra='plots', purpose='Plotting')


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    """``ax``, or the axes of a new figure of ``size`` inches if it is ``None``."""
    return pyplot().subplots(figsize=size, layout='constrained')[1] if ax is None else ax


def literal(text: object) -> str:
    """A label that matplotlib will not read as mathematics."""
    return str(text).replace('$', r'\$')


def label_points(ax: Any, points: np.ndarray, words: Sequence[str], bold: Sequence[bool]) -> None:
    """Put each word in the nearest free place, with a line to its point if that is far. Call it last."""
    ax.figure.canvas.draw()
    frame = ax.get_window_extent()
    taken: list[Any] = []
    pixels = ax.transData.transform(points)
    for point, word, heavy in zip(points, words, bold, strict=True):
        style = {'size': 9, 'weight': 'bold' if heavy else 'normal', 'ha': 'center', 'va': 'center'}
        label = ax.annotate(literal(word), point, (0, 0), textcoords='offset pixels', **style)
        size = label.get_window_extent()
        for reach, way in ((reach, way) for reach in range(6, 200, 10) for way in _DIRECTIONS):
            offset = (way.real * (reach + size.width / 2), way.imag * (reach + size.height / 2))
            box = size.translated(*offset).padded(2)
            inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if inside and not box.count_overlaps(taken) and not box.count_contains(pixels):
                break
        label.remove()
        line = {'arrowstyle': '-', 'color': 'grey', 'linewidth': 0.4} if reach > 6 else None
        in_points = tuple(72 / ax.figure.dpi * value for value in offset)
        ax.annotate(literal(word), point, in_points, textcoords='offset points', arrowprops=line, **style)
        taken.append(box)
