"""Fig. 3 of Collins-Thompson (2009): risk-reward curves of the perturbation kernel and of Jaccard's.

Both feed the same program, and plain RM3 is the control. Where the paper is silent, several readings are shown: the
depth of R-Loss, and the program's eta. It retrieves with language models, and BM25 is shown too.
"""

import argparse
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyterrier as pt

import pyterrier_kernels as ptk
from experiments.perturbation.expanders import PlainRM3, Replay
from experiments.perturbation.language_model import DirichletRetriever
from experiments.perturbation.tradeoff import Outcomes, lead_with_interval
from experiments.support import study
from experiments.support.runs import Runs
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.evaluation._measures import ALPHAS, relevant_found
from pyterrier_kernels.perturbation import Program
from pyterrier_kernels.plots import plot_risk_reward
from pyterrier_kernels.plots._axes import literal, pyplot

PAPER_CURVES = {
    'kernels:trec12': 'a tie',
    'kernels:trec7': 'better',
    'kernels:trec8': 'better',
    'kernels:wt10g': 'better',
    'kernels:robust04': 'a tie',
    'kernels:gov2': 'better',
}
PAPER_DATASETS = list(PAPER_CURVES)
PAPER_AT_HALF = {
    "The paper's TREC 8": {'Perturbation': '+14.5 (262)', 'Jaccard': '+8.68 (307)'},
    "The paper's GOV2": {'Perturbation': '+9.78 (2555)', 'Jaccard': '+8.13 (2605)'},
}
KERNELS: dict[str, dict[str, Any]] = {'Perturbation': {}, 'Jaccard': {'kernel': 'jaccard', 'strategy': None}}
CONTROL = 'Plain RM3'
RETRIEVERS: dict[str, Callable[[Testbed, int], pt.Transformer]] = {
    'LM': lambda bed, count: DirichletRetriever(bed.index, num_results=count),
    'BM25': lambda bed, count: bed.engine.bm25(count),
}


@dataclass(frozen=True)
class Measured:
    """One expander's outcomes at each depth of R-Loss, and how many queries its program could not solve."""

    by_depth: dict[int, Outcomes]
    unsolved: int

    def gain_at_half(self) -> float:
        return next(iter(self.by_depth.values())).curve().loc[0.5, 'gain %']

    def cell(self) -> str:
        losses = ', '.join(str(one.curve().loc[0.5, 'R-Loss']) for one in self.by_depth.values())
        return f'{self.gain_at_half():+.1f} ({losses})'


def measure(
    runs: Runs,
    model: str,
    name: str,
    alphas: Sequence[float],
    depths: Sequence[int],
    make: Callable[..., ptk.PerturbationRM3] = ptk.PerturbationRM3.paper,
    **changes: Any,
) -> Measured:
    """``make`` with some ``changes``, before and after the retrieval ``model``, at alpha = 0 and at ``alphas``."""
    bed, output = runs.testbed, runs.testbed.engine.output
    first, retriever = RETRIEVERS[model](bed, 100), RETRIEVERS[model](bed, 1000)
    terms = functools.cache(lambda: make(bed.index, first, output=output, **changes).explain(first(bed.topics)))

    def outcome(alpha: float) -> list[list[float]]:
        run = (Replay(bed.index, terms(), 1 - alpha, output) >> retriever if alpha else retriever)(bed.topics)
        found = (relevant_found(run, bed.qrels, k=depth) for depth in depths)
        return [column.tolist() for column in (per_query(run, bed.qrels, ['MAP'])['MAP'], *found)]

    saved = functools.partial(runs.result, changes=repr(changes), depths=list(depths))
    rows = [runs.result(f'{model} unexpanded', functools.partial(outcome, 0), depths=list(depths))]
    rows += [saved(f'{model} {name} alpha={alpha}', functools.partial(outcome, alpha)) for alpha in alphas]
    unsolved = saved(
        f'{model} {name} unsolved', lambda: int(terms().groupby('qid')['expansion_weight'].sum().eq(0).sum())
    )
    precisions, *found = np.array(rows).swapaxes(0, 1)
    outcomes = (Outcomes([0, *alphas], precisions, counts.astype(int)) for counts in found)
    return Measured(dict(zip(depths, outcomes, strict=True)), unsolved)


