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
    joined = [tree for tree in forest.trees() if len(tree.terms) > 1]
    shown = sorted(joined, key=lambda tree: -tree.counts.sum())[:trees]
    layouts, height = [], 0.0
    for tree in shown:
        layouts.append(_layout(tree) + np.array([0, height]))
        height = layouts[-1][:, 1].max() + 1 + _TREE_GAP
    width = 1 + max((layout[:, 0].max() for layout in layouts), default=1)

    ax = axes_or_new(ax, (max(4.0, 1.35 * width), 0.5 + 0.29 * max(height, 2)))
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
    edges = sparse.csr_array((np.ones(size - 1), (np.arange(1, size), tree.parents[1:])), shape=(size, size))
    order, parents = csgraph.depth_first_order(edges, int(tree.counts.argmax()), directed=False)
    columns, rows = np.zeros(size), np.zeros(size)
    for node in order[1:]:
        columns[node] = columns[parents[node]] + 1
    leaves = order[~np.isin(order, parents)]
    rows[leaves] = np.arange(len(leaves))
    for node in order[np.isin(order, parents)][::-1]:
        children = rows[parents == node]
        rows[node] = (children.min() + children.max()) / 2
    return np.column_stack([columns, rows])


def _draw_tree(ax: Any, tree: 'Forest', layout: np.ndarray, colour: str) -> None:
    along = np.linspace(0, 1, 30)
    bend = np.clip(3 * along - 1, 0, 1)  # level under the words, and curved between them
    for node in range(1, len(tree.terms)):
        start, end = layout[tree.parents[node]], layout[node]
        line = start + (end - start) * np.column_stack([along, bend**2 * (3 - 2 * bend)])
        ax.plot(*line.T, color=colour, linewidth=0.6 + 3.5 * tree.strengths[node], zorder=1)
    box = {'boxstyle': 'round,pad=0.25', 'facecolor': 'white', 'edgecolor': colour}
    for term, count, place in zip(tree.terms, tree.counts, layout, strict=True):
        label = literal(term.word) + (f' ×{count}' if count > 1 else '')
        ax.text(*place, label, ha='center', va='center', fontsize=8.5, color='black', bbox=box)
