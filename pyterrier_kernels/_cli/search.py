"""``pyterrier-kernels search``."""

import argparse
import io
import sys
import textwrap
from pathlib import Path

import pandas as pd

from pyterrier_kernels._cli.arguments import check_destination, model_options, reading_options
from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.storage import save_text
from pyterrier_kernels.datasets import load_collection, read_topics
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation._cached import cached_index
from pyterrier_kernels.index import Analyser, KernelIndex
from pyterrier_kernels.index._imports import recognise
from pyterrier_kernels.index._layout import METADATA, without_surrogates
from pyterrier_kernels.lap import LaP
from pyterrier_kernels.pipelines._budgeted import showing_progress
from pyterrier_kernels.pipelines._recommended import recommended

_SHOWN, _RUN_DEPTH = 10, 1000
_BATCH = 200
_WIDTH, _PASSAGE_CHARACTERS = 100, 400


def run(options: argparse.Namespace) -> None:
    """Print the best documents with their passages, or write a TREC run."""
    if options.docs and options.query is None:  # --docs stands for PATH, so the one argument is the query
        options.path, options.query = None, options.path
    if (options.path is None) == (options.docs is None):
        raise InputError('search needs one index or one source of documents. Give PATH, or --docs FILE.')
    if (options.query is None) == (options.topics is None):
        raise InputError('search needs one query or one file of topics. Give PATH "query", or PATH --topics FILE.')
    as_run = bool(options.topics or options.run)
    count = (_RUN_DEPTH if as_run else _SHOWN) if options.results is None else options.results
    check_count('--results', count)
    if options.run:
        check_destination(options.run, [options.path, options.docs, options.topics, options.run])
    if options.topics:
        topics = read_topics(options.topics, field=options.topic_field, encoding=options.encoding)
    else:
        topics = pd.DataFrame({'qid': ['1'], 'query': [without_surrogates(options.query)]})

    if options.bm25 and options.model:
        raise InputError('--bm25 ranks with no model. Leave out --bm25 or --model.')
    model, index = model_options(options), _index(options)
    bm25 = index.bm25(num_results=max(count, _RUN_DEPTH))
    if options.bm25:
        system = bm25 % count
    else:
        ranker = recommended(index, bm25, vectors='wordllama' if options.vectors else 'corpus', **model)
        system = showing_progress(ranker.as_pipeline()) % count
    starts = progress(range(0, len(topics), _BATCH), 'Searching')
    results = pd.concat(system(topics[start : start + _BATCH]) for start in starts)
    if missed := len(topics) - results['qid'].nunique():
        which = 'the query' if options.query is not None else f'{missed:,} of the {len(topics):,} topics'
        print(f'No document matches {which}.', file=sys.stderr)
    if not as_run:
        _show(index, results)
    elif options.run:
        save_text(options.run, _as_trec(results, options.bm25))
        print(f'Wrote {len(results):,} results to {options.run}', file=sys.stderr)
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a run is data, whatever the code page of a pipe
            sys.stdout.reconfigure(encoding='utf-8', errors='backslashreplace', newline='\n')
        sys.stdout.write(_as_trec(results, options.bm25))


def _index(options: argparse.Namespace) -> KernelIndex:
    path = Path(options.path or options.docs).expanduser()
    if options.docs or not ((path / METADATA).exists() or (path / '.lock').exists() or recognise(path)):
        collection = load_collection(options.path, docs=options.docs, **reading_options(options))
        return cached_index(collection, options.language)
    index = KernelIndex.coerce(path)
    built_for = index.corpus().analyser.language or 'en'
    if (
        options.fields
        or options.id_field
        or (options.language and Analyser(language=options.language).language != built_for)
    ):
        raise InputError(
            f'{path} is an index, whose ids, fields and language ({built_for}) were fixed when it was built. '
            'Leave those options out, or index the documents again with them.'
        )
    return index


def _printable(text: str) -> str:
    """Text that cannot send codes to the terminal."""
    return ''.join(character if character.isprintable() else ' ' for character in text)


def _show(index: KernelIndex, results: pd.DataFrame) -> None:
    passages = {}
    if index.corpus().has_text:
        passages = LaP(index, depth=None).explain(results).set_index('docno')['passage'].to_dict()
    for number, (docno, score) in enumerate(zip(results['docno'], results['score'], strict=True), 1):
        print(f'{number:>2}. {_printable(docno)}  ({score:.3f})')
        if passage := _printable(passages.get(docno, '')[:_PASSAGE_CHARACTERS]):
            print(textwrap.fill(passage, _WIDTH, initial_indent=' ' * 4, subsequent_indent=' ' * 4))


def _as_trec(results: pd.DataFrame, plain: bool) -> str:
    for column in ('qid', 'docno'):
        if spaced := next((name for name in results[column].unique() if name.split() != [name]), None):
            raise InputError(f'A TREC run cannot hold the {column} {spaced!r}, which has white space. Rename it.')
    rows = zip(*(results[column].tolist() for column in ('qid', 'docno', 'rank', 'score')), strict=True)
    tag = 'bm25' if plain else 'pyterrier-kernels'
    return ''.join(f'{qid} Q0 {docno} {rank + 1} {score!r} {tag}\n' for qid, docno, rank, score in rows)
