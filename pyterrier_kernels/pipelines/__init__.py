"""The pipeline that we recommend, the stages that it is made of, and reranking on a budget."""

import sys

from pyterrier_kernels.pipelines._recommended import Recommended, recommended

__all__ = ['Recommended', 'recommended']

# Pickles of 0.2.0 name a module here called recommended. Importing one would replace the class of that name.
sys.modules[f'{__name__}.recommended'] = sys.modules[__name__]
