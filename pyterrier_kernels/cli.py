"""The ``pyterrier-kernels`` command."""

import argparse
import io
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyterrier_kernels as ptk
from pyterrier_kernels.errors import InputError, KernelsError

_DEFAULT_DATASET = 'kernels:wordnet-topics'
_DATASET_HELP = "irds:ID, kernels:NAME, or a folder with documents, topics and judgments (BEIR's layout will do)"


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(',') if name.strip()]


def _add_document_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--docs', metavar='FILE', help='documents: JSON Lines, TSV, CSV or TREC markup')
    parser.add_argument('--fields', type=_names, metavar='A,B', help='the document fields to index')
    parser.add_argument('--encoding', help='of files that do not say; by default it is detected')


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog='pyterrier-kernels', description=ptk.__doc__)
    parser.add_argument('--version', action='version', version=f'%(prog)s {ptk.__version__}')
    commands = parser.add_subparsers(required=True, metavar='COMMAND')

    compare = commands.add_parser('compare', help='compare our methods with BM25, RM3 and Bo1 on a test collection')
    compare.set_defaults(run=_compare)
    compare.add_argument('dataset', nargs='?', metavar='DATASET', help=f'{_DATASET_HELP}; default: {_DEFAULT_DATASET}')
    _add_document_options(compare)
    compare.add_argument('--topics', metavar='FILE', help='topics: TSV, CSV, JSON Lines or TREC')
    compare.add_argument('--qrels', metavar='FILE', help='judgments: TREC or BEIR')
    compare.add_argument('--topic-field', metavar='NAME', help='the topic field to use as the query')
    compare.add_argument('--engine', choices=['auto', 'terrier', 'pisa'], default='auto')
    compare.add_argument('--papers', action='store_true', help="add every method's published form, which is slower")
    compare.add_argument('--json', type=Path, metavar='FILE', help='also write the table as JSON')
    compare.add_argument('--report', type=Path, metavar='FILE.html', help='also write a page with plots and examples')

    index = commands.add_parser('index', help='build a KernelIndex')
    index.set_defaults(run=_index)
    index.add_argument('dataset', nargs='?', metavar='DATASET', help=f'{_DATASET_HELP}, or a file of documents')
    index.add_argument('path', metavar='PATH', help='the folder to build it in')
    _add_document_options(index)
    index.add_argument('--stemmer', default='porter', help='porter (the default), a Snowball language, or none')
    index.add_argument('--stopwords', default='english', help='english (the default), none, or a file of words')
    index.add_argument('--jobs', type=int, metavar='N', help='worker processes; -1 for one on each core')
    index.add_argument('--overwrite', action='store_true', help='replace an index that is there')

    expand = commands.add_parser('expand', help='show how ResistanceExpansion expands a query')
    expand.set_defaults(run=_expand)
    expand.add_argument('path', metavar='PATH', help='a KernelIndex, or a Terrier or PISA index')
    expand.add_argument('query', metavar='QUERY')
    expand.add_argument('--terms', type=int, default=20, metavar='N', help='terms to add (default: 20)')
    return parser


def _check_destination(path: Path, options: argparse.Namespace) -> None:
    """Find a bad path now, not after the runs."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f'Cannot write {path}: it is a folder, or its folder does not exist. Choose another path.')
    others = [options.docs, options.topics, options.qrels, options.json, options.report]
    if [Path(other).resolve() for other in others if other].count(path.resolve()) > 1:
        raise InputError(f'{path} is named twice, and writing it would lose the other file. Choose another path.')


def _compare(options: argparse.Namespace) -> None:
    from pyterrier_kernels.evaluation import Testbed, compare, write_report
    from pyterrier_kernels.evaluation.systems import standard_systems
    from pyterrier_kernels.index.storage import save_text
    from pyterrier_kernels.plots.axes import pyplot

    for path in filter(None, (options.json, options.report)):
        _check_destination(path, options)
    if options.report:
        pyplot().switch_backend('Agg')
    files = {name: getattr(options, name) for name in ('docs', 'topics', 'qrels')}
    collection = ptk.datasets.load_collection(
        options.dataset or (None if any(files.values()) else _DEFAULT_DATASET),
        fields=options.fields,
        topic_field=options.topic_field,
        encoding=options.encoding,
        **files,
    )
    print(f'Preparing {collection.name}; its indexes are built once and cached', file=sys.stderr, flush=True)
    testbed = Testbed(collection, engine=options.engine)
    comparison = compare(testbed, standard_systems(testbed, papers=options.papers), verbose=True)
    print(comparison, flush=True)
    if options.json:
        save_text(options.json, json.dumps(comparison.to_dict(), indent=1) + '\n')
    if options.report:
        write_report(comparison, options.report)
        print(f'Wrote {options.report}', file=sys.stderr)


def _index(options: argparse.Namespace) -> None:
    from pyterrier_kernels.index.shards import progress
    from pyterrier_kernels.textfiles import read_text

    if not (options.dataset or options.docs):
        raise InputError('index needs documents and a place for them. Give DATASET PATH, or --docs FILE PATH.')
    stopwords: str | list[str] | None = None if options.stopwords == 'none' else options.stopwords
    if stopwords not in (None, 'english'):
        stopwords = ptk.Analyser(stopwords=None).words(read_text(options.stopwords, encoding=options.encoding))
    analyser = ptk.Analyser(stemmer=None if options.stemmer == 'none' else options.stemmer, stopwords=stopwords)
    collection = ptk.datasets.load_collection(
        options.dataset, docs=options.docs, fields=options.fields, encoding=options.encoding
    )
    index = ptk.KernelIndex(options.path).index(
        progress(collection.documents(), 'Indexing'),
        fields=collection.fields,
        analyser=analyser,
        overwrite=options.overwrite,
        n_jobs=options.jobs,
    )
    corpus = index.corpus()
    print(f'Indexed {corpus.num_documents:,} documents and {corpus.num_terms:,} terms in {options.path}')


def _expand(options: argparse.Namespace) -> None:
    terms = ptk.ResistanceExpansion(options.path, fb_terms=options.terms).explain(options.query)
    if not (terms['original_weight'] == 0).any():
        print("No term was added: the graph has none near the query's words.", file=sys.stderr)
    if len(terms):
        print(terms.drop(columns=['qid', 'term']).to_string(index=False, float_format='{:.4f}'.format))


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f'warning: {message}', file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors='backslashreplace')  # for a terminal that cannot show the user's words
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            options.run(options)
        except (KernelsError, OSError) as error:
            print(f'error: {error}', file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print('Interrupted. Nothing was left half-written.', file=sys.stderr)
            return 130
    return 0
