"""Maps of terms, on which each is a point with its word beside it."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.laplacian import TextMetric
from pyterrier_kernels.plots._axes import axes_or_new, literal

_EDGES_PER_TERM = 2

# The places that are tried for a label: at each distance in pixels, in each direction as a complex number.
_LABEL_DISTANCES = range(6, 200, 10)
_LABEL_DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)


def plot_neighbourhood(metric: TextMetric, text: str, *, k: int = 20, ax: Any = None) -> Any:
    """A text's terms, in bold, and the ``k`` nearest to it, with each one's strongest edges. Returns the axes.

    Terms are placed by multidimensional scaling of the metric's own distances.
    """
    own_words = metric.terms(text)
    words = own_words + metric.nearest(text, k)['term'].tolist()
    if len(words) < 3:
        raise InputError(f'The graph has too few terms near {text!r:.60} to draw. Try other words, or a larger k.')
    ax = axes_or_new(ax, (7.5, 6))
    points = _layout(metric.pairwise(words))
    _draw_edges(ax, points, metric.edges(words))
    is_own = np.arange(len(words)) < len(own_words)
    ax.scatter(*points.T, s=np.where(is_own, 70, 25), c=np.where(is_own, 'tab:red', 'tab:blue'))
    ax.margins(0.15)
    ax.set_axis_off()
    _label_points(ax, points, words, is_own)
    return ax


def _layout(distances: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata
    from sklearn.manifold import smacof

    # Most terms are nearly orthogonal, so ranks spread them better than the distances do.
    ranks = rankdata(distances).reshape(distances.shape)
    np.fill_diagonal(ranks, 0)
    points, _ = smacof(ranks, n_init=4, random_state=0)
    return points


def _draw_edges(ax: Any, points: np.ndarray, weights: np.ndarray) -> None:
    for term, row in enumerate(weights):
        count = min(_EDGES_PER_TERM, np.count_nonzero(row))
        for neighbour in np.argsort(-row)[:count]:
            width = 0.4 + 2.5 * np.sqrt(row[neighbour] / weights.max())
            ends = points[[term, neighbour]]
            ax.plot(*ends.T, color='#c9d3df', linewidth=width, zorder=0)


def plot_perturbation_map(features: pd.DataFrame, *, query_words: Any = (), ax: Any = None) -> Any:
    """The first two columns of ``PerturbationRM3.term_features``, as in the paper's Fig. 2. Returns the axes.

    The paper's axes are logarithmic. Features can be negative, so these are logarithmic on both sides of zero.
    """
    if features.shape[1] < 2:
        raise InputError('A map needs two variants of the query. Use a query of two or more words.')
    ax = axes_or_new(ax, (7, 5.5))
    points = features.iloc[:, :2].to_numpy()
    is_in_query = features.index.isin(list(query_words))
    ax.scatter(*points.T, s=18, c=np.where(is_in_query, 'tab:red', 'tab:blue'))
    ax.set_xscale('symlog', linthresh=1)
    ax.set_yscale('symlog', linthresh=1)
    ax.axvline(0, color='lightgrey', linewidth=0.6, zorder=0)
    ax.axhline(0, color='lightgrey', linewidth=0.6, zorder=0)
    ax.margins(0.15)
    ax.autoscale()
    ax.set_xlabel(literal(f'Response to: {features.columns[0]}'))
    ax.set_ylabel(literal(f'Response to: {features.columns[1]}'))
    _label_points(ax, points, list(features.index), is_in_query)
    return ax


def _label_points(ax: Any, points: np.ndarray, words: Sequence[str], bold: np.ndarray) -> None:
    """Put each word in the nearest free place, with a line to its point if that is far. Call it last."""
    ax.figure.canvas.draw()
    frame = ax.get_window_extent()
    point_pixels = ax.transData.transform(points)
    points_per_pixel = 72 / ax.figure.dpi
    label_boxes: list[Any] = []
    for point, word, is_bold in zip(points, words, bold, strict=True):
        style = {'size': 9, 'weight': 'bold' if is_bold else 'normal', 'ha': 'center', 'va': 'center'}
        trial_label = ax.annotate(literal(word), point, (0, 0), textcoords='offset pixels', **style)
        box = trial_label.get_window_extent()
        trial_label.remove()

        distance, offset = _free_place(box, frame, label_boxes, point_pixels)
        line = None
        if distance > _LABEL_DISTANCES[0]:
            line = {'arrowstyle': '-', 'color': 'grey', 'linewidth': 0.4}
        shift = tuple(points_per_pixel * offset)  # in points, it holds at any resolution
        ax.annotate(literal(word), point, shift, textcoords='offset points', arrowprops=line, **style)
        label_boxes.append(_moved(box, offset))


def _free_place(box: Any, frame: Any, label_boxes: list[Any], point_pixels: np.ndarray) -> tuple[int, np.ndarray]:
    """The least distance at which a box is within the frame and covers nothing, and its offset; else the last tried."""
    for distance, direction in itertools.product(_LABEL_DISTANCES, _LABEL_DIRECTIONS):
        across = direction.real * (distance + box.width / 2)
        up = direction.imag * (distance + box.height / 2)
        offset = np.array([across, up])
        place = _moved(box, offset)
        is_inside = frame.contains(place.x0, place.y0) and frame.contains(place.x1, place.y1)
        if is_inside and not place.count_overlaps(label_boxes) and not place.count_contains(point_pixels):
            break
    return distance, offset


def _moved(box: Any, offset: np.ndarray) -> Any:
    """The room that a label takes at an offset, with its margin."""
    return box.translated(*offset).padded(2)
