import numpy as np
import pandas as pd
import pyterrier as pt
import pytest

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation import (
    _baselines as baselines,
    compare,
    mean_loss,
    r_loss,
    risk_reward_curve,
    robustness_index,
)
from pyterrier_kernels.evaluation._systems import standard_systems


def run(**rankings):
    rows = [(qid, docno, -rank) for qid, docnos in rankings.items() for rank, docno in enumerate(docnos)]
    return pd.DataFrame(rows, columns=['qid', 'docno', 'score'])


QRELS = run(a='rs', b='rs', c='rs', d='rs').assign(label=1)


def test_risk_measures_worked_by_hand():
    baseline = run(a='rsx', b='xrs', c='rxs', d='rs')
    system = run(a='xyr', b='rsx', c='rxs')  # a falls from 1 to 1/6, b rises, c stays, d falls from 1 to 0
    assert robustness_index(system, baseline, QRELS) == (1 - 2) / 4
    assert mean_loss(system, baseline, QRELS) == pytest.approx((5 / 6 + 1) / 4)
    assert [r_loss(system, baseline, QRELS, k=k) for k in (1, 2, 20)] == [2, 4, 3]


def test_runs_of_other_topics_are_an_error():
    with pytest.raises(InputError, match='share no query id'):
        robustness_index(run(z='r'), run(a='r'), QRELS)


def test_the_table_matches_pyterriers_experiment(bed):
    systems = {name: system for name, system in standard_systems(bed).items() if name in ('BM25', 'RM3', 'LaP')}
    table = compare(bed, systems).table
    measures = {'MAP': 'map', 'P@5': 'P_5', 'P@10': 'P_10', 'nDCG@10': 'ndcg_cut_10'}
    expected = pt.Experiment(
        list(systems.values()), bed.topics, bed.qrels, list(measures.values()), baseline=0, correction='holm'
    )
    assert table[list(measures)].to_numpy() == pytest.approx(expected[list(measures.values())].to_numpy())
    assert table['p'][1:].tolist() == pytest.approx(expected['map p-value corrected'][1:].tolist())
    assert table['RI'][1:].tolist() == pytest.approx(
        ((expected['map +'] - expected['map -']) / len(bed.topics))[1:].tolist()
    )


def test_a_system_equal_to_the_baseline_is_not_significant(pisa_bed):
    row = compare(pisa_bed, {'one': pisa_bed.bm25, 'same': pisa_bed.bm25}).to_dict()['systems'][1]
    assert (row['p'], row['RI'], row['gain %']) == (1, 0, 0)


def test_a_curve_passes_through_the_runs_at_its_weights(bed, bed_run):
    rm3 = bed.engine.rm3()
    curve = risk_reward_curve(rm3, bed_run, bed.bm25, bed_run, bed.qrels, alphas=[0, 0.8])
    direct = bed.bm25(bed.engine.rm3(fb_lambda=0.2)(bed_run))
    assert curve.loc[0].tolist() == [0, 0, 0, 0]
    assert curve.loc[0.8, 'R-Loss'] == r_loss(direct, bed_run, bed.qrels) > 0
    assert rm3.fb_lambda == 0.6


@pytest.mark.parametrize('name', ['RM3', 'Bo1'])
def test_our_baselines_expand_as_terrier_does(cacm, cacm_run, name):
    def weights(expander):
        expanded = expander(cacm_run[cacm_run['rank'] < 3].sort_values(['qid', 'rank']))
        parts = [
            (qid, *part.split('^'))
            for qid, query in expanded[['qid', 'query']].to_numpy()
            for part in query.split()[1:]
        ]
        terms = (
            pd.DataFrame(parts, columns=['qid', 'term', 'weight']).astype({'weight': float}).set_index(['qid', 'term'])
        )
        return terms['weight'] / terms['weight'].groupby('qid').transform('sum')

    ours, terriers = (
        weights(getattr(baselines, name)(cacm.engine.terrier_index)),
        weights(getattr(cacm.engine, name.lower())()),
    )
    assert np.median(ours.sub(terriers, fill_value=0).abs().groupby('qid').sum()) < 0.1


@pytest.mark.parametrize('engine', ['bed', 'pisa_bed'])
def test_every_default_beats_bm25_and_the_recommended_pipeline_beats_rm3(request, engine, wordnet_installed):
    testbed = request.getfixturevalue(engine)
    systems = {name: system for name, system in standard_systems(testbed).items() if not name.endswith('paper')}
    gains = compare(testbed, systems).table['gain %']
    assert (gains[['ResistanceExpansion', 'PerturbationRM3', 'LaP', 'SemaFor']] > 0).all()
    assert gains['recommended'] > gains['RM3'] + 5


def test_recommended_makes_a_plain_pisa_retriever_read_weights(pisa_bed):
    plain = pisa_bed.engine.pisa_index.bm25(k1=1.2, b=0.75)
    found, expected = (ptk.recommended(pisa_bed.index, r)(pisa_bed.topics.head(3)) for r in (plain, pisa_bed.bm25))
    both = set(found.query('rank < 10')['docno']) & set(expected.query('rank < 10')['docno'])
    assert len(both) >= 24
    assert not plain.query_weighted
    assert set(found.columns) == {'qid', 'query', 'docno', 'score', 'rank'}
    assert found['query'].unique().tolist() == pisa_bed.topics['query'][:3].tolist()


def test_recommended_takes_a_terrier_index_and_odd_queries(bed):
    topics = pd.DataFrame({'qid': ['1', '2', '3'], 'query': ['parallel sorting', 'the', 'zzzqqq']})
    pipeline = ptk.recommended(bed.engine.terrier_index, bed.bm25)
    assert set(pipeline(topics)['qid']) == {'1'}
    assert pipeline(topics.tail(2)).empty
