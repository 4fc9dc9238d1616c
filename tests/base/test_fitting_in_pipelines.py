"""A learner that follows one of our estimators is fitted on its output, or the user hears that it is not."""

import warnings

import pyterrier as pt
import pytest
from pandas.testing import assert_frame_equal

import pyterrier_kernels as ptk


class Learner(pt.Estimator):
    def fit(self, results, qrels, validation_results=None, validation_qrels=None):
        self.results = results

    def transform(self, inp):
        return inp


def fit_with_other_names(self, training, qrels, validation=None, validation_qrels=None):
    """``Compose.fit`` as a later PyTerrier might write it."""
    for stage in self:
        if isinstance(stage, pt.Estimator):
            stage.fit(training, qrels, validation, validation_qrels)
        else:
            training = stage.transform(training)


def test_the_learner_gets_the_estimators_output(builtin_bed):
    reranked = builtin_bed.bm25 % 20 >> ptk.LaP(builtin_bed.index)
    learner = Learner()
    (reranked >> learner).fit(builtin_bed.topics, builtin_bed.qrels)
    assert_frame_equal(learner.results, reranked(builtin_bed.topics))


def test_renamed_variables_in_pyterrier_give_a_warning_and_no_error(builtin_bed, monkeypatch):
    monkeypatch.setattr(pt.Compose, 'fit', fit_with_other_names)
    first_stage = builtin_bed.bm25 % 20
    pyramid = ptk.LaP(builtin_bed.index)
    learner = Learner()
    with pytest.warns(ptk.KernelsWarning, match='the stages after LaP may be fitted on its input'):
        (first_stage >> pyramid >> learner).fit(builtin_bed.topics, builtin_bed.qrels)
    assert pyramid.weights_ is not None
    assert_frame_equal(learner.results, first_stage(builtin_bed.topics))

    with warnings.catch_warnings():
        warnings.simplefilter('error', ptk.KernelsWarning)
        (first_stage >> pyramid).fit(builtin_bed.topics, builtin_bed.qrels)  # nothing follows, so nothing is amiss
