import bz2
import gzip
import html
import io
import json
import lzma
import os
import shutil
import subprocess
import sys

import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels._cli import main
from pyterrier_kernels.index import _wordllama as wordllama
from tests.conftest import FIVE_DOCUMENTS
from tests.index.analysis.test_languages import SAMPLES
from tests.resources import data_path, need_module, unavailable

ROWS = ['BM25', 'RM3', 'Bo1', 'ResistanceExpansion', 'PerturbationRM3', 'PerturbationRM3.paper', 'LaP', 'SemaFor']
ROWS += ['recommended', *['recommended, vectors'] * wordllama.is_installed()]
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
    assert list(rows) == ROWS
    assert round(rows['BM25']['MAP'], 4) == 0.2965
    for line, (name, row) in zip(printed.splitlines()[3:], rows.items(), strict=False):
        assert line.removeprefix(name).split()[0] == f'{row["MAP"]:.4f}'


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


def test_search_shows_the_best_documents_with_their_passages(files, capsys):
    (files / 'docs.jsonl').open('a').write(json.dumps({'docno': 'd6', 'text': 'A \x1b[2J cat.'}))
    assert main(['index', str(files), str(files / 'index')]) == 0
    capsys.readouterr()
    outputs = []
    for path in ('index', 'docs.jsonl'):
        assert main(['search', str(files / path), 'cats in the garden', '--results=3']) == 0
        outputs.append(capsys.readouterr().out)
    lines = outputs[0].splitlines()
    assert outputs[0] == outputs[1]
    assert (len(lines), lines[0].split()[:2], lines[1].strip()) == (6, ['1.', 'd1'], FIVE_DOCUMENTS[0]['text'])
    assert main(['search', str(files / 'index'), 'cat']) == 0
    assert '\x1b' not in capsys.readouterr().out
    assert main(['search', str(files / 'index'), 'zebra']) == 0
    assert capsys.readouterr()[:2] == ('', 'No document matches the query.\n')


@pytest.mark.parametrize('plain', [False, True])
def test_search_writes_the_run_of_the_pipeline(builtin_bed, generated, tmp_path, plain):
    arguments = [builtin_bed.index.path, '--topics', generated / 'queries.tsv', '--run', tmp_path / 'run']
    assert main(['search', *map(str, arguments), *['--bm25'] * plain]) == 0
    expected = (builtin_bed.bm25 if plain else ptk.recommended(builtin_bed.index))(builtin_bed.topics)
    run = pt.io.read_results(str(tmp_path / 'run'))
    assert run[['qid', 'docno']].to_numpy().tolist() == expected[['qid', 'docno']].to_numpy().tolist()
    assert run['score'].to_numpy() == pytest.approx(expected['score'].to_numpy())


@pytest.mark.parametrize(('name', 'module'), [('run.txt.gz', gzip), ('run.BZ2', bz2), ('run.xz', lzma)])
def test_a_run_is_compressed_as_its_name_says(files, name, module):
    command = ['search', str(files / 'docs.jsonl'), '--topics', str(files / 'queries.tsv'), '--bm25', '--run']
    assert main([*command, str(files / name)]) == main([*command, str(files / 'plain')]) == 0
    assert module.decompress((files / name).read_bytes()) == (files / 'plain').read_bytes()
    assert main([*command, str(files / 'run.zip')]) == 1


def test_a_piped_run_is_utf_8_under_any_code_page(tmp_path, monkeypatch):
    (tmp_path / 'docs.tsv').write_text('文1\tcats and dogs\né2\tcats\n', 'utf-8')
    (tmp_path / 'topics.tsv').write_text('1\tcats\n')
    monkeypatch.setattr(sys, 'stdout', io.TextIOWrapper(pipe := io.BytesIO(), 'cp1252', newline='\r\n'))
    assert main(['search', str(tmp_path / 'docs.tsv'), '--topics', str(tmp_path / 'topics.tsv'), '--bm25']) == 0
    sys.stdout.flush()
    assert [line.split(' ')[2] for line in pipe.getvalue().decode().split('bm25\n')[:-1]] == ['é2', '文1']


@pytest.mark.parametrize('source', [['parts'], ['--docs', 'parts'], ['--docs', 'parts/b.csv'], ['parts/b.csv']])
def test_index_and_search_take_the_same_sources_and_an_id_field(tmp_path, monkeypatch, capsys, source):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'parts').mkdir()
    (tmp_path / 'parts' / 'a.jsonl').write_text('{"id": "book", "chunk_id": "c1", "text": "dogs"}\n')
    (tmp_path / 'parts' / 'b.csv').write_text('Chunk ID,id,text\nc2,book,cats\nc3,book,mice\n')
    assert main(['index', *source, 'built', '--id-field', 'chunk_id']) == 0
    for arguments in (['built', 'cats'], [*source, 'cats', '--id-field', 'chunk_id']):
        capsys.readouterr()
        assert main(['search', *arguments, '--bm25']) == 0
        assert capsys.readouterr().out.startswith(' 1. c2 ')
    assert main(['search', *source, 'cats', '--id-field', 'key']) == 1
    assert '--id-field' in capsys.readouterr().err
    assert main(['search', 'built', 'cats', '--id-field', 'chunk_id']) == 1


