"""Kernel methods for query expansion and reranking in PyTerrier."""

from typing import TYPE_CHECKING

from pyterrier_kernels import datasets
from pyterrier_kernels._utils.lazy import lazy_attributes
from pyterrier_kernels._utils.pickles import find_moved_modules
from pyterrier_kernels._utils.version import __version__
from pyterrier_kernels.errors import KernelsError, KernelsWarning

if TYPE_CHECKING:
    from pyterrier_kernels.base import Expander as Expander, QueryDialect as QueryDialect, Reranker as Reranker
    from pyterrier_kernels.base._search import ExpandedSearch as ExpandedSearch
    from pyterrier_kernels.base._smoothing import ScoreSmoothing as ScoreSmoothing
    from pyterrier_kernels.index import Analyser as Analyser, KernelIndex as KernelIndex
    from pyterrier_kernels.lap import LaP as LaP
    from pyterrier_kernels.laplacian import ResistanceExpansion as ResistanceExpansion, TextMetric as TextMetric
    from pyterrier_kernels.perturbation import PerturbationRM3 as PerturbationRM3
    from pyterrier_kernels.pipelines import recommended as recommended
    from pyterrier_kernels.pipelines._budgeted import BudgetedReranker as BudgetedReranker
    from pyterrier_kernels.pipelines._scorers import ModelScorer as ModelScorer
    from pyterrier_kernels.pipelines._stages import (
        FirstPass as FirstPass,
        Hybrid as Hybrid,
        SignalReranker as SignalReranker,
    )
    from pyterrier_kernels.semafor import SemaFor as SemaFor

# Names are imported when first used, so that importing the package loads neither Numba nor scikit-learn.
_HOMES = {
    'Analyser': 'index',
    'BudgetedReranker': 'pipelines._budgeted',
    'ExpandedSearch': 'base._search',
    'Expander': 'base',
    'FirstPass': 'pipelines._stages',
    'Hybrid': 'pipelines._stages',
    'KernelIndex': 'index',
    'LaP': 'lap',
    'ModelScorer': 'pipelines._scorers',
    'PerturbationRM3': 'perturbation',
    'QueryDialect': 'base',
    'Reranker': 'base',
    'ResistanceExpansion': 'laplacian',
    'ScoreSmoothing': 'base._smoothing',
    'SemaFor': 'semafor',
    'SignalReranker': 'pipelines._stages',
    'TextMetric': 'laplacian',
    'recommended': 'pipelines',
}
_SUBPACKAGES = ('base', 'evaluation', 'index', 'lap', 'laplacian', 'perturbation', 'pipelines', 'plots', 'semafor')

__all__ = [*_HOMES, 'KernelsError', 'KernelsWarning', '__version__']
__getattr__, __dir__ = lazy_attributes(__name__, _HOMES, _SUBPACKAGES)

datasets.register()
find_moved_modules()
