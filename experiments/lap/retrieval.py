"""Table 3 and Figure 5 of the Language Pyramid paper: multi-scale language models against their bag of words.

As in the paper, the weights are learned from 5 random queries, 20 times over. Each time, the other queries are scored.
Every model reranks the same candidates, BM25's top --depth, and is measured on those alone.

Two things can be read in two ways. The background is uniform in the paper's Eq. 5, but a unigram language model, its
baseline, usually has the collection's. And the levels may be smoothed directly, or iterated within a window of five.
The iterated levels run only if --pyramids names them: their kernel across terms is too dense for a large vocabulary.

python -m experiments.lap.retrieval                     # OHSUMED
python -m experiments.lap.retrieval irds:vaswani --depth 100 --pyramids direct iterated
"""

import argparse
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from experiments.support import study
from experiments.support.runs import Runs
from pyterrier_kernels import LaP
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation import per_query
from pyterrier_kernels.lap._weights import margin_weights, pair_margins
from pyterrier_kernels.plots._axes import literal, pyplot
from pyterrier_kernels.plots.lap import plot_level_weights

PAPER_DATASET = 'kernels:ohsumed'
MEASURES = ['MAP', 'P@5', 'P@10']
PUBLISHED = {
    'BOW': (0.2699, 0.4812, 0.4659),
    'global': (0.2713, 0.5033, 0.4766),
    'sum': (0.3028, 0.5405, 0.5049),
    'max': (0.2885, 0.5264, 0.4727),
}
TRAINING_QUERIES = 5
BACKGROUNDS = ('uniform', 'collection')
PYRAMIDS = ('direct', 'iterated')


def level_scores(runs: Runs, reading: str, lap: LaP, candidates: pd.DataFrame) -> pd.DataFrame:
    """A column of scores for each level, by qid and docno. Each is saved as a run."""
    scored = functools.cache(lambda: lap(candidates))

    def level_run(place: int) -> pd.DataFrame:
        run = scored().assign(score=np.stack(scored()['features'])[:, place]).sort_values('score', ascending=False)
        return run.assign(rank=run.groupby('qid').cumcount()).sort_values(['qid', 'rank'])

    columns = {
        level: runs.get(
            f'LaP {reading} {lap.matching} {level}', lambda _, place=place: level_run(place), model=repr(lap)
        )
        for place, level in enumerate(lap.levels)
    }
    return pd.DataFrame({level: run.set_index(['qid', 'docno'])['score'] for level, run in columns.items()})


def margins_by_query(scores: pd.DataFrame, qrels: pd.DataFrame) -> pd.DataFrame:
    """Each query's part of the sums in Eq. 13, so that weights for any set of queries cost one addition."""
    relevant = scores.index.isin(pd.MultiIndex.from_frame(qrels.loc[qrels['label'] > 0, ['qid', 'docno']]))
    values = scores.to_numpy()
    margins = {qid: pair_margins(values[rows], relevant[rows]) for qid, rows in scores.groupby('qid').indices.items()}
    return pd.DataFrame(margins, index=scores.columns).T


def measured(scores: pd.Series, qrels: pd.DataFrame) -> pd.DataFrame:
    return per_query(scores.rename('score').reset_index(), qrels, MEASURES)


