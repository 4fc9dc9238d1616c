"""Test collections: users' own files, ir_datasets, the papers' corpora and one derived from WordNet."""

from pyterrier_kernels.datasets._catalogue import collection_names, register
from pyterrier_kernels.datasets._collection import Collection
from pyterrier_kernels.datasets._documents import read_documents
from pyterrier_kernels.datasets._loading import is_available, load_collection
from pyterrier_kernels.datasets._topics import read_qrels, read_topics

__all__ = [
    'Collection',
    'collection_names',
    'is_available',
    'load_collection',
    'read_documents',
    'read_qrels',
    'read_topics',
    'register',
]
