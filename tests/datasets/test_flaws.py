import gzip

import pytest

from pyterrier_kernels._utils import checks as limits, textfiles
from pyterrier_kernels.datasets import _markup as trec, load_collection, read_documents, read_qrels, read_topics
from pyterrier_kernels.errors import InputError
from tests.datasets.layouts import lay_out

OFFER = r"on_flaw='warn' \(--on-flaw warn\)"
JSON = '{"id": 1, "text": "a"}\n%s\n{"id": 2, "text": "b"}'
TREC = '<DOC><DOCNO>1</DOCNO>a</DOC>\n%s\n<DOC><DOCNO>2</DOCNO>b</DOC>'


def read_with_warning(path, counts):
    with pytest.warns(UserWarning, match=counts) as caught:
        documents = list(read_documents(path, on_flaw='warn'))
    assert len(caught) == 1
    with pytest.raises(InputError, match=OFFER) as error:
        list(read_documents(path))
    assert '\n' not in str(error.value)
    return [(document['docno'], document['text']) for document in documents]


@pytest.mark.parametrize(
    'text',
    [
        JSON % '{"id": 9, "te',
        JSON % '9',
        JSON % '{"text": "no id"}',
        '{"id": 9, "te\n' + JSON % '',
        'id,text\n1,a\n9,too,many\n2,b',
        'id,text\n1,a\n9,"open\n2,b',
        'id,text\n1,a\n,no id\n2,b',
        '1\ta\n9\n2\tb',
        TREC % '<DOC>no id</DOC>',
        TREC % '<DOC><DOCNO> </DOCNO></DOC>',
        TREC % '<DOC><DOCNO>9</DOCNO>unclosed',
        TREC % '<DOCNO>9</DOCNO>unopened</DOC>',
        TREC % '' + '<DOC><DOCNO>9</DOCNO>cut',
        '.I 1\n.W\na\n.I\n.W\nno id\n.I 2\n.W\nb',
    ],
)
def test_a_broken_record_costs_only_itself(text, file):
    assert read_with_warning(file(text), 'records skipped: 1') == [('1', 'a'), ('2', 'b')]


def test_bad_bytes_are_replaced_and_counted_over_all_files(tmp_path):
    (tmp_path / 'a.tsv').write_bytes('1\tcafé '.encode() + b'\xff\n')
    (tmp_path / 'b.tsv').write_bytes('2\tb \ud800\n'.encode('utf-16', 'surrogatepass'))
    assert read_with_warning(tmp_path, 'bad bytes replaced: 2') == [('1', 'café \ufffd'), ('2', 'b \ufffd')]


def test_what_is_too_long_to_hold_is_skipped(file, monkeypatch):
    monkeypatch.setattr(textfiles, '_MAX_LINE_CHARACTERS', 50)
    monkeypatch.setattr(trec, 'MAX_DOCUMENT_CHARACTERS', 50)
    assert read_with_warning(file(JSON % ('x' * 500)), 'long lines skipped: 1') == [('1', 'a'), ('2', 'b')]
    long = '<DOC><DOCNO>9</DOCNO>' + 'word\n' * 100 + '</DOC>'
    assert read_with_warning(file(TREC % long), 'records skipped: 1') == [('1', 'a'), ('2', 'b')]


def test_an_oversized_document_is_left_to_the_index(file, monkeypatch):
    monkeypatch.setattr(limits, 'MAX_DOCUMENT_CHARACTERS', 3)
    path = file('1\tlong text')
    assert next(read_documents(path, on_flaw='warn'))['text'] == 'long text'
    with pytest.raises(InputError, match=OFFER):
        next(read_documents(path))


@pytest.mark.parametrize(
    ('content', 'cause'),
    [
        (b'{"text": "no id"}\n' * 3, 'Call one of them docno'),
        ('1\tпоиск\n'.encode('cp1251') * 600 + b'2\n' * 600 + b'3\tc\n', 'more flaws than records'),
        (gzip.compress(b'1\ta\n' * 100)[:-9], 'cut short'),
        (b'[\n{"id": 1, "text": "a"},\n{"id": 2 "text": "b"},\n{"id": 3, "text": "c"}]', 'not valid JSON'),
    ],
    ids=['no id', 'wrong encoding', 'truncated', 'array'],
)
def test_a_loss_that_is_no_mere_flaw_still_stops(content, cause, tmp_path):
    (tmp_path / 'file').write_bytes(content)
    with pytest.raises(InputError, match=cause):
        list(read_documents(tmp_path / 'file', on_flaw='warn'))


def test_topics_and_judgments_have_the_same_choice(file):
    for read, text in [(read_topics, '1\ta\n9\n2\tb'), (read_qrels, '1 0 a 1\n9 0 a x\n2 0 a 1')]:
        with pytest.raises(InputError, match=OFFER):
            read(file(text))
        with pytest.warns(UserWarning, match='records skipped: 1.*line 2'):
            assert read(file(text), on_flaw='warn')['qid'].tolist() == ['1', '2']


def test_the_default_follows_whose_documents_they_are(file, home):
    lay_out('kernels:ohsumed', home)
    own = file('1\ta')
    assert load_collection('kernels:ohsumed').on_flaw == load_collection(own, on_flaw='warn').on_flaw == 'warn'
    assert load_collection(own).on_flaw == load_collection('kernels:ohsumed', docs=own).on_flaw == 'error'
    assert load_collection(own).fingerprint != load_collection(own, on_flaw='warn').fingerprint
    for name in (own, 'kernels:ohsumed'):
        with pytest.raises(InputError, match="Use 'error' or 'warn'"):
            load_collection(name, on_flaw='ignore')


@pytest.mark.parametrize(
    ('name', 'path', 'broken'),
    [
        ('kernels:ohsumed', 'ohsumed/ohsumed.87', b'.I 999\n.T\nNo id\n'),
        ('kernels:genomics-2003', 'genomics-2003/medline/records.gz', b'\nTI  - No id\n'),
        ('kernels:wsj90', 'disks12/disk2/wsj/1990/wsj_0402.gz', b'<DOC>No id</DOC>\n'),
        ('kernels:wt10g', 'wt10g/WTX001/B01.gz', b'<DOC>\n<DOCNO>WTX001-B01-999</DOCNO>\ncut'),
    ],
)
def test_the_papers_corpora_go_on_unless_told_to_stop(name, path, broken, home):
    expected = lay_out(name, home)
    with (home / path).open('ab') as stream:
        stream.write(gzip.compress(broken) if path.endswith('.gz') else broken)
    with pytest.warns(UserWarning, match='records skipped: 1'):
        assert {document['docno'] for document in load_collection(name).documents()} == set(expected.documents)
    with pytest.raises(InputError, match=OFFER):
        list(load_collection(name, on_flaw='error').documents())
