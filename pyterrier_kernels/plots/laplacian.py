"""A text's neighbourhood in the term graph."""

from typing import Any

import numpy as np

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.laplacian import TextMetric
from pyterrier_kernels.plots.axes import axes_or_new
from pyterrier_kernels.plots.labels import label_points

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
