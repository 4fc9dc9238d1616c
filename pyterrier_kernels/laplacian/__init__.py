"""Laplacian kernels on the graph of terms: a text metric, and query expansion."""

from pyterrier_kernels.laplacian._expansion import ResistanceExpansion
from pyterrier_kernels.laplacian._graph import Graph, read_terms
from pyterrier_kernels.laplacian._kernels import Diffusion, NonParametric, RandomWalk, Resistance
from pyterrier_kernels.laplacian._metric import TextMetric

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
