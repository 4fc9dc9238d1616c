import pandas as pd
import pytest

from pyterrier_kernels.semafor import WordNetRelatedness


@pytest.fixture(scope='session')
def sr(wordnet_installed):
    return WordNetRelatedness()


@pytest.fixture
def results_of():
    """One query's results: the documents d1, d2 and so on, with the given scores."""

    def make(query, scores):
        docnos = [f'd{i + 1}' for i in range(len(scores))]
        return pd.DataFrame({'qid': '1', 'query': query, 'docno': docnos, 'score': scores})

    return make
