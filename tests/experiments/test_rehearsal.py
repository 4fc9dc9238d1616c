import os
import re
import subprocess
import sys

import numpy as np
import pytest

from experiments.rehearsal import __main__ as rehearsal, stand_ins
from experiments.rehearsal.prose import Prose
from pyterrier_kernels.datasets import load_collection
from tests.resources import DATA, data_path, need_module

PARAGRAPHS = ['Cells divide in the warm <b>broth</b>. A protein binds the gene, and résumés it.']
COUNT = """
from pyterrier_kernels.datasets import is_available, load_collection
import sys
assert is_available(sys.argv[1])  # or reading would try to download
found = load_collection(sys.argv[1])
print(len({one['docno'] for one in found.documents() if one['title']}), found.topics['query'].nunique())
"""


def test_prose_has_the_length_asked_for_and_the_words_of_its_query():
    prose = Prose(PARAGRAPHS, ['other topic'])
    texts = [prose.text(100, 0.5, ['orchid']).split() for _ in range(500)]
    assert np.mean(list(map(len, texts))) == pytest.approx(100, rel=0.07)
    assert np.mean(['orchid' in words for words in texts]) == pytest.approx(0.7, abs=0.07)
    assert len(set().union(*texts)) > 100


@pytest.mark.parametrize(('name', 'documents', 'topics'), [('ohsumed', 3486, 106), ('wsj90', 217, 50)])
def test_a_stand_in_reads_as_its_corpus(tmp_path, monkeypatch, name, documents, topics):
    monkeypatch.setenv('IR_DATASETS_HOME', str(tmp_path))
    assert getattr(stand_ins, name)(tmp_path, data_path('formats'), PARAGRAPHS, 0.01) == documents
    found = load_collection(f'kernels:{name}')
    docnos = {document['docno'] for document in found.documents()}
    assert (len(docnos), len(found.topics), found.qrels['qid'].nunique()) == (documents, topics, topics)
    assert docnos & set(found.qrels['docno'])
    assert {'ohsumed': '91226903', 'wsj90': 'WSJ900402-0003'}[name] in set(found.qrels['docno'])


@pytest.mark.parametrize(('name', 'documents'), [('trec8', 528), ('genomics-2004', 3673)])
def test_ir_datasets_reads_a_stand_in(tmp_path, name, documents):
    assert rehearsal.CORPORA[name][0](tmp_path, data_path('formats'), PARAGRAPHS, 0.001) == documents
    environment = {**os.environ, 'IR_DATASETS_HOME': str(tmp_path)}  # which ir_datasets reads once, on import
    printed = subprocess.check_output([sys.executable, '-c', COUNT, f'kernels:{name}'], env=environment, text=True)
    assert printed.split() == [str(documents), '50']


@pytest.mark.skipif(not hasattr(os, 'wait4'), reason='the rehearsal measures memory as Linux and macOS do')
def test_the_rehearsal_gives_costs_and_leaves_no_score(java, wordnet_installed, figures, tmp_path, capfd):
    need_module('matplotlib')
    data_path('fulltext')
    (cost,) = figures(rehearsal, 'wsj90', '--scale=0.0005', '--data', DATA)['costs'].values()
    assert (cost['Documents'], cost['Status']) == (11, 0)
    assert 0.1 < cost['Peak memory (GB)'] < 12
    assert not re.search(r'MAP|P@', ''.join(capfd.readouterr()))
    assert [file.name for file in tmp_path.iterdir()] == ['figures.json']
