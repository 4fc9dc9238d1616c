"""Full-text articles as input to the text metric's experiments."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path

import pyterrier_kernels as ptk
from pyterrier_kernels._utils.storage import cache_folder, digest
from pyterrier_kernels.laplacian import read_terms

_SYMBOL = re.compile(r'\b(?=[A-Za-z]+[A-Z\d])[A-Za-z][A-Za-z\d]{2,9}\b')


def index_texts(texts: list[str]) -> ptk.KernelIndex:
    """An index of texts, kept in the user's cache so that its graphs are too."""
    index = ptk.KernelIndex(cache_folder() / 'indexes' / digest(texts))
    documents = ({'docno': number, 'text': text} for number, text in enumerate(texts))
    return index if index.built() else index.index(documents, overwrite=True)


def add_article_options(parser: argparse.ArgumentParser) -> None:
    """The file of articles, and the ways to limit the graph's terms."""
    parser.add_argument('articles', type=Path, metavar='ARTICLES')
    limit = parser.add_mutually_exclusive_group()
    limit.add_argument('--terms', type=Path, metavar='FILE', help='only the names in this file')
    limit.add_argument('--symbols', action='store_true', help='only words spelt like gene and protein symbols')


def chosen_terms(options: argparse.Namespace, texts: Iterable[str]) -> list[str] | None:
    """The terms that those options ask for, or ``None`` for all."""
    return read_terms(options.terms) if options.terms else symbols_in(texts) if options.symbols else None


def symbols_in(texts: Iterable[str]) -> list[str]:
    """Words spelt like the symbols of genes and proteins, with a capital or digit inside: p53, BRCA1, mTOR."""
    return sorted({symbol for text in texts for symbol in _SYMBOL.findall(text)})
