import math

import numpy as np
import pytest
from scipy import linalg, ndimage

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._term_graph import association_graph
from pyterrier_kernels.lap import LanguagePyramid
from pyterrier_kernels.lap._smoothing import binary_code, interpolation, smooth_text
from tests.lap import dense


@pytest.mark.parametrize('length', [None, 5, 70])
def test_levels_equal_the_dense_equations(random_index, random_texts, length):
    corpus = random_index.corpus()
    text = random_texts[10]
    pyramid = LanguagePyramid(text, random_index, length=length)
    code = dense.binary(corpus.encode(text), corpus.num_terms)
    code = code if length is None else dense.resize(code, length)
    for scale, level in zip(pyramid.scales, pyramid.gaussian, strict=True):
        expected = dense.gaussian_kernel(association_graph(corpus), scale) @ code @ dense.blur(code.shape[1], scale)
        np.testing.assert_allclose(level.toarray(), expected[corpus.term_ids(pyramid.words)] / code.shape[1])
        assert level.sum() == pytest.approx(1)


def test_the_laplacian_pyramid_rebuilds_every_level(random_index, random_texts):
    pyramid = LanguagePyramid(random_texts[10], random_index)
    for place, level in enumerate(pyramid.gaussian):
        np.testing.assert_allclose(sum(pyramid.laplacian[place:]).toarray(), level.toarray(), atol=1e-15)


def test_the_coarsest_spatial_level_is_the_bag_of_words():
    pyramid = LanguagePyramid('cats chase the cat', scales=(math.inf,), vocabulary=['dog', 'cat', 'chasing'])
    assert (pyramid.words, pyramid.tokens) == (['dog', 'cat', 'chasing'], ['cats', 'chase', 'cat'])
    np.testing.assert_allclose(pyramid.gaussian[0].toarray() * 9, [[0] * 3, [2] * 3, [1] * 3])


def test_smoothing_is_scipys_filter_away_from_the_ends():
    code = binary_code(np.random.default_rng(0).integers(0, 5, 40), 5)
    expected = ndimage.gaussian_filter1d(code.toarray(), 2, axis=0, truncate=3)
    np.testing.assert_allclose(smooth_text(code, 2).toarray()[6:-6], expected[6:-6])


def test_stretching_is_scipys_zoom():
    signal = np.random.default_rng(0).random(7)
    expected = ndimage.zoom(signal, 23 / 7, order=1, grid_mode=True, mode='nearest')
    np.testing.assert_allclose(interpolation(np.array([7]), np.array([23])) @ signal, expected)


@pytest.mark.parametrize('seed', range(10))
def test_resizing_keeps_texts_apart_and_loses_no_word(seed):
    lengths, new_lengths = np.random.default_rng(seed).integers([[0], [1]], 12, (2, 30))
    matrix = interpolation(lengths, new_lengths).toarray()
    blocks = [dense.resize(np.eye(old), new).T for old, new in zip(lengths, new_lengths, strict=True)]
    np.testing.assert_allclose(matrix, linalg.block_diag(*blocks), atol=1e-12)
    assert (matrix.sum(axis=0) > 0).all()


def test_a_text_of_stop_words_is_refused():
    with pytest.raises(InputError, match='No word'):
        LanguagePyramid('of the')
