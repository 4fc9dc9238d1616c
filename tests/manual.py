"""Running the manual's Python blocks. One that starts with a comment "# Needs ..." runs where that is installed."""

import re

import pyterrier as pt

import pyterrier_kernels as ptk
from tests.resources import ROOT

PAGES = [ROOT / 'README.md', *sorted((ROOT / 'docs').rglob('*.md')), ROOT / 'experiments' / 'README.md']
BLOCK = re.compile(r'^```python\n(.*?)^```', re.DOTALL | re.MULTILINE)


def blocks_of(page, needing=None):
    blocks = BLOCK.findall(page.read_text('utf-8'))
    return [
        one for one in blocks if (one.startswith(f'# Needs {needing}') if needing else not one.startswith('# Needs'))
    ]


def run_blocks(blocks, bed, count=6):
    topics = bed.topics.head(count)
    names = {'pt': pt, 'ptk': ptk, 'dataset': pt.get_dataset('irds:vaswani'), 'index': bed.index, 'bm25': bed.bm25}
    names |= {'topics': topics, 'qrels': bed.qrels[bed.qrels['qid'].isin(topics['qid'])]}
    assert blocks
    for number, block in enumerate(blocks, 1):
        exec(compile(block, f'block {number}', 'exec'), names)
