import numpy as np
import pandas as pd
import pytest

from pyterrier_kernels.plumbing.term_weights import sum_by_id


@pytest.mark.parametrize('size', [0, 1, 2, 63, 64, 5000])
@pytest.mark.parametrize(('kinds', 'stride'), [(3, 1), (2000, 1), (2000, 2**20), (2**31, 1)])
def test_sums_match_pandas_and_keep_the_order_of_first_occurrence(size, kinds, stride):
    random = np.random.default_rng(size)
    ids, values = stride * random.integers(kinds, size=size), random.random(size)
    expected = pd.Series(values).groupby(ids, sort=False).sum()
    distinct, sums = sum_by_id(ids.astype(np.int32), values)
    assert distinct.tolist() == expected.index.tolist()
    np.testing.assert_allclose(sums, expected)
