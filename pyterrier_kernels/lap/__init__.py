"""The Language Pyramid (Yang and Zha, CIKM 2010): texts as images, smoothed at several scales."""

from pyterrier_kernels.lap.graph import SemanticGraph
from pyterrier_kernels.lap.reranker import LaP

__all__ = ['LaP', 'SemanticGraph']
