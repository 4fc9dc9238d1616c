"""Pictures of the methods. They need the ``plots`` extra."""

from pyterrier_kernels.plots._risk import plot_query_changes, plot_risk_reward
from pyterrier_kernels.plots._terms import plot_neighbourhood, plot_perturbation_map
from pyterrier_kernels.plots.lap import plot_accuracy_by_scale, plot_level_weights, plot_pyramid
from pyterrier_kernels.plots.semafor import plot_forest

__all__ = [
    'plot_accuracy_by_scale',
    'plot_forest',
    'plot_level_weights',
    'plot_neighbourhood',
    'plot_perturbation_map',
    'plot_pyramid',
    'plot_query_changes',
    'plot_risk_reward',
]
