"""The iterated pyramid, against the paper's recipe carried out step by step on dense matrices."""

import math

import numpy as np
import pytest
from scipy import ndimage
from scipy.stats import entropy
from sklearn.metrics.pairwise import cosine_similarity

from pyterrier_kernels import Analyser
from pyterrier_kernels.index._term_graph import association_graph
from pyterrier_kernels.lap import LanguagePyramid, LaP, LaPClassifier
from pyterrier_kernels.lap._kernels import TextCoder, kernel_matrix
from pyterrier_kernels.lap._levels import pyramid_levels
from tests.lap import dense

SCALES = (0, 1, 2, 4)


def levels_step_by_step(corpus, text, length=None):
    """The text lies on a blank line, and each column is brought back to one at the end."""
    code = dense.binary(corpus.encode(text), corpus.num_terms)
    code = np.pad(code if length is None else dense.resize(code, length), [(0, 0), (10, 10)])
    graph = association_graph(corpus).toarray().astype(float)
    with np.errstate(all='ignore'):
        distances = graph.max(axis=1, keepdims=True) / graph
    np.fill_diagonal(distances, 0)
    levels = [code]
    for scale in SCALES[1:]:
        across = np.where(distances <= 2, np.exp(-(distances**2) / (2 * scale**2)), 0)
        along = ndimage.gaussian_filter1d(levels[-1], scale, radius=2, mode='constant')
        levels.append((across / across.sum(axis=1, keepdims=True)).T @ along)
    return [level[:, 10:-10] / level[:, 10:-10].sum(axis=0) for level in levels]


def test_each_level_is_the_one_before_smoothed_again(random_index, random_texts):
    corpus = random_index.corpus()
    text = random_texts[10]
    pyramid = LanguagePyramid(text, random_index, scales=(*SCALES, math.inf), iterated=True, vocabulary=corpus.words)
    for level, expected in zip(pyramid.gaussian[:-1], levels_step_by_step(corpus, text), strict=True):
        np.testing.assert_allclose(level.toarray(), expected / expected.sum(), atol=1e-12)
    direct = LanguagePyramid(text, random_index, vocabulary=corpus.words)
    np.testing.assert_array_equal(pyramid.gaussian[-1].toarray(), direct.gaussian[-1].toarray())


def test_the_reranker_orders_by_the_divergence_of_those_levels(random_index, random_texts, results):
    corpus = random_index.corpus()
    query = 'w1 w22 w3 w1'
    own, *others = (levels_step_by_step(corpus, text, 4) for text in [query, *random_texts[1:10]])
    lap = LaP.paper(random_index, matching='global', scales=SCALES, iterated=True, features=True)
    found = lap(results(query, 10)[1:]).set_index('docno')['features'][[f'd{n}' for n in range(2, 11)]]
    for place, scores in enumerate(np.stack(found).T[1:]):
        divergences = [entropy(own[place].ravel(), (one[place] + 1 / corpus.num_terms).ravel()) for one in others]
        assert np.corrcoef(scores, divergences)[0, 1] == pytest.approx(-1, abs=1e-9)


def test_the_text_kernels_are_of_those_levels(random_index, random_texts):
    codes = [levels_step_by_step(random_index.corpus(), text, 8)[-1].ravel() for text in random_texts[1:]]
    coder = TextCoder(random_texts, analyser=Analyser(), length=8, idf_power=0, graph='texts')
    rows = coder.features(coder.code(random_texts[1:]), pyramid_levels(SCALES, iterated=True)[-1])
    np.testing.assert_allclose(kernel_matrix(rows, rows, 'linear'), cosine_similarity(codes), atol=1e-5)


@pytest.mark.parametrize('graph', [None, 'texts'])
def test_a_share_of_the_vocabulary_is_as_if_the_other_words_were_never_written(graph):
    texts = ['cat yak dog. Emu cat', 'dog gnu cat', 'owl dog dog', 'fox. Cat', 'ant bee elk']
    without = ['cat dog. Cat', 'dog cat', 'dog dog', 'Cat', '']
    labels = [0, 1, 1, 0, 1]
    cut = LaPClassifier.paper(graph=graph, iterated=True, vocabulary_share=0.2).fit(texts, labels)
    whole = LaPClassifier.paper(graph=graph, iterated=True).fit(without, labels)
    np.testing.assert_allclose(cut.decision_function(texts), whole.decision_function(without), atol=1e-6)
    assert np.ptp(cut.decision_function(texts)) > 1
