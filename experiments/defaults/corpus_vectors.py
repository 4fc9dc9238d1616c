"""What vectors='corpus' buys and costs: points of gain over BM25, and times as ratios within one run.

The time of a query is a multiple of the same system's without vectors. Deriving the vectors is a multiple of indexing.
Both are processor times.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

import pyterrier_kernels as ptk
from experiments.defaults import gains
from experiments.support import study
from pyterrier_kernels._utils.compiling import stop_interpreting
from pyterrier_kernels.evaluation import Testbed
from pyterrier_kernels.index._vectors import term_vectors


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def deriving_ratio(bed: Testbed) -> float:
    """Measured on a new index of documents that are already in memory."""
    documents = list(bed.index.get_corpus_iter())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        index = ptk.KernelIndex(folder)
        indexing = seconds(partial(index.index, documents))
        return seconds(partial(term_vectors, None, index.corpus(), 'corpus')) / indexing


def compared(bed: Testbed, method: str, repeats: int) -> dict[str, float]:
    first = bed.bm25(bed.topics)
    if method == 'recommended':
        systems = [partial(ptk.recommended(bed.index, bed.bm25, vectors=one), bed.topics) for one in (None, 'corpus')]
    else:
        relatedness = 'wordnet' if bed.index.corpus().analyser.is_english else None
        systems = [
            partial(ptk.SemaFor(bed.index, relatedness=relatedness, vectors=one), first) for one in (None, 'corpus')
        ]
    without, with_vectors = (gains.scores(bed, system()).mean() for system in systems)
    times = pd.DataFrame([[seconds(system) for system in systems] for _ in range(repeats)]).min()
    points = 100 * (with_vectors - without) / gains.scores(bed, first).mean()
    return {**points.to_dict(), 'Query time': times[1] / times[0], 'Deriving': deriving_ratio(bed)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.retrieval_parser(__doc__)
    parser.add_argument('--method', choices=['recommended', 'SemaFor'], default='recommended')
    parser.add_argument('--repeats', type=int, default=3, help='how many runs to take the quickest of')
    options = parser.parse_args(arguments)
    stop_interpreting()
    rows = {name: compared(bed, options.method, options.repeats) for name, bed in gains.testbeds(options)}
    table = pd.DataFrame(rows).T
    table = pd.concat([table, table.agg(['mean', 'median']).rename(str.capitalize)])
    print(study.markdown(table, dict.fromkeys(gains.MEASURES, '+.2f'), '.2f'))
    study.write_json(options, {'rows': rows})


if __name__ == '__main__':
    study.run_script(main)
