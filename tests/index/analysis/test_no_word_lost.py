"""A word that a reader can see in a document finds that document, unless it is a function word."""

import random
import unicodedata

import pytest

from pyterrier_kernels import Analyser, recommended
from pyterrier_kernels.index._analysis.characters import fold
from pyterrier_kernels.index._analysis.languages import language_codes, stop_list
from pyterrier_kernels.index._tokens import tokenise
from tests.index.analysis.samples import SAMPLES, translated_messages

INVISIBLE = '\u00ad\u200b\u200d\u200e\u2060\ufeff\ufe0f'


def visible_words(text):
    """Cut by Unicode's categories, and so apart from the tokeniser's patterns."""
    chunks = (chunk.strip('.,;:!?¿"()«»।۔։؟،') for chunk in text.split())
    return [chunk for chunk in chunks if chunk and all(unicodedata.category(one)[0] in 'LMN' for one in chunk)]


@pytest.mark.parametrize('language', language_codes())
def test_every_word_of_a_language_finds_its_document(make_index, language):
    noun, sample = SAMPLES[language]
    messages = translated_messages(language)[:300]
    texts = [sample, *(' '.join(messages[at : at + 10]) for at in range(0, len(messages), 10))]
    index, draw = make_index(texts, language=language), random.Random(0)
    corpus = index.corpus()
    assert 'd1' in index.bm25().search(noun)['docno'].tolist()
    assert len(corpus.stream.documents(0, 1).sentence_ends) >= 2
    stopwords = {fold(word, language) for word in corpus.analyser.stopwords}
    for docid, text in enumerate(texts):
        held = set(corpus.stream.documents(docid, docid + 1).tokens.tolist())
        for word in visible_words(text):
            if fold(corpus.analyser.normalise(word), language) in stopwords:
                continue
            at = draw.randrange(len(word))
            for typed in (word, unicodedata.normalize('NFD', word), word[:at] + draw.choice(INVISIBLE) + word[at:]):
                ids = set(corpus.term_ids(corpus.analyser.terms(typed)).tolist())
                assert ids, typed
                assert ids <= held, typed


@pytest.mark.parametrize('language', ['en', 'fr', 'es', 'pt', 'it', 'de', 'nl', 'ca', 'el', 'ga', 'gl', 'af'])
def test_accents_need_not_be_typed(language):
    analyser = Analyser(language=language, stopwords=None)
    words = visible_words(' '.join([SAMPLES[language][1], *translated_messages(language)]).replace('ñ', 'n'))
    bare = [''.join(one for one in unicodedata.normalize('NFD', word) if one.isalnum()) for word in words]
    assert words != bare
    assert list(map(analyser.terms, words)) == list(map(analyser.terms, bare))


@pytest.mark.parametrize(
    ('language', 'written', 'typed'),
    [
        (None, 'Teflon™ Kleenex® Zoom℠', 'teflon kleenex zoom'),
        (None, 'Łódź Ørsted Encyclopædia İzmir Hawaiʻi', 'lodz orsted encyclopaedia izmir hawaii'),
        (None, 'Einstein¹² ³Department H₂O km² 10⁶ 2½ №5', 'einstein 12 3 department h2o km2 10 6 2 1 2 5'),
        (None, 'U.S.A. N.A.T.O', 'usa nato'),
        (None, "John’s dog, e.g. Rex, doesn't bark", 'john dog rex bark'),
        ('de', 'Straße Müller', 'STRASSE mueller'),
        ('fr', 'l’œuvre d’Émile', 'oeuvre emile'),
        ('pt', 'informações', 'informacao'),
        ('ca', 'col·lecció', 'colleccio'),
        ('sv', 'idé', 'ide'),
        ('ro', 'ştiinţă', 'știință'),
        ('ru', 'ёлка за́мок', 'елка замок'),
        ('el', 'ΟΔΟΣ', 'οδός'),
        ('ar', 'أَحْمَد كتـــاب ٢٠٢٠', 'احمد كتاب 2020'),
        ('fa', 'كتاب علي ۱۴', 'کتاب علی 14'),
        ('he', 'שָׁלוֹם', 'שלום'),
        ('hi', 'ज़मीन चाँद', 'जमीन चांद'),
    ],
)
def test_two_spellings_of_a_word_are_one_term(language, written, typed):
    analyser = Analyser(language=language)
    assert analyser.terms(written) == analyser.terms(typed) != []


