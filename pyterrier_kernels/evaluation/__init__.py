"""Engines, measures and comparisons."""

from pyterrier_kernels.evaluation.measures import mean_loss, per_query, r_loss, robustness_index
from pyterrier_kernels.evaluation.testbed import Testbed

__all__ = ['Testbed', 'mean_loss', 'per_query', 'r_loss', 'robustness_index']
