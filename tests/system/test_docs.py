"""The manual's Python blocks run, its links lead somewhere, and its copies of tables agree with their sources."""

import itertools
import re

import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.evaluation import Testbed
from tests.manual import PAGES, blocks_of, run_blocks
from tests.resources import DATA, ROOT, data_path, need_module

TABLE = re.compile(r'(?:^<!-- copied from (?P<source>\S+) -->\n)?(?P<rows>(?:^\|.*\n)+)', re.MULTILINE)
HEADING = re.compile(r'^#+ (.*)', re.MULTILINE)


def prose_of(page):
    return re.sub(r'^```.*?^```', '', page.read_text('utf-8'), flags=re.DOTALL | re.MULTILINE)


def sections_of(page):
    """The text under each heading, by its anchor."""
    _, *parts = HEADING.split(prose_of(page))
    anchors = [re.sub(r'[^\w -]', '', heading.lower()).replace(' ', '-') for heading in parts[::2]]
    return dict(zip(anchors, parts[1::2], strict=True))


def cells_of(table):
    """Each cell's text, by the names of its row and its column."""
    lines = table['rows'].replace('**', '').splitlines()
    header, _, *rows = [[cell.strip() for cell in line.split('|')[1:-1]] for line in lines]
    return {(row[0], column): cell for row in rows for column, cell in zip(header[1:], row[1:], strict=False)}


@pytest.fixture
def testbed(request, page, java, wordnet_installed):
    """The manual's own collection, or without it generated text, for the pages whose examples suit any."""
    need_module('wordllama')
    if not (DATA / 'ir_datasets').exists() and not re.search(
        'vaswani|dielectric|solar', page.read_text('utf-8').split('```python', 1)[1]
    ):
        return request.getfixturevalue('bed')
    data_path('ir_datasets', 'vaswani')
    return Testbed('irds:vaswani', engine='terrier')


@pytest.mark.parametrize('page', list(filter(blocks_of, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, testbed, tmp_path, monkeypatch):
    if page.name == 'recipes.md':
        need_module('pyterrier_pisa')
        need_module('tantivy')
    monkeypatch.chdir(tmp_path)
    run_blocks(blocks_of(page), testbed)


def test_the_readmes_code_for_a_large_terrier_index_runs(bed, java, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = (tmp_path / 'my-index').as_posix()  # Java does not follow a change of directory
    pt.terrier.IterDictIndexer(folder, meta={'docno': 20, 'text': 4096}).index(bed.index.get_corpus_iter())
    size = len(bed.index) // 2
    (block,) = blocks_of(ROOT / 'README.md', 'the java')
    block = block.replace('./my-index', folder).replace('50_000', str(size))
    run_blocks([block.replace('a question', bed.topics['query'].iloc[0])], bed)
    assert len(ptk.KernelIndex('sample.kernels')) == size


@pytest.mark.parametrize('page', PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r'\]\((?!https?:)([^)#]*)#?([^)]*)\)', prose_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            assert anchor in sections_of(linked)


def test_a_copied_table_agrees_with_its_source():
    copies = [table for page in PAGES for table in TABLE.finditer(prose_of(page)) if table['source']]
    assert copies
    for copy in copies:
        path, anchor = copy['source'].split('#')
        sources = [cells_of(table) for table in TABLE.finditer(sections_of(ROOT / path)[anchor])]
        assert any(cells_of(copy).items() <= source.items() for source in sources), copy.group()


def test_a_table_that_repeats_anothers_figures_names_its_source():
    figures = {}
    for page in PAGES:
        for table in TABLE.finditer(prose_of(page)):
            if not table['source']:
                cells = cells_of(table).items()
                figures[page.name, table['rows']] = {(name, cell) for name, cell in cells if re.search(r'\.\d', cell)}
    for first, second in itertools.combinations(figures, 2):
        shared = figures[first] & figures[second]
        assert len(shared) < 4, (first, second)  # a few may agree by chance


def test_the_citation_is_of_this_version():
    assert f'\nversion: {ptk.__version__}\n' in (ROOT / 'CITATION.cff').read_text('utf-8')
