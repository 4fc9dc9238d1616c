"""Imports of real Terrier and PISA indexes."""

import warnings
from collections import Counter

import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError, KernelsWarning
from tests.generated import generate

DOCUMENTS = [
    {
        'docno': 'd1',
        'title': 'Cats',
        'text': 'Cats chase mice 😀. Gödel sleeps in the garden.',
        'url': 'http://x.org/7',
    },
    {'docno': 'd2', 'title': '', 'text': '', 'url': ''},
    {'docno': 'd3', 'title': 'Rivers', 'text': 'Maps show rivers and roads. Mapping rivers is slow.', 'url': 'ftp://y'},
    {'docno': 'd4', 'title': 'Floods', 'text': 'The university floods the garden. Roads close.', 'url': ''},
]


@pytest.fixture
def terrier(java, tmp_path):
    def build(documents, **options):
        reference = pt.terrier.IterDictIndexer(str(tmp_path / 'terrier'), **options).index(documents)
        return pt.terrier.IndexFactory.of(reference)

    return build


def sequences(index):
    corpus = index.corpus()
    return [[corpus.terms[token] for token in corpus.stream.documents(at, at + 1).tokens] for at in range(len(index))]


def quietly(source):
    with warnings.catch_warnings():
        warnings.simplefilter('error', KernelsWarning)
        return ptk.KernelIndex.coerce(source)


def test_stored_text_is_imported_and_every_stage_works_on_it(terrier):
    source = terrier(DOCUMENTS, text_attrs=['title', 'text'], meta={'docno': 9, 'url': 40, 'title': 40, 'text': 200})
    index = quietly(source)
    assert list(index.get_corpus_iter()) == [{key: one[key] for key in ('docno', 'title', 'text')} for one in DOCUMENTS]
    assert index.corpus().imported_from == 'terrier'
    bm25 = pt.terrier.Retriever(source, wmodel='BM25')
    assert ptk.LaP(source).explain(bm25.search('mice'))['passage'][0].startswith('Cats Cats chase mice')
    assert (bm25 >> index.text_loader('title')).search('maps')['title'].tolist() == ['Rivers']
    assert ptk.recommended(source, bm25).search('university')['docno'][0] == 'd4'


@pytest.mark.parametrize(
    ('text', 'options'),
    [
        ('The universities are running relational databases', {}),
        ('The universities are running', {'stemmer': None, 'stopwords': ['running']}),
        ('Die größeren Häuser der Ärztinnen', {'stemmer': 'german', 'stopwords': None, 'tokeniser': 'utf'}),
    ],
)
def test_imported_text_is_stemmed_and_stopped_as_terrier_does_it(terrier, text, options):
    source = terrier([{'docno': 'a', 'text': text}], meta={'docno': 9, 'text': 200}, **options)
    index = quietly(source)
    assert index.corpus().has_text
    assert Counter(sequences(index)[0]) == next(source.get_corpus_iter())['toks']


@pytest.mark.parametrize('meta', [{'title': 300, 'text': 120}, {'text': 5000}])
def test_text_that_was_cut_short_is_reported_and_no_term_is_lost(terrier, meta):
    source = terrier(generate(60)[0], text_attrs=['title', 'text'], meta={'docno': 20, **meta})
    with pytest.warns(KernelsWarning, match=r'cut short in \d+ of its 60 documents'):
        index = ptk.KernelIndex.coerce(source)
    stored = list(source.get_corpus_iter(return_toks=False))
    assert list(index.get_corpus_iter()) == stored
    for terms, document in zip(sequences(index), source.get_corpus_iter(), strict=True):
        assert Counter(document['toks']) <= Counter(terms)
        assert len(terms) <= sum(document['toks'].values()) + 3


@pytest.mark.parametrize('meta', [{'url': 40}, {'title': 40}])
def test_a_stored_field_that_is_not_the_text_is_not_taken_for_it(terrier, meta):
    index = quietly(terrier(DOCUMENTS, text_attrs=['title', 'text'], meta={'docno': 9, **meta}))
    assert not index.corpus().has_text
    assert index.bm25().search('roads')['docno'].nunique() == 2


@pytest.mark.parametrize('fields', [False, True])
def test_positions_give_the_order_of_words(terrier, fields):
    texts = ['red car blue sky tall tree', '', 'red sky tall tree blue car', 'tree tree sky tree']
    source = terrier([{'docno': str(at), 'text': text} for at, text in enumerate(texts)], blocks=True, fields=fields)
    index = quietly(source)
    assert sequences(index) == [text.split() for text in texts]
    scores = (index.bm25() >> ptk.LaP(index)).search('red car').set_index('docno')['score']
    assert scores['0'] > scores['2']
    with pytest.raises(InputError, match='needs the text'):
        index.text_loader()


def test_an_import_from_pisa_finds_what_pisa_finds(pisa, tmp_path):
    from pyterrier_pisa import PisaIndex

    words = ['university', 'universal', 'organization', 'international', 'emergency', 'added', 'paste', 'biologists']
    source = PisaIndex(str(tmp_path), text_field='text', threads=1)
    source.index([{'docno': word, 'text': f'{word} report'} for word in words])
    index = ptk.KernelIndex.coerce(source)
    for word in words:
        assert set(index.bm25().search(word)['docno']) == set(source.bm25().search(word)['docno']) >= {word}


def test_stored_text_is_imported_without_a_direct_file(terrier):
    options = {'text_attrs': ['title', 'text'], 'meta': {'docno': 9, 'url': 40, 'title': 40, 'text': 200}}
    index = quietly(terrier(DOCUMENTS, type=pt.terrier.IndexingType.SINGLEPASS, **options))
    assert list(index.get_corpus_iter()) == [{key: one[key] for key in ('docno', 'title', 'text')} for one in DOCUMENTS]


def test_text_that_is_cut_short_and_has_no_direct_file_is_reported(terrier):
    source = terrier(generate(30)[0], type=pt.terrier.IndexingType.SINGLEPASS, meta={'docno': 20, 'text': 200})
    with pytest.warns(KernelsWarning, match='the rest of their terms are left out'):
        ptk.KernelIndex.coerce(source)


def test_an_index_with_neither_text_nor_a_direct_file_is_refused(terrier):
    source = terrier(DOCUMENTS, type=pt.terrier.IndexingType.SINGLEPASS, meta={'docno': 9, 'url': 40})
    with pytest.raises(InputError, match='neither the text of its documents nor a direct file'):
        ptk.KernelIndex.coerce(source)


def test_an_index_in_memory_or_of_several_parts_is_refused(terrier, tmp_path):
    on_disk = terrier(DOCUMENTS)
    in_memory = pt.IterDictIndexer(str(tmp_path / 'unused'), type=pt.terrier.IndexingType.MEMORY).index(DOCUMENTS)
    several = on_disk + on_disk
    for source in (in_memory, pt.terrier.IndexFactory.of(in_memory), several, several.getIndexRef()):
        with pytest.raises(InputError, match='in memory or has several parts'):
            ptk.KernelIndex.coerce(source)
