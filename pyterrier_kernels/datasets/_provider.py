"""The ``kernels:`` collections for ``pt.get_dataset``."""

from collections.abc import Iterable, Iterator

import pandas as pd
import pyterrier as pt

from pyterrier_kernels.datasets._catalogue import collection_names, find_source
from pyterrier_kernels.datasets._source import Source
from pyterrier_kernels.errors import InputError


class KernelsDatasetProvider(pt.datasets.DatasetProvider):
    """The entry point through which PyTerrier finds the collections."""

    def get_dataset(self, name: str) -> pt.datasets.Dataset:
        """The dataset ``kernels:<name>``. None of its files is needed until it is read."""
        full_name = f'kernels:{name}'
        source = find_source(full_name) if full_name in collection_names() else None
        if source is None:
            raise KeyError(f'{name!r} is not one of {", ".join(collection_names())}')
        return KernelsDataset(source)

    def list_dataset_names(self) -> Iterable[str]:
        """The names, without their prefix."""
        return [name.removeprefix('kernels:') for name in collection_names()]


class KernelsDataset(pt.datasets.Dataset):
    """A collection with its usual document and topic fields."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def get_corpus_iter(self, *, verbose: bool = True) -> Iterator[dict[str, str]]:
        """Each document's ``docno`` and the fields to index."""
        documents = self._source.corpus(None).read()
        return iter(pt.tqdm(documents, desc=f'{self._source.name} documents', unit='doc')) if verbose else documents

    def get_topics(self, variant: str | None = None) -> pd.DataFrame:
        """The columns ``qid`` and ``query``. ``variant`` names another topic field than the usual one."""
        return self._source.topics_frame(variant)

    def get_qrels(self, variant: str | None = None) -> pd.DataFrame:
        """The columns ``qid``, ``docno`` and ``label``. They are the same for each variant of the topics."""
        if variant not in (None, *self._source.topic_fields):
            raise InputError(f'{self._source.name} has no variant {variant!r} of its judgments. Leave it out.')
        return self._source.qrels_frame()

    def get_corpus_lang(self) -> str:
        """English."""
        return 'en'

    def get_topics_lang(self) -> str:
        """English."""
        return 'en'

    def _describe_component(self, component: str) -> bool | list[str] | None:
        if component == 'topics':
            return list(self._source.topic_fields)
        return True if component in ('corpus', 'qrels') else None

    def __repr__(self) -> str:
        return f'pt.get_dataset({self._source.name!r})'
