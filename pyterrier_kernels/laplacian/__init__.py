"""Laplacian kernels on the graph of terms: a text metric, and query expansion."""

from pyterrier_kernels.laplacian.expansion import ResistanceExpansion
from pyterrier_kernels.laplacian.graph import Graph, read_terms
from pyterrier_kernels.laplacian.kernels import Diffusion, NonParametric, RandomWalk, Resistance
from pyterrier_kernels.laplacian.metric import TextMetric

__all__ = [
    'Diffusion',
    'Graph',
    'NonParametric',
    'RandomWalk',
    'Resistance',
    'ResistanceExpansion',
    'TextMetric',
    'read_terms',
]
