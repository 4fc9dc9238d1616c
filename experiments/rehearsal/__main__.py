"""Run the tables of TREC 8, Genomics, OHSUMED and WSJ 1990 on generated stand-ins, for their time and memory.

A corpus's first table starts from the distribution's files and an empty cache, and a second finds the indexes built.
What a table prints and saves is thrown away, since a stand-in's scores mean nothing. The stand-ins are made of --data's
fulltext/elife.jsonl.xz, and of the real topics and judgments in its formats/. They and their indexes are kept under
--output while they are used. Linux and macOS only.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.laplacian.expansion import LARGE_SAMPLE
from experiments.rehearsal import stand_ins
from experiments.suite.jobs import child_environment
from experiments.suite.sources import ELIFE
from experiments.support import study
from experiments.support.corpora import read_elife
from pyterrier_kernels._utils.checks import check_choice, check_number
from pyterrier_kernels.errors import KernelsError, MissingFileError
from pyterrier_kernels.laplacian._graph import PAPER_SAMPLE

CORPORA = {
    'trec8': (stand_ins.trec8, ['laplacian.expansion', 'perturbation.curves']),
    'genomics-2004': (stand_ins.genomics2004, ['laplacian.expansion']),
    'ohsumed': (stand_ins.ohsumed, ['lap.retrieval']),
    'wsj90': (stand_ins.wsj90, ['semafor.retrieval']),
}
# The minutes and gigabytes that a study may take: an afternoon on a laptop for the largest corpus, and half for others.
_LIMITS, _USUAL_LIMITS = {'genomics-2004': (180, 16)}, (90, 12)
# What costs the same on a corpus of any size has to shrink with it: the flag, its least value and the paper's.
_SIZES = {
    ('laplacian.expansion', 'trec8'): ('--sample', 300, LARGE_SAMPLE),
    ('laplacian.expansion', 'genomics-2004'): ('--sample', 300, PAPER_SAMPLE),
    ('lap.retrieval', 'ohsumed'): ('--depth', 20, 1000),
}
_FORMATS = {'Documents': ',.0f', 'Status': '.0f'}


def cost_of(arguments: Sequence[str], environment: dict[str, str]) -> dict[str, float]:
    """The time, peak resident memory and exit status of Python with these arguments. Mapped files count as memory."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, env=environment) as child:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    peak = usage.ru_maxrss * (1 if sys.platform == 'darwin' else 1024)
    return {
        'Minutes': (time.perf_counter() - start) / 60,
        'Processor minutes': (usage.ru_utime + usage.ru_stime) / 60,
        'Peak memory (GB)': peak / 1e9,
        'Status': child.returncode,
    }


def rehearse(module: str, corpus: str, home: Path, scale: float) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=home.parent) as folder:
        arguments = ['-m', f'experiments.{module}', f'kernels:{corpus}', '--output', f'{folder}/results']
        if (module, corpus) in _SIZES and scale < 1:
            flag, least, size = _SIZES[module, corpus]
            arguments.append(f'{flag}={max(least, round(size * scale))}')
        cache = str(home.parent / 'cache')
        cost = cost_of(arguments, child_environment(IR_DATASETS_HOME=str(home), PYTERRIER_KERNELS_CACHE=cache))
    return {'Disk (GB)': sum(file.stat().st_size for file in Path(cache).rglob('*') if file.is_file()) / 1e9, **cost}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    parser.add_argument('corpora', nargs='*', default=list(CORPORA), metavar='NAME', help=f'of {", ".join(CORPORA)}')
    study.add_data_option(parser)
    parser.add_argument('--scale', type=float, default=1.0, help='the share of each corpus to generate')
    parser.add_argument('--full-settings', action='store_true', help="keep the papers' sample and depth at any scale")
    options = parser.parse_args(arguments)
    check_number('--scale', options.scale, low=1e-4, high=1)
    for corpus in options.corpora:
        check_choice('A corpus', corpus, CORPORA)
    if (articles := ELIFE.find(options.data)) is None:
        raise MissingFileError(f'eLife is absent. {ELIFE.remedy(options.data)}')

    options.output.mkdir(parents=True, exist_ok=True)
    costs: dict[str, dict[str, Any]] = {}
    failures = []
    for corpus in options.corpora:
        generate, modules = CORPORA[corpus]
        # A small stand-in has no use for all the text, and reading it would take longer than the rest.
        enough = itertools.islice(read_elife(articles[0]), round(50_000 * options.scale))
        paragraphs = (paragraph for article in enough for paragraph in article.paragraphs)
        with tempfile.TemporaryDirectory(dir=options.output.absolute()) as folder:
            home = Path(folder) / 'ir_datasets'
            documents = generate(home, options.data / 'formats', paragraphs, options.scale)
            for module in modules:
                cost = costs[f'{module} on {corpus}'] = {
                    'Documents': documents,
                    **rehearse(module, corpus, home, 1.0 if options.full_settings else options.scale),
                }
                minutes, gigabytes = _LIMITS.get(corpus, _USUAL_LIMITS)
                if cost['Status'] or cost['Minutes'] > minutes or cost['Peak memory (GB)'] > gigabytes:
                    failures.append(f'{module} on {corpus} ({minutes} minutes, {gigabytes} GB)')
                print(f'{module} on {corpus}: {cost}', file=sys.stderr)
                study.write_json(options, {'scale': options.scale, 'costs': costs})

    table = pd.DataFrame(costs).T
    study.show(
        f"On stand-ins, at {options.scale:g} of the corpora's sizes. Status 0 is success.", table, _FORMATS, '.2f'
    )
    if failures:
        raise KernelsError(f'Failed, or went over its limits: {", ".join(failures)}.')


if __name__ == '__main__':
    study.run_script(main)
