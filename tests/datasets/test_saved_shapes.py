"""Whatever shape a program saved the records in, their ids and their text are read."""

import csv
import json

import pandas as pd
import pytest

from pyterrier_kernels.datasets import read_documents, read_qrels, read_topics
from pyterrier_kernels.errors import InputError, KernelsWarning

pytestmark = pytest.mark.filterwarnings('error::pyterrier_kernels.errors.KernelsWarning')

FRAMES = {
    'documents': pd.DataFrame({'docno': ['d7', 'd3', 'd5'], 'text': ['Cats purr.', 'Dogs,\nbark.', 'Owls hunt.']}),
    'titled': pd.DataFrame({'docno': list('xyz'), 'title': ['A cat', '', 'An owl'], 'text': ['a b', 'c d', 'e f']}),
    'topics': pd.DataFrame({'qid': ['301', '302', '305'], 'query': ['which pets purr', 'owls', 'dogs, barking']}),
    'judgments': pd.DataFrame({'qid': ['0', '0', '7'], 'docno': ['d7', 'd3', 'd7'], 'label': [1, 0, 2]}),
}
READERS = {
    'documents': lambda path: list(read_documents(path)),
    'titled': lambda path: list(read_documents(path)),
    'topics': lambda path: read_topics(path).to_dict('records'),
    'judgments': lambda path: read_qrels(path).to_dict('records'),
}


def assert_read_back(kind, path):
    assert READERS[kind](path) == FRAMES[kind].to_dict('records')


@pytest.mark.parametrize('kind', FRAMES)
@pytest.mark.parametrize('orient', ['columns', 'index', 'records', 'split', 'table', 'values'])
@pytest.mark.parametrize('indent', [None, 2])
@pytest.mark.parametrize('index', [[0, 1, 2], [9, 2, 4]])
def test_every_orient_of_a_frame(kind, orient, indent, index, file):
    assert_read_back(kind, file(FRAMES[kind].set_axis(index).to_json(orient=orient, indent=indent)))


@pytest.mark.parametrize('kind', ['documents', 'titled', 'topics'])
@pytest.mark.parametrize('orient', ['columns', 'index', 'split', 'table'])
@pytest.mark.parametrize('is_named', [True, False])
def test_a_frame_whose_index_is_the_ids(kind, orient, is_named, file):
    frame = FRAMES[kind].set_index(FRAMES[kind].columns[0])
    assert_read_back(kind, file((frame if is_named else frame.rename_axis(None)).to_json(orient=orient)))


@pytest.mark.parametrize('kind', ['documents', 'topics'])
@pytest.mark.parametrize('orient', ['index', 'split', 'table'])
def test_a_series_from_id_to_text(kind, orient, file):
    ids, texts = FRAMES[kind].columns
    assert_read_back(kind, file(FRAMES[kind].set_index(ids)[texts].to_json(orient=orient)))


@pytest.mark.parametrize('kind', FRAMES)
@pytest.mark.parametrize(
    'save',
    [
        lambda frame: json.dumps(frame.to_dict('list')),
        lambda frame: json.dumps({'version': 2, 'items': frame.to_dict('records')}),
        lambda frame: json.dumps({'header': {'status': 0}, 'response': {'docs': frame.to_dict('records')}}, indent=1),
        lambda frame: '\n'.join(map(json.dumps, frame.to_numpy().tolist())),
        lambda frame: frame.reset_index().to_json(orient='records', lines=True),
        lambda frame: frame.reset_index().to_csv(),
    ],
)
def test_other_ways_to_hold_the_rows(kind, save, file):
    assert_read_back(kind, file(save(FRAMES[kind])))


@pytest.mark.parametrize('kind', FRAMES)
@pytest.mark.parametrize('separator', ',\t')
@pytest.mark.parametrize('header', ['names', 'numbers', None])
def test_row_numbers_are_not_the_ids(kind, separator, header, file):
    frame = FRAMES[kind].set_axis(range(FRAMES[kind].shape[1]), axis=1) if header == 'numbers' else FRAMES[kind]
    assert_read_back(kind, file(frame.to_csv(sep=separator, header=bool(header))))


@pytest.mark.parametrize('kind', FRAMES)
def test_every_cell_in_quotes(kind, file):
    assert_read_back(kind, file(FRAMES[kind].to_csv(sep='\t', header=False, quoting=csv.QUOTE_ALL)))


@pytest.mark.parametrize('separator', ',\t')
@pytest.mark.parametrize('index', [True, False])
def test_a_line_break_in_the_first_row(separator, index, file):
    frame = FRAMES['titled'].assign(title=['A\ncat', 'The dog', 'An owl'])
    path = file(frame.to_csv(sep=separator, header=False, index=index))
    assert list(read_documents(path)) == frame.to_dict('records')


