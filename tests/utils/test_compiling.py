"""Loops give the same bits in Python as when compiled, and a first search compiles little and says so."""

import json
import os
import subprocess
import sys

import numpy as np

from pyterrier_kernels._utils import compiling
from tests.generated import generate

EVERY_METHOD = """
import sys
import pyterrier_kernels as ptk
from pyterrier_kernels import compiling

compiling._COMPILE_SECONDS = compiling._python_seconds_left = float(sys.argv[2])
compiling._is_cached = lambda dispatcher: False
bed = ptk.evaluation.Testbed(sys.argv[1], engine='builtin')
index, bm25 = bed.index, bed.bm25 % 40
systems = [
    ptk.recommended(index, bm25),
    ptk.ResistanceExpansion(index) >> bm25,
    bm25 >> ptk.PerturbationRM3(index) >> bm25,
    bm25 >> ptk.PerturbationRM3.paper(index, bm25) >> bm25,
    bm25 >> ptk.LaP(index),
    bm25 >> ptk.LaP.paper(index),
    bm25 >> ptk.SemaFor(index, relatedness=None),
]
for system in systems:
    results = system(bed.topics.head(3))
    print(*results['docno'], *map(float.hex, results['score']))
"""

ONE_LOOP = """
import sys
from pyterrier_kernels import compiling
from pyterrier_kernels.numerics import term_weights

if sys.argv[1] == 'compile':
    compiling.stop_interpreting()
timed = []
compiling.time.thread_time = lambda: timed.append(0) or 0.0  # only Python's runs are timed
assert term_weights.kth_largest([3.0, 1.0, 2.0], 2) == 2
print(bool(timed))
"""

COUNTED_SEARCH = """
import sys
from numba.core import event
from pyterrier_kernels.cli import main

with event.install_recorder('numba:compile') as recorder:
    assert main(['search', *sys.argv[1:]]) == 0
print([one.data['dispatcher'].py_func.__qualname__ for _, one in recorder.buffer if one.is_start])
"""


def run(program, *arguments, **variables):
    command = [sys.executable, '-c', program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return done


def test_every_method_gives_the_same_bits_whether_or_not_its_loops_are_compiled(generated):
    always, never = (run(EVERY_METHOD, generated, seconds).stdout.splitlines() for seconds in (0, 'inf'))
    assert len(always) == 7
    assert all('0x' in line for line in always)
    assert always == never


def test_loops_are_compiled_once_they_are_hot_together_or_one_is_given_much_work(monkeypatch):
    monkeypatch.setattr(compiling, 'compiled', lambda **options: lambda function: lambda values: 'compiled')
    monkeypatch.setattr(compiling, '_is_cached', lambda dispatcher: False)
    monkeypatch.setattr(compiling, '_python_seconds_left', 1.0)
    small = np.zeros(3)
    for trigger in (np.zeros(10**7), np.zeros(1, np.float32), (small, np.zeros(10**7))):
        loop = compiling.compiled_when_hot()(lambda values: 'python')
        assert [loop(small), loop(trigger), loop(small)] == ['python', 'compiled', 'compiled']
    clock = iter(np.arange(0, 10, 0.6))
    monkeypatch.setattr(compiling, 'time', type('Clock', (), {'thread_time': staticmethod(clock.__next__)}))
    one, other = (compiling.compiled_when_hot()(lambda values: 'python') for _ in range(2))
    assert [one(small), one(small), other(small)] == ['python', 'python', 'compiled']


def test_cached_code_is_used_from_the_first_call(tmp_path):
    cache = {'NUMBA_CACHE_DIR': str(tmp_path)}
    assert run(ONE_LOOP, 'interpret', **cache).stdout.strip() == 'True'
    assert run(ONE_LOOP, 'compile', **cache).stdout.strip() == 'False'
    assert run(ONE_LOOP, 'interpret', **cache).stdout.strip() == 'False'


def test_the_first_search_announces_its_wait_and_the_next_has_none(tmp_path):
    documents, path = generate(documents=100)[0], tmp_path / 'documents.jsonl'
    path.write_text(''.join(json.dumps(document) + '\n' for document in documents))
    query = ' '.join(documents[0]['text'].split()[:4])
    # The threshold is lifted, or a fast machine would rightly say nothing.
    program = 'from pyterrier_kernels import compiling\ncompiling._NOTICEABLE_SECONDS = 0\n'
    program += "compiling._COMPILE_SECONDS = compiling._python_seconds_left = float('inf')\n" + COUNTED_SEARCH
    first, second = (run(program, path, query, NUMBA_CACHE_DIR=str(tmp_path / 'numba')) for _ in range(2))
    assert first.stderr.count('compiling its inner loops') == 1
    assert 'compiling' not in second.stderr
    assert first.stdout.splitlines()[:-1] == second.stdout.splitlines()[:-1]
    assert second.stdout.splitlines()[-1] == '[]'
    # This counts Numba's own routines too. One sort or array expression in a loop brings in dozens.
    assert 0 < len(first.stdout.splitlines()[-1].split()) <= 30
