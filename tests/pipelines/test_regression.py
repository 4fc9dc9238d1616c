"""The Gaussian process and its kernel, against scikit-learn's."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct
from sklearn.metrics.pairwise import cosine_similarity

from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._frames import Results
from pyterrier_kernels.base._smoothing import corpus_weights
from pyterrier_kernels.pipelines._estimation import DocumentKernel, posterior
from pyterrier_kernels.pipelines._retrieval import trust_in_run
from pyterrier_kernels.pipelines._trust import trust_in_scorer


def fitted(points, values):
    return GaussianProcessRegressor(DotProduct(1.0, 'fixed'), alpha=0.3, optimizer=None).fit(points, values)


@pytest.mark.parametrize('seed', range(5))
def test_the_mean_the_variance_and_the_leave_one_out_errors(seed):
    draws = np.random.default_rng(seed)
    points, observed, values = draws.normal(size=(40, 12)), draws.permutation(40)[:9], draws.normal(size=9)
    covariances = points @ points.T + 1
    ours = posterior(covariances[observed], observed, values, 0.3)
    mean, deviation = fitted(points[observed], values).predict(points, return_std=True)
    np.testing.assert_allclose(ours.mean, mean, atol=1e-9)
    np.testing.assert_allclose(values @ ours.weights(), mean, atol=1e-9)
    np.testing.assert_allclose(ours.variance(covariances.diagonal()), deviation**2, atol=1e-9)
    for left_out, error in enumerate(ours.leave_one_out):
        others = fitted(points[np.delete(observed, left_out)], np.delete(values, left_out))
        assert error == pytest.approx(values[left_out] - others.predict(points[observed[[left_out]]])[0])


def test_the_kernel_is_the_cosine_of_tf_idf_vectors_plus_one(builtin_bed):
    corpus = builtin_bed.index.corpus()
    candidates = Candidates.of(corpus, next(iter(Results(builtin_bed.bm25(builtin_bed.topics.head(1))))), 30)
    counts = np.array([np.bincount(corpus.encode(text), minlength=corpus.num_terms) for text in candidates.texts()])
    vectors = np.where(counts, 1 + np.log(np.maximum(counts, 1)), 0) * corpus_weights(corpus)
    rows = DocumentKernel(candidates, None).rows([4, 0, 17])
    np.testing.assert_allclose(rows, cosine_similarity(vectors)[[4, 0, 17]] + 1, atol=1e-6)


@pytest.mark.parametrize('size', [700, 20_000, 5_000_000])
def test_a_random_run_is_seldom_trusted_and_one_that_agrees_is(size):
    draws = np.random.default_rng(0)
    runs = [list(map(str, draws.choice(size, min(size, 1000), replace=False))) for _ in range(100)]
    assert np.mean([trust_in_run(list(map(str, range(10))), run, size) for run in runs]) < 0.05
    assert trust_in_run(runs[0][:50:5], runs[0], size) == trust_in_run(runs[0][:5], runs[0][:5], size) == 1


def test_random_scores_are_seldom_trusted():
    draws = np.random.default_rng(0)
    assert np.mean([trust_in_scorer(draws.normal(size=14), draws.normal(size=6), 1000) for _ in range(500)]) < 0.2