@pytest.mark.parametrize(
    ('language', 'words'),
    [
        ('es', 'peña pena'),
        ('sv', 'kål kal'),
        ('fi', 'säde sade'),
        ('da', 'søn son'),
        ('pl', 'łaska laska'),
        ('cs', 'řada rada'),
        ('tr', 'kır kir'),
        ('vi', 'má mã'),
        ('ru', 'йод иод'),
        ('ja', 'ガス カス'),
        ('en', 'C++ C# C'),
    ],
)
def test_another_letter_makes_another_term(language, words):
    assert len(set(Analyser(language=language).terms(words))) == len(words.split())


def test_a_persian_half_space_may_be_typed_in_any_way():
    analyser = Analyser(language='fa')
    for typed in ('دانش آموز', 'دانشآموز', 'دانش\u200cآموز'):
        assert set(analyser.terms(typed)) <= set(analyser.terms('دانش\u200cآموز'))


@pytest.mark.parametrize(
    ('language', 'template', 'labels'),
    [
        (None, 'a study of vitamin {} in a diet', ['a', 'c', 'd']),
        (None, 'I wrote a plan {} for a day', ['A', 'B']),
        (None, 'I read about World War {} and a treaty', ['I', 'II']),
        (None, 'a course on {} for a class', ['C', 'C++', 'C#', 'R', 'Go', 'IT']),
        (None, 'it tells us of the {} economy', ['U.S.', 'UK']),
        (None, 'a room for {} people', ['two', 'three', '4']),
        (None, 'the digest is {}', ['a1' * 64, 'b2' * 64]),
        ('fr', "c'est l'effet d'une vitamine {}", ['A', 'C', 'D']),
        ('pt', 'a falta de vitamina {} e a dieta', ['a', 'E', 'D']),
        ('ru', 'а в еде с ним витамин {} и соль', ['А', 'В', 'С']),
        ('ko', '{}형 당뇨병', ['1', '2']),
    ],
)
def test_a_letter_or_a_sign_tells_documents_apart(make_index, language, template, labels):
    texts = [template.format(label) for label in labels]
    index = make_index([*texts, *['filler'] * 10], language=language)
    for number, (text, label) in enumerate(zip(texts, labels, strict=True), 1):
        assert index.bm25().search(label)['docno'].tolist() == [f'd{number}']
        for system in (index.bm25(), recommended(index)):
            found = system.search(text)
            assert found['docno'][0] == f'd{number}'
            assert found['score'][0] > found['score'][1]


@pytest.mark.parametrize('text', ['A cat and a dog', 'How To Train A Dog', 'Dogs. A cat, I think', "I'm a cat's owner"])
def test_an_article_or_a_pronoun_is_not_taken_for_a_letter(text):
    assert min(map(len, Analyser().terms(text))) > 1


@pytest.mark.parametrize('language', language_codes())
def test_a_stop_list_is_short_and_has_only_words(language):
    words = stop_list(language)
    assert len(words) < 320
    assert all(visible_words(word) == [word] and not word.isdigit() for word in words)


@pytest.mark.parametrize('language', [None, 'fr', 'ru', 'fa', 'zh'])
def test_a_text_has_the_same_terms_as_a_document_and_as_a_query(language):
    draw, analyser = random.Random(1), Analyser(language=language)
    bits = [*"aAIвВ    ..,'’-+#\n²™·\u200c\u00ad\x7f猫", 'vitamin ', 'US', "n't", 'do', 's', 'l', 'cats', 'کتاب', 'é']
    texts = [''.join(draw.choices(bits, k=draw.randrange(12))) for _ in range(3000)]
    stream, terms, _ = tokenise(analyser, [[text] for text in texts])
    for text, start, stop in zip(texts, stream.offsets, stream.offsets[1:], strict=False):
        assert [terms[token] for token in stream.tokens[start:stop]] == analyser.terms(text), text
