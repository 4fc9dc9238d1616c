"""The forward index, its text analysis, and the storage of what is derived from it."""

from pyterrier_kernels.index.analysis import Analyser
from pyterrier_kernels.index.kernel_index import KernelIndex

__all__ = ['Analyser', 'KernelIndex']
