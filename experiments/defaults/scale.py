"""Building and searching at ten times the size: time, memory and disk. Run it on a quiet machine.

The smaller corpus is the articles cut into passages of 30 words. The larger adds copies in which some words are
replaced, by others and by made-up ones, so that the vocabulary and the pairs of terms grow as in real text.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import pyterrier_kernels as ptk
from experiments.defaults import costs, workloads
from experiments.defaults.benchmark import BATCH, OURS, PASSAGE_WORDS, PASSAGES, our_stage
from experiments.defaults.timing import as_topics, batches, take_turns, time_expanded, warm_up_topics
from experiments.support import study
from experiments.support.corpora import read_elife
from pyterrier_kernels.evaluation._engines import PisaEngine


def time_queries(path: Path, topics: pd.DataFrame, pisa: bool) -> dict[str, float]:
    index = ptk.KernelIndex(path)
    retrievers = {'Built-in BM25': index.bm25()} | ({"PISA's BM25": PisaEngine(index).bm25()} if pisa else {})

    def measure(asked: pd.DataFrame) -> pd.Series:
        queries, results = batches(asked, asked, BATCH), batches(index.bm25(num_results=100)(asked), asked, BATCH)
        work = {name: (retriever, queries) for name, retriever in retrievers.items()}
        work |= {name: (our_stage(name, index), queries if name == OURS[0] else results) for name in OURS}
        work |= {f'recommended on {name}': (ptk.recommended(index, one), queries) for name, one in retrievers.items()}
        return take_turns(work, len(asked))

    measure(warm_up_topics(index, len(topics)))
    times = pd.concat([measure(topics), time_expanded(index, retrievers, topics).add_suffix(', 100 terms')])
    return times.add_suffix(' (ms)').to_dict()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    parser.add_argument('articles', type=Path, help='JSON Lines with doi, title, abstract and paragraphs')
    parser.add_argument('--copies', type=int, nargs='+', default=[1, 10], help='the sizes, in copies of the text')
    parser.add_argument('--queries', type=int, default=100)
    parser.add_argument('--pisa', action='store_true', help="time PISA's retrieval too")
    options = parser.parse_args(arguments)
    words = workloads.article_words(options.articles, PASSAGES * PASSAGE_WORDS)
    topics = as_topics([article.title for article in read_elife(options.articles)][: options.queries])

    columns = {}
    for copies in options.copies:
        with tempfile.TemporaryDirectory() as folder:
            count, index = copies * (len(words) // PASSAGE_WORDS), Path(folder) / 'index'
            texts = workloads.equal_texts(words, PASSAGE_WORDS, count)
            documents = workloads.write_documents(Path(folder) / 'passages.jsonl', texts)
            figures = costs.in_new_process(costs.whole_build, documents, index)
            columns[f'{count:,} passages'] = figures | costs.in_new_process(time_queries, index, topics, options.pisa)
    print(study.markdown(pd.DataFrame(columns), default=',.1f'))
    study.write_json(options, columns)


if __name__ == '__main__':
    study.run_script(main)