def repeated_fits(
    scores: pd.DataFrame, qrels: pd.DataFrame, repeats: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each query's mean measures over the repeats that did not train on it, and the weights of each repeat."""
    margins = margins_by_query(scores, qrels)
    rng = np.random.default_rng(seed)
    if len(margins) <= TRAINING_QUERIES:
        raise InputError(f'Only {len(margins)} queries have results. Use a dataset with over {TRAINING_QUERIES}.')
    figures = []
    weights = []
    for _ in range(repeats):
        training = rng.choice(margins.index, TRAINING_QUERIES, replace=False)
        weights.append(margin_weights(margins.loc[training].sum().to_numpy()))
        figures.append(measured(scores @ weights[-1], qrels).drop(training))
    return pd.concat(figures).groupby('qid').mean(), pd.DataFrame(weights, columns=scores.columns)


def one_reading(
    runs: Runs, options: argparse.Namespace, background: str, pyramid: str
) -> tuple[dict[str, dict[str, float]], dict[str, pd.DataFrame]]:
    """Each model's measures and their Wilcoxon p against the bag of words, and each matching's weights."""
    testbed = runs.testbed
    candidates = testbed.engine.bm25(options.depth)(testbed.topics)
    settings = {'background': background, 'iterated': pyramid == 'iterated', 'depth': options.depth, 'features': True}
    figures = {}
    weights = {}
    for matching in list(PUBLISHED)[1:]:
        lap = LaP.paper(testbed.index, matching=matching, **settings)
        scores = level_scores(runs, f'{background} {pyramid}', lap, candidates)
        figures.setdefault('BOW', measured(scores['bow'], testbed.qrels))
        figures[matching], weights[matching] = repeated_fits(scores, testbed.qrels, options.repeats, options.seed)

    tested = figures['sum'].index
    rows = {}
    for model, values in figures.items():
        changes = values.loc[tested] - figures['BOW'].loc[tested]
        rows[model] = values.loc[tested].mean().to_dict()
        for measure, change in changes.items():
            rows[model][f'{measure} p'] = stats.wilcoxon(change).pvalue if change.any() else 1.0
    for matching, repeats in weights.items():
        rows[matching]["BOW's share"] = (repeats['bow'] / repeats.sum(axis=1)).mean()
    return rows, weights


def table_3(tables: dict[str, dict[str, Any]], measure: str) -> pd.DataFrame:
    """A column for each dataset and for the paper: the bag of words' score, then each matching's gain on it."""
    published = {model: {measure: values[MEASURES.index(measure)]} for model, values in PUBLISHED.items()}

    def cells(models: dict[str, dict[str, float]]) -> Iterator[tuple[str, str]]:
        for model, row in models.items():
            gain = 100 * (row[measure] / (models['BOW'][measure] or np.nan) - 1)
            mark = study.star(row.get(f'{measure} p', 1))
            yield model, f'{row[measure]:.4f}' + (f' ({gain:+.1f}%{mark})' if model != 'BOW' else '')

    columns = {**tables, "The paper's OHSUMED": dict.fromkeys(next(iter(tables.values())), published)}
    return pd.DataFrame(
        {
            name: {f'{reading}: {model}': cell for reading, models in readings.items() for model, cell in cells(models)}
            for name, readings in columns.items()
        }
    ).rename_axis(measure)


def figure_5(weights: dict[str, pd.DataFrame], dataset: str) -> Any:
    figure, axes = pyplot().subplots(1, len(weights), figsize=(10, 2.4), sharey=True, layout='constrained')
    for ax, (matching, repeats) in zip(axes, weights.items(), strict=True):
        plot_level_weights(repeats, ax=ax).set_title(literal(f'{dataset}, {matching}'))
        ax.label_outer()
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.retrieval_parser(__doc__, [PAPER_DATASET])
    parser.add_argument('--depth', type=int, default=1000)
    parser.add_argument('--repeats', type=int, default=20)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--backgrounds', nargs='+', choices=BACKGROUNDS, default=BACKGROUNDS)
    parser.add_argument('--pyramids', nargs='+', choices=PYRAMIDS, default=['direct'])
    options = parser.parse_args(arguments)
    readings = list(itertools.product(options.backgrounds, options.pyramids))

    tables = {}
    weights = {}
    for runs in study.all_runs(options):
        name = study.short_name(runs)
        for reading in readings:
            rows, learned = one_reading(runs, options, *reading)
            tables.setdefault(name, {})[', '.join(reading)] = rows
            weights.setdefault(name, learned)
    for measure in MEASURES:
        caption = f"Table 3: {measure} on BM25's best {options.depth:,}, with the gain on the bag of words."
        study.show(f"{caption} In ours, a star marks Wilcoxon's p < 0.05.", table_3(tables, measure))
    first = ', '.join(readings[0])
    shares = {name: pd.DataFrame(table[first]).loc["BOW's share"].dropna() for name, table in tables.items()}
    caption = f"Figure 5 ({first}): the bag of words' share of the weight. The paper's is at most 0.24."
    study.show(caption, pd.DataFrame(shares), default='.2f')
    for name, learned in weights.items():
        study.show_figure(f'The weights on {name}', figure_5(learned, name), options.output, f'lap-figure-5-{name}')
    study.say_what_was_not_run([PAPER_DATASET], tables)
    study.write_json(options, {'table_3': tables})


if __name__ == '__main__':
    study.run_script(main)
