"""The index that users hold: building it, importing it and searching it."""

from pyterrier_kernels.index._analysis.analyser import Analyser
from pyterrier_kernels.index._kernel_index import KernelIndex

__all__ = ['Analyser', 'KernelIndex']
