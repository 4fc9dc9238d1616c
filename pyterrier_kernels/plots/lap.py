"""Pictures of the Language Pyramid: Figures 2 to 5 of its paper."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.lap import LanguagePyramid
from pyterrier_kernels.plots._axes import axes_or_new, literal, pyplot

_MAX_LABELLED_POSITIONS = 20
_MAX_DRAWN_POSITIONS = 2_000


def plot_pyramid(pyramid: LanguagePyramid, *, laplacian: bool = False, max_words: int = 20) -> Any:
    """A figure with an image of each level of a text, and of its bag of words (Figure 2). Each has its own grey scale.

    Args:
        pyramid: the text's pyramid.
        laplacian: whether to show the differences between levels: red where the finer has more, blue where less.
        max_words: how many of the heaviest words to show.
    """
    check_count('max_words', max_words)
    length = pyramid.gaussian[0].shape[1]
    if length > _MAX_DRAWN_POSITIONS:
        raise InputError(f'{length:,} positions are too many to draw. Make the pyramid with length=200, say.')
    word_mass = sum(level.sum(axis=1) for level in pyramid.gaussian)
    heaviest = np.argsort(-word_mass, kind='stable')[:max_words]
    rows = np.sort(heaviest)
    images, titles = _laplacian_images(pyramid, rows) if laplacian else _gaussian_images(pyramid, rows)

    size = (0.8 + 1.8 * len(images), 1.3 + 0.17 * len(rows))
    figure, axes = pyplot().subplots(1, len(images), figsize=size, sharey=True, squeeze=False, layout='constrained')
    for ax, image, title in zip(axes[0], images, titles, strict=True):
        limit = np.abs(image).max() or 1.0
        colours = {'cmap': 'RdBu_r', 'vmin': -limit} if laplacian else {'cmap': 'gray', 'vmin': 0}
        ax.imshow(image, aspect='auto', interpolation='nearest', vmax=limit, **colours)
        ax.set_title(title, fontsize=10)
        if length == len(pyramid.tokens) and length <= _MAX_LABELLED_POSITIONS:
            ax.set_xticks(range(length), map(literal, pyramid.tokens), rotation=90, fontsize=8)
        else:
            ax.set_xlabel('position')
    words = [literal(pyramid.words[row]) for row in rows]
    axes[0, 0].set_yticks(range(len(rows)), words, fontsize=8)
    return figure


def _gaussian_images(pyramid: LanguagePyramid, rows: np.ndarray) -> tuple[list[np.ndarray], list[str]]:
    """Some words' rows of each level and of the bag of words, and a title for each image."""
    images = [level[rows].toarray() for level in pyramid.gaussian]
    titles = [f'σ = {_scale_label(scale)}' for scale in pyramid.scales]
    if pyramid.scales[0] == 0:
        unsmoothed = images[0]
        bag_of_words = unsmoothed.mean(axis=1, keepdims=True)
        images.append(np.tile(bag_of_words, unsmoothed.shape[1]))
        titles.append('bag of words')
    return images, titles


def _laplacian_images(pyramid: LanguagePyramid, rows: np.ndarray) -> tuple[list[np.ndarray], list[str]]:
    """Some words' rows of each difference between levels and of the coarsest level, and a title for each image."""
    images = [level[rows].toarray() for level in pyramid.laplacian]
    scales = [_scale_label(scale) for scale in pyramid.scales]
    titles = [f'σ = {finer} less σ = {coarser}' for finer, coarser in itertools.pairwise(scales)]
    titles.append(f'σ = {scales[-1]}')
    return images, titles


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
    positions = range(len(shares.columns))
    deviations = shares.std() if len(shares) > 1 else None
    ax.bar(positions, shares.mean(), yerr=deviations, capsize=3)
    ax.set_xticks(positions, map(_level_label, shares.columns))
    ax.set_ylabel('share of the weight')
    return ax


def plot_accuracy_by_scale(
    accuracies: Mapping[float, float], references: Mapping[str, float] | None = None, *, ax: Any = None
) -> Any:
    """The accuracy of each single scale, with a level line for each of ``references`` (Figure 4). Returns the axes."""
    scales = sorted(accuracies)
    ax = axes_or_new(ax, (4.5, 3.2))
    positions = range(len(scales))
    ax.plot(positions, [accuracies[scale] for scale in scales], marker='o', label='one scale')
    for number, (name, accuracy) in enumerate((references or {}).items(), 1):
        ax.axhline(accuracy, color=f'C{number}', linestyle='--', label=literal(name))
    ax.set_xticks(positions, map(_scale_label, scales))
    ax.set(xlabel='scale σ', ylabel='accuracy')
    ax.legend(fontsize=8)
    return ax


def _scale_label(scale: float) -> str:
    return '∞' if math.isinf(scale) else f'{scale:g}'


def _level_label(name: str) -> str:
    special_labels = {'bow': 'BOW', 'first_stage': 'first\nstage', 'scale_inf': 'σ=∞'}
    if name in special_labels:
        return special_labels[name]
    return literal(name).replace('scale_', 'σ=')
