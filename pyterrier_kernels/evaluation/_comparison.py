"""Running systems on a testbed, and setting them beside a baseline."""

import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.compiling import stop_interpreting
from pyterrier_kernels._utils.version import __version__
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation._measures import MEASURES, holm, per_query, risk_of
from pyterrier_kernels.evaluation._systems import standard_systems
from pyterrier_kernels.evaluation._testbed import Testbed

_WARM_UP_TOPICS = 5
_FIRST_WARM_UP_TOPICS = 100  # the first system also warms the engine up, for which Java needs many more queries

_FORMATS = {
    **dict.fromkeys(MEASURES, '.4f'),
    'gain %': '+.1f',
    'p': '.3f',
    'RI': '+.2f',
    'loss': '.4f',
    'ms/query': '.1f',
}


@dataclass(frozen=True)
class Comparison:
    """The outcome of :func:`compare`.

    Example::

        comparison = compare(Testbed('irds:vaswani'))
        print(comparison.formatted())

    Attributes:
        testbed: what the systems ran on.
        table: a row for each system, the baseline first.
        average_precision: a row for each query, and a column for each system.
    """

    testbed: Testbed
    table: pd.DataFrame
    average_precision: pd.DataFrame

    def heading(self) -> str:
        """The collection and the engine, in a line."""
        testbed = self.testbed
        size = f'{len(testbed.index):,} documents, {len(testbed.topics):,} queries'
        return f'{testbed.name}: {size}, on {testbed.engine.description}'

    def legend(self) -> list[str]:
        """What the columns mean."""
        baseline = self.table.index[0]
        lines = [
            f"gain %: change in MAP. p: paired t-test on AP against {baseline}, with Holm's correction.",
            'RI: (queries helped - queries hurt) / queries. loss: mean AP lost. ms/query: the whole pipeline, warm.',
        ]
        if not self.testbed.engine.has_own_feedback and 'RM3' in self.table.index:
            lines.append("On this engine, RM3 and Bo1 are this package's implementations of Terrier's.")
        return lines

    def formatted(self) -> pd.DataFrame:
        """The table, as text."""
        cells = {}
        for column, spec in _FORMATS.items():
            cells[column] = ['' if pd.isna(value) else format(value, spec) for value in self.table[column]]
        table = pd.DataFrame(cells, index=list(self.table.index))
        return table.replace({'p': {'0.000': '<.001'}})

    def to_dict(self) -> dict[str, Any]:
        """The table and its setting, in a form fit for JSON."""
        table = self.table.astype(object).where(self.table.notna(), None)  # JSON has no NaN
        return {
            'dataset': self.testbed.name,
            'documents': len(self.testbed.index),
            'queries': len(self.testbed.topics),
            'language': self.testbed.index.corpus().analyser.language,
            'engine': self.testbed.engine.name,
            'engine_description': self.testbed.engine.description,
            'version': __version__,
            'systems': table.reset_index().to_dict('records'),
        }

    def __str__(self) -> str:
        return '\n'.join([self.heading(), '', self.formatted().to_string(), '', *self.legend()])


def compare(
    testbed: Testbed, systems: Mapping[str, pt.Transformer] | None = None, *, verbose: bool = False
) -> Comparison:
    """Run, time and evaluate systems. The first is the baseline. By default they are those of the command line."""
    if systems is None:
        systems = standard_systems(testbed)
    if not systems:
        raise InputError('There are no systems to compare. Give at least a baseline.')
    stop_interpreting()
    graded_qrels = _graded_qrels(testbed)
    measures = {}
    milliseconds = {}
    for number, (name, system) in enumerate(systems.items(), 1):
        if verbose:
            print(f'[{number}/{len(systems)}] {name}', file=sys.stderr, flush=True)
        is_baseline = number == 1
        warm_up_topics = _FIRST_WARM_UP_TOPICS if is_baseline else _WARM_UP_TOPICS
        run, milliseconds[name] = _timed_run(system, testbed.topics, warm_up_topics)
        measures[name] = per_query(run, testbed.qrels)
        if graded_qrels is not None:
            measures[name]['nDCG@10'] = per_query(run, graded_qrels, ['nDCG@10'])['nDCG@10']
        if is_baseline and run.empty:
            raise InputError(
                f'{name} finds no document for any topic of {testbed.name}. Check that the topics are in the language '
                'of the documents, and name that language with language= (--language).'
            )

    average_precision = pd.DataFrame({name: values['MAP'] for name, values in measures.items()})
    means = pd.DataFrame({name: values.mean() for name, values in measures.items()}).T
    table = means.join(_against_baseline(average_precision))
    table['ms/query'] = pd.Series(milliseconds)
    return Comparison(testbed, table.rename_axis('name'), average_precision)


def _timed_run(system: pt.Transformer, topics: pd.DataFrame, warm_up_topics: int) -> tuple[pd.DataFrame, float]:
    """The system's run, and the milliseconds that it took for each query."""
    system(topics.head(warm_up_topics))  # derives graphs and compiles code, which are not costs of each query
    start = time.perf_counter()
    run = system.transform(topics)
    seconds = time.perf_counter() - start
    return run, 1000 * seconds / len(topics)


def _graded_qrels(testbed: Testbed) -> pd.DataFrame | None:
    """The makers' gains for nDCG, which takes no threshold of relevance, if they differ from the labels."""
    graded = testbed.collection.graded_qrels
    graded = graded[graded['qid'].isin(testbed.qrels['qid'])].reset_index(drop=True)
    return None if graded.equals(testbed.qrels) else graded


def changes_from_baseline(average_precision: pd.DataFrame) -> pd.DataFrame:
    """Each query's change from the first system, in a column for each of the others."""
    baseline = average_precision.iloc[:, 0]
    return average_precision.iloc[:, 1:].sub(baseline, axis=0)


def _against_baseline(average_precision: pd.DataFrame) -> pd.DataFrame:
    """The gain, its significance and the risk of each system but the first."""
    baseline_map = average_precision.iloc[:, 0].mean()
    rows = {}
    for name, changes in changes_from_baseline(average_precision).items():
        gain = 100 * changes.mean() / baseline_map if baseline_map else np.nan
        rows[name] = {'gain %': gain, 'p': _p_value(changes), **risk_of(changes)}
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=['gain %', 'p', 'RI', 'loss'], dtype=float)
    table['p'] = holm(table['p'])
    return table


def _p_value(changes: pd.Series) -> float:
    from scipy import stats

    if len(changes) < 2 or not changes.any():  # no evidence, where the test has no answer
        return 1.0
    return float(stats.ttest_1samp(changes, 0).pvalue)
