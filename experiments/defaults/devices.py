"""What each private device buys: the change in gain over BM25, in points, when it is switched off.

No parameter reaches these, so they are patched. Each is measured on the system and the collections that it is for.
Intervals come from resampling the queries within each collection.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import pyterrier_kernels as ptk
from experiments.defaults import gains
from experiments.defaults.dense import dense_for
from experiments.defaults.scorers import judge
from experiments.support import study
from pyterrier_kernels.base import _expansion, _short_documents
from pyterrier_kernels.evaluation import Testbed
from pyterrier_kernels.index.bm25 import BM25
from pyterrier_kernels.pipelines import _fitting, _signals, _weighing

_TRAINING_QUERIES = 20
_RESAMPLES = 2_000


class Trial(NamedTuple):
    name: str
    system: Callable[[pd.DataFrame], pd.DataFrame]
    switched_off: AbstractContextManager
    topics: pd.DataFrame


class OtherEngine(BM25):
    """Only the class itself is spared pruning, so this is searched as another engine is, with the same scores."""


def shortlist_once(state: Any, vectors: Any, weighing: Any, shortlist: Any = _weighing._shortlist) -> Any:
    return shortlist(state, vectors, replace(weighing, deference=0.0))


def straight_dense_scores(query: Any, docs: Any) -> np.ndarray:
    return docs._of_run(docs._state.fusion.dense)


def trials(bed: Testbed, vectors: Path | None) -> Iterator[Trial]:
    index, bm25, topics = bed.index, bed.bm25, bed.topics
    pruning = ptk.recommended(index, OtherEngine(index))
    yield Trial('No pruning', pruning, mock.patch.object(_expansion, '_LEAST_POSTINGS', np.inf), topics)
    yield Trial('Pruning even short lists', pruning, mock.patch.object(_expansion, '_LEAST_POSTINGS', 0), topics)

    if _short_documents.shortness(index.corpus()):
        systems = {
            'recommended': ptk.recommended(index, bm25),
            'PerturbationRM3': bm25 >> ptk.PerturbationRM3(index).through(bm25),
            'ScoreSmoothing': bm25 >> ptk.ScoreSmoothing(index),
        }
        for name, system in systems.items():
            never_short = mock.patch.multiple(_short_documents, _ONE_LINE=-1, _ABSTRACT=0)
            yield Trial(f'No corrections for one-line documents, in {name}', system, never_short, topics)

    dense = dense_for(bed, vectors)
    if dense is None:
        return
    reranker = ptk.SignalReranker(index, vectors='corpus')
    rankers = {
        'a dense retriever': dense,
        'a poor judge': dense >> judge(bed.qrels, noise=0.5),
        'a good judge': dense >> judge(bed.qrels, noise=0.1),
    }
    for name, ranker in rankers.items():
        once = mock.patch.object(_weighing, '_shortlist', shortlist_once)
        yield Trial(f'No second shortlisting, after {name}', ranker >> reranker, once, topics)
    straight = mock.patch.dict(_signals.SIGNALS, dense=straight_dense_scores)
    yield Trial('High dense scores count no more than low', ptk.recommended(index, bm25, dense=dense), straight, topics)
    unchecked = ptk.recommended(index, bm25, dense=dense_for(bed, vectors, useless=True), check=False)
    yield Trial(
        'fit never drops a useless dense retriever',
        lambda held_out: unchecked.fit(topics[:_TRAINING_QUERIES], bed.qrels)(held_out),
        mock.patch.object(_fitting, '_WEAK_SHARE', -1),
        topics[_TRAINING_QUERIES : 3 * _TRAINING_QUERIES],
    )


def changes(bed: Testbed, trial: Trial) -> pd.DataFrame:
    """For each query, the change in each measure as a percentage of BM25's mean."""
    qids = trial.topics['qid']
    baseline = gains.scores(bed, bed.bm25(trial.topics)).loc[qids]
    with_device = gains.scores(bed, trial.system(trial.topics)).loc[qids]
    with trial.switched_off:
        without_device = gains.scores(bed, trial.system(trial.topics)).loc[qids]
    return 100 * (without_device - with_device) / baseline.mean()


def summary(by_collection: Sequence[pd.DataFrame]) -> dict[str, Any]:
    generator = np.random.default_rng(0)
    precisions = [frame['MAP'].to_numpy() for frame in by_collection]
    resampled = [generator.choice(values, (_RESAMPLES, len(values))).mean(axis=1) for values in precisions]
    means = pd.DataFrame([frame.mean() for frame in by_collection])
    return {
        'Collections': len(by_collection),
        'MAP': means['MAP'].mean(),
        '95%': '{:+.1f} to {:+.1f}'.format(*np.quantile(np.mean(resampled, axis=0), [0.025, 0.975])),
        'Worst': means['MAP'].min(),
        'nDCG@10': means['nDCG@10'].mean(),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = gains.parser(__doc__)
    parser.add_argument('--dense', type=Path, metavar='FOLDER', help='holds NAME.npz for the collections with vectors')
    options = parser.parse_args(arguments)
    measured: dict[str, list[pd.DataFrame]] = {}
    for _, bed in gains.testbeds(options):
        for trial in trials(bed, options.dense):
            if options.only is None or trial.name in options.only:
                measured.setdefault(trial.name, []).append(changes(bed, trial))
    rows = {name: summary(by_collection) for name, by_collection in measured.items()}
    study.show('Change in gain', pd.DataFrame.from_dict(rows, 'index'), {'Collections': '.0f'}, '+.1f')
    study.write_json(options, {'devices': rows})


if __name__ == '__main__':
    study.run_script(main)