def test_an_unnamed_index_of_ids(file):
    assert_read_back('documents', file(FRAMES['documents'].set_index('docno').rename_axis(None).to_csv()))


def test_row_numbers_before_the_four_columns_of_trec(file):
    frame = FRAMES['judgments'].assign(iteration=0)[['qid', 'iteration', 'docno', 'label']]
    assert_read_back('judgments', file(frame.to_csv(sep=' ', header=False)))


def test_ids_may_count_from_zero(file):
    assert read_qrels(file('0 0 a 1\n1 0 b 1\n2 0 c 1'))['qid'].tolist() == ['0', '1', '2']
    assert read_qrels(file('qid,iter,docno,label\n0,1,a,1\n1,2,b,1'))['qid'].tolist() == ['0', '1']
    assert read_topics(file('{"0": "cats", "1": "dogs"}'))['qid'].tolist() == ['0', '1']
    assert [document['docno'] for document in read_documents(file('0\tA cat\ta\n1\tDogs\tb'))] == ['0', '1']


@pytest.mark.parametrize(
    ('read', 'text'),
    [
        (read_qrels, '2\t1\ta\t1\n5\t1\tb\t1\n6\t2\tc\t1'),
        (read_documents, '0,a,x\n1,b,y'),
        (read_documents, '4,d1,x\n9,d2,y'),
    ],
)
def test_what_may_be_row_numbers_is_warned_of(read, text, file):
    with pytest.warns(KernelsWarning, match='numbers the rows'):
        list(read(file(text)))


@pytest.mark.parametrize('save', [pd.DataFrame.to_json, pd.DataFrame.to_csv])
def test_row_numbers_do_not_stand_in_for_ids_of_an_unknown_name(save, file):
    path = file(save(FRAMES['documents'].rename(columns={'docno': 'key'})))
    with pytest.raises(InputError, match='id_field='):
        read_documents(path)
    assert list(read_documents(path, id_field='key')) == FRAMES['documents'].to_dict('records')


def test_judgments_keyed_by_topic(file):
    assert_read_back('judgments', file('{"0": {"d7": 1, "d3": 0}, "7": {"d7": 2}}'))
    assert read_qrels(file('{"q1": ["a", "b"]}')).to_numpy().tolist() == [['q1', 'a', 1], ['q1', 'b', 1]]


def test_the_dumps_of_search_engines_and_databases(file):
    rows = FRAMES['documents'].to_numpy().tolist()
    hits = [{'_index': 'pets', '_id': docno, '_score': 1.0, '_source': {'text': text}} for docno, text in rows]
    bulk = [line for docno, text in rows for line in ({'index': {'_id': docno}}, {'text': text})]
    mongo = [{'_id': {'$oid': docno}, 'text': text} for docno, text in rows]
    for lines in (hits, bulk, mongo, [{'took': 3, 'hits': {'total': {'value': 3}, 'hits': hits}}]):
        assert_read_back('documents', file('\n'.join(map(json.dumps, lines))))


def test_nested_ids_and_queries(file):
    documents = file('{"page_content": "Cats purr.", "metadata": {"key": 4}}\n' * 2)
    assert next(read_documents(documents, id_field='metadata.key')) == {'docno': '4', 'page_content': 'Cats purr.'}
    topics = file('{"_id": 1, "_index": "q", "_source": {"query": "cats", "more": {"why": "pets"}}}')
    assert read_topics(topics)['query'].tolist() == ['cats']
    assert read_topics(topics, field=['query', '_source.more'])['query'].tolist() == ['cats pets']


def test_one_object_may_be_one_document_and_an_id_may_be_a_usual_name(file):
    assert list(read_documents(file('{"id": "a", "body": [{"id": 1, "text": "b c"}]}'))) == [
        {'docno': 'a', 'text': 'b c'}
    ]
    articles = {'Text': 'written words', **{f'Page{number}': 'more words' for number in range(200)}}
    assert [document['docno'] for document in read_documents(file(json.dumps(articles)))] == list(articles)


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('{"id": [1, 2], "text": ["a"]}', 'lengths differ'),
        ('{"columns": ["text"], "index": [1], "data": [["a"], ["b"]]}', 'different lengths'),
        ('[["a", "b", "c", "d", "e"]]', 'rows do not name their cells'),
        ('[["a", "b"],\n["c"]]', 'line 2.*not a JSON object'),
    ],
)
def test_a_broken_shape_is_refused(text, cause, file):
    with pytest.raises(InputError, match=cause):
        list(read_documents(file(text)))
