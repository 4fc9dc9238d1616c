"""Test collections: users' own files, ir_datasets, the papers' corpora and one derived from WordNet."""

from pyterrier_kernels.datasets.collection import Collection
from pyterrier_kernels.datasets.documents import read_documents
from pyterrier_kernels.datasets.loading import load_collection
from pyterrier_kernels.datasets.qrels import read_qrels
from pyterrier_kernels.datasets.topics import read_topics

__all__ = ['Collection', 'load_collection', 'read_documents', 'read_qrels', 'read_topics']
