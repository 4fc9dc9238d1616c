"""Terms in perturbation space."""

from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.plots.axes import axes_or_new, literal
from pyterrier_kernels.plots.labels import label_points


def plot_perturbation_map(features: pd.DataFrame, *, query_words: Any = (), ax: Any = None) -> Any:
    """The first two columns of ``PerturbationRM3.term_features``, as in the paper's Fig. 2. Returns the axes.

    The paper's axes are logarithmic. Features can be negative, so these are logarithmic on both sides of zero.
    """
    if features.shape[1] < 2:
        raise InputError('A map needs two variants of the query. Use a query of two or more words.')
    ax = axes_or_new(ax, (7, 5.5))
    points, own = features.iloc[:, :2].to_numpy(), features.index.isin(list(query_words))
    ax.scatter(*points.T, s=18, c=np.where(own, 'tab:red', 'tab:blue'))
    for set_scale, line in ((ax.set_xscale, ax.axvline), (ax.set_yscale, ax.axhline)):
        set_scale('symlog', linthresh=1)
        line(0, color='lightgrey', linewidth=0.6, zorder=0)
    ax.margins(0.15)
    ax.autoscale()
    ax.set(xlabel=literal(f'Response to: {features.columns[0]}'), ylabel=literal(f'Response to: {features.columns[1]}'))
    label_points(ax, points, list(features.index), list(own))
    return ax
