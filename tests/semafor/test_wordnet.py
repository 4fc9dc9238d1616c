import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.stats import spearmanr

from experiments.support.corpora import read_word_pairs
from pyterrier_kernels.datasets._wordnet import DOMAIN_LINKS
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.semafor import Term, WordNetRelatedness, word_relatedness
from pyterrier_kernels.semafor._paths import best_paths, strongest_first
from tests.resources import data_path
from tests.semafor import reference


def value(measure, first, second):
    return word_relatedness(measure, [(first, second)])[0]


@pytest.mark.parametrize(('seed', 'floor'), [(0, 1e-300), (1, 1e-300), (2, 0.05), (3, 0.2)])
def test_best_paths_are_dijkstras_on_negative_logarithms(seed, floor):
    random = np.random.default_rng(seed)
    graph = reference.random_graph(random, 40, 0.08)
    staying = random.random(40)
    left, right = (random.random((6, 40)) * (random.random((6, 40)) < 0.1) for _ in range(2))
    worth = np.exp(-csgraph.dijkstra(sparse.csr_matrix((-np.log(graph.data), graph.indices, graph.indptr))))
    np.fill_diagonal(worth, staying)
    expected = np.einsum('ia,ab,jb->ijab', left, worth, right).max(axis=(2, 3))
    found = best_paths(strongest_first(graph), staying, sparse.csr_array(left), sparse.csr_array(right.T), floor)
    assert expected.max() > floor
    assert found.toarray() == pytest.approx(expected * (expected >= floor))


@pytest.mark.parametrize('name', ['EN-RG-65.txt', 'EN-MC-30.txt'])
def test_sr_agrees_with_people(sr, name):
    pairs = read_word_pairs(data_path('relatedness', name))
    values = word_relatedness(sr, [pair[:2] for pair in pairs])
    assert spearmanr(values, [pair.rating for pair in pairs]).statistic >= 0.83


def test_sr_by_hand(sr):
    # entity > physical entity > object > whole > artifact > instrumentality > container > wheeled vehicle >
    # self-propelled vehicle > motor vehicle > car, so a car and a truck are 11 deep, under one parent.
    deepest = sr.thesaurus.depths.max()
    measure = WordNetRelatedness(senses=1, weights={'hypernym': 0.5})
    link = 0.5 * (2 * 10 * 11 / 21) / deepest
    others = [Term(word, 'n') for word in ('automobile', 'motor vehicle', 'truck')]
    assert measure.between([Term('car', 'n')], others).toarray()[0] == pytest.approx([11 / deepest, link, link**2])


def test_sr_is_symmetric_and_lacks_made_up_words(sr):
    words = reference.terms('bank', 'rivers', 'quickly', 'money', 'ran')
    matrix = sr.between(words, words).toarray()
    assert matrix == pytest.approx(matrix.T)
    assert np.isnan(value(sr, 'car', 'zorblat'))


def test_the_first_sense_and_the_part_of_speech_count(sr):
    first = WordNetRelatedness(senses=1)
    assert value(first, 'car', 'railcar') < 0.1 < value(sr, 'car', 'railcar')
    as_verb, as_noun = sr.between([Term('book', 'v'), Term('book', 'n')], [Term('reserve', 'v')]).toarray()[:, 0]
    assert as_verb > 10 * as_noun


def test_hidden_links_are_not_followed(sr):
    assert value(WordNetRelatedness(weights={'topic': 1}), 'law', 'subpoena') > 0.1
    assert value(WordNetRelatedness(weights={'topic': 1}, hidden_links=DOMAIN_LINKS), 'law', 'subpoena') == 0
    assert value(WordNetRelatedness(hidden_links=[';c']), 'law', 'subpoena') < value(sr, 'law', 'subpoena')


def test_the_default_reranker_follows_no_domain_link(sr):
    words = reference.terms('law', 'subpoena', 'france', 'french', 'slang', 'baseball', 'inning', 'legal', 'court')
    seen, hidden = (WordNetRelatedness.for_retrieval(hidden_links=links) for links in ((), DOMAIN_LINKS))
    assert not {'topic', 'region', 'usage'} & set(seen.weights)
    assert (seen.between(words, words) != hidden.between(words, words)).nnz == 0


def test_every_setting_changes_the_fingerprint_and_survives_pickling(sr):
    settings = [{}, {'senses': 2}, {'sense_decay': 0.5}, {'weights': {'part': 1}}, {'use_depth': False}]
    measures = [WordNetRelatedness(**one) for one in [*settings, {'floor': 0.1}, {'hidden_links': (';c',)}]]
    assert len({measure.fingerprint for measure in measures}) == len({repr(measure) for measure in measures}) == 7
    assert [pickle.loads(pickle.dumps(one)).fingerprint for one in measures] == [one.fingerprint for one in measures]


@pytest.mark.parametrize(
    'setting',
    [
        {'senses': 0},
        {'floor': 0},
        {'weights': {'hyper': 1}},
        {'weights': {'part': 2}},
        {'hidden_links': ';c'},
        {'hidden_links': ['topic']},
    ],
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError):
        WordNetRelatedness(**setting)
