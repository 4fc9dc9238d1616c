import pyterrier as pt
import pytest

from pyterrier_kernels import Analyser
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index.tokens import tokenise


def test_porter_is_terriers_on_a_real_vocabulary(cacm):
    analyser = Analyser(stopwords=None)
    words = sorted({word for doc in cacm.index.get_corpus_iter() for word in analyser.words(doc['text'])})
    assert {'technology', 'possibly', 'as'} <= set(words)
    assert analyser.stem(words) == [pt.terrier.TerrierStemmer.porter.stem(word) for word in words]


@pytest.mark.parametrize(
    ('text', 'words'),
    [
        ('Órgãos e ÓRGÃOS', ['órgãos', 'e', 'órgãos']),
        ('cafe\u0301 ﬁne Ｗｉｄｅ', ['café', 'fine', 'wide']),
        ('हिन्दी भाषा', ['हिन्दी', 'भाषा']),
        ('αvβ8, 斯堡 snake_case', ['αvβ8', '斯堡', 'snake', 'case']),
        ('lone \udc80 surrogate\0nul ' + 'x' * 65, ['lone', 'surrogate', 'nul']),
    ],
)
def test_unicode_words(text, words):
    assert Analyser(stemmer=None, stopwords=None).words(text) == words


def test_an_unstemmed_word_stems_back(cacm):
    corpus = cacm.index.corpus()
    analyser = corpus.analyser
    lost_twice = [term for term in corpus.terms if analyser.stem([term]) != [term]]
    recovered = [term for term in lost_twice if analyser.stem([analyser.unstem(term)]) == [term]]
    assert len(lost_twice) > 100
    assert len(recovered) > 0.98 * len(lost_twice)


def test_sentences_end_at_marks_blank_lines_and_fields():
    documents = [['Cats', 'Pi is 3.14. Dogs bark!\n\nMice\nrun'], ['', 'the.'], ['Cats? Yes']]
    stream, terms, _ = tokenise(Analyser(), documents)
    ends = stream.sentence_ends.tolist()
    sentences = [' '.join(terms[t] for t in stream.tokens[a:b]) for a, b in zip([0, *ends], ends, strict=False)]
    assert sentences == ['cat', 'pi 3 14', 'dog bark', 'mice run', 'cat', 'ye']
    assert stream.offsets.tolist() == [0, 8, 8, 10]


@pytest.mark.parametrize(('options', 'cause'), [({'stemmer': 'klingon'}, 'french'), ({'stopwords': 'the'}, 'list')])
def test_unknown_settings_list_the_known(options, cause):
    with pytest.raises(InputError, match=cause):
        Analyser(**options)
