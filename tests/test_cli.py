import html
import json
import os
import shutil
import subprocess
import sys

import pytest

from pyterrier_kernels.cli import main
from tests.conftest import FIVE_DOCUMENTS
from tests.resources import data_path, need_module, unavailable

ROWS = ['BM25', 'RM3', 'Bo1', 'ResistanceExpansion', 'PerturbationRM3', 'PerturbationRM3.paper', 'LaP', 'SemaFor']
MARKUP = '<img src=x onerror="document.title=\'broken\'"> & <b>cats</b>'


@pytest.fixture
def files(tmp_path):
    (tmp_path / 'docs.jsonl').write_text(''.join(json.dumps(document) + '\n' for document in FIVE_DOCUMENTS))
    (tmp_path / 'queries.tsv').write_text('001\tcats?\nNA\tmaps\n')
    (tmp_path / 'qrels.txt').write_text('001 0 d2 1\nNA 0 d4 1\n')
    return tmp_path


def compare(*arguments, folder):
    assert main(['compare', *map(str, arguments), '--json', str(folder / 'out.json')]) == 0
    written = json.loads((folder / 'out.json').read_text())
    return written, {row['name']: row for row in written['systems']}


def test_vaswani_on_terrier_has_the_published_map(java, wordnet_installed, tmp_path):
    data_path('ir_datasets', 'vaswani')
    command = [sys.executable, '-m', 'pyterrier_kernels', 'compare', 'irds:vaswani', '--engine', 'terrier']
    printed = subprocess.check_output([*command, '--json', tmp_path / 'out.json'], text=True)
    rows = {row['name']: row for row in json.loads((tmp_path / 'out.json').read_text())['systems']}
    assert printed.startswith('irds:vaswani: 11,429 documents, 93 queries, on Terrier 5.')
    assert list(rows) == [*ROWS, 'recommended']
    assert round(rows['BM25']['MAP'], 4) == 0.2965
    for line, (name, row) in zip(printed.splitlines()[3:], rows.items(), strict=False):
        assert line.split()[:2] == [name, f'{row["MAP"]:.4f}']


def test_a_rerun_follows_its_changed_input(pisa, wordnet_installed, files, tmp_path_factory):
    out = tmp_path_factory.mktemp('out')
    options = [
        f'--{part}={files / name}'
        for part, name in [('docs', 'docs.jsonl'), ('topics', 'queries.tsv'), ('qrels', 'qrels.txt')]
    ]
    written, rows = compare(*options, '--engine=pisa', '--papers', folder=out)
    assert (written['engine'], written['queries'], rows['BM25']['MAP']) == ('pisa', 2, 0.25)
    assert {'ResistanceExpansion.paper', 'LaP.paper', 'SemaFor.paper'} <= set(rows)

    documents, before = files / 'docs.jsonl', (files / 'docs.jsonl').stat()
    documents.write_text(
        documents.read_text()
        .replace('Maps show rivers and roads. Mapping', 'Pens show rivers and roads. Drawing')
        .replace('Roads close', 'Maps closed')
    )
    os.utime(documents, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert documents.stat().st_size == before.st_size
    assert compare(*options, '--engine=pisa', folder=out)[1]['BM25']['MAP'] == 0.75


def test_the_report_keeps_text_as_text_in_a_real_browser(pisa, wordnet_installed, files):
    need_module('matplotlib')
    browser = shutil.which('chromium') or shutil.which('google-chrome') or unavailable('Chromium is not installed')
    documents = [{**document, 'text': f'{MARKUP} {document["text"]}'} for document in FIVE_DOCUMENTS]
    (files / 'docs.jsonl').write_text(''.join(json.dumps(document) + '\n' for document in documents))
    (files / 'queries.tsv').write_text('001\tcats\nNA\t<script>maps</script>\n')
    compare(files, '--engine=pisa', '--report', files / 'report.html', folder=files)
    flags = ['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking']
    flags += ['--disable-component-update', '--disable-sync', f'--user-data-dir={files / "browser"}']
    flags += ['--no-sandbox'] * (hasattr(os, 'geteuid') and os.geteuid() == 0)
    command = [browser, *flags, '--dump-dom', (files / 'report.html').as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert '&lt;script&gt;maps&lt;/script&gt;' in page
    assert html.escape(MARKUP, quote=False) in page
    assert '<script' not in page
    assert page.count('<img') == page.count('<img src="data:image/svg+xml') == 2


def test_index_then_expand(files, capsys):
    (files / 'stop.txt').write_text('\ufeffthe, chase\r\nand\r\n', 'utf-8')
    index = ['index', str(files), str(files / 'index'), '--stemmer=none', f'--stopwords={files / "stop.txt"}']
    assert main(index) == 0
    assert 'Indexed 5 documents' in capsys.readouterr().out
    assert main(['expand', str(files / 'index'), 'the cats']) == 0
    words = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert words[0] == 'cats'
    assert 'mice' in words
    assert not {'the', 'chase'} & set(words)
    assert main(index) == 1
    assert main([*index, '--overwrite']) == 0


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        ('compare {}/nowhere', 'nowhere'),
        ('compare --docs {}/gone.jsonl --topics {}/queries.tsv --qrels {}/qrels.txt', 'gone.jsonl'),
        ('compare {} --fields titel', 'titel'),
        ('compare {} --json {}/no/such/folder.json', 'folder does not exist'),
        ('compare {} --qrels {}/qrels.txt --json {}/qrels.txt', 'named twice'),
        ('compare {} --qrels {}/other-topics', 'share no id'),
        ('compare {} --qrels {}/other-documents', 'No judged document'),
        ('index {}/twice {}/index', "'d1'"),
        ('index {}/index', 'DATASET PATH'),
        ('index {} {}/index --stemmer=klingon', 'klingon'),
        ('expand {} cats', 'not an index'),
        ('expand {}/nowhere cats', 'does not exist'),
    ],
)
def test_a_mistake_gets_one_line(pisa, files, capsys, arguments, cause):
    (files / 'twice').write_text((files / 'docs.jsonl').read_text() * 2)
    (files / 'other-topics').write_text('7 0 d1 1\n')
    (files / 'other-documents').write_text('001 0 x1 1\n')
    assert main([part.replace('{}', str(files)) for part in arguments.split()]) == 1
    printed = capsys.readouterr()
    assert printed.out == ''
    assert printed.err.splitlines()[-1].startswith('error: ')
    assert cause in printed.err.splitlines()[-1]
