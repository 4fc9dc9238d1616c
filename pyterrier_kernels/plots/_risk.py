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
        (line,) = ax.plot(curve['R-Loss'], curve['gain %'], _STYLES[number % len(_STYLES)], ms=4, label=literal(name))
        end = curve.iloc[-1]
        label = f'α={curve.index[-1]:g}'
        ax.annotate(
            label, (end['R-Loss'], end['gain %']), (4, 4), textcoords='offset points', color=line.get_color(), size=8
        )
    ax.axhline(0, color='grey', linewidth=0.6)
    ax.margins(0.15, 0.1)
    ax.set(xlabel='R-Loss (relevant documents lost)', ylabel='Gain in MAP (%)')
    ax.legend(frameon=False)
    return ax


def plot_query_changes(changes: pd.Series, *, ax: Any = None) -> Any:
    """A bar for each query's change in average precision, from the most helped to the most hurt. Returns the axes."""
    ax = axes_or_new(ax, (6, 3))
    ordered = np.sort(changes.to_numpy(float))[::-1]
    for part, colour in ((np.maximum(ordered, 0), 'tab:blue'), (np.minimum(ordered, 0), 'tab:red')):
        ax.stairs(part, fill=True, color=colour)
    ax.axhline(0, color='grey', linewidth=0.6)
    ax.set(xlabel='Queries', ylabel='Change in AP', xlim=(0, len(ordered)))
    return ax
