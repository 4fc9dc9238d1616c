import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics.pairwise import cosine_similarity

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.semafor import cluster_documents, document_distances, semantic_forest
from tests.resources import need_module
from tests.semafor import reference

TEXTS = [
    'The automobile hit a lorry.',
    'A physician treats the illness.',
    'Cars and trucks.',
    'Doctors cure sickness.',
]

pytestmark = pytest.mark.usefixtures('wordnet_installed')


def test_texts_that_share_no_word_cluster_by_meaning():
    assert cluster_documents(pd.Series(TEXTS), 2).tolist() == [0, 1, 0, 1]
    by_words = document_distances(TEXTS, relatedness=None)
    assert np.ptp(by_words[np.triu_indices(4, 1)]) < 1e-9


def test_distances_follow_their_definition():
    random = np.random.default_rng(0)
    words = [f'w{number}' for number in range(10)]
    table = reference.Table(
        {pair: random.random() for pair in itertools.combinations(words, 2) if random.random() < 0.3}
    )
    documents = [[str(word) for word in random.choice(words, 9)] for _ in range(6)]
    frequency = Counter(word for document in documents for word in set(document))
    uses, held = np.array([[sum(one.count(word) for one in documents), frequency[word]] for word in words]).T
    weights = np.log(7 / (held + 0.5)) ** 0.75 * (1 - (held + 0.25) ** -0.5) * (uses + 1) / (held + 1)

    def vector(document, concepts, related_weight=0.05):
        found = np.array([reference.mentions(word, document, table, frequency, related_weight) for word in words])
        return np.where(found > 1, 1 + np.log(found + 1e-300), found) * weights * np.isin(words, concepts)

    directed = np.array([[vector(a, a) @ vector(b, words) for b in documents] for a in documents])
    similar = (directed + directed.T) / 2 / np.sqrt(np.outer(directed.diagonal(), directed.diagonal()))
    expected = (1 - cosine_similarity(similar - similar.sum(axis=0) / 8)) / 2
    found = document_distances(map(' '.join, documents), relatedness=table, related_weight=0.05)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize('comparison', ['concepts', 'curvatures'])
def test_distances_are_finite_symmetric_and_zero_between_copies(comparison):
    distances = document_distances([*TEXTS, TEXTS[0], '', 'the of', '斯堡'], comparison=comparison)
    assert np.isfinite(distances).all()
    assert np.array_equal(distances, distances.T)
    assert not distances.diagonal().any()
    assert distances[0, 4] == pytest.approx(0, abs=1e-9)
    assert distances[0, 5] > 0.5


@pytest.mark.parametrize('comparison', ['concepts', 'curvatures'])
def test_the_smallest_sets(comparison):
    assert document_distances([], comparison=comparison).shape == (0, 0)
    assert cluster_documents([''], 1, comparison=comparison).tolist() == [0]


@pytest.mark.parametrize(
    ('call', 'cause'),
    [
        (lambda: document_distances('one text'), 'list or a column'),
        (lambda: document_distances(pd.DataFrame({'text': TEXTS})), 'list or a column'),
        (lambda: document_distances(['text', None]), 'Text 1 is NoneType'),
        (lambda: document_distances(itertools.repeat('text')), 'over 10,000'),
        (lambda: semantic_forest('word ' * 50_000, comparison='curvatures'), '250,000 characters'),
        (lambda: cluster_documents(TEXTS, 5), '4 texts cannot make 5'),
        (lambda: cluster_documents(TEXTS, 2, method='ward'), 'method'),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_drawing_shows_each_joined_word_once_and_as_text():
    need_module('matplotlib')
    from matplotlib.figure import Figure

    from pyterrier_kernels.plots.semafor import plot_forest
    from pyterrier_kernels.semafor import Forest

    table = reference.Table({('car', 'bus'): 0.5, ('car', r'$\van$'): 1, ('tea', 'milk'): 0.5})
    forest = Forest.of(reference.terms('bus', 'car', 'car', r'$\van$', 'tea', 'milk', 'alone'), table)
    ax = plot_forest(forest, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert sorted(text.get_text() for text in ax.texts) == [r'\$\van\$', 'bus', 'car ×2', 'milk', 'tea']
    assert len({text.get_position() for text in ax.texts}) == 5
    assert len(ax.lines) == 3
    assert len(plot_forest(forest, trees=1, ax=Figure().subplots()).lines) == 2
    assert plot_forest(semantic_forest(''), ax=Figure().subplots()).texts[0].get_text() == 'No two terms are related'
