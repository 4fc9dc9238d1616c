"""Text is never left out in silence, and a list of dicts is indexed just as the file that holds them is read."""

import json
from collections import namedtuple

import numpy as np
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.datasets import read_documents
from pyterrier_kernels.errors import InputError, KernelsWarning

pytestmark = pytest.mark.filterwarnings('error::pyterrier_kernels.errors.KernelsWarning')

SHORT = 'A frost'
LONG = 'The harbour froze, and so the ferry was late for the third time in that long winter.'


@pytest.fixture(params=['dicts', 'file'])
def indexed(request, tmp_path):
    """The fields that are taken from the last of some records."""

    def index(*records, fields=None):
        documents = [{'docno': f'd{number}', **record} for number, record in enumerate(records)]
        if request.param == 'dicts':
            built = ptk.KernelIndex(tmp_path / 'index').index(documents, fields=fields, language='en')
            *_, last = built.get_corpus_iter()
        else:
            (tmp_path / 'file').write_text('\n'.join(map(json.dumps, documents)))
            *_, last = read_documents(tmp_path / 'file', fields=fields)
        return {field: text for field, text in last.items() if field != 'docno'}

    return index


@pytest.mark.parametrize(
    ('record', 'expected'),
    [
        ({'Title': SHORT, 'Content': LONG}, {'title': SHORT, 'content': LONG}),
        (
            {'url': 'http://a.b/c', 'title': SHORT, 'headings': SHORT, 'segment': LONG},
            {'title': SHORT, 'segment': LONG},
        ),
        ({'title': SHORT, 'author': 'A Li', 'story': LONG}, {'title': SHORT, 'story': LONG}),
        ({'title': SHORT, 'text': '', 'full_text': LONG}, {'title': SHORT, 'text': '', 'full_text': LONG}),
        ({'title': '港', '正文': '港口结冰了'}, {'title': '港', '正文': '港口结冰了'}),
        ({'title': SHORT, 'segment': 3, 'story': LONG}, {'title': SHORT, 'story': LONG}),
        ({'text': SHORT, 'passage': 3, 'document': 'report.pdf'}, {'text': SHORT}),
        ({'text': SHORT, 'metadata': {'cited_by': ['f3a9c'] * 99}, 'vector': [0.5] * 99}, {'text': SHORT}),
        ({'text': LONG, 'references': [{'title': SHORT}]}, {'text': LONG}),
        ({'_index': 'news', '_source': {'body': LONG, 'title': SHORT}}, {'title': SHORT, 'body': LONG}),
        ({'_index': 'news', '_source': {'text': 'frost'}}, {'text': 'frost'}),
        ({'_source': {'title': SHORT, 'page': {'story': LONG}}}, {'title': SHORT, '_source.page.story': LONG}),
        (
            {'title': {'rendered': SHORT}, 'content': {'raw': LONG, 'size': 3}},
            {'title.rendered': SHORT, 'content.raw': LONG},
        ),
        (
            {'title': SHORT, 'sections': [{'heading': 'One', 'text': LONG}, {'heading': 'Two', 'text': SHORT}]},
            {'title': SHORT, 'sections.heading': 'One\n\nTwo', 'text': f'{LONG}\n\n{SHORT}'},
        ),
        ({'paragraphs': [LONG, SHORT]}, {'paragraphs': f'{LONG}\n\n{SHORT}'}),
    ],
)
def test_the_text_is_found_where_that_needs_no_guess(indexed, record, expected):
    assert indexed(record) == expected


@pytest.mark.parametrize(
    ('record', 'named', 'expected'),
    [
        ({'abstract': SHORT, 'full_text': LONG}, 'Most.* in full_text,', ['abstract']),
        ({'abstract': SHORT, 'parts': [{'text': LONG}]}, r'Most.* in parts\.text,', ['abstract']),
        ({'title': SHORT, 'question': LONG, 'answer': LONG}, 'Most.* in question, answer,', ['title']),
        ({'title': LONG, 'blurb': SHORT}, 'Some.* in blurb,', ['title']),
    ],
)
def test_otherwise_it_is_named(indexed, record, named, expected):
    with pytest.warns(KernelsWarning, match=named) as caught:
        assert list(indexed(record, record)) == expected
    assert len(caught) == 1


def test_with_nothing_to_index_the_fields_are_listed(indexed):
    with pytest.raises(InputError, match=r'from: a\.en, a\.de'):
        indexed({'a': {'en': LONG, 'de': LONG}})


@pytest.mark.parametrize('before', [5, 1200])
def test_a_few_documents_that_keep_their_text_elsewhere_are_named(indexed, before):
    with pytest.warns(KernelsWarning, match=f"document 'd{before}'.* in story,") as caught:
        indexed(*[{'text': LONG}] * before, {'story': LONG}, {'story': LONG})
    assert len(caught) == 1


def test_what_stands_beside_a_body_is_not_taken_for_one(indexed):
    assert indexed({'text': LONG, 'authors': 'A Li'}, {'text': '', 'authors': 'B Wu'}) == {'text': ''}


@pytest.mark.parametrize(
    ('field', 'text'), [('page.parts.note', SHORT), ('note', SHORT), ('page.parts', f'{SHORT}\n\nIce'), ('a.b', 'c')]
)
def test_a_nested_field_can_be_named(indexed, field, text):
    record = {'text': LONG, 'a.b': 'c', 'page': {'parts': [{'note': SHORT}, {'label': 'Ice'}]}}
    assert indexed(record, fields=field) == {field: text}


def test_a_misspelt_nested_field_is_refused(indexed):
    with pytest.raises(InputError, match=r"Unknown field 'page\.txet'.*page\.text"):
        indexed({'page': {'text': LONG}}, fields='page.txet')


def test_the_sections_of_ir_datasets_and_the_arrays_of_parquet(tmp_path):
    section = namedtuple('Section', 'title text')('Ice', LONG)
    documents = [{'docno': 'a', 'body': (section,)}, {'docno': 'b', 'body': np.array([{'text': SHORT}])}]
    bm25 = ptk.KernelIndex(tmp_path).index(documents).bm25()
    assert [bm25.search(query)['docno'].tolist() for query in ('ferry', 'frost')] == [['a'], ['b']]
