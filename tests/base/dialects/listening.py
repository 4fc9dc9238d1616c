"""Stages and observers for the tests of how expanders meet retrievers."""

import warnings

import numpy as np
import pyterrier as pt

from pyterrier_kernels.errors import KernelsWarning
from tests.resources import need_module


def heard(pipeline, topics):
    """The results, and what the package said over two calls."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always')
        pipeline(topics)
        results = pipeline(topics)
    return results, [str(warning.message) for warning in caught if warning.category is KernelsWarning]


def order(results):
    return results.sort_values(['qid', 'rank'])['docno'].tolist()


def cached(retriever, **options):
    need_module('pyterrier_caching')
    from pyterrier_caching import RetrieverCache

    return RetrieverCache(None, retriever, **options)


class Dense(pt.Transformer):
    """The first half of a dense retriever, as ``pyterrier_dr`` has it."""

    def transform(self, inp):
        pt.validate.query_frame(inp, extra_columns=['query'])
        self.seen = inp['query'].tolist()
        return inp.assign(query_vec=[np.zeros(2)] * len(inp))
