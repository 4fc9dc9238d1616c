import os
from pathlib import Path

import pyterrier as pt
import pytest

from pyterrier_kernels.datasets import files, is_available, load_collection
from pyterrier_kernels.errors import InputError, MissingFileError
from tests.resources import data_path

DOCS = '{"_id": "d1", "title": "Cats", "text": "They purr."}\n'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / 'docs.jsonl').write_text(DOCS)
    (tmp_path / 'queries.tsv').write_text('1\tWhy cats?\n')
    (tmp_path / 'qrels.txt').write_text('1 0 d1 1\n')
    return tmp_path


@pytest.mark.parametrize(
    ('name', 'documents', 'topics'),
    [('cranfield', 1400, 225), ('cisi', 1460, 76), ('cacm', 3204, 52), ('nfcorpus', 3633, 323), ('scifact', 5183, 300)],
)
def test_real_folders(name, documents, topics):
    collection = load_collection(data_path('collections', name))
    docnos = {document['docno'] for document in collection.documents()}
    assert (len(docnos), len(collection.topics), collection.fields) == (documents, topics, ('title', 'text'))
    assert set(collection.qrels['docno']) <= docnos
    assert collection.hidden_wordnet_links == ()


def test_cranfield_from_ir_datasets_has_the_topics_that_were_judged():
    data_path('ir_datasets', 'cranfield')
    assert is_available('irds:cranfield')
    collection, folder = load_collection('irds:cranfield'), load_collection(data_path('collections', 'cranfield'))
    assert collection.fields == ('title', 'text')
    assert collection.topics.equals(folder.topics)
    relevant = [set(map(tuple, c.qrels.query('label > 0')[['qid', 'docno']].to_numpy())) for c in (collection, folder)]
    assert relevant[0] == relevant[1]
    assert collection.fingerprint != load_collection('irds:cranfield', fields='title').fingerprint
    with pytest.raises(InputError, match='title, text, author, bib'):
        load_collection('irds:cranfield', fields=['abstract'])


def test_a_dataset_that_a_user_registered_is_fingerprinted_by_content(tmp_path):
    import ir_datasets

    path = tmp_path / 'docs.tsv'
    ir_datasets.registry.register(tmp_path.name, ir_datasets.create_dataset(docs_tsv=path))
    with pytest.raises(MissingFileError, match=r'docs\.tsv'):
        load_collection(f'irds:{tmp_path.name}')
    path.write_text('1\tcat\n')
    collection = load_collection(f'irds:{tmp_path.name}')
    before = collection.fingerprint
    path.write_text('1\tdog\n')
    assert collection.fingerprint != before
    with pytest.raises(MissingFileError, match='no topics'):
        _ = collection.topics


def test_beir_folder(tmp_path):
    (tmp_path / 'qrels').mkdir()
    (tmp_path / 'corpus.jsonl').write_text(DOCS)
    (tmp_path / 'queries.jsonl').write_text('{"_id": "1", "text": "a", "metadata": {}}\n{"_id": "2", "text": "b"}\n')
    (tmp_path / 'qrels/train.tsv').write_text('query-id\tcorpus-id\tscore\n1\td1\t1\n')
    with pytest.raises(MissingFileError, match='no test or dev split'):
        _ = load_collection(tmp_path).qrels
    (tmp_path / 'qrels/test.tsv').write_text('query-id\tcorpus-id\tscore\n2\td1\t1\n')
    assert load_collection(tmp_path).qrels['qid'].tolist() == ['2']
    assert load_collection(tmp_path, qrels=tmp_path / 'qrels/train.tsv').qrels['qid'].tolist() == ['1']


def test_documents_are_enough_until_topics_are_asked_for(folder):
    assert is_available(folder)
    (folder / 'queries.tsv').unlink()
    assert not is_available(folder)
    docs = folder / 'docs.jsonl'
    for collection in (load_collection(folder), load_collection(docs), load_collection(docs=[docs])):
        for _ in range(2):
            assert list(collection.documents()) == [{'docno': 'd1', 'title': 'Cats', 'text': 'They purr.'}]
        with pytest.raises(MissingFileError, match='no topics'):
            _ = collection.topics


def test_a_change_to_a_frame_does_not_reach_the_collection(folder):
    collection = load_collection(folder)
    topics = collection.topics
    topics['query'] = 'changed'
    assert collection.topics['query'].tolist() == ['Why cats?']


