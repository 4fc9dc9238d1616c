"""The Language Pyramid (Yang and Zha, CIKM 2010): texts as images, smoothed at several scales."""

from typing import TYPE_CHECKING, Any

from pyterrier_kernels.lap.graph import SemanticGraph
from pyterrier_kernels.lap.pyramid import LanguagePyramid
from pyterrier_kernels.lap.reranker import LaP

if TYPE_CHECKING:
    from pyterrier_kernels.lap.classifier import LaPClassifier

__all__ = ['LaP', 'LaPClassifier', 'LanguagePyramid', 'SemanticGraph']


def __getattr__(name: str) -> Any:
    if name == 'LaPClassifier':  # imported late, so that reranking does not load scikit-learn
        from pyterrier_kernels.lap.classifier import LaPClassifier

        return LaPClassifier
    raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
