import numpy as np
import pytest
from scipy import stats

from pyterrier_kernels.index._importance import burstiness, distinctiveness, importance


@pytest.fixture
def corpus(make_index):
    """'subject' and 'aside' are used equally often, but the first only in a few documents."""
    return make_index(
        [f'every {"subject " * 5 * (n % 10 == 0)} {"aside " * (n % 2)} w{n % 13}' for n in range(100)]
    ).corpus()


def test_burstiness_compares_a_terms_spread_with_poissons(corpus):
    by_chance = 100 * stats.poisson.sf(0, corpus.collection_frequency / 100)
    usual = corpus.document_frequency <= 10
    prior = by_chance[usual].sum() / corpus.document_frequency[usual].sum()
    ratios = (by_chance + 15 * prior) / (corpus.document_frequency + 15)
    np.testing.assert_allclose(burstiness(corpus), 0.4 * np.log(ratios).clip(0) / (np.log(prior) + 0.1))


def test_a_subject_outweighs_an_aside_and_more_so_in_a_long_query(corpus):
    def ratio(query):
        ids = corpus.encode(query)
        weights = importance(corpus, ids, np.full(len(ids), 1 / len(ids)))
        assert weights.sum() == pytest.approx(1)
        return weights[0] / weights[1]

    assert ratio('subject aside w1 w2 w3 w4 w5') > ratio('subject aside') > 1


def test_a_term_of_every_document_is_played_down(make_index):
    corpus = make_index([f'clause w{n}' for n in range(100)]).corpus()
    assert distinctiveness(corpus)[corpus.encode('clause w1')].tolist() == [0.02, 1.0]


def test_characters_are_not_bursty(make_index):
    assert not burstiness(make_index(['法法法法律', '合同', '劳动合同'] * 5, language='zh').corpus()).any()
