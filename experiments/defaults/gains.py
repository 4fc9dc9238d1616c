"""Tables of gains over BM25, with a row for each system and a column for each collection."""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.support import study
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.evaluation._measures import risk_of

MEASURES = ['MAP', 'nDCG@10']
_RESAMPLES = 10_000

#: For a testbed, each system as a transformer or as a function of the topics.
Systems = Callable[[Testbed], Mapping[str, Any]]


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = study.retrieval_parser(description)
    arguments.add_argument('--only', nargs='+', metavar='NAME', help='the rows to run')
    arguments.add_argument('--queries', type=int, metavar='N', help='at most so many of each collection, at random')
    return arguments


def testbeds(options: argparse.Namespace) -> Iterator[tuple[str, Testbed]]:
    """Each dataset, with a short name. One given as PATH@LANGUAGE is analysed for that language."""
    for dataset in options.datasets:
        name, _, language = dataset.partition('@')
        bed = Testbed(name, engine=options.engine, language=language or None)
        if count := getattr(options, 'queries', None):
            bed.topics = bed.topics.sample(frac=1, random_state=0).head(count).reset_index(drop=True)
            bed.qrels = bed.qrels[bed.qrels['qid'].isin(bed.topics['qid'])]
        yield Path(name).name, bed


def scores(bed: Testbed, run: pd.DataFrame, measures: Sequence[str] = MEASURES) -> pd.DataFrame:
    return per_query(run, bed.qrels, measures)


def report(options: argparse.Namespace, systems: Systems) -> pd.DataFrame:
    """Print and return the gains in percent of each measure, with the mean loss and robustness index of AP."""
    rows, baselines = [], {}
    for collection, bed in testbeds(options):
        first = bed.bm25(bed.topics)
        baseline = scores(bed, first)
        baselines[collection] = baseline.mean().to_dict()
        for name, system in systems(bed).items():
            if options.only is None or name in options.only:
                change = scores(bed, system(bed.topics)) - baseline
                gains = (100 * change.mean() / baseline.mean()).to_dict()
                rows.append({'system': name, 'collection': collection, **gains, **dict(risk_of(change['MAP']))})
    found = pd.DataFrame(rows)
    study.show('BM25', pd.DataFrame(baselines))
    for measure in MEASURES:
        table = found.pivot_table(measure, 'system', 'collection', sort=False).rename_axis(None)
        table = table.join(table.apply(summary, axis=1))
        if measure == 'MAP':
            table[['Loss', 'RI']] = found.groupby('system')[['loss', 'RI']].mean()
        study.show(f'Gain in {measure}', table, {'Loss': '.4f', 'RI': '.2f', 'Hurt': '.0f'}, '+.1f')
    study.write_json(options, {'bm25': baselines, 'gains': rows})
    return found


def summary(gains: pd.Series) -> pd.Series:
    """The mean over the collections, its 95% bootstrap interval, the median, and how many collections lose."""
    values = gains.dropna().to_numpy(float)
    means = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values))).mean(axis=1)
    interval = '{:+.1f} to {:+.1f}'.format(*np.quantile(means, [0.025, 0.975]))
    return pd.Series({'Mean': values.mean(), '95%': interval, 'Median': np.median(values), 'Hurt': (values < 0).sum()})


def reranking(bed: Testbed, stages: Mapping[str, Any], then: Any = None) -> dict[str, Callable[[Any], pd.DataFrame]]:
    """Each stage after one shared run of BM25, and perhaps before a retriever."""
    first = bed.bm25(bed.topics)
    return {name: lambda _, one=one: (one if then is None else one >> then)(first) for name, one in stages.items()}
