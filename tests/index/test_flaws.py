import ir_datasets
import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError, KernelsWarning

REPEATED = [{'docno': docno, 'text': text} for docno, text in ['ax', 'by', 'az', 'aw']]


def texts(index):
    return {document['docno']: document['text'] for document in index.get_corpus_iter()}


@pytest.mark.parametrize(
    ('flawed', 'message', 'kept'),
    [
        (REPEATED[1:], "repeated documents skipped: 2.*'a'", {'b': 'y'}),
        ([{'docno': '', 'text': 'y'}], 'no usable docno skipped: 1.*Document 2', {}),
        ([{'docno': 'b', 'text': 'y' * 99}], "cut short: 1.*'b' has 99", {'b': 'y' * 10}),
    ],
)
def test_a_flaw_is_an_error_that_offers_to_be_a_warning(tmp_path, monkeypatch, flawed, message, kept):
    for module in ('index._documents', '_utils.checks'):
        monkeypatch.setattr(f'pyterrier_kernels.{module}.MAX_DOCUMENT_CHARACTERS', 10)
    with pytest.raises(InputError, match="on_flaw='warn'"):
        ptk.KernelIndex(tmp_path).index([REPEATED[0], *flawed])
    with pytest.warns(KernelsWarning, match=message):
        assert texts(ptk.KernelIndex(tmp_path).indexer(on_flaw='warn').index([REPEATED[0], *flawed])) == {
            'a': 'x',
            **kept,
        }


def test_a_corpus_from_ir_datasets_keeps_the_first_of_a_repeated_id(tmp_path):
    (tmp_path / 'docs.tsv').write_text(''.join('{docno}\t{text}\n'.format(**document) for document in REPEATED))
    ir_datasets.registry.register('test-repeats', ir_datasets.create_dataset(docs_tsv=str(tmp_path / 'docs.tsv')))
    documents = pt.get_dataset('irds:test-repeats').get_corpus_iter(verbose=False)
    with pytest.warns(KernelsWarning, match='repeated documents skipped: 2'):
        assert texts(ptk.KernelIndex(tmp_path / 'index').index(documents)) == {'a': 'x', 'b': 'y'}


def test_so_does_an_import(java, tmp_path):
    pt.terrier.IterDictIndexer(str(tmp_path)).index(
        {**document, 'text': document['text'] + 'ray'} for document in REPEATED
    )
    with pytest.warns(KernelsWarning, match='repeated documents skipped: 2'):
        assert ptk.KernelIndex.coerce(tmp_path).corpus().terms == ['xrai', 'yrai']


def test_an_import_has_terriers_own_stop_list_and_stemmer(java, tmp_path):
    settings = {'tokeniser': 'utf', 'stemmer': 'german', 'stopwords': ['die', 'a,b']}
    pt.terrier.IterDictIndexer(str(tmp_path), **settings).index([{'docno': 'a', 'text': 'die Ergebnisse the Häuser'}])
    corpus = ptk.KernelIndex.coerce(tmp_path).corpus()
    assert corpus.analyser.stopwords == {'die', 'a,b'}
    assert sorted(corpus.analyser.terms('die Ergebnisse the Häuser')) == sorted(corpus.terms)