def test_half_an_emoji_is_searched_and_shown(tmp_path, capsys):
    need_module('pyarrow')
    (tmp_path / 'tweets.jsonl').write_text('{"docno": "1", "text": "lovely \\ud83d cats"}\n')
    assert main(['search', str(tmp_path / 'tweets.jsonl'), 'cats \udc80']) == 0
    assert 'lovely \ufffd cats' in capsys.readouterr().out


def write_language(folder, language):
    text, query = SAMPLES[language]
    fillers = [f'{code}\t{other}\n' for code, (other, _) in SAMPLES.items() if code != language]
    (folder / 'docs.jsonl').unlink()
    (folder / 'docs.tsv').write_text(''.join([f'a\t{text * 2}\n', f'b\t{text[:9] * 40}\n', *fillers[:3]]), 'utf-8')
    (folder / 'queries.tsv').write_text(f'1\t{query}\n', 'utf-8')
    (folder / 'qrels.txt').write_text('1 0 a 1\n')


@pytest.mark.parametrize(('engine', 'language'), [('terrier', 'ar'), ('pisa', 'zh'), ('builtin', 'th')])
def test_compare_in_another_language(request, files, capsys, engine, language):
    request.getfixturevalue({'terrier': 'java', 'pisa': 'pisa', 'builtin': 'files'}[engine])
    write_language(files, language)
    assert main(['compare', str(files), f'--engine={engine}']) == 1
    assert f'--language {language}' in capsys.readouterr().err
    written, rows = compare(files, f'--engine={engine}', f'--language={language}', folder=files)
    assert (written['language'], rows['BM25']['MAP']) == (language, 1)
    assert min(row['MAP'] for row in rows.values()) >= 0.5
    assert 'SemaFor is left out' in capsys.readouterr().err


def test_with_no_other_engine_auto_is_the_built_in_one(files, monkeypatch):
    monkeypatch.setitem(sys.modules, 'pyterrier_pisa', None)
    monkeypatch.setattr('pyterrier_kernels.evaluation._terrier.is_ready', lambda: False)
    assert compare(files, folder=files)[0]['engine'] == 'builtin'


def test_the_threshold_of_relevance_and_flaws_are_the_users_to_choose(files, capsys):
    (files / 'qrels.txt').write_text('001 0 d1 1\n001 0 d2 2\n')
    assert compare(files, '--engine=builtin', folder=files)[1]['BM25']['MAP'] == 1
    (files / 'docs.jsonl').write_text((files / 'docs.jsonl').read_text() * 2)
    rows = compare(files, '--engine=builtin', '--min-relevance=2', '--on-flaw=warn', folder=files)[1]
    assert rows['BM25']['MAP'] == 0.5
    assert "(repeated documents skipped: 5). The first: The docno 'd1'" in capsys.readouterr().err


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
        ('index {} {}/index --language=xx', 'Unknown language'),
        ('compare {} --topics {}/unknown-words', 'finds no document'),
        ('search {}', 'one query or one file'),
        ('search {}/nowhere cats', 'does not exist'),
        ('search {}/empty cats', 'no documents'),
        ('search {} cats --results=0', '--results is 0'),
        ('search {} --topics {}/queries.tsv --run {}/queries.tsv', 'named twice'),
        ('expand {} cats', 'not an index'),
        ('expand {}/nowhere cats', 'does not exist'),
    ],
)
def test_a_mistake_gets_one_line(files, capsys, arguments, cause):
    (files / 'empty').touch()
    (files / 'unknown-words').write_text('001\tzebra\n')
    (files / 'twice').write_text((files / 'docs.jsonl').read_text() * 2)
    (files / 'other-topics').write_text('7 0 d1 1\n')
    (files / 'other-documents').write_text('001 0 x1 1\n')
    assert main([part.replace('{}', str(files)) for part in arguments.split()]) == 1
    printed = capsys.readouterr()
    assert printed.out == ''
    assert printed.err.splitlines()[-1].startswith('error: ')
    assert cause in printed.err.splitlines()[-1]


def test_vectors_are_a_row_of_compare_and_an_option_of_search(generated, builtin_bed, tmp_path, capsys):
    need_module('wordllama')
    assert main(['compare', str(generated), '--engine=builtin']) == 0
    assert 'recommended, vectors' in capsys.readouterr().out
    assert main(['search', str(generated), 'lorry engine', '--vectors', '--run', str(tmp_path / 'run')]) == 0
    expected = ptk.recommended(builtin_bed.index, vectors='wordllama').search('lorry engine')['docno'].tolist()
    assert [line.split()[2] for line in (tmp_path / 'run').read_text().splitlines()] == expected
