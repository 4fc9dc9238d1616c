import numpy as np
import pandas as pd
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.lap._levels import pyramid_levels
from tests.candidates import only_query


@pytest.fixture(scope='session')
def random_texts():
    """Forty texts on three topics. Some are empty, and some shorter than a query."""
    rng = np.random.default_rng(0)
    lengths = [0, 1, 2, 3, *rng.integers(4, 45, 36)]
    words = [(rng.zipf(1.3, length) + 20 * (place % 3)) % 60 for place, length in enumerate(lengths)]
    return [' '.join(f'w{word}' + '.' * (rng.random() < 0.15) for word in text) for text in words]


@pytest.fixture(scope='session')
def random_index(tmp_path_factory, random_texts):
    documents = [{'docno': f'd{place + 1}', 'text': text} for place, text in enumerate(random_texts)]
    return ptk.KernelIndex(tmp_path_factory.mktemp('random')).index(documents)


@pytest.fixture(scope='session')
def results():
    """Makes the results of one query, with documents d1, d2 and so on at equal scores."""

    def make(query, count, **columns):
        docnos = [f'd{place + 1}' for place in range(count)]
        return pd.DataFrame({'qid': '1', 'query': query, 'docno': docnos, 'score': 0.0, **columns})

    return make


@pytest.fixture(scope='session')
def raw_scores():
    """Makes a LaP's scores for one query's results before they are standardised, with a column for each level."""

    def make(lap, frame):
        scorer = lap._level_scorer(*only_query(lap, frame))
        return np.column_stack([scorer.score(level)[0] for level in pyramid_levels(lap.scales)])

    return make
