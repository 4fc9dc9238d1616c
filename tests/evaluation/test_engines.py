import os

import pytest

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation.engines import ENGINES


@pytest.mark.parametrize(('name', 'needs'), [('terrier', 'java'), ('pisa', 'pisa')])
def test_a_cached_index_is_reused_unless_it_was_cut_short(request, make_index, name, needs):
    request.getfixturevalue(needs)
    index = make_index([f'cats chase {name}', '', 'dogs bark', 'rivers flood'])
    largest = max(ENGINES[name](index).path.iterdir(), key=lambda file: file.stat().st_size)
    built = largest.stat()
    assert ENGINES[name](index).bm25().search('dogs')['docno'].tolist() == ['d3']
    assert largest.stat().st_mtime_ns == built.st_mtime_ns
    os.truncate(largest, 1)
    assert ENGINES[name](index).bm25().search('dogs')['docno'].tolist() == ['d3']
    assert largest.stat().st_size > 1


def test_pisa_refuses_docnos_that_it_would_split(pisa, make_index):
    index = make_index(['cats']).index([{'docno': 'two words', 'text': 'cats'}], overwrite=True)
    with pytest.raises(InputError, match="'two words'"):
        ENGINES['pisa'](index)
