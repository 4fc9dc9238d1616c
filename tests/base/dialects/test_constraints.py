"""Signs, phrases, fields and spaces mean after expansion what they meant before, at the default number of terms."""

from pathlib import Path

import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError
from tests.base.dialects.constraints import (
    DOCUMENTS,
    WHOLE_TEXTS,
    WORDS,
    bare_systems,
    check_constraints,
    check_spaces,
    found_by,
    holding,
    random_cases,
    searching_systems,
)

TERRIERS_KINDS = (
    'required',
    'excluded',
    'unknown',
    'phrase',
    'broken phrase',
    'required in title',
    'excluded in title',
)


@pytest.fixture(scope='module')
def index(tmp_path_factory):
    return ptk.KernelIndex(tmp_path_factory.mktemp('own')).index(WHOLE_TEXTS)


@pytest.fixture(scope='module')
def terrier_path(java, tmp_path_factory):
    folder = tmp_path_factory.mktemp('terrier')
    pt.terrier.IterDictIndexer(str(folder), blocks=True, fields=True, text_attrs=['title', 'text']).index(DOCUMENTS)
    properties = Path(folder, 'data.properties')  # TerrierQL finds only a field that is named in capitals
    properties.write_text(properties.read_text().replace('=title,text', '=TITLE,TEXT'))
    return str(folder)


@pytest.fixture(scope='module')
def terrier(terrier_path):
    return pt.terrier.Retriever(terrier_path, wmodel='BM25')


@pytest.fixture(scope='module')
def pisa_bm25(pisa, tmp_path_factory):
    from pyterrier_pisa import PisaIndex

    pisa_index = PisaIndex(str(tmp_path_factory.mktemp('pisa') / 'index'), text_field='text', threads=1)
    pisa_index.index(WHOLE_TEXTS)
    return pisa_index.bm25(query_weighted=True)


@pytest.fixture(scope='module')
def builtin(index):
    return index.bm25()


def test_the_expansions_here_are_longer_than_terrier_heeds_signs(index):
    assert len(ptk.ResistanceExpansion(index, output='query').search('babok dadok')['query'][0].split()) > 32


@pytest.mark.parametrize('imported', [False, True])
def test_terrier_matches_what_it_did_and_nothing_that_it_excluded(index, terrier, terrier_path, imported):
    index = ptk.KernelIndex.coerce(terrier_path) if imported else index
    cases = random_cases(TERRIERS_KINDS, 16)
    # Terrier by itself misplaces a sign that follows a term which it lacks. An expander mends that.
    sound = [case for case, found in zip(cases, found_by(terrier, cases), strict=True) if found == case.matching]
    assert 8 <= len(sound) < len(cases)
    check_constraints(ptk.ResistanceExpansion(index).through(terrier), cases)
    for system in searching_systems(index, terrier) + bare_systems(index, terrier):
        check_constraints(system, sound)


def test_so_it_does_after_an_expander_that_is_called_on_its_own(index, terrier):
    expander = ptk.ResistanceExpansion(index, output='query')
    cases = random_cases([kind for kind in TERRIERS_KINDS if kind != 'broken phrase'])
    check_constraints(lambda topics: terrier(expander(topics)), cases)


def test_so_does_the_built_in_retriever(index, builtin):
    cases = random_cases()
    assert found_by(builtin, cases) == [case.matching for case in cases]
    for system in searching_systems(index, builtin) + bare_systems(index, builtin):
        check_constraints(system, cases)


def test_results_are_filtered_where_signs_cannot_be_written(index, pisa_bm25, terrier):
    as_tokens = ptk.ResistanceExpansion(index, output='query_toks').through(terrier)
    for system in [*searching_systems(index, pisa_bm25), as_tokens]:
        check_constraints(system, random_cases())
    results = ptk.ResistanceExpansion(index).through(pisa_bm25).search('babok^1 -dadok')
    assert results['rank'].tolist() == list(range(len(results)))


def test_they_are_filtered_by_their_own_text_if_the_index_is_a_sample(pisa_bm25, tmp_path):
    sample = ptk.KernelIndex(tmp_path / 'sample').index(WHOLE_TEXTS, sample=5)
    text_of = {document['docno']: document['text'] for document in WHOLE_TEXTS}
    with_text = pisa_bm25 >> pt.apply.text(lambda row: text_of[row['docno']])
    cases = random_cases()
    for case, found in zip(cases, found_by(ptk.recommended(sample, with_text), cases), strict=True):
        assert case.matching <= found <= case.allowed, case.query


