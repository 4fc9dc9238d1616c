import joblib
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.index import _build as build
from pyterrier_kernels.index._term_graph import association_graph
from pyterrier_kernels.laplacian import Graph
from tests.generated import generate
from tests.resources import need_module


def build_everything(path, documents):
    index = ptk.KernelIndex(path).index(documents)
    ptk.ResistanceExpansion(index).search('sorting')
    ptk.TextMetric(index, graph=Graph(terms=['linear programming', 'algorithm', 'matrix'])).nearest('matrix')
    association_graph(index.corpus())
    ptk.SemaFor(index).build()
    return {file.relative_to(path): file.read_bytes() for file in path.rglob('*') if file.is_file()}


@pytest.mark.filterwarnings('ignore')
def test_a_dask_cluster_writes_the_same_bytes(tmp_path, monkeypatch, wordnet_installed):
    need_module('distributed')
    from distributed import Client, LocalCluster, get_task_stream

    monkeypatch.setattr(build, 'SHARD_CHARACTERS', 40_000)
    monkeypatch.setenv('PYTERRIER_KERNELS_MAX_PAIRS', '200000')
    documents = generate()[0]
    serial = build_everything(tmp_path / 'serial', documents)
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host='127.0.0.1', dashboard_address=None)
    with cluster, Client(cluster), get_task_stream() as tasks, joblib.parallel_config('dask'):
        distributed = build_everything(tmp_path / 'dask', documents)
    assert len({task['worker'] for task in tasks.data}) == 2
    assert len({path.parts[2] for path in serial if 'derived' in path.parts}) >= 5
    assert distributed.keys() == serial.keys()
    assert [path for path in serial if distributed[path] != serial[path]] == []
