import csv
import gzip
import io
import json
import random

import pandas as pd
import pytest

from pyterrier_kernels._utils import checks as limits
from pyterrier_kernels.datasets import read_documents, read_qrels, read_topics
from pyterrier_kernels.errors import InputError, KernelsWarning
from tests.resources import data_path

DOCUMENTS = [{'docno': '001', 'title': 'Café', 'text': 'a, b & c'}, {'docno': 'NA', 'title': '', 'text': 'null'}]

TOPICS = [['001', 'cats, dogs'], ['NA', 'None']]

QRELS = [['001', 'NA', 2], ['NA', '1e3', -1]]


def saved_forms(text, path):
    """The file as it is, from Windows with blank lines round it, and as compressed UTF-16."""
    windows = f'\n{text}\n \n'.replace('\n', '\r\n')
    for content in (text.encode(), windows.encode('utf-8-sig'), gzip.compress(text.encode('utf-16'))):
        path.write_bytes(content)
        yield path


@pytest.mark.parametrize(
    'text',
    [
        '{"_id": "001", "title": "Café", "text": "a, b & c", "metadata": {}}\n{"_id": "NA", "text": "null"}',
        '// export\n{"docno": "001", "title": "Café", "text": "a, b & c"}\n'
        '{"text": "null", "title": NaN, "docno": "NA"}',
        json.dumps(DOCUMENTS),
        json.dumps(DOCUMENTS, indent=2),
        '001\tCafé\ta, b & c\nNA\t\tnull',
        'doc_id\ttitle\ttext\n001\tCafé\ta, b & c\nNA\t\tnull',
        '001,Café,"a, b & c"\nNA,,null',
        'Our corpus,,\n,,\nText,Doc ID,Title,\n"a, b & c",001,Café,\n,,\nnull,NA,,',
        'rank1,id,title,text\n1,001,Café,"a, b & c"\n2,NA,,null',
        'sep=;\nid;title;text;year\n001;Café;a, b & c;1999\nNA;;null;',
        pd.DataFrame(DOCUMENTS).to_csv(lineterminator='\n'),
        '<DOC>\n<DOCNO> 001 </DOCNO>\n<HL>Café</HL>\n<TEXT>\na, b &amp; c\n</TEXT>\n</DOC>\n'
        '<DOC><DOCNO>NA</DOCNO>null</DOC>',
        '<?xml version="1.0"?><docs><doc><docno>001</docno><title>Café</title><![CDATA[a, b & c]]></doc>'
        '<doc lang="en"><docno>NA</docno><dochdr>http://x</dochdr><!-- a > b --><f p=1>null</f></doc></docs>',
    ],
)
def test_documents(text, tmp_path):
    for path in saved_forms(text, tmp_path / 'file'):
        assert list(read_documents(path)) == DOCUMENTS


@pytest.mark.parametrize(
    'text',
    [
        '001\tcats, dogs\nNA\tNone',
        '# topics\n001\tcats, dogs\t\nNA\tNone\t',
        '"001"\t"cats, dogs"\n"NA"\t"None"',
        '001,"cats, dogs"\nNA,None',
        '001;cats, dogs\nNA;None',
        'Query ID, Query, Notes\n001, "cats, dogs", x\nQuery ID, Query, Notes\nNA, None,',
        '{"query_id": "001", "text": "cats,\\ndogs"}\n{"query_id": "NA", "text": "None"}',
        '<top>\n<num> Number: 001\n<title> Topic: cats,\ndogs\n<desc> Description:\nx\n</top>'
        '<top><num>NA<title>None</top>',
        '<topics><topic number="001"><query>cats, <i>dogs</i></query></topic>\n'
        '<TOPIC><ID>NA</ID><query>None</query></TOPIC></topics>',
    ],
)
def test_topics(text, tmp_path):
    for path in saved_forms(text, tmp_path / 'file'):
        assert read_topics(path).to_numpy().tolist() == TOPICS


