import numpy as np
import pandas as pd
import pytest

from pyterrier_kernels._utils.numerics import best_terms, heaviest, places_among, sum_by_id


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
def test_the_top_terms_are_what_sorting_finds(seed):
    random = np.random.default_rng(seed)
    scores = random.normal(size=random.integers(1, 60)).round(seed % 3)
    ids = random.permutation(len(scores))
    by_score_then_id = sorted(np.flatnonzero(scores > 0), key=lambda position: (-scores[position], ids[position]))
    by_score = sorted(range(len(scores)), key=lambda position: -scores[position])
    for count in range(len(scores) + 2):
        assert best_terms(scores, ids, count).tolist() == by_score_then_id[:count]
        assert heaviest(scores, count).tolist() == sorted(by_score[:count])


def test_places_match_pandas_and_leave_the_scratch_clear():
    random = np.random.default_rng(0)
    ids = random.permutation(50)[:20]
    wanted = random.integers(50, size=40)
    scratch = np.zeros(50, np.int32)
    assert places_among(wanted, ids, scratch).tolist() == pd.Index(ids).get_indexer(wanted).tolist()
    assert not scratch.any()
