"""``pyterrier-kernels index``: build a ``KernelIndex`` in a folder that the user chooses."""

import argparse

from pyterrier_kernels._cli.arguments import reading_options
from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.textfiles import read_text
from pyterrier_kernels.datasets import load_collection
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation._cached import language_of
from pyterrier_kernels.index import Analyser, KernelIndex


def run(options: argparse.Namespace) -> None:
    """Build the index, and say how large it is."""
    if not (options.dataset or options.docs):
        raise InputError('index needs documents and a folder for their index. Give DATASET PATH, or --docs FILE PATH.')
    collection = load_collection(options.dataset, docs=options.docs, **reading_options(options))
    index = KernelIndex(options.path).index(
        progress(collection.documents(), 'Indexing'),
        fields=collection.fields,
        analyser=_analyser(options, language_of(collection, options.language)),
        on_flaw=collection.on_flaw,
        overwrite=options.overwrite,
        n_jobs=options.jobs,
        sample=options.sample,
    )
    corpus = index.corpus()
    of_all = f' of {corpus.collection_size:,}' if corpus.is_sample else ''
    print(f'Indexed {corpus.num_documents:,}{of_all} documents and {corpus.num_terms:,} terms in {options.path}')


def _analyser(options: argparse.Namespace, language: str | None) -> Analyser | None:
    """``None`` if nothing was chosen, so that text which is not English is noticed."""
    if language is None and options.stemmer == options.stopwords == 'auto':
        return None
    stopwords = None if options.stopwords == 'none' else options.stopwords
    if stopwords not in (None, 'auto', 'english'):
        stopwords = Analyser(stopwords=None).words(read_text(stopwords, encoding=options.encoding))
    stemmer = None if options.stemmer == 'none' else options.stemmer
    return Analyser(language=language, stemmer=stemmer, stopwords=stopwords)
