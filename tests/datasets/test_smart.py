import pytest

from pyterrier_kernels.datasets import load_collection, read_documents, read_qrels
from tests.resources import data_path

RECORDS = '.I 1\n.T\nCats\n.A\nDoe, J.\n.A\nRoe, R.\n.W \nThey\npurr.\n.X\n2\t5\t1\n.I 20\n.T\nDogs\n'


@pytest.mark.parametrize(
    ('names', 'judgments'),
    [
        (('cacm.all', 'query.text', 'qrels.text'), '01 0020  0 0\n02 1 0 0\n'),
        (('CISI.ALL', 'CISI.QRY', 'CISI.REL'), '     1     20\t0\t0.000000\n     2      1\t0\t0.000000\n'),
        (('MED.ALL', 'MED.QRY', 'MED.REL'), '1 0 20 1\n2 0 1 1\n'),
    ],
)
def test_a_folder_as_it_is_distributed(names, judgments, file, tmp_path):
    for text, name in zip([RECORDS, '.I 1\n.W\n dogs\n.N\n 1. Doe\n.I 2\n.W\ncats\n', judgments], names, strict=True):
        file(text, name)
    collection = load_collection(tmp_path)
    assert list(collection.documents()) == [
        {'docno': '1', 'title': 'Cats', 'text': 'They purr.'},
        {'docno': '20', 'title': 'Dogs', 'text': ''},
    ]
    assert collection.topics.to_numpy().tolist() == [['1', 'dogs'], ['2', 'cats']]
    assert collection.qrels.to_numpy().tolist() == [['1', '20', 1], ['2', '1', 1]]


def test_fields(file):
    assert next(read_documents(file(RECORDS), fields='authors'))['authors'] == 'Doe, J. Roe, R.'
    assert next(read_documents(file('.I 1\n.U\n87000001\n.W\na')))['docno'] == '87000001'
    assert next(read_documents(file('.I 1\n.A\nDoe\n.W\none\n.A\ntwo')))['text'] == 'one two'
    assert read_qrels(file('1 0 0 1\n1 0 5 0'))['docno'].tolist() == ['0', '5']


def test_judgments_that_count_the_topics_by_position(file, tmp_path):
    file(RECORDS, 'cran.all.1400'), file('1 1 2\n2 1 2\n3 20 1\n', 'cranqrel')
    file('.I 001\n.W\na\n.I 003\n.W\nb\n.I 008\n.W\nc\n', 'cran.qry')
    with pytest.warns(UserWarning, match='numbered by position'):
        assert load_collection(tmp_path).topics.to_numpy().tolist() == [['1', 'a'], ['2', 'b'], ['3', 'c']]
    with pytest.warns(UserWarning, match='Check the ids'):
        assert load_collection(tmp_path, topics=file('1\ta\n2\tb\n4\tc')).topics['qid'].tolist() == ['1', '2', '4']


def test_real_cranfield():
    real, converted = data_path('ir_datasets', 'cranfield'), load_collection(data_path('collections', 'cranfield'))
    collection = load_collection(real)
    with pytest.warns(UserWarning, match='numbered by position'):
        assert collection.topics.equals(converted.topics)
    assert [(d['docno'], d['title'].split()) for d in collection.documents()] == [
        (d['docno'], d['title'].split()) for d in converted.documents()
    ]
