"""Table 4 of Amizadeh et al. (2011): MAP of Terrier, of its Bo1, and of expansion by the resistance kernel.

The paper samples 5,000 gene and protein names for Genomics, and 20,000 words for TREC 7 and 8. Give such names with
--terms. It does not say which weighting model Terrier used; this uses BM25. Nor does it give the number or the
weight of the added terms, so others are shown beside those of the published form.
"""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

import pyterrier_kernels as ptk
from experiments.support import study
from pyterrier_kernels.datasets import is_available
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.laplacian import Graph, read_terms
from pyterrier_kernels.laplacian._graph import PAPER_SAMPLE

SYSTEMS = ('BM25', 'Bo1', 'ResistanceExpansion.paper')
READINGS: dict[str, dict[str, Any]] = {
    SYSTEMS[2]: {},
    'The same with 50 terms': {'fb_terms': 50},
    'The same with the terms at 0.05': {'fb_lambda': 0.95},
    'The same with the terms at 0.4': {'fb_lambda': 0.6},
}
LARGE_SAMPLE, WITH_LARGE_SAMPLE = 20_000, ('kernels:trec7', 'kernels:trec8')
PAPER = {
    'kernels:genomics-2003': (0.19, 0.22, 0.24),
    'kernels:genomics-2004': (0.31, 0.37, 0.37),
    'kernels:trec7': (0.18, 0.22, 0.22),
    'kernels:trec8': (0.24, 0.26, 0.25),
}


def _index(name: str, engine: str) -> None:
    Testbed(name, engine=engine)


def index_apart(name: str, engine: str) -> None:
    """Build the indexes in another process. Java would keep its indexer's memory, which the graph needs."""
    with ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:
        pool.submit(_index, name, engine).result()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.retrieval_parser(__doc__, list(PAPER))
    parser.add_argument('--terms', type=Path, metavar='FILE', help='limit the graph to the names in this file')
    parser.add_argument('--sample', type=int, help="terms to decompose; by default the paper's number")
    options = parser.parse_args(arguments)
    terms = read_terms(options.terms) if options.terms else None

    samples = {name: options.sample or LARGE_SAMPLE for name in options.datasets if name in WITH_LARGE_SAMPLE}
    for name in options.datasets:
        if name in PAPER and is_available(name):
            index_apart(name, options.engine)

    ours, cells = {}, {}
    for runs in study.all_runs(options):
        bed, name = runs.testbed, study.short_name(runs)
        sample = samples.get(bed.name, options.sample or PAPER_SAMPLE)
        settings: dict[str, Any] = {'graph': Graph.paper(terms=terms, sample=sample), 'output': bed.engine.output}
        systems = {'BM25': bed.bm25, 'Bo1': bed.bm25 >> bed.engine.bo1() >> bed.bm25}
        for reading, changes in READINGS.items():
            systems[reading] = ptk.ResistanceExpansion.paper(bed.index, **settings, **changes) >> bed.bm25
        precisions = pd.DataFrame(
            {row: per_query(runs.get(row, system), bed.qrels, ['MAP'])['MAP'] for row, system in systems.items()}
        )
        ours[name] = precisions.mean().to_dict()
        cells[name] = {
            row: f'{values.mean():.4f}{study.star(study.paired_p(values - precisions["Bo1"]))}'
            for row, values in precisions.items()
        }
    published = pd.DataFrame(PAPER, SYSTEMS)[[name for name in ours if name in PAPER] or list(PAPER)]
    table = pd.DataFrame(cells).join(published.rename(columns=lambda name: f"The paper's {name.partition(':')[2]}"))
    study.show(
        'Table 4. A star marks a difference from Bo1, with p < 0.05 in a paired t-test.',
        table.rename_axis('MAP'),
        default='.2f',
    )
    study.say_what_was_not_run(PAPER, ours)
    study.write_json(options, {'map': ours})


if __name__ == '__main__':
    study.run_script(main)
