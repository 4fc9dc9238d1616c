"""A text's neighbourhood in the term graph.

Terms in perturbation space.
"""

from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.laplacian import TextMetric
from pyterrier_kernels.plots._axes import axes_or_new, label_points, literal

_EDGES_OF_A_TERM = 2


def plot_neighbourhood(metric: TextMetric, text: str, *, k: int = 20, ax: Any = None) -> Any:
    """A text's terms, in bold, and the ``k`` nearest to it, with each one's strongest edges. Returns the axes.

    Terms are placed by multidimensional scaling of the metric's own distances.
    """
    own = metric.terms(text)
    words = own + metric.nearest(text, k)['term'].tolist()
    if len(words) < 3:
        raise InputError(f'The graph has too few terms near {text!r:.60} to draw. Try other words, or a larger k.')
    ax = axes_or_new(ax, (7.5, 6))
    points, weights = _layout(metric.pairwise(words)), metric.edges(words)
    for one, row in enumerate(weights):
        for other in np.argsort(-row)[: min(_EDGES_OF_A_TERM, np.count_nonzero(row))]:
            width = 0.4 + 2.5 * np.sqrt(row[other] / weights.max())
            ax.plot(*points[[one, other]].T, color='#c9d3df', linewidth=width, zorder=0)
    is_own = np.arange(len(words)) < len(own)
    ax.scatter(*points.T, s=np.where(is_own, 70, 25), c=np.where(is_own, 'tab:red', 'tab:blue'))
    ax.margins(0.15)
    ax.set_axis_off()
    label_points(ax, points, words, list(is_own))
    return ax


def _layout(distances: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata
    from sklearn.manifold import smacof

    # Most terms are nearly orthogonal, so ranks spread them better than the distances do.
    ranks = rankdata(distances).reshape(distances.shape) * (1 - np.eye(len(distances)))
    return smacof(ranks, n_init=4, random_state=0)[0]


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