def all_systems(runs: Runs, model: str, options: argparse.Namespace) -> dict[str, Measured]:
    """Whole curves for the kernels and the control, and the point at alpha = 0.5 for the other readings."""
    alphas, program = sorted({0.5, *options.alphas} - {0}), Program(eta=options.eta)
    of = functools.partial(measure, runs, model, depths=options.depth)
    systems = {name: of(name, alphas, program=program, **changes) for name, changes in KERNELS.items()}
    systems[CONTROL] = of(CONTROL, alphas, make=PlainRM3.paper, kernel=None, strategy=None)
    systems['Term at a time'] = of('Term at a time', [0.5], program=program, strategy='term_at_a_time')
    for eta in options.other_etas:
        for kernel, changes in KERNELS.items():
            name = f'{kernel}, η = {eta:g}'
            systems[name] = of(name, [0.5], program=Program(eta=eta), **changes)
    return systems


def draw(datasets: Mapping[str, Mapping[str, Measured]], depth: int, title: str) -> Any:
    height, width = math.ceil(len(datasets) / 3), min(len(datasets), 3)
    figure = pyplot().figure(figsize=(max(3.8 * width, 5), 3.1 * height + 0.5), layout='constrained')
    for place, (dataset, systems) in enumerate(datasets.items(), 1):
        curves = {name: systems[name].by_depth[depth].curve() for name in (*KERNELS, CONTROL)}
        ax = plot_risk_reward(curves, ax=figure.add_subplot(height, width, place))
        ax.set_title(literal(dataset))
        ax.get_legend().remove()
    figure.legend(*ax.get_legend_handles_labels(), loc='outside upper center', ncols=3, frameon=False, title=title)
    return figure


def report(model: str, datasets: dict[str, dict[str, Measured]], options: argparse.Namespace) -> dict[str, Any]:
    """Print one retrieval model's tables and figures, and return what is in them."""
    systems, shown = pd.DataFrame(datasets).T, [*KERNELS, CONTROL, 'Term at a time']
    study.show(
        f'With {model}: the gain in MAP at α = 0.5 in percent, and in brackets R-Loss at depth '
        f'{" and ".join(map(str, options.depth))}. The paper gives no depth.',
        pd.concat([systems[shown].map(Measured.cell), pd.DataFrame(PAPER_AT_HALF).T]),
    )
    summary = pd.DataFrame(
        {
            'Mean gain %': systems.map(Measured.gain_at_half).mean(),
            'Unsolved': systems.map(lambda one: one.unsolved).sum(),
        }
    )
    study.show(
        f'With {model}, at α = 0.5 and η = {options.eta:g} unless named. An unsolved query is not expanded.',
        summary,
        {'Unsolved': '.0f'},
        '+.1f',
    )
    leads = {
        f'R-Loss at {depth}': {
            dataset: lead_with_interval(*(named[kernel].by_depth[depth] for kernel in KERNELS))
            for dataset, named in datasets.items()
        }
        for depth in options.depth
    }
    cells = pd.DataFrame(leads).map(lambda one: '{lead:+.1f} [{low:+.1f}, {high:+.1f}]'.format(**one))
    study.show(
        f"With {model}: how far the perturbation kernel's curve lies above Jaccard's, in points of gain at equal "
        'R-Loss, with a 95% bootstrap interval.',
        cells.join(pd.Series(PAPER_CURVES, name="The paper's")).dropna(axis=1, how='all'),
    )
    for depth in options.depth:
        title = f'{model}, R-Loss at {depth}'
        study.show_figure(title, draw(datasets, depth, title), options.output, f'perturbation-curves-{model}-{depth}')
    curves = systems.map(lambda one: {depth: at.curve().to_dict('index') for depth, at in one.by_depth.items()})
    return {'curves': curves.to_dict('index'), 'leads': leads, 'summary': summary.to_dict('index')}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.retrieval_parser(__doc__, PAPER_DATASETS)
    parser.add_argument('--models', nargs='+', choices=RETRIEVERS, default=list(RETRIEVERS), help='of retrieval')
    parser.add_argument('--depth', type=int, action='append', help='of R-Loss; repeatable, and by default 20 and 1000')
    parser.add_argument('--eta', type=float, default=Program().eta, help='of the program')
    parser.add_argument('--other-etas', type=float, nargs='*', default=(1, 10), help='to try at alpha = 0.5')
    parser.add_argument('--alphas', type=float, nargs='+', default=ALPHAS)
    options = parser.parse_args(arguments)
    options.depth = sorted(set(options.depth or (20, 1000)))

    measured: dict[str, dict[str, dict[str, Measured]]] = {model: {} for model in options.models}
    for runs in study.all_runs(options):
        for model, datasets in measured.items():
            datasets[study.short_name(runs)] = all_systems(runs, model, options)
    figures = {model: report(model, datasets, options) for model, datasets in measured.items()}
    study.say_what_was_not_run(PAPER_DATASETS, measured[options.models[0]])
    study.write_json(options, figures)


if __name__ == '__main__':
    study.run_script(main)
