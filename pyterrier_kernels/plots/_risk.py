"""Pictures of what a method gains and what it risks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels.plots._axes import axes_or_new, literal

_STYLES = ('-o', '--s', '-.^', ':D')


def plot_risk_reward(curves: Mapping[str, pd.DataFrame], *, ax: Any = None) -> Any:
    """Named results of ``evaluation.risk_reward_curve``. Higher and further left is better. Returns the axes."""
    ax = axes_or_new(ax, (6, 4))
    for number, (name, curve) in enumerate(curves.items()):
        style = _STYLES[number % len(_STYLES)]
        (line,) = ax.plot(curve['R-Loss'], curve['gain %'], style, markersize=4, label=literal(name))
        last_alpha = curve.index[-1]
        end = (curve['R-Loss'].iloc[-1], curve['gain %'].iloc[-1])
        ax.annotate(f'α={last_alpha:g}', end, (4, 4), textcoords='offset points', color=line.get_color(), size=8)
    ax.axhline(0, color='grey', linewidth=0.6)
    ax.margins(0.15, 0.1)
    ax.set(xlabel='R-Loss (relevant documents lost)', ylabel='Gain in MAP (%)')
    ax.legend(frameon=False)
    return ax


def plot_query_changes(changes: pd.Series, *, ax: Any = None) -> Any:
    """A bar for each query's change in average precision, from the most helped to the most hurt. Returns the axes."""
    ax = axes_or_new(ax, (6, 3))
    ordered = np.sort(changes.to_numpy(float))[::-1]
    ax.stairs(np.maximum(ordered, 0), fill=True, color='tab:blue')
    ax.stairs(np.minimum(ordered, 0), fill=True, color='tab:red')
    ax.axhline(0, color='grey', linewidth=0.6)
    ax.set(xlabel='Queries', ylabel='Change in AP', xlim=(0, len(ordered)))
    return ax
