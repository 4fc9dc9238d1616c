"""The time to the first result of recommended beside a large Terrier index: from a sample, and from a full import.

The index has the articles cut into passages as in the study of scale, with their text in its metadata. Each way of
starting has a process of its own, in which Terrier has already answered a query and our loops are already compiled.
Times are processor time, Java's threads included. Later queries are asked one at a time, and each only once.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyterrier as pt

import pyterrier_kernels as ptk
from experiments.defaults import costs, workloads
from experiments.defaults.benchmark import PASSAGE_WORDS, PASSAGES
from experiments.defaults.timing import as_topics
from experiments.support import study
from experiments.support.corpora import read_elife
from pyterrier_kernels.evaluation import _terrier as terrier

_WARM_UP_QUERIES = 10
_WARM_UP_PASSAGES = 2000


def build_terrier(articles: Path, count: int, path: Path) -> None:
    terrier.start()
    words = workloads.article_words(articles, min(PASSAGES, count) * PASSAGE_WORDS)
    texts = workloads.equal_texts(words, PASSAGE_WORDS, count)
    documents = ({'docno': f'd{number}', 'text': text} for number, text in enumerate(texts))
    pt.IterDictIndexer(str(path), meta={'docno': 20, 'text': 4096}).index(documents)


def processor_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def start_and_search(path: Path, sample: int | None, topics: pd.DataFrame) -> dict[str, float]:
    terrier.start()
    source = pt.terrier.IndexFactory.of(str(path))
    bm25 = pt.terrier.Retriever(source, wmodel='BM25')
    rm3 = bm25 >> pt.rewrite.RM3(source) >> bm25
    first, *others = (topics[row : row + 1] for row in range(len(topics)))
    bm25(first)
    with tempfile.TemporaryDirectory() as folder, costs.watching_memory() as megabytes:
        index = ptk.KernelIndex(folder)
        importing = processor_seconds(lambda: index.import_index(source, sample=sample))
        ours = ptk.recommended(index, bm25)
        first_search = processor_seconds(ours, first)
        times = [(processor_seconds(ours, topic), processor_seconds(rm3, topic)) for topic in others]
    our_time, rm3_time = 1000 * pd.DataFrame(times[_WARM_UP_QUERIES:]).mean()
    return {
        'Import (s)': importing,
        'Import and first result (s)': importing + first_search,
        "Peak memory, with Java's (MB)": max(megabytes),
        'A later query (ms)': our_time,
        'bm25 >> RM3 >> bm25 (ms)': rm3_time,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    parser.add_argument('articles', type=Path, help='JSON Lines with doi, title, abstract and paragraphs')
    parser.add_argument('--passages', type=int, nargs='+', default=[250_000, 1_000_000], help='the sizes of the index')
    parser.add_argument('--sample', type=int, default=50_000)
    parser.add_argument('--queries', type=int, default=100)
    parser.add_argument('--no-import', action='store_true', help='leave out the full import')
    options = parser.parse_args(arguments)
    titles = [article.title for article in read_elife(options.articles)]
    topics = as_topics(titles[: 1 + _WARM_UP_QUERIES + options.queries])

    def terrier_index(count: int) -> Path:
        path = (options.output / f'terrier-{count}').absolute()
        if not (path / 'data.properties').exists():
            costs.in_new_process(build_terrier, options.articles, count, path)
        return path

    for sample in (_WARM_UP_PASSAGES // 2, None):  # so that no timing has the compiling in it
        costs.in_new_process(start_and_search, terrier_index(_WARM_UP_PASSAGES), sample, topics[: _WARM_UP_QUERIES + 2])
    columns = {}
    for count in options.passages:
        starts = {f'A sample of {count:,}': options.sample}
        if count == max(options.passages) and not options.no_import:
            starts[f'All of {count:,}'] = None
        for name, sample in starts.items():
            columns[name] = costs.in_new_process(start_and_search, terrier_index(count), sample, topics)
    print(study.markdown(pd.DataFrame(columns), default=',.1f'))
    study.write_json(options, columns)


if __name__ == '__main__':
    study.run_script(main)
