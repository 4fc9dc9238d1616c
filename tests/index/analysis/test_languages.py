import random
import warnings

import pytest
import Stemmer

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError, KernelsWarning
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.index._analysis.languages import guess_other_language, language_codes
from pyterrier_kernels.index._tokens import tokenise
from tests.generated import generate
from tests.resources import data_path

#: For each language, a sentence, and a query that finds it only through that language's analysis.
SAMPLES = {
    'de': (
        'Die Häuser an dem Fluss sind alt, und wir haben sie nicht mit der Stadt verkauft, als es zu spät war.',
        'Haus',
    ),
    'fr': (
        'Les chevaux de la ferme sont dans le pré, et nous ne les avons pas vus avec leur maître qui est là.',
        'cheval',
    ),
    'ru': ('Война закончилась, и солдаты вернулись в свои города, где их уже давно не ждали.', 'войны'),
    'ar': ('ذهب الطلاب إلى المكتبة في الصباح لقراءة الكتب الجديدة عن تاريخ المدينة', 'مكتبة'),
    'hi': ('लड़कियाँ सुबह पुस्तकालय में नई किताबें पढ़ने गईं और शाम को अपने घर लौट आईं।', 'किताब'),
    'zh': ('土地承包经营权人可以依法向他人流转土地经营权，但是不得改变土地的农业用途。猫不在此列。', '猫'),
    'ja': (
        '東京の図書館で新しいコンピュータの本を読みました。それはとても面白い本でしたので、また行きます。',
        '図書館',
    ),
    'ko': ('학생들은 아침에 도서관에서 새로운 책을 읽었고 저녁에는 집으로 돌아갔습니다. 내일도 갑니다.', '도서관'),
    'th': ('นักเรียนไปห้องสมุดในตอนเช้าเพื่ออ่านหนังสือเล่มใหม่เกี่ยวกับประวัติศาสตร์', 'ห้องสมุด'),
}


@pytest.mark.parametrize('language', SAMPLES)
def test_a_language_is_searched_and_recognised(make_index, language):
    text, query = SAMPLES[language]
    index = make_index(['filler', text, 'padding'], language=language)
    assert ptk.recommended(index).search(query)['docno'].tolist() == ['d2']
    assert ptk.KernelIndex(index.path).corpus().analyser == ptk.Analyser(language=language)
    with pytest.warns(KernelsWarning, match=f"language='{language}' .--language {language}"):
        assert make_index([text]).bm25().search(query).empty


def test_every_snowball_language_has_a_code():
    stemmers = {ptk.Analyser(language=code).stemmer for code in language_codes()}
    assert set(Stemmer.algorithms()) - stemmers <= {'english', 'dutch_porter'}


def test_turkish_has_its_own_capitals():
    assert ptk.Analyser(language='tr', stemmer=None).words('IŞIK İstanbul') == ['ışık', 'istanbul']


@pytest.mark.parametrize('language', ['zh', 'ja', 'ko', 'th', 'ar', 'tr'])
def test_documents_and_queries_are_cut_alike_and_a_written_term_reads_as_itself(make_index, language):
    draw, analyser = random.Random(0), ptk.Analyser(language=language)
    letters = ''.join(text for text, _ in SAMPLES.values()) + 'İI！？ \n・ー'
    texts = [''.join(letters[(at := draw.randrange(len(letters))) : at + 4] for _ in range(8)) for _ in range(100)]
    stream, terms, _ = tokenise(analyser, [[text] for text in texts])
    assert [terms[token] for token in stream.tokens] == [term for text in texts for term in analyser.terms(text)]
    index = make_index(texts, language=language)
    for word, frequency in draw.sample(
        list(zip(index.corpus().words, index.corpus().document_frequency, strict=True)), 60
    ):
        assert len(index.bm25().search(f'{word}^0.5')) == frequency, word


def test_english_and_lists_of_names_are_not_taken_for_another_language():
    names = ['de la Cruz', 'van der Berg', 'Los Angeles', 'El Paso', 'p53 BRCA1 mTOR', 'αvβ8 integrin'] * 30
    assert guess_other_language(document['text'] for document in generate(100)[0]) is None
    assert guess_other_language(names) is None
    assert guess_other_language([]) is None


@pytest.mark.parametrize('language', ['xx', '', 3])
def test_an_unknown_language_lists_the_known(make_index, language):
    with pytest.raises(InputError, match=r'Unknown language.* de, '):
        make_index(['cats'], language=language)


def test_a_language_and_another_analyser_are_refused(make_index):
    with pytest.raises(InputError, match='Both language and analyser'):
        make_index(['cats'], language='de', analyser=ptk.Analyser())


def test_wordnet_is_left_out_of_another_language(make_index):
    index = make_index([SAMPLES['de'][0], 'Ein Haus mit Gift'], language='de')
    with pytest.warns(KernelsWarning, match='WordNet is English'):
        assert len((index.bm25() >> ptk.SemaFor(index)).search('Haus')) == 2


def test_no_word_that_terrier_searches_for_is_stopped(bed):
    assert ptk.Analyser().stopwords <= ptk.KernelIndex.coerce(bed.engine.path).corpus().analyser.stopwords


@pytest.mark.parametrize(
    ('folder', 'language', 'plain'),
    [('stard', 'zh', 0.465), ('xquad-de', 'de', 0.929), ('xquad-ru', 'ru', 0.954), ('xquad-ar', 'ar', 0.908)],
)
def test_every_engine_is_as_good_as_a_plain_bm25(java, pisa, folder, language, plain):
    matches = []
    for engine in ('builtin', 'terrier', 'pisa'):
        with warnings.catch_warnings():
            warnings.simplefilter('error', KernelsWarning)
            testbed = Testbed(data_path('languages', folder), engine=engine, language=language)
        assert per_query(testbed.bm25(testbed.topics), testbed.qrels)['MAP'].mean() > 0.95 * plain
        found = testbed.engine.bm25(5000)(testbed.topics.head(5))
        matches.append(set(zip(found['qid'], found['docno'], strict=True)))
    assert matches[0] == matches[1] == matches[2]
