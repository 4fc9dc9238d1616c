import joblib
import pandas as pd
import pytest

from pyterrier_kernels import SemaFor
from pyterrier_kernels.semafor import _forests, _published
from tests.resources import need_module

TEXTS = [
    'Cars and trucks wait on the road. The automobile is a vehicle.',
    '',
    'Tea, coffee and milk are drinks. A zorblat drinks tea.',
    'The of and',
    'Ships and boats sail the ocean, the sea and rivers.',
    'A boat is not a car.',
]
FORMS = pytest.mark.parametrize('make', [SemaFor, SemaFor.paper], ids=['default', 'paper'])

pytestmark = pytest.mark.usefixtures('wordnet_installed')


def stored_bytes(index):
    return {path.name: path.read_bytes() for path in index.path.glob('*/derived/*forests*/arrays/*')}


def forbid_growing(monkeypatch):
    monkeypatch.delattr(_forests, 'grow_forests')
    monkeypatch.delattr(_published, 'extract_terms')


@FORMS
def test_forests_built_ahead_rank_as_those_grown_on_demand(make, make_index, results_of, monkeypatch):
    results = results_of('car boat vehicle', [6.0, 5, 4, 3, 2, 1])
    on_demand = make(make_index(TEXTS))
    ahead = make(make_index(TEXTS)).build()
    pd.testing.assert_frame_equal(ahead(results), on_demand(results), check_exact=True)
    assert stored_bytes(ahead.index)
    assert not stored_bytes(on_demand.index)

    unused = make(make_index(TEXTS)).build()
    forbid_growing(monkeypatch)
    assert not on_demand.forest('d1').edges().empty
    pd.testing.assert_frame_equal(unused.forest('d1').edges(), on_demand.forest('d1').edges())


@pytest.fixture(scope='module')
def cluster():
    need_module('distributed')
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=2, processes=True, dashboard_address=None) as client:
        yield client


@FORMS
def test_shards_on_a_dask_cluster_give_the_bytes_of_a_serial_build(make, make_index, monkeypatch, cluster):
    serial = make(make_index(TEXTS)).build()
    monkeypatch.setattr(_forests, 'SHARD_TOKENS', 5)
    monkeypatch.setattr(_published, 'SHARD_TOKENS', 5)
    forbid_growing(monkeypatch)  # in this process
    with joblib.parallel_config(backend='dask'):
        sharded = make(make_index(TEXTS)).build(n_jobs=2)
    assert len(stored_bytes(serial.index)) >= 6
    assert stored_bytes(sharded.index) == stored_bytes(serial.index)


def test_another_tagger_does_not_get_the_stored_forests(make_index):
    index = make_index(['They book a flight.'])
    assert ('book', 'v') in SemaFor.paper(index, tagger=lambda text: [(w, 'VB') for w in text.split()]).build().forest(
        'd1'
    ).terms
    assert ('book', 'n') in SemaFor.paper(index, tagger=lambda text: [(w, 'NN') for w in text.split()]).forest(
        'd1'
    ).terms
