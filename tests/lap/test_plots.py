import math

import numpy as np
import pandas as pd
import pytest

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.lap import LanguagePyramid
from pyterrier_kernels.plots._axes import pyplot
from pyterrier_kernels.plots.lap import plot_accuracy_by_scale, plot_level_weights, plot_pyramid
from tests.resources import need_module


@pytest.fixture(autouse=True)
def closed_figures():
    need_module('matplotlib')
    yield
    pyplot().close('all')


@pytest.mark.parametrize('laplacian', [False, True])
def test_the_images_are_the_levels_of_the_heaviest_words(laplacian):
    pyramid = LanguagePyramid('cats chase dogs, dogs chase mice', scales=(0, 1, math.inf))
    axes = plot_pyramid(pyramid, laplacian=laplacian, max_words=2).axes
    assert len(axes) == (3 if laplacian else 4)
    assert [label.get_text() for label in axes[0].get_yticklabels()] == ['chase', 'dogs']
    for ax, level in zip(axes, pyramid.laplacian if laplacian else pyramid.gaussian, strict=False):
        np.testing.assert_array_equal(ax.images[0].get_array(), level.toarray()[1:3])


def test_a_long_text_must_be_resized_first():
    with pytest.raises(InputError, match='length=200'):
        plot_pyramid(LanguagePyramid('word ' * 3000))
    assert plot_pyramid(LanguagePyramid('word ' * 3000, length=200)).axes[0].images[0].get_array().shape == (1, 200)


def test_bars_are_mean_shares_of_the_weight():
    ax = plot_level_weights(pd.DataFrame({'bow': [1, 2], 'scale_inf': [3, 2]}))
    assert [bar.get_height() for bar in ax.patches] == [0.375, 0.625]
    assert [label.get_text() for label in ax.get_xticklabels()] == ['BOW', 'σ=∞']
    with pytest.raises(InputError, match='fit first'):
        plot_level_weights(None)


def test_accuracies_are_drawn_in_order_of_scale_and_names_stay_text():
    ax = plot_accuracy_by_scale({math.inf: 0.5, 0: 0.6, 2: 0.7}, {r'$\nonsense$': 0.65})
    assert [list(line.get_ydata()) for line in ax.lines] == [[0.6, 0.7, 0.5], [0.65, 0.65]]
    ax.figure.canvas.draw()
