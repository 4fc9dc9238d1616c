"""Drawing a semantic forest."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels.plots._axes import axes_or_new, literal

if TYPE_CHECKING:
    from pyterrier_kernels.semafor import Forest

_TREE_GAP = 0.4  # in rows


def plot_forest(forest: 'Forest', *, trees: int | None = 12, ax: Any = None) -> Any:
    """Draw a forest's largest trees from left to right, and return the axes.

    Each tree has its own colour and starts from its most used word. An edge's width shows its relatedness, and a word
    that is used more than once shows its count. Words that are related to no other are left out.

    Args:
        forest: from ``SemaFor.forest`` or ``semantic_forest``.
        trees: how many trees to draw at most, or ``None`` for all.
        ax: the axes to draw on; by default, a new figure that fits the trees.
    """
    check_count('trees', trees, optional=True)
    related = [tree for tree in forest.trees() if len(tree.terms) > 1]
    shown = sorted(related, key=lambda tree: -tree.counts.sum())[:trees]
    layouts = []
    height = 0.0
    for tree in shown:
        layout = _layout(tree)
        layout[:, 1] += height
        layouts.append(layout)
        height = layout[:, 1].max() + 1 + _TREE_GAP
    width = 1 + max((layout[:, 0].max() for layout in layouts), default=1)

    inches_wide = max(4.0, 1.35 * width)
    inches_high = 0.5 + 0.29 * max(height, 2)
    ax = axes_or_new(ax, (inches_wide, inches_high))
    for number, (tree, layout) in enumerate(zip(shown, layouts, strict=True)):
        _draw_tree(ax, tree, layout, f'C{number % 10}')
    if not shown:
        ax.text(0.5, 0.5, 'No two terms are related', ha='center', va='center', transform=ax.transAxes)
    ax.set(xlim=(-0.5, width - 0.5), ylim=(max(height, 1) - 0.7, -0.7))
    ax.set_axis_off()
    return ax


def _layout(tree: 'Forest') -> np.ndarray:
    """Each node's column and row: leaves take a row each, and any other node sits midway between its children."""
    size = len(tree.terms)
    links = (np.arange(1, size), tree.parents[1:])
    edges = sparse.csr_array((np.ones(size - 1), links), shape=(size, size))
    root = int(tree.counts.argmax())
    order, parents = csgraph.depth_first_order(edges, root, directed=False)

    columns = np.zeros(size)
    for node in order[1:]:
        columns[node] = columns[parents[node]] + 1

    rows = np.zeros(size)
    has_children = np.isin(order, parents)
    leaves = order[~has_children]
    rows[leaves] = np.arange(len(leaves))
    for node in reversed(order[has_children]):
        child_rows = rows[parents == node]
        rows[node] = (child_rows.min() + child_rows.max()) / 2
    return np.column_stack([columns, rows])


def _draw_tree(ax: Any, tree: 'Forest', layout: np.ndarray, colour: str) -> None:
    curve = _edge_curve()
    for node in range(1, len(tree.terms)):
        start = layout[tree.parents[node]]
        end = layout[node]
        line = start + (end - start) * curve
        ax.plot(*line.T, color=colour, linewidth=0.6 + 3.5 * tree.strengths[node], zorder=1)
    box = {'boxstyle': 'round,pad=0.25', 'facecolor': 'white', 'edgecolor': colour}
    for term, count, place in zip(tree.terms, tree.counts, layout, strict=True):
        label = literal(term.word)
        if count > 1:
            label += f' ×{count}'
        ax.text(*place, label, ha='center', va='center', fontsize=8.5, color='black', bbox=box)


def _edge_curve() -> np.ndarray:
    """Points from (0, 0) to (1, 1) that run level under the words, and curve between them."""
    across = np.linspace(0, 1, 30)
    middle = np.clip(3 * across - 1, 0, 1)
    smoothstep = middle**2 * (3 - 2 * middle)
    return np.column_stack([across, smoothstep])
