import numpy as np
import pandas as pd
import pytest

from pyterrier_kernels._utils.numerics import kth_largest, sum_by_id


@pytest.mark.parametrize('size', [0, 1, 2, 63, 64, 5000])
@pytest.mark.parametrize(('kinds', 'stride'), [(3, 1), (2000, 1), (2000, 2**20), (2**31, 1)])
def test_sums_match_pandas_and_keep_the_order_of_first_occurrence(size, kinds, stride):
    random = np.random.default_rng(size)
    ids, values = stride * random.integers(kinds, size=size), random.random(size)
    expected = pd.Series(values).groupby(ids, sort=False).sum()
    distinct, sums = sum_by_id(ids.astype(np.int32), values)
    assert distinct.tolist() == expected.index.tolist()
    np.testing.assert_allclose(sums, expected)


@pytest.mark.parametrize('seed', range(20))
def test_the_kth_largest_is_what_sorting_finds(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=rng.integers(1, 300)).round(seed % 3)
    assert [kth_largest(values, count + 1) for count in range(len(values))] == sorted(values, reverse=True)
