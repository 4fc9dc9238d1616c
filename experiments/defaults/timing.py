"""Timing transformers against one another."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyterrier as pt

import pyterrier_kernels as ptk
from pyterrier_kernels.evaluation._testbed import without_punctuation

Work = Mapping[str, tuple[pt.Transformer, list[pd.DataFrame]]]


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def as_topics(queries: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame([(str(n), without_punctuation(q)) for n, q in enumerate(queries)], columns=['qid', 'query'])


def warm_up_topics(index: ptk.KernelIndex, count: int) -> pd.DataFrame:
    """The first words of random documents."""
    docids = np.random.default_rng(0).integers(len(index), size=count)
    return as_topics(' '.join(text.split()[:10]) for text in index.corpus().texts(docids))


def batches(frame: pd.DataFrame, topics: pd.DataFrame, size: int) -> list[pd.DataFrame]:
    return [frame[frame['qid'].isin(topics['qid'][start : start + size])] for start in range(0, len(topics), size)]


def take_turns(work: Work, queries: int) -> pd.Series:
    """Milliseconds a query. Turns are short, so that a change in the machine's speed falls on all alike."""
    totals = dict.fromkeys(work, 0.0)
    for turn in range(len(next(iter(work.values()))[1])):
        for name, (transformer, inputs) in work.items():
            totals[name] += seconds(lambda t=transformer, frame=inputs[turn]: t(frame))
    return 1000 * pd.Series(totals) / queries


def against_first(times: pd.Series) -> dict[str, float]:
    return {f'{times.index[0]} (ms)': times.iloc[0], **(times.iloc[1:] / times.iloc[0]).to_dict()}


def time_expanded(index: ptk.KernelIndex, retrievers: Mapping[str, pt.Transformer], topics: pd.DataFrame) -> pd.Series:
    """Each retriever's time for 1,000 results, on the queries as PerturbationRM3 writes them with 100 terms."""
    first = index.bm25(num_results=100)(topics)
    work = {}
    for name, retriever in retrievers.items():
        expanded = ptk.PerturbationRM3(index, output=retriever)(first)
        retriever(expanded.head(5))
        work[name] = retriever, batches(expanded, expanded, 10)
    return take_turns(work, first['qid'].nunique())
