"""A stop word is stopped however its accents are typed, and no other word is stopped with it."""

import pickle
import unicodedata

import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.index._analysis.languages import stop_list


def without_accents(word):
    return ''.join(letter for letter in unicodedata.normalize('NFD', word) if not unicodedata.combining(letter))


@pytest.mark.parametrize('language', ['el', 'fr', 'de', 'it', 'pt'])
def test_every_stop_word_without_its_accents_and_in_capitals(language):
    analyser = ptk.Analyser(language=language)
    words = [word for word in stop_list(language) if len(word) > 1]
    spellings = [spelling for word in words for spelling in (without_accents(word), without_accents(word).upper())]
    assert [spelling for spelling in spellings if analyser.words(spelling)] == []


@pytest.mark.parametrize(
    ('language', 'text'),
    [
        ('el', 'καὶ τὸν μία πού'),
        ('ru', 'ещё её всё что́'),
        ('fa', 'اين كه'),
        ('ar', 'انا إنها'),
        ('es', 'tambien habia cómo dónde'),
        ('fr', 'où là'),
    ],
)
def test_other_spellings(language, text):
    assert ptk.Analyser(language=language).words(text) == []


@pytest.mark.parametrize(
    ('language', 'text'),
    [
        ('fr', 'maïs sûr né'),
        ('de', 'schön'),
        ('en', 'thé'),
        ('es', 'seria té uña'),
        ('ca', 'mes'),
        ('sv', 'hår bada'),
        ('tr', 'su'),
        ('ru', 'мои'),
        ('vi', 'cua'),
    ],
)
def test_a_word_that_differs_from_a_stop_word_by_an_accent_is_kept(language, text):
    assert ptk.Analyser(language=language).words(text) == text.split()


def test_a_users_own_list():
    assert ptk.Analyser(language='el', stopwords=['γάτες', 'ΣΚΥΛΟΣ']).words('ΓΑΤΕΣ σκύλος ψάρι') == ['ψάρι']


def test_an_acronym_is_not_taken_for_an_unaccented_stop_word():
    assert ptk.Analyser(language='pt', stemmer=None).terms('nao A.T.E.') == ['ate']


@pytest.mark.parametrize(('version', 'matches'), [(1, 1), (2, 1), (3, 0)])
def test_an_index_and_a_pickle_keep_the_rule_that_they_were_made_with(make_index, version, matches):
    path = make_index(['il etait tard'], analyser=ptk.Analyser(language='fr', version=version)).path
    index = ptk.KernelIndex(path)
    assert len(index.bm25().search('etait')) == matches
    assert len(index.corpus().terms) == 1 + matches
    assert len(pickle.loads(pickle.dumps(index.corpus().analyser)).terms('etait')) == matches
