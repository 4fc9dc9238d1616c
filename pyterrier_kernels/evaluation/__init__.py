"""Engines, measures and comparisons."""

from pyterrier_kernels.evaluation.comparison import Comparison, compare
from pyterrier_kernels.evaluation.curves import risk_reward_curve
from pyterrier_kernels.evaluation.measures import mean_loss, per_query, r_loss, robustness_index
from pyterrier_kernels.evaluation.report import write_report
from pyterrier_kernels.evaluation.testbed import Testbed

__all__ = [
    'Comparison',
    'Testbed',
    'compare',
    'mean_loss',
    'per_query',
    'r_loss',
    'risk_reward_curve',
    'robustness_index',
    'write_report',
]
