"""An index keeps the analysis that built it, and notices when it cannot."""

import json
import pickle
import shutil
import warnings

import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError, KernelsWarning
from tests.resources import ROOT

TEXT = "Vitamin C at the café: Teflon™, infor\u00admation, C++, John's U.S.A. trip, 2½ km²"


def stored(tmp_path, version):
    return ptk.KernelIndex(shutil.copytree(ROOT / 'tests' / 'index' / f'format-{version}', tmp_path / 'index'))


def test_format_1_has_the_terms_that_release_0_2_gave(tmp_path):
    expected = 'vitamin café teflontm infor mation john trip 21 2 km2'
    assert stored(tmp_path, 1).corpus().analyser.terms(TEXT) == expected.split()


def test_format_2_has_the_terms_that_release_0_2_gave(tmp_path):
    assert stored(tmp_path, 2).corpus().analyser.terms('2型 光 Café™ เห็นงู') == ['型', 'cafétm', 'เห็', 'ห็น', 'นงู']


def test_format_3_opens_whole_with_its_analysis(tmp_path):
    """The stored copy must never be rebuilt: it stands for the indexes that users have."""
    index = stored(tmp_path, 3)
    corpus = index.corpus()
    documents = list(index.get_corpus_iter())
    assert documents[0] == {'docno': 'd1', 'title': 'Vitamin A', 'text': TEXT}
    expected = 'vitamin a vitamin c cafe teflon inform c++ john usa trip 2 1 2 km2'
    assert [corpus.terms[token] for token in corpus.stream.documents(0, 1).tokens] == expected.split()
    assert corpus.analyser.terms(f'Vitamin A. {TEXT}') == expected.split()
    assert index.bm25().search('zurich')['docno'].tolist() == ['d2']


@pytest.mark.parametrize('version', [1, 2, 3])
@pytest.mark.parametrize('collect', [iter, list])
def test_an_index_rebuilt_from_its_own_documents_keeps_its_analysis(tmp_path, version, collect):
    index = stored(tmp_path, version)
    before = index.corpus()
    after = index.index(collect(index.get_corpus_iter()), overwrite=True).corpus()
    assert (after.analyser, after.fields, after.terms) == (before.analyser, before.fields, before.terms)
    assert index.index(index.get_corpus_iter(), language='de', overwrite=True).corpus().analyser.version == 3


def test_a_copy_keeps_fields_with_unusual_names(tmp_path):
    first = ptk.KernelIndex(tmp_path / 'a').index([{'docno': '1', 'frage': 'Häuser'}], fields='frage', language='de')
    assert len(ptk.KernelIndex(tmp_path / 'b').index(first.get_corpus_iter()).bm25().search('Haus')) == 1


def test_an_analyser_pickled_before_there_were_versions_is_of_the_first():
    analyser = ptk.Analyser(stopwords=None)
    del analyser.__dict__['version']
    assert pickle.loads(pickle.dumps(analyser)).terms('café') == ['café']
    with pytest.raises(InputError, match='Unknown version 9'):
        ptk.Analyser(version=9)


@pytest.mark.parametrize('version', [2, 3])
@pytest.mark.parametrize('changed', [True, False])
def test_a_stemmer_that_changed_is_noticed(make_index, version, changed):
    """The French stemmer stands for a later release of the English one."""
    analyser = ptk.Analyser(stemmer='porter' if changed and version == 2 else 'english', version=version - 1)
    index = make_index(['cat cat', 'cat running'], analyser=analyser)
    file = index.path / 'pt_meta.json'
    metadata = json.loads(file.read_bytes()) | {'format_version': version, 'stemmer_release': 'PyStemmer 0.1'}
    metadata['analyser']['stemmer'] = 'french' if changed else 'english'
    if version == 2:
        del metadata['stemmer_release']
    file.write_text(json.dumps(metadata))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always')
        index.corpus()
    assert [one.category for one in caught if 'other stems' in str(one.message)] == [KernelsWarning] * changed


@pytest.mark.parametrize('before', [1, 250])
def test_a_field_that_the_first_documents_lack_is_indexed(tmp_path, before):
    documents = [{'docno': str(number), 'text': 'cats purr'} for number in range(before)]
    index = ptk.KernelIndex(tmp_path).index([*documents, {'docno': 'z', 'title': 'Zebras', 'text': 'stripes'}])
    assert index.bm25().search('zebra')['docno'].tolist() == ['z']
    assert next(index.get_corpus_iter()) == {'docno': '0', 'title': '', 'text': 'cats purr'}
    assert index.text_loader()(index.bm25().search('zebra'))['title'].tolist() == ['Zebras']