@pytest.mark.parametrize('part', ['topics', 'qrels'])
@pytest.mark.parametrize(('topics', 'cause'), [('q1\ta\n', 'share no id'), ('01\ta\n10\tb\n', "'01' .* is '1'")])
def test_ids_that_do_not_match(folder, part, topics, cause):
    (folder / 'queries.tsv').write_text(topics)
    (folder / 'qrels.txt').write_text('1 0 d1 1\n10 0 d1 1\n')
    with pytest.raises(InputError, match=cause):
        getattr(load_collection(folder), part)


@pytest.mark.parametrize('hashed_bytes', [1000, 0])
def test_fingerprint_sees_an_edit_that_keeps_size_and_time(folder, hashed_bytes, monkeypatch):
    monkeypatch.setattr(files, '_MAX_HASHED_BYTES', hashed_bytes)
    docs, collection = folder / 'docs.jsonl', load_collection(folder)
    before, status = collection.fingerprint, docs.stat()
    (folder / 'queries.tsv').write_text('1\tother\n')
    assert load_collection(folder).fingerprint == before != load_collection(folder, fields='text').fingerprint
    # The file system's clock has to tick.
    while docs.stat().st_ctime_ns == status.st_ctime_ns:
        docs.write_text(DOCS.replace('Cats', 'Dogs'))
        os.utime(docs, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert collection.fingerprint != before


def test_encoding_reaches_every_file(tmp_path):
    for name, text in {'docs.tsv': 'кошка\tкошка', 'topics.tsv': '1\tкошка', 'qrels.txt': '1 0 кошка 1'}.items():
        (tmp_path / name).write_text(text, encoding='cp1251')
    collection = load_collection(tmp_path, encoding='cp1251')
    assert next(collection.documents())['text'] == collection.topics['query'][0] == collection.qrels['docno'][0]


def test_wrong_names(folder):
    (folder / 'empty').mkdir()
    (folder / 'corpus.csv').touch()
    for name, error, cause in [
        (None, InputError, 'No documents'),
        ('', MissingFileError, 'does not exist'),
        ('vaswani', MissingFileError, 'irds:vaswani'),
        ('irds:vaswany', InputError, 'vaswany'),
        ('irds:beir', InputError, 'no documents'),
        ('kernels:trec', InputError, 'kernels:trec7'),
        (folder / 'empty', MissingFileError, r'docs\.\*'),
        (folder, InputError, r'corpus\.csv and docs\.jsonl'),
    ]:
        with pytest.raises(error, match=cause):
            load_collection(name)
    assert load_collection(folder, docs=folder / 'docs.jsonl').topics['qid'].tolist() == ['1']


def test_wordnet_topics(wordnet_installed):
    collection = load_collection('kernels:wordnet-topics')
    documents = {document['docno']: document for document in collection.documents()}
    topics, qrels = collection.topics, collection.qrels
    assert (len(documents), len(topics)) == (117_659, 72)
    assert qrels.groupby('qid').size().min() >= 20
    baseball = topics.set_index('query')['qid']['baseball, baseball game']
    assert 'bunt' in {documents[docno]['title'] for docno in qrels['docno'][qrels['qid'] == baseball]}
    assert {';c', '-c'} <= set(collection.hidden_wordnet_links)

    dataset = pt.get_dataset('kernels:wordnet-topics')
    assert dataset.get_topics().equals(topics) and dataset.get_qrels().equals(qrels)
    assert next(dataset.get_corpus_iter(verbose=False)) == documents['n00001']


def test_wordnet_topics_do_not_depend_on_offsets(tmp_path, monkeypatch):
    def judgments(shift):
        folder = Path(tmp_path, str(shift))
        folder.mkdir()
        for part in ('noun', 'verb', 'adj', 'adv'):
            for name in (f'data.{part}', f'index.{part}', f'{part}.exc'):
                (folder / name).touch()
        (folder / 'data.noun').write_text(f'{shift} 00 n 01 ball_game 0 001 -c {shift + 1} v 0000 | a game\n')
        members = (f'{shift + n} 00 v 01 hit 0 001 ;c {shift} n 0000 | strike\n' for n in range(1, 21))
        (folder / 'data.verb').write_text(''.join(members))
        monkeypatch.setenv('WNSEARCHDIR', str(folder))
        return load_collection('kernels:wordnet-topics').qrels.to_numpy().tolist()

    assert judgments(100) == judgments(777) == [['n00001', f'v{n:05}', 1] for n in range(1, 21)]
