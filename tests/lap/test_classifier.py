import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics.pairwise import cosine_similarity, rbf_kernel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import normalize
from sklearn.svm import SVC

from experiments.support.corpora import read_questions
from pyterrier_kernels import Analyser
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._term_graph import association_graph
from pyterrier_kernels.lap import LaPClassifier, SemanticGraph
from pyterrier_kernels.lap._classifier import learn_weights, svm_objective
from pyterrier_kernels.lap._kernels import FORMS, TextCoder, kernel_matrix
from pyterrier_kernels.lap._levels import level_at
from tests.lap import dense
from tests.resources import data_path


@pytest.fixture(scope='module')
def questions():
    read = read_questions(data_path('labelled', 'trec-questions-train.label'))[:600]
    return [question.text for question in read], np.array([question.coarse for question in read])


@pytest.fixture(scope='module')
def point_kernels():
    """Labelled points, and kernels on a coordinate that tells much, one that tells less, and noise."""
    rng = np.random.default_rng(0)
    labels = np.arange(60) % 3
    coordinates = [signal * labels + rng.normal(size=60) for signal in (4, 2, 0)]
    return [rbf_kernel(values[:, None], gamma=0.2) for values in coordinates], labels


@pytest.mark.parametrize('scale', [0, 1.5, math.inf])
@pytest.mark.parametrize('form', FORMS)
def test_kernels_equal_those_of_dense_codes(random_index, random_texts, form, scale):
    corpus = random_index.corpus()
    smoother = dense.gaussian_kernel(association_graph(corpus), scale)
    codes = [dense.binary(corpus.encode(text), corpus.num_terms) for text in random_texts[1:]]
    codes = [dense.resize(code if scale < math.inf else code.mean(axis=1, keepdims=True), 8) for code in codes]
    flat = np.array([(smoother @ code @ dense.blur(8, scale)).ravel() for code in codes])
    expected = {
        'linear': cosine_similarity(flat),
        'rbf': rbf_kernel(normalize(flat), gamma=0.7),
        'js': 1 - cdist(flat, flat, 'jensenshannon') ** 2 / math.log(2),
    }[form]
    coder = TextCoder(random_texts, analyser=Analyser(), length=8, idf_power=0, graph='texts')
    rows = coder.features(coder.code(random_texts[1:]), level_at(scale))
    np.testing.assert_allclose(kernel_matrix(rows, rows, form, 0.7), expected, atol=1e-5)
    np.testing.assert_allclose(kernel_matrix(rows[:5], rows, form, 0.7), expected[:5], atol=1e-5)
    assert np.linalg.eigvalsh(expected).min() > -1e-9


@pytest.mark.parametrize('form', ['linear', 'rbf'])
def test_without_scales_it_is_scikit_learns_tf_idf_svm(questions, form):
    texts, labels = questions
    vectors = TfidfVectorizer(analyzer=Analyser(stopwords=None).terms).fit(texts[:300]).transform([*texts, ''])
    peer = OneVsRestClassifier(SVC(kernel=form, C=10, gamma=0.5)).fit(vectors[:300], labels[:300])
    ours = LaPClassifier(kernel=form, scales=(), idf_power=1, lead=0).fit(texts[:300], labels[:300])
    np.testing.assert_allclose(ours.decision_function([*texts, '']), peer.decision_function(vectors), atol=5e-3)


def test_bem_is_eq_10(point_kernels):
    kernels, labels = point_kernels
    margins = np.zeros(3)
    for level, kernel in enumerate(kernels):
        for text in range(60):
            distances = {other: math.sqrt(2 - 2 * kernel[text, other]) for other in range(60) if other != text}
            margins[level] += min(distance for other, distance in distances.items() if labels[other] != labels[text])
            margins[level] -= min(distance for other, distance in distances.items() if labels[other] == labels[text])
    expected = np.maximum(margins, 0) / np.linalg.norm(np.maximum(margins, 0))
    np.testing.assert_allclose(learn_weights('bem', kernels, labels, 1), expected, atol=1e-7)


def test_bem_weighs_levels_alike_when_no_margin_is_positive():
    kernels = [rbf_kernel(np.arange(6.0)[:, None], gamma=gamma) for gamma in (0.1, 1)]
    assert learn_weights('bem', kernels, np.arange(6) % 2, 1).tolist() == [0.5, 0.5]