def test_a_bare_expander_cannot_filter_and_says_so(index, pisa_bm25, terrier):
    with pytest.warns(ptk.KernelsWarning, match=r'cannot be written.*through'):
        (ptk.ResistanceExpansion(index) >> pisa_bm25).search('babok^1 -dadok')
    with pytest.raises(InputError, match="Query '1' has a sign"):
        (ptk.ResistanceExpansion(index, output='query_toks') >> terrier).search('babok^1 -dadok')


def test_terrier_is_given_as_many_signs_as_it_heeds_and_more_are_refused(index, terrier):
    search = ptk.ResistanceExpansion(index).through(terrier)
    unwanted = WORDS[60:76]
    query = 'babok^1 ' + ' '.join(f'-{word}' for word in unwanted)
    forbidden = set().union(*map(holding, unwanted))
    found = set(search.search(query)['docno'])
    assert holding('babok') - forbidden < found
    assert not found & forbidden
    with pytest.raises(InputError, match=r'17 terms.*heeds only 16'):
        search.search(f'{query} -{WORDS[80]}')
    with pytest.raises(InputError, match='cannot require a group'):
        search.search('babok^1 +{dadok fadok}')


def test_an_excluded_phrase_stays_out(index, terrier):
    phrase = ' '.join(DOCUMENTS[0]['text'].split()[:2])
    word = DOCUMENTS[0]['text'].split()[2]
    for system in (ptk.ResistanceExpansion(index).through(terrier), ptk.recommended(index, terrier)):
        found = set(system.search(f'{word}^1 -"{phrase}"')['docno'])
        assert holding(word) - holding(phrase) < found
        assert not found & holding(phrase)


def test_a_phrase_keeps_its_weight_beside_the_words(index, terrier):
    first, second, third = DOCUMENTS[12]['text'].split()[:3]
    query = f'"{first} {second}" {third}^3'
    before = terrier.search(query)
    after = ptk.ResistanceExpansion(index, fb_lambda=1 - 1e-6).through(terrier).search(query)
    assert after['score'].tolist() == pytest.approx(before['score'].tolist(), rel=1e-3)


def test_a_fields_name_is_not_searched_for(index, terrier):
    written = ptk.ResistanceExpansion(index, output=terrier).search('babok^1 title:dadok end:9')['query'][0]
    assert [part.partition('^')[0] for part in written.split() if 'ok' not in part] == ['end:9']


@pytest.mark.parametrize('engine', ['terrier', 'pisa_bm25', 'builtin'])
def test_every_kind_of_space_separates_words(request, index, engine):
    check_spaces(index, request.getfixturevalue(engine))


def in_memory(documents, folder):
    indexer = pt.terrier.IterDictIndexer(str(folder), type=pt.terrier.IndexingType.MEMORY)
    return pt.terrier.IndexFactory.of(indexer.index(documents))


def on_disk(documents, folder):
    return pt.terrier.IndexFactory.of(pt.terrier.IterDictIndexer(str(folder)).index(documents))


@pytest.mark.parametrize('kind', ['memory', 'multi', 'threads'])
@pytest.mark.filterwarnings('ignore:Multi-threaded', 'ignore:Upgrading')
def test_any_kind_of_terrier_index_is_written_for_as_one_on_disk(java, index, tmp_path, kind):
    whole = on_disk(WHOLE_TEXTS, tmp_path / 'whole')
    if kind == 'memory':
        retriever = pt.terrier.Retriever(in_memory(WHOLE_TEXTS, tmp_path), wmodel='BM25')
    elif kind == 'multi':
        parts = on_disk(WHOLE_TEXTS[:100], tmp_path / 'first') + on_disk(WHOLE_TEXTS[100:], tmp_path / 'second')
        retriever = pt.terrier.Retriever(parts, wmodel='BM25')
    else:
        retriever = pt.terrier.Retriever(str(tmp_path / 'whole'), wmodel='BM25', threads=2)

    for query in ('the baboks, gödel and C++', 'babok^1 -unheard +dadoks'):
        written = ptk.ResistanceExpansion(index, output=retriever).search(query)
        assert written.equals(ptk.ResistanceExpansion(index, output=pt.terrier.Retriever(whole)).search(query))
    check_constraints(ptk.ResistanceExpansion(index).through(retriever), random_cases(count=6))
