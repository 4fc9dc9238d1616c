"""A user's signal is weighed, explained, fitted and saved as ours are."""

import pickle

import numpy as np
import pyterrier as pt
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import zscore

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError
from tests.base.own_classes import Coverage, brevity
from tests.generated import informed_retriever
from tests.pipelines.test_recommended import score


def test_its_part_is_its_standardised_value_times_its_weight(builtin_bed):
    bed = builtin_bed
    with_year = bed.bm25 >> pt.apply.generic(lambda run: run.assign(year=run['docno'].str[2:].astype(int)))
    signals = {'recency': lambda query, docs: docs['year']}
    pipeline = ptk.recommended(bed.index, with_year, signals=signals, weights={'recency': 0.3, 'smoothing': 0})
    explained = pipeline.explain(bed.topics.head(1))
    np.testing.assert_allclose(explained['recency'], 0.3 * zscore(explained['docno'].str[2:].astype(int)))
    np.testing.assert_allclose(explained.iloc[:, 3:].sum(axis=1), explained['score'])
    assert pipeline(bed.topics.head(1))['docno'][:100].tolist() == explained['docno'].tolist()


def test_without_weight_it_is_not_called(builtin_bed):
    index, topics = builtin_bed.index, builtin_bed.topics.head(2)
    pipeline = ptk.recommended(index, signals={'broken': lambda query, docs: 1 / 0}, weights={'broken': 0})
    assert_frame_equal(pipeline(topics), ptk.recommended(index)(topics))


@pytest.mark.parametrize('with_models', [False, True])
def test_it_survives_the_public_stages_a_file_and_a_pickle(builtin_bed, tmp_path, with_models):
    bed, topics = builtin_bed, builtin_bed.topics.head(2)
    options = {'signals': {'brevity': brevity, 'coverage': Coverage(bed.index).score}}
    if with_models:
        options |= {'dense': bed.index.bm25(b=0.1), 'scorer': bed.index.bm25(b=1)}
    pipeline = ptk.recommended(bed.index, weights={'brevity': 2.0}, **options)
    assert "signals={'brevity': brevity, 'coverage': score}" in repr(pipeline)
    pipeline.save_weights(tmp_path / 'weights.json')
    loaded = ptk.recommended(bed.index, **options).load_weights(tmp_path / 'weights.json')
    for copy in (loaded, pipeline.as_pipeline(), pickle.loads(pickle.dumps(pipeline))):
        assert_frame_equal(copy(topics), pipeline(topics))
    assert not ptk.recommended(bed.index, **options)(topics).equals(pipeline(topics))
    with pytest.raises(InputError, match=r"weight for 'brevity'.*the signals"):
        ptk.recommended(bed.index, **{**options, 'signals': None}).load_weights(tmp_path / 'weights.json')


def test_fit_raises_a_signal_that_knows_and_lowers_one_that_does_not(builtin_bed):
    bed, train, test = builtin_bed, builtin_bed.topics[::2], builtin_bed.topics[1::2]
    known = informed_retriever(bed, 6.0)(bed.topics).set_index(['qid', 'docno'])['score'].to_dict()
    signals = {
        'informed': lambda query, docs: [known.get((query.qid, docno), 0.0) for docno in docs.docnos],
        'noise': lambda query, docs: np.random.default_rng(int(query.qid)).random(len(docs)),
    }
    pipeline = ptk.recommended(bed.index, signals=signals)
    before = score(pipeline, bed, test)
    assert score(pipeline.fit(train, bed.qrels), bed, test) > before
    assert pipeline.weights_['informed'] > 0.5 > pipeline.weights_['noise']


@pytest.mark.parametrize(
    ('signals', 'message'),
    [
        ([brevity], 'Use a dict'),
        ({'proximity': brevity}, 'taken'),
        ({'smoothing': brevity}, 'taken'),
        ({'year': 2020}, 'Give a function'),
        ({'stage': pt.Transformer.identity()}, 'score method'),
        ({'short': lambda query, docs: [1.0]}, "The signal 'short' gave 1 scores .* query '1'"),
        ({'gaps': lambda query, docs: docs.scores * np.nan}, "The signal 'gaps' gave the score nan .* query '1'"),
    ],
)
def test_a_bad_signal_is_named(tiny_index, signals, message):
    with pytest.raises(InputError, match=message):
        ptk.recommended(tiny_index, signals=signals).search('cats')
