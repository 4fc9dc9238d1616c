"""Pictures of the Language Pyramid: Figures 2 to 5 of its paper."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.lap import LanguagePyramid
from pyterrier_kernels.plots._axes import axes_or_new, literal, pyplot

_MOST_LABELLED_POSITIONS = 20
_MOST_DRAWN_POSITIONS = 2_000


def plot_pyramid(pyramid: LanguagePyramid, *, laplacian: bool = False, max_words: int = 20) -> Any:
    """A figure with an image of each level of a text, and of its bag of words (Figure 2). Each has its own grey scale.

    Args:
        pyramid: the text's pyramid.
        laplacian: whether to show the differences between levels: red where the finer has more, blue where less.
        max_words: how many of the heaviest words to show.
    """
    check_count('max_words', max_words)
    mass = sum(level.sum(axis=1) for level in pyramid.gaussian)
    rows = np.sort(np.argsort(-mass, kind='stable')[:max_words])
    scales, length = list(map(_scale_label, pyramid.scales)), pyramid.gaussian[0].shape[1]
    if length > _MOST_DRAWN_POSITIONS:
        raise InputError(f'{length:,} positions are too many to draw. Make the pyramid with length=200, say.')
    images = [level[rows].toarray() for level in (pyramid.laplacian if laplacian else pyramid.gaussian)]
    titles = [f'σ = {scale}' for scale in scales]
    if laplacian:
        titles[:-1] = [f'{title} less σ = {coarser}' for title, coarser in zip(titles, scales[1:], strict=False)]
    elif pyramid.scales[0] == 0:
        images.append(np.tile(images[0].mean(axis=1, keepdims=True), length))
        titles.append('bag of words')

    size = (0.8 + 1.8 * len(images), 1.3 + 0.17 * len(rows))
    figure, axes = pyplot().subplots(1, len(images), figsize=size, sharey=True, squeeze=False, layout='constrained')
    for ax, image, title in zip(axes[0], images, titles, strict=True):
        top = np.abs(image).max() or 1.0
        colours = {'cmap': 'RdBu_r', 'vmin': -top} if laplacian else {'cmap': 'gray', 'vmin': 0}
        ax.imshow(image, aspect='auto', interpolation='nearest', vmax=top, **colours)
        ax.set_title(title, fontsize=10)
        if length == len(pyramid.tokens) <= _MOST_LABELLED_POSITIONS:
            ax.set_xticks(range(length), map(literal, pyramid.tokens), rotation=90, fontsize=8)
        else:
            ax.set_xlabel('position')
    axes[0, 0].set_yticks(range(len(rows)), [literal(pyramid.words[row]) for row in rows], fontsize=8)
    return figure


def plot_level_weights(weights: Mapping[str, float] | pd.DataFrame, *, ax: Any = None) -> Any:
    """Bars of each level's share of the weight (Figures 3 and 5). Returns the axes.

    Args:
        weights: the ``weights_`` of a fitted ``LaP`` or ``LaPClassifier``, or a frame with a row of them for each
            repeat, whose standard deviations are drawn too.
        ax: the axes to draw on.
    """
    if weights is None or len(weights) == 0:
        raise InputError('There are no weights to draw. Call fit first, or pass LaP.level_weights().')
    repeats = weights if isinstance(weights, pd.DataFrame) else pd.DataFrame([weights])
    shares = repeats.div(repeats.sum(axis=1), axis=0)
    ax = axes_or_new(ax, (4.5, 2.8))
    ax.bar(range(shares.shape[1]), shares.mean(), yerr=shares.std() if len(shares) > 1 else None, capsize=3)
    ax.set_xticks(range(shares.shape[1]), map(_level_label, shares.columns))
    ax.set_ylabel('share of the weight')
    return ax


def plot_accuracy_by_scale(
    accuracies: Mapping[float, float], references: Mapping[str, float] | None = None, *, ax: Any = None
) -> Any:
    """The accuracy of each single scale, with a level line for each of ``references`` (Figure 4). Returns the axes."""
    scales = sorted(accuracies)
    ax = axes_or_new(ax, (4.5, 3.2))
    ax.plot(range(len(scales)), [accuracies[scale] for scale in scales], marker='o', label='one scale')
    for place, (name, accuracy) in enumerate((references or {}).items(), 1):
        ax.axhline(accuracy, color=f'C{place}', linestyle='--', label=literal(name))
    ax.set_xticks(range(len(scales)), map(_scale_label, scales))
    ax.set(xlabel='scale σ', ylabel='accuracy')
    ax.legend(fontsize=8)
    return ax


def _scale_label(scale: float) -> str:
    return '∞' if math.isinf(scale) else f'{scale:g}'


def _level_label(name: str) -> str:
    known = {'bow': 'BOW', 'first_stage': 'first\nstage', 'scale_inf': 'σ=∞'}
    return known.get(name) or literal(name).replace('scale_', 'σ=')
