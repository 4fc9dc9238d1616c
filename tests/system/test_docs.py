"""The manual's Python blocks run, and its links lead somewhere."""

import re

import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.evaluation import Testbed
from tests.manual import BLOCK, PAGES, blocks_of, run_blocks
from tests.resources import DATA, ROOT, data_path, need_module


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


@pytest.mark.parametrize('page', PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r'\]\((?!https?:)([^)#]*)#?([^)]*)\)', BLOCK.sub('', page.read_text('utf-8'))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r'^#+ (.*)', linked.read_text('utf-8'), re.MULTILINE)
            assert anchor in [re.sub(r'[^\w -]', '', heading.lower()).replace(' ', '-') for heading in headings]


def test_the_citation_is_of_this_version():
    assert f'\nversion: {ptk.__version__}\n' in (ROOT / 'CITATION.cff').read_text('utf-8')
