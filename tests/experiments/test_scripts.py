"""The scripts from end to end, on small inputs and on the layouts of the papers' own distributions."""

import itertools
import json
import os
import subprocess
import sys

import benchmark
import compare_methods
import laplacian_ablation
import laplacian_expansion
import laplacian_sampling
import numpy as np
import perturbation_ablation
import perturbation_curves
import pytest
import term_prediction
from scipy.stats import kendalltau

import pyterrier_kernels as ptk
from pyterrier_kernels.datasets import load_collection
from pyterrier_kernels.errors import KernelsError
from pyterrier_kernels.evaluation import risk_reward_curve
from support.corpora import read_elife
from support.runs import Runs
from tests.datasets.layouts import NAMES, Sample, lay_out, sample_of
from tests.resources import ROOT, data_path, need_module

ON_THE_PAPERS_CORPORA = """
import importlib, sys
for script, *arguments in map(str.split, sys.argv[2:]):
    output = ['--output', sys.argv[1], '--json', f'{sys.argv[1]}/{script}.json']
    importlib.import_module(script).main([*arguments, *output])
"""


@pytest.fixture(scope='module')
def sample():
    """Fourteen of CISI's topics, with some of its documents."""
    whole = sample_of(load_collection(data_path('collections', 'cisi')), topics=14)
    documents = dict(itertools.islice(whole.documents.items(), 200))
    qrels = {(qid, docno): label for (qid, docno), label in whole.qrels.items() if docno in documents}
    return Sample(documents, {qid: ' '.join(query.split()[:12]) for qid, query in whole.topics.items()}, qrels)


@pytest.fixture(scope='module')
def folder(sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp('collection')
    documents = ({'doc_id': docno, 'title': title, 'text': text} for docno, (title, text) in sample.documents.items())
    (folder / 'docs.jsonl').write_text('\n'.join(map(json.dumps, documents)))
    (folder / 'queries.tsv').write_text(''.join(f'{qid}\t{query}\n' for qid, query in sample.topics.items()))
    (folder / 'qrels.txt').write_text(''.join(f'{qid} 0 {docno} 1\n' for qid, docno in sample.qrels))
    return folder


@pytest.fixture(scope='module')
def articles(tmp_path_factory):
    path = tmp_path_factory.mktemp('articles') / 'articles.jsonl'
    first = itertools.islice(read_elife(data_path('fulltext', 'elife.jsonl.xz')), 50)
    path.write_text('\n'.join(json.dumps(one._replace(paragraphs=one.paragraphs[:5])._asdict()) for one in first))
    return path


def test_the_papers_tables_on_the_layouts_of_their_corpora(java, wordnet_installed, sample, tmp_path):
    need_module('matplotlib')
    for name in NAMES:
        lay_out(name, tmp_path / 'home', sample)
    scripts = [
        'laplacian_expansion --sample 300',
        'perturbation_curves --alphas 0.5',
        'perturbation_map --query library',
    ]
    printed = subprocess.check_output(
        [sys.executable, '-c', ON_THE_PAPERS_CORPORA, tmp_path, *scripts, 'lap_retrieval', 'semafor_retrieval'],
        cwd=ROOT / 'experiments',
        env={**os.environ, 'IR_DATASETS_HOME': str(tmp_path / 'home')},
        text=True,
    )
    assert 'not run on' not in printed.lower()
    table = json.loads((tmp_path / 'laplacian_expansion.json').read_text())['map']
    assert list(table) == list(laplacian_expansion.PAPER)
    assert all(0 < value < 1 for column in table.values() for value in column.values())
    curves = json.loads((tmp_path / 'perturbation_curves.json').read_text())['curves']
    assert list(curves) == perturbation_curves.PAPER_DATASETS
    assert len(list(tmp_path.glob('*.png'))) >= 4


def test_other_data_is_marked_and_absent_data_is_an_error(pisa, figures, folder, capsys):
    assert list(figures(laplacian_expansion, folder, '--sample=300', '--engine=pisa')['map']) == [folder.name]
    assert "Not run on the paper's kernels:genomics-2003" in capsys.readouterr().out
    with pytest.raises(KernelsError, match='None of the datasets'):
        figures(laplacian_expansion, 'kernels:genomics-2003')


@pytest.mark.parametrize(
    ('script', 'flags'),
    [(laplacian_ablation, []), (perturbation_ablation, []), (compare_methods, []), (compare_methods, ['--steps'])],
)
def test_each_row_of_a_table_is_another_system(pisa, wordnet_installed, figures, folder, script, flags):
    gains = [row['Mean gain'] for row in figures(script, folder, '--engine=pisa', *flags)['gains'].values()]
    assert np.isfinite(gains).all()
    assert len(set(gains)) >= max(4, len(gains) - 1)


def test_the_curves_shortcut_equals_expanding_at_each_weight(cacm_pisa, tmp_path):
    bed, first = cacm_pisa, cacm_pisa.engine.bm25(100)
    quick = perturbation_curves.curve(Runs(tmp_path, bed), 'kernel', [0, 0.8], 20)
    expander = ptk.PerturbationRM3.paper(bed.index, first, output='query_toks')
    slow = risk_reward_curve(expander, first(bed.topics), bed.bm25, bed.bm25(bed.topics), bed.qrels, alphas=[0, 0.8])
    assert quick.to_numpy() == pytest.approx(slow.to_numpy(), abs=0.01)


def test_term_prediction(figures, articles):
    written = figures(term_prediction, articles, '--max-terms=250')
    assert written['test_articles'] == 10
    for name in ('tfidf', 'phits', 'shortest_path', 'resistance', 'resistance_predict'):
        low, high = written['confidence_interval'][name]
        assert low < written['auc'][name] < high
        assert 0.5 < written['auc'][name] < 1


def test_misplacements_are_kendalls_discordant_pairs():
    found, exact = np.random.default_rng(0).random((2, 12, 12))
    taus = [kendalltau(np.delete(found[row], row), np.delete(exact[row], row)).statistic for row in range(12)]
    assert laplacian_sampling.misplacements(found, exact) == pytest.approx(50 * (1 - np.mean(taus)))


def test_sampling(figures, articles):
    written = figures(laplacian_sampling, articles, '--size=300', '--repeats=2')
    assert written['table_1']['20%']['Misplacements %'] > written['table_1']['80%']['Misplacements %'] > 0
    assert (
        written['paths']['Sparse, exact']['Misplacements %'] < 1 < written['paths']['Sample of 300']['Misplacements %']
    )


def test_the_benchmark_reports_every_transformer(java, wordnet_installed, figures, folder):
    written = figures(benchmark, folder, '--warm-up=3', '--dense')
    for title in ('In batches', 'One query a call', 'First query of a process (s)'):
        assert list(written[title][folder.name])[1:] == list(benchmark.OURS)
    assert written['Building'][folder.name]['Derived (MB)'] > 0
