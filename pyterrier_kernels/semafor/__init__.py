"""SemaFor: documents as semantic spanning forests (Tsatsaronis, Varlamis and Nørvåg, 2012)."""

from pyterrier_kernels.semafor.relatedness import (
    EmbeddingRelatedness,
    FallbackRelatedness,
    Relatedness,
    Term,
    word_relatedness,
)
from pyterrier_kernels.semafor.reranker import SemaFor
from pyterrier_kernels.semafor.score_smoothing import ScoreSmoothing
from pyterrier_kernels.semafor.text_forest import Forest
from pyterrier_kernels.semafor.texts import cluster_documents, document_distances, semantic_forest
from pyterrier_kernels.semafor.wikipedia_relatedness import WikipediaRelatedness
from pyterrier_kernels.semafor.wordnet_relatedness import WordNetRelatedness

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
