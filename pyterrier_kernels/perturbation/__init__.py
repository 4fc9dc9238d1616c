"""Perturbation kernels, and the query expansion that they feed."""

from pyterrier_kernels.perturbation._expansion import PerturbationRM3
from pyterrier_kernels.perturbation._kernel import distance_matrix, feature_map, gram_matrix, jaccard_kernel
from pyterrier_kernels.perturbation._program import Program
from pyterrier_kernels.perturbation._strategies import emphasis, leave_one_out, term_at_a_time

__all__ = [
    'PerturbationRM3',
    'Program',
    'distance_matrix',
    'emphasis',
    'feature_map',
    'gram_matrix',
    'jaccard_kernel',
    'leave_one_out',
    'term_at_a_time',
]
