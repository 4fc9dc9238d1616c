"""Threaded linear algebra, which users have by default and the other tests run without."""

import os
import subprocess
import sys

from threadpoolctl import threadpool_info, threadpool_limits

from pyterrier_kernels._utils.blas_threads import one_thread_if_small

PROGRAM = """
import sys
import pyterrier_kernels as ptk
from pyterrier_kernels.evaluation import Testbed
from pyterrier_kernels.laplacian import Graph

bed = Testbed(sys.argv[1], engine='terrier')
index, bm25, topics = bed.index, bed.bm25, bed.topics.head(2)
systems = [
    ptk.recommended(index, bm25),
    bm25 >> ptk.SemaFor(index, depth=1000),
    bm25 >> ptk.PerturbationRM3.paper(index, bm25),
    ptk.ResistanceExpansion.paper(index, graph=Graph.paper(sample=500)),
]
assert all(len(system(topics)) for system in systems)
first, second = (index.corpus().words[start : start + 300] for start in (0, 300))
assert ptk.TextMetric(index, sets='short_circuit').distance(first, second) > 0
"""


def test_the_methods_run_beside_java_with_threaded_linear_algebra(bed, wordnet_installed):
    """Java leaves the main thread a small stack, which some of OpenBLAS's threaded routines overflow."""
    command = [sys.executable, '-c', PROGRAM, bed.name]
    done = subprocess.run(command, env={**os.environ, 'OPENBLAS_NUM_THREADS': '2'}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_callers_that_overlap_leave_the_threads_as_they_found_them():
    def threads():
        return {pool['num_threads'] for pool in threadpool_info() if pool['user_api'] == 'blas'}

    with threadpool_limits(2):
        first, second = one_thread_if_small(100), one_thread_if_small(100)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == {2}
