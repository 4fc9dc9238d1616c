import re

import pandas as pd
import pytest

from pyterrier_kernels.datasets import load_collection, read_documents, read_qrels, read_topics
from pyterrier_kernels.errors import InputError
from tests.resources import data_path

DOCUMENT = '<DOC>\n<DOCNO>{}</DOCNO>\n<TEXT>\nShares rose.\n</TEXT>\n</DOC>\n'


@pytest.mark.parametrize(
    ('markup', 'field', 'query'),
    [
        ('<narr> Narrative\nAny cat.\n</narr>', 'narr', 'Any cat.'),
        ('<desc> Description Find cats.', 'desc', 'Find cats.'),
        ('<desc>\nDESCRIPTION :\nFind cats.', 'desc', 'Find cats.'),
        ('<def> Definition(s):\nCat: a pet.', 'def', 'Cat: a pet.'),
        ('<narr>\nNarrative poems count.', 'narr', 'Narrative poems count.'),
        ('<desc> Description of a cat', 'desc', 'Description of a cat'),
        ('<title> Topic\nModels', 'title', 'Topic Models'),
        ('<title> Summary: the novel', 'title', 'Summary: the novel'),
        ('<subtopic number="1">a</subtopic><subtopic number="2">b</subtopic>', 'subtopic', 'a b'),
    ],
)
def test_captions_are_no_part_of_a_query(markup, field, query, file):
    topics = read_topics(file(f'<top>\n<num> Number 7 </num>\n{markup}\n</top>'), field=field)
    assert topics.to_numpy().tolist() == [['7', query]]


@pytest.mark.parametrize(
    'text',
    [
        "<topics>\n<top lang='hi'><num>1</num><title>a</title>\n<top><num>2</num><title>b</title></top></topics>",
        '<DOC>\n<DOCNO> 1 </DOCNO>\n a\n</DOC>\n<DOC>\n<DOCNO> 2 </DOCNO>\nb\n</DOC>',
        '<topics>\n<topic number="1">\na\n</topic>\n<topic number="2">b</topic>\n</topics>',
    ],
)
def test_other_tracks_topics(text, file):
    assert read_topics(file(text)).to_numpy().tolist() == [['1', 'a'], ['2', 'b']]


def test_notes_and_dtds_are_left_out(file, tmp_path):
    (tmp_path / 'DTDS').mkdir()
    file(DOCUMENT.format('a'), 'FT911_1'), file('b\twords\n', 'more.tsv'), file('{"id": "c", "text": "x"}', 'rest')
    for name in ('READCHG', 'readfrcg.txt', 'READMEFT', 'DTDS/FT', 'ft.dtd', 'FTDTD'):
        file(DOCUMENT.format('example'), name)
    (
        file('Changes, in brief\n\nAn example:\n' + DOCUMENT.format('example'), 'CHANGES'),
        file('0a1b  FT911_1\n', 'MD5SUM'),
    )
    with pytest.warns(UserWarning, match='CHANGES, MD5SUM'):
        assert [document['docno'] for document in read_documents(tmp_path)] == ['a', 'b', 'c']


def test_documents_below_prose_are_not_taken_for_a_note(file, tmp_path):
    file(DOCUMENT.format('a'), 'one'), file('Part two of it\n' + DOCUMENT.format('b') + DOCUMENT.format('c'), 'two')
    with pytest.raises(InputError, match='two, line 1'):
        list(read_documents(tmp_path))


def test_every_real_file_of_topics():
    counts = {'451-550': 100, 'robust04.txt': 250, 'beir': 249, 'cacm': 64, 'vaswani': 93}
    paths = sorted(data_path('formats', 'trec').glob('*topics*'))
    assert paths
    for path in paths:
        topics = read_topics(path)
        assert len(topics) == next((count for part, count in counts.items() if part in path.name), 50), path
        assert topics['qid'].str.isdigit().all() and topics['query'].all()
        for field in re.findall('<(desc|narr)>', path.read_text('latin-1'))[:2]:
            assert not read_topics(path, field=field)['query'].str.match(r'(Description|Narrative)\b').any()


def test_every_real_file_of_judgments():
    paths = sorted(data_path('formats', 'trec').glob('*qrels*'))
    assert paths
    for path in paths:
        rows = pd.read_csv(path, sep=r'\s+', header=None, dtype={0: str, 2: str}).sort_values(3)
        expected = {(qid, docno): label for qid, _, docno, label in rows.to_numpy()}
        assert {(qid, docno): label for qid, docno, label in read_qrels(path).to_numpy()} == expected


def test_nists_first_topics_meet_their_judgments(file):
    real = data_path('formats', 'trec')
    collection = load_collection(
        file('1\ta'), topics=real / 'topics.adhoc.51-100.txt', qrels=real / 'qrels.adhoc.51-100.txt.gz'
    )
    assert set(collection.topics['qid']) == set(collection.qrels['qid']) == {str(n) for n in range(51, 101)}
