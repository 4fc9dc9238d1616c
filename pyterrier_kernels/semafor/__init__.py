"""SemaFor: documents as semantic spanning forests (Tsatsaronis, Varlamis and Nørvåg, 2012)."""

from pyterrier_kernels.base._smoothing import ScoreSmoothing
from pyterrier_kernels.semafor._forests import Forest
from pyterrier_kernels.semafor._relatedness import (
    EmbeddingRelatedness,
    FallbackRelatedness,
    Relatedness,
    Term,
    word_relatedness,
)
from pyterrier_kernels.semafor._reranker import SemaFor
from pyterrier_kernels.semafor._texts import cluster_documents, document_distances, semantic_forest
from pyterrier_kernels.semafor._wikipedia import WikipediaRelatedness
from pyterrier_kernels.semafor._wordnet import WordNetRelatedness

__all__ = [
    'EmbeddingRelatedness',
    'FallbackRelatedness',
    'Forest',
    'Relatedness',
    'ScoreSmoothing',
    'SemaFor',
    'Term',
    'WikipediaRelatedness',
    'WordNetRelatedness',
    'cluster_documents',
    'document_distances',
    'semantic_forest',
    'word_relatedness',
]
