"""The top results of each default. ``python -m tests.released.rankings`` pins them anew, after an intended change."""

import json
from pathlib import Path

import pyterrier_kernels as ptk
from experiments.defaults.dense import StoredDense
from pyterrier_kernels.evaluation import Testbed
from tests.resources import data_path

PINS = Path(__file__).with_name('rankings.json')
QUERIES = 4
TOP = 15

# Abstracts on two engines, and one-line documents, which have corrections of their own.
TESTBEDS = ['collections/cacm builtin', 'collections/cacm terrier', 'domains/perspectrum builtin']
SYSTEMS = {
    'ResistanceExpansion': lambda bed: ptk.ResistanceExpansion(bed.index).through(bed.bm25),
    'PerturbationRM3': lambda bed: bed.bm25 >> ptk.PerturbationRM3(bed.index).through(bed.bm25),
    'LaP': lambda bed: bed.bm25 >> ptk.LaP(bed.index),
    'SemaFor': lambda bed: bed.bm25 >> ptk.SemaFor(bed.index),
    'ScoreSmoothing': lambda bed: bed.bm25 >> ptk.ScoreSmoothing(bed.index),
    'recommended': lambda bed: ptk.recommended(bed.index, bed.bm25),
    'recommended, no vectors': lambda bed: ptk.recommended(bed.index, bed.bm25, vectors=None),
    'recommended, wordllama': lambda bed: ptk.recommended(bed.index, bed.bm25, vectors='wordllama'),
    'recommended, dense': lambda bed: ptk.recommended(bed.index, bed.bm25, dense=minilm(bed)),
    'recommended, scorer': lambda bed: ptk.recommended(bed.index, bed.bm25, scorer=minilm(bed).scorer()),
    'BudgetedReranker': lambda bed: bed.bm25 >> ptk.BudgetedReranker(bed.index, minilm(bed).scorer()),
}


def minilm(bed):
    return StoredDense(data_path('dense', f'{Path(bed.name).name}.npz'))


def open_testbed(name):
    collection, engine = name.split()
    return Testbed(str(data_path(collection)), engine=engine)


def top_results(bed, system):
    """For each of the first few queries, its top docnos in order."""
    results = SYSTEMS[system](bed)(bed.topics.head(QUERIES))
    top = results[results['rank'] < TOP]
    return [' '.join(docnos) for _, docnos in top.groupby('qid', sort=False)['docno']]


if __name__ == '__main__':
    beds = {name: open_testbed(name) for name in TESTBEDS}
    pins = {name: {system: top_results(bed, system) for system in SYSTEMS} for name, bed in beds.items()}
    PINS.write_text(json.dumps(pins, indent=1) + '\n')
