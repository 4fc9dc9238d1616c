"""Imports of real Anserini indexes. They need pyterrier-anserini, Java 21 or later, and a process of their own."""

import json
import warnings

import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError, KernelsWarning

TEXTS = [
    'Cats chase mice 😀. Gödel sleeps in gardens.',
    'Maps show rivers. Mapping is slow.',
    'Rivers flooded gardens.',
]


@pytest.fixture
def build(anserini, tmp_path):
    def build(*options, texts=TEXTS):
        from pyserini.index.lucene import LuceneIndexer

        path = str(tmp_path / 'lucene')
        indexer = LuceneIndexer(path, args=['-index', path, *options])
        for number, text in enumerate(texts, 1):
            indexer.add_doc_raw(json.dumps({'id': f'd{number}', 'contents': text}))
        indexer.close()
        return anserini.AnseriniIndex(path)

    return build


@pytest.mark.parametrize('stored', ['-storeContents', '-storeRaw'])
def test_an_index_is_imported_with_its_text(build, stored):
    source = build(stored)
    with warnings.catch_warnings():
        warnings.simplefilter('error', KernelsWarning)
        index = ptk.KernelIndex.coerce(source)
    assert list(index.get_corpus_iter()) == [{'docno': f'd{n}', 'contents': text} for n, text in enumerate(TEXTS, 1)]
    assert index.corpus().imported_from == 'anserini'
    assert ptk.KernelIndex.coerce(source.path) == index
    for word in ('garden', 'mapped', 'gödel'):
        assert set(index.bm25().search(word)['docno']) == set(source.bm25().search(word)['docno']) != set()
    assert ptk.LaP(source).explain(source.bm25().search('mice'))['passage'][0].startswith('Cats chase mice')
    assert ptk.recommended(source, source.bm25()).search('flood')['docno'][0] == 'd3'


def test_an_index_of_whole_words_is_not_stemmed(build):
    assert 'gardens' in ptk.KernelIndex.coerce(build('-storeContents', '-stemmer', 'none')).corpus().terms


def test_another_analysis_is_reported(build):
    source = build('-storeContents', '-language', 'de', texts=['Häuser größeren Städten Kinder spielten Gärten'])
    with pytest.warns(KernelsWarning, match='language=CODE'):
        ptk.KernelIndex.coerce(source)


def test_an_index_without_text_is_refused(build):
    with pytest.raises(InputError, match='-storeContents'):
        ptk.KernelIndex.coerce(build())


def test_a_sample_has_exact_frequencies_and_reads_the_other_documents(build, tmp_path):
    source = build('-storeContents')
    sample = ptk.KernelIndex(tmp_path / 'sample').import_index(source, sample=1)
    frequencies = dict(zip(sample.corpus().terms, sample.corpus().population_frequencies().T.tolist(), strict=True))
    assert (frequencies['map'], frequencies['river']) == ([1, 2], [2, 2])
    assert ptk.LaP(sample).explain(source.bm25().search('mice'))['passage'][0].startswith('Cats chase mice')
    with pytest.raises(InputError, match="'d9' is neither"):
        ptk.LaP(sample)(source.bm25().search('mice').assign(docno='d9'))
    assert ptk.recommended(sample, source.bm25()).search('flood')['docno'][0] == 'd3'