def test_simple_mkl_closes_its_duality_gap_and_beats_a_grid(point_kernels):
    kernels, labels = point_kernels
    weights = learn_weights('simple', kernels, labels, 1)
    value, gradient = svm_objective(weights, kernels, labels, 1)
    assert weights.sum() == pytest.approx(1)
    assert gradient @ weights - gradient.min() < 0.02 * value
    grid = [np.array([a, b, 5 - a - b]) / 5 for a in range(6) for b in range(6 - a)]
    assert value <= 1.001 * min(svm_objective(point, kernels, labels, 1)[0] for point in grid)


def test_the_svm_objectives_gradient_is_its_slope(point_kernels):
    weights = np.array([0.5, 0.3, 0.2])
    steps = 0.01 * np.eye(3)
    values = np.array([[svm_objective(weights + sign * s, *point_kernels, 1)[0] for s in steps] for sign in (1, -1)])
    np.testing.assert_allclose((values[0] - values[1]) / 0.02, svm_objective(weights, *point_kernels, 1)[1], 0.03)


def test_the_pyramid_beats_tf_idf_on_questions(questions):
    pyramid = LaPClassifier()
    tf_idf = LaPClassifier(scales=(), idf_power=1, lead=0)
    assert cross_val_score(pyramid, *questions, cv=3).mean() > cross_val_score(tf_idf, *questions, cv=3).mean() + 0.03


def test_it_works_in_a_grid_search_and_after_pickling(questions):
    texts = pd.Series(questions[0][:150])
    labels = questions[1][:150] == 'HUM'
    grid = {'kernel': ['js', 'linear'], 'mkl': ['simple', 'equal']}
    best = GridSearchCV(LaPClassifier.paper(), grid, cv=2, scoring='roc_auc', error_score='raise').fit(texts, labels)
    copy = pickle.loads(pickle.dumps(best.best_estimator_))
    assert (copy.predict(texts) == labels).mean() > 0.95
    assert copy.predict([]).shape == (0,)
    assert np.isfinite(copy.decision_function(['', 'zzzz'])).all()


def test_a_graph_classifies_words_never_seen_in_training():
    graph = SemanticGraph(['cat', 'kitten', 'dog', 'puppy'], np.kron(np.eye(2), np.ones((2, 2))))
    classifier = LaPClassifier(graph=graph, mkl='equal').fit(['cat', 'dog'], [0, 1])
    assert classifier.predict(['kittens', 'puppy']).tolist() == [0, 1]


@pytest.mark.parametrize(
    ('parameters', 'texts', 'labels', 'message'),
    [
        ({}, 'ab', [0, 1], 'not a sequence'),
        ({}, pd.DataFrame({'text': ['a', 'b']}), [0, 1], 'one column'),
        ({}, ['a', None], [0, 1], 'Text 1'),
        ({}, ['a', 'b'], [0], 'one for each'),
        ({}, ['a', 'b'], [0, 0], 'two or more classes'),
        ({}, ['a', 'b'], [0.5, 0.7], 'two or more classes'),
        ({'graph': 'texts'}, ['', '!'], [0, 1], 'No training text'),
        ({}, ['a'] * 20_002, [0, 1] * 10_001, 'limit'),
        ({'length': 20_000, 'scales': (5_000,)}, ['a', 'b'], [0, 1], 'smaller length'),
        ({'kernel': 'poly'}, ['a', 'b'], [0, 1], 'kernel'),
    ],
)
def test_bad_input_is_refused(parameters, texts, labels, message):
    classifier = LaPClassifier(**parameters)
    with pytest.raises(InputError, match=message):
        classifier.fit(texts, labels)
    with pytest.raises(NotFittedError):
        classifier.predict(['a'])


def test_the_lead_weighs_early_words_more():
    coder = TextCoder(['a b c d'], analyser=Analyser(stopwords=None), length=4, idf_power=0, lead=2)
    coded = coder.code(['a b unseen d'])
    expected = (1 + 2 * np.exp(-np.arange(4))) * [1, 1, 0, 1]
    np.testing.assert_allclose(coded.bags.toarray(), [expected])
    np.testing.assert_allclose(coded.images.toarray(), np.diag(expected))
