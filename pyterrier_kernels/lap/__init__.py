"""The Language Pyramid (Yang and Zha, CIKM 2010): texts as images, smoothed at several scales."""

from typing import TYPE_CHECKING

from pyterrier_kernels._utils.lazy import lazy_attributes

if TYPE_CHECKING:
    from pyterrier_kernels.lap._classifier import LaPClassifier as LaPClassifier
    from pyterrier_kernels.lap._graph import SemanticGraph as SemanticGraph
    from pyterrier_kernels.lap._pyramid import LanguagePyramid as LanguagePyramid
    from pyterrier_kernels.lap._reranker import LaP as LaP

# Names are imported when first used, so that reranking does not load scikit-learn.
_HOMES = {
    'LaP': '_reranker',
    'LaPClassifier': '_classifier',
    'LanguagePyramid': '_pyramid',
    'SemanticGraph': '_graph',
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_attributes(__name__, _HOMES)
