import pytest

from pyterrier_kernels import Analyser
from pyterrier_kernels.semafor._tagging import brill_tagger, extract_terms


@pytest.mark.parametrize(
    ('text', 'expected'),
    [
        ('The geese were running quickly.', ['goose/n', 'run/v', 'quickly/r']),
        ('They want to book a book.', ['want/v', 'book/v', 'book/n']),
        ('Interest rates and natural gas prices rose.', ['interest rate/n', 'natural gas/n', 'price/n', 'rise/v']),
        ('He likes ice. Cream is white.', ['like/v', 'ice/n', 'cream/n', 'white/a']),
        ('CRUDE OIL PRICES', ['crude oil/n', 'price/n']),
        ('The zorblat, 42 and $%!', ['zorblat/n']),
        ('', []),
    ],
)
def test_terms_are_tagged_lemmas_and_phrases(sr, text, expected):
    found = extract_terms(text, brill_tagger, sr.thesaurus, sr.knows, Analyser().stopwords - {'want', 'likes'})
    assert [f'{word}/{pos}' for word, pos in found] == expected


def test_a_phrase_may_come_from_another_dictionary_and_the_tags_from_another_tagger(sr):
    def all_nouns(text):
        return [(word, 'NN') for word in text.split()]

    found = extract_terms('run heat kernel', all_nouns, sr.thesaurus, lambda term: term.word == 'heat kernel', ())
    assert found == [('run', 'n'), ('heat kernel', 'n')]
