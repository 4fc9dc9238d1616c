"""Check the scores of BM25 and of each published form, on Terrier, against those pinned in pins.json.

The quick pins, which the tests hold, are of the first 20 topics, with a graph sample of 1,000 terms and SemaFor on 10
documents. The full ones are of the forms as they come, on every topic, and are checked where the file has them. After
a change that is meant to move a score, run with --write, and commit the file.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import pyterrier as pt

import pyterrier_kernels as ptk
from experiments.suite.sources import SMALL
from experiments.support import study
from pyterrier_kernels._utils.checks import check_choice
from pyterrier_kernels._utils.storage import save_text
from pyterrier_kernels.errors import KernelsError, MissingFileError
from pyterrier_kernels.evaluation import Testbed, per_query
from pyterrier_kernels.laplacian import Graph

PINS = Path(__file__).with_name('pins.json')
TOLERANCE = 1e-4
QUICK_TOPICS = 20

Scores = dict[str, dict[str, float]]


def systems(bed: Testbed, quick: bool) -> dict[str, pt.Transformer]:
    index, bm25, first = bed.index, bed.bm25, bed.engine.bm25(100)
    graph, depth = ({'graph': Graph.paper(sample=1000)}, {'depth': 10}) if quick else ({}, {})
    return {
        'BM25': bm25,
        'ResistanceExpansion.paper': ptk.ResistanceExpansion.paper(index, **graph) >> bm25,
        'PerturbationRM3.paper': first >> ptk.PerturbationRM3.paper(index, first) >> bm25,
        'LaP.paper': bm25 >> ptk.LaP.paper(index),
        'SemaFor.paper': bm25 >> ptk.SemaFor.paper(index, **depth),
    }


def scores(collection: str | Path, quick: bool) -> Scores:
    """Each system's MAP and nDCG@10."""
    bed = Testbed(str(collection), engine='terrier')
    topics = bed.topics.head(QUICK_TOPICS) if quick else bed.topics
    qrels = bed.qrels[bed.qrels['qid'].isin(topics['qid'])]
    return {
        name: per_query(system(topics), qrels, ['MAP', 'nDCG@10']).mean().round(5).to_dict()
        for name, system in systems(bed, quick).items()
    }


def differences(found: Scores, pinned: Scores) -> list[str]:
    """A line for each score that is not the pinned one."""
    return [
        f'{name} has {measure} {value}, and the pin is {pin}'
        for name, measures in found.items()
        for measure, value in measures.items()
        if (pin := pinned.get(name, {}).get(measure)) is None or not abs(value - pin) <= TOLERANCE
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('collections', nargs='*', default=list(SMALL), metavar='NAME', help='by default, all six')
    study.add_data_option(parser)
    parser.add_argument('--quick', action='store_true', help='leave the full pins out')
    parser.add_argument('--write', action='store_true', help='pin the scores that are found')
    options = parser.parse_args(arguments)
    for name in options.collections:
        check_choice('A collection', name, SMALL)
        if SMALL[name].find(options.data) is None:
            raise MissingFileError(f'{name} is absent. {SMALL[name].remedy(options.data)}')

    pins, moved = json.loads(PINS.read_bytes()), 0
    for name in options.collections:
        for tier in ['quick'] if options.quick else ['quick', 'full']:
            if tier == 'full' and name not in pins[tier] and not options.write:
                print(f'{name}, full: not pinned, so not checked', flush=True)
                continue
            found = scores(options.data / 'collections' / name, tier == 'quick')
            lines = differences(found, pins[tier].get(name, {}))
            print(f'{name}, {tier}: {"; ".join(lines) or "as pinned"}', flush=True)
            moved += len(lines)
            if options.write:
                pins[tier][name] = found
                save_text(PINS, json.dumps(pins, indent=1) + '\n')
    if moved and not options.write:
        raise KernelsError(f'{moved} scores are not as pinned. If that is meant, run again with --write.')


if __name__ == '__main__':
    study.run_script(main)
