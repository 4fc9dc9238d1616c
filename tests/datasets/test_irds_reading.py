from typing import NamedTuple

import pandas as pd
import pytest

from pyterrier_kernels.datasets import _irds_reading as conventions, is_available, load_collection
from pyterrier_kernels.errors import InputError, MissingFileError
from tests.resources import data_path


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


class Section(NamedTuple):
    title: str
    text: str


class Article(NamedTuple):
    doc_id: str
    url: str
    parts: tuple[Section, ...]
    tags: list[str]
    year: int

    def default_text(self):
        return ' '.join(part.text for part in self.parts)


@pytest.fixture
def registered(tmp_path):
    """Register TSV files, or a generator of articles, with ir_datasets."""
    import ir_datasets

    def register(articles=None, **files):
        class Articles(ir_datasets.formats.BaseDocs):
            def docs_iter(self):
                return articles()

            def docs_cls(self):
                return Article

        for part, content in files.items():
            (tmp_path / part).write_bytes(content)
        paths = {part: tmp_path / part for part in files}
        dataset = ir_datasets.Dataset(Articles()) if articles else ir_datasets.create_dataset(**paths)
        ir_datasets.registry.register(tmp_path.name, dataset)
        return f'irds:{tmp_path.name}'

    return register


def test_a_structured_body_is_text(registered):
    name = registered(lambda: iter([Article('1', 'x', (Section('Aim', 'a'), Section('', 'b')), ['c', 'd'], 2020)]))
    assert list(load_collection(name).documents()) == [{'docno': '1', 'parts': 'Aim\n\na\n\nb'}]
    assert next(load_collection(name, fields='tags').documents())['tags'] == 'c\n\nd'


def test_a_failure_inside_ir_datasets_is_one_line_and_no_silent_end(registered):
    def articles():
        yield Article('1', '', (), [], 0)
        b'\xff'.decode()

    with pytest.raises(InputError, match='cannot read on'):
        list(load_collection(registered(articles)).documents())


def test_bad_lines_of_a_tsv_corpus(registered):
    name = registered(docs_tsv=b'1\ta \xff\n\nbroken\n2\tb\n')
    with pytest.warns(UserWarning, match='bad bytes replaced: 1; records skipped: 1'):
        assert [document['text'] for document in load_collection(name).documents()] == ['a \ufffd', 'b']
    with pytest.raises(InputError, match=r'line 1.*--on-flaw warn'):
        list(load_collection(name, on_flaw='error').documents())


def test_judgments_by_subtopic_and_excluded_documents(registered, tmp_path, monkeypatch):
    monkeypatch.setitem(conventions.SCORING, tmp_path.name, conventions.SCORING['bright'])
    name = registered(docs_tsv=b'a\tx\n', qrels_trec=b'1 1 a 1\n1 2 a 0\n1 1 b -100\n')
    collection = load_collection(name)
    assert collection.qrels.to_numpy().tolist() == [['1', 'a', 1], ['1', 'b', 0]]
    run = pd.DataFrame({'qid': ['1', '1', '2'], 'docno': ['b', 'a', 'b']})
    assert collection.without_excluded(run).to_numpy().tolist() == [['1', 'a'], ['2', 'b']]