@pytest.mark.parametrize(
    'text',
    [
        '001 0 NA 2\nNA 0 1e3 -1\n001 0 NA 2',
        '001\tQ0\tNA\t2\n  NA   Q0  1e3  -1',
        '001\t0 NA\t2\nNA\t0 1e3\t-1',
        'query-id\tcorpus-id\tscore\n001\tNA\t2\nNA\t1e3\t-1',
        'qid iter docno rel\n001 0 NA 2\nNA 0 1e3 -1',
        '001, NA, 2.0\nNA, 1e3, -1.0',
        'label;docno;qid\n2,0;NA;001\n-1,0;1e3;NA',
        '{"query_id": "001", "doc_id": "NA", "relevance": 2}\n{"query_id": "NA", "doc_id": 1e3, "relevance": -1}',
    ],
)
def test_qrels(text, tmp_path):
    for path in saved_forms(text, tmp_path / 'file'):
        qrels = read_qrels(path)
        assert qrels.to_numpy().tolist() == QRELS
        assert list(qrels.columns) == ['qid', 'docno', 'label'] and qrels['label'].dtype == 'int64'


@pytest.mark.parametrize('separator', ',;\t')
@pytest.mark.parametrize('quoting', [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_whatever_the_csv_module_writes_is_read_back(separator, quoting, file):
    rng = random.Random(0)
    # A line break and then a tab, inside one cell of a TSV file, cannot be told from the next row.
    alphabets = ['ab ",;\t', 'ab ",;\n'] if separator == '\t' else ['ab ",;\t\n']
    for alphabet in alphabets:
        rows = [[f'd{n}', ''.join(rng.choices(alphabet, k=rng.randrange(9))).strip()] for n in range(2000)]
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=quoting).writerows([['id', 'text'], *rows])
        assert [list(document.values()) for document in read_documents(file(text.getvalue()))] == rows


@pytest.mark.parametrize(
    'text', ['Prices\napples\t3 euros', 'a\n\nb c\td\ne\tf', 'Code:\n\tx = "1"', 'a\nd2\tb\nthe end']
)
@pytest.mark.parametrize('header', [True, False])
def test_a_quoted_cell_of_a_tsv_file_may_hold_line_breaks_and_tabs(file, text, header):
    documents = [{'docno': 'd1', 'text': text}, {'docno': 'd2', 'text': 'x' * 200_000 + '"'}]
    limit = csv.field_size_limit()
    assert list(read_documents(file(pd.DataFrame(documents).to_csv(sep='\t', index=False, header=header)))) == documents
    assert csv.field_size_limit() == limit


def test_lines_between_quotes_that_look_like_rows_are_rows_and_are_reported(file):
    with pytest.warns(KernelsWarning, match='line 2: a quote opens'):
        topics = read_topics(file('qid\tquery\n1\t"open\n2\tclosed"\n'))
    assert topics['query'].tolist() == ['"open', 'closed"']


def test_half_an_emoji_in_a_json_file_is_replaced(file):
    topics = read_topics(file('{"qid": "1\\udc80", "query": "cats \\ud83d \\ud83d\\ude00"}'))
    assert topics.to_numpy().tolist() == [['1\ufffd', 'cats \ufffd 😀']]


def test_quotes_in_a_plain_tsv_file_are_text(file):
    queries = ['"exact phrase"', '"never closed', '5" nails', 'closed here"', '"a, b" c', 'id, query; text']
    path = file(''.join(f'{number}\t{query}\n' for number, query in enumerate(queries)))
    assert read_topics(path)['query'].tolist() == queries


@pytest.mark.parametrize(
    'title',
    [
        'Export',
        'My data set',
        'Final set, 2024',
        'Final, 2024',
        'Judgments for TREC 8',
        'TREC-8 ad hoc task',
        'A title\n\nand a line',
    ],
)
def test_a_title_above_a_table_with_no_header(title, file):
    assert read_topics(file(f'{title}\n1\tcats\n2\tdogs')).to_numpy().tolist() == [['1', 'cats'], ['2', 'dogs']]
    assert list(read_documents(file(f'{title}\n\nd1\ta\tb'))) == [{'docno': 'd1', 'title': 'a', 'text': 'b'}]
    assert read_qrels(file(f'{title}\n1 0 d1 1\n2 0 d2 0')).to_numpy().tolist() == [['1', 'd1', 1], ['2', 'd2', 0]]


@pytest.mark.parametrize('block', ['tsv\n1\ta', 'json\n[{"id": 1, "text": "a"}]'])
def test_a_block_copied_from_markdown(block, file):
    assert list(read_documents(file(f'```{block}\n```\n\n'))) == [{'docno': '1', 'text': 'a'}]


def test_a_title_that_a_spreadsheet_padded(file):
    assert read_topics(file('My queries,\n,\n1,cats\n2,dogs'))['qid'].tolist() == ['1', '2']
    assert read_qrels(file('Exported:;2024;\n1;d1;1'))['docno'].tolist() == ['d1']


@pytest.mark.parametrize('row', range(3))
def test_a_tab_inside_a_query(row, file):
    text = ''.join(f'{number}\tcats{chr(9) if number == row else " "}purr\n' for number in range(3))
    assert read_topics(file(text))['query'].tolist() == ['cats purr'] * 3


@pytest.mark.parametrize('header', ['', 'topic subtopic docno label\n'])
def test_a_document_is_relevant_if_it_is_to_any_subtopic(header, file):
    qrels = read_qrels(file(f'{header}1 1 a 0\n1 1 b 1\n1 1 c 0\n1 2 a 2\n1 2 b 0\n1 2 c -2'))
    assert qrels.to_numpy().tolist() == [['1', 'a', 2], ['1', 'b', 1], ['1', 'c', 0]]


def test_rows_that_resemble_something_else(file):
    assert read_topics(file('1\tnumber\n2\tquery\n'))['query'].tolist() == ['number', 'query']
    assert next(read_documents(file('<dbpedia:Paris>\ta city\n')))['docno'] == '<dbpedia:Paris>'
    assert next(read_documents(file('1\tonly a title\t\n2\ta\tb\n')))['title'] == 'only a title'
    assert next(read_documents(file('<DOC><DOCNO>1</DOCNO>a<b and c>d &para</DOC>')))['text'] == 'a<b and c>d &para'
    assert read_qrels(file('1\tNew York\t1\n'))['docno'].tolist() == ['New York']
    assert next(read_documents(file('{"id": 1.10, "text": ["a", "b"]}'))) == {'docno': '1.10', 'text': 'a\n\nb'}


@pytest.mark.parametrize(
    ('read', 'text', 'cause'),
    [
        (read_documents, '', 'no documents'),
        (read_documents, 'id,text\n', 'no documents'),
        (read_documents, 'id,text\n1,a\n2,b, c', 'line 3: there should be 2 cells'),
        (read_documents, 'id,text\n1,"a\n2,b', 'line 2: a quote'),
        (read_documents, 'id,text,text\n1,a,b', 'same name'),
        (read_documents, 'id,text\n,a', 'line 2: id is empty'),
        (read_documents, 'key,text\n1,a', 'Call one of them docno'),
        (read_documents, 'id,cast,plot\n1,a,b', 'Set the fields, from: cast, plot'),
        (read_documents, 'Just some prose, in a file.', 'not recognised'),
        (read_documents, '{"id": 1, "text": "a"}\n\n{"id": 2, "te', 'line 3.*not valid JSON'),
        (read_documents, '{"id": 1, "text": "a"}\n3', 'line 2.*not a JSON object'),
        (read_documents, '<DOC><DOCNO>1</DOCNO>\n<DOC>', 'line 2.*out of place'),
        (read_documents, '<DOC><DOCNO>1</DOCNO>\ncut', 'never closed'),
        (read_documents, '<DOC>text</DOC>', '0 <DOCNO>'),
        (read_documents, '.I 1\nloose text', 'line 2.*no field'),
        (read_topics, '1 no tab here\n2\tb', 'line 1.*not recognised'),
        (read_topics, 'New York\ta city\n2\tb', 'line 1.*not recognised'),
        (read_topics, 'qid\tquery\n1\ta\tb', 'should be 2 cells'),
        (read_topics, '1\ta\n2\tb\tnote\n3\tc\tnote', 'should be 2 cells'),
        (read_qrels, 'qid,docno\n1,d', r'fields \(qid, docno\) is a label'),
        (read_topics, '<top><num>1<title>cut', 'never closed'),
        (read_qrels, '1 0 d\n1 0 e 1', 'line 1.*not a whole number'),
        (read_topics, '1\ta\n1\tb', 'two different topics'),
        (read_topics, 'cats and dogs\nmice', 'not recognised'),
        (read_topics, 'qid,query\n1,\n', 'every topic'),
        (read_topics, 'qid,one,two\n1,a,b', 'from: one, two'),
        (read_topics, '<top><num>1<title>a</top><top><num>2<desc>b</top>', 'Topic 2 .* has no title'),
        (read_qrels, '1 0 d 1\n1 0 d 0', 'line 2.*judged 0'),
        (read_qrels, '1 0 d 0.5', 'not a whole number'),
        (read_qrels, '1 Q0 d 0 12.5 bm25', 'not recognised'),
        (read_qrels, '1 0 d 0', 'nothing relevant'),
        (read_qrels, '\n', 'no judgments'),
    ],
)
def test_refusals_name_the_cause_on_one_line(read, text, cause, file):
    with pytest.raises(InputError, match=cause) as error:
        list(read(file(text)))
    assert '\n' not in str(error.value)


def test_choosing_fields(file):
    path = file('id,Title,plot\n1,a,b')
    assert list(read_documents(path, fields=['plot', 'title'])) == [{'docno': '1', 'plot': 'b', 'title': 'a'}]
    with pytest.raises(InputError, match=r"Unknown field 'body'.*Title, plot"):
        read_documents(path, fields='body')


def test_a_field_that_starts_late_is_not_silently_dropped(file):
    path = file(''.join(f'{{"id": {n}, "text": "a"}}\n' for n in range(1500)) + '{"id": "x", "title": "late"}')
    with pytest.raises(InputError, match="'x' has the field 'title'"):
        list(read_documents(path))
    assert list(read_documents(path, fields=['title', 'text']))[-1] == {'docno': 'x', 'title': 'late', 'text': ''}


def test_documents_are_streamed(file):
    documents = read_documents(file(''.join(f'{n}\ta\n' for n in range(2000)) + 'broken'))
    assert next(documents) == {'docno': '0', 'text': 'a'}
    with pytest.raises(InputError, match='line 2001'):
        list(documents)


def test_long_documents(file, monkeypatch):
    path = file('id,text\n1,"' + 'word, ""x""\n' * 50_000 + '"')
    assert next(read_documents(path))['text'].count('"x"') == 50_000
    monkeypatch.setattr(limits, 'MAX_DOCUMENT_CHARACTERS', 1000)
    with pytest.raises(InputError, match='limit is 1,000'):
        next(read_documents(path))


def test_a_folder_or_list_of_files(file, tmp_path):
    second, first = file('2\tb', 'b.tsv'), file('{"id": 1, "text": "a"}', 'a.jsonl')
    file('About this corpus', 'README.md'), file('junk', '.DS_Store')
    assert [document['docno'] for document in read_documents(tmp_path)] == ['1', '2']
    assert [document['docno'] for document in read_documents([second, first])] == ['2', '1']


def test_trec_markup_gives_the_same_vaswani_as_json_lines():
    trec, folder = data_path('formats', 'trec'), data_path('collections', 'vaswani')
    marked, plain = read_documents(trec / 'vaswani-docs.trec.gz'), read_documents(folder / 'docs.jsonl.gz')
    assert [(d['docno'], d['text'].split()) for d in marked] == [(d['docno'], d['text'].split()) for d in plain]
    assert read_topics(trec / 'vaswani-topics.trec').equals(read_topics(folder / 'queries.tsv'))


@pytest.mark.parametrize('numbers', ['351-400', '401-450'])
def test_nist_topics_agree_with_ir_datasets(numbers):
    from ir_datasets.formats import TrecQueries
    from ir_datasets.util import LocalDownload

    path = data_path('formats', 'trec', f'topics.adhoc.{numbers}.txt')
    queries = list(TrecQueries(LocalDownload(path, mkdir=False)).queries_iter())
    for column, field in enumerate(['title', 'desc', 'narrative'], 1):
        expected = [[query.query_id, ' '.join(query[column].split())] for query in queries]
        assert read_topics(path, field=field).to_numpy().tolist() == expected


def test_real_judgments_agree_with_pandas():
    for path in (data_path('formats/trec/qrels.adhoc.351-400.txt.gz'), data_path('formats/genomics/qrels-2005.txt.gz')):
        expected = pd.read_csv(path, sep=r'\s+', header=None, usecols=[0, 2, 3], dtype={0: str, 2: str})
        assert read_qrels(path).to_numpy().tolist() == expected.to_numpy().tolist()
    topics = read_topics(data_path('formats/genomics/topics-2005.txt'))
    assert topics['qid'].tolist() == [str(number) for number in range(100, 150)]
