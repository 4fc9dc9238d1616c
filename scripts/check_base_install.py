"""With no extra installed, the transformers work, and whatever needs an extra names it."""

import tempfile
from collections.abc import Callable

import pandas as pd

import pyterrier_kernels as ptk
from pyterrier_kernels.evaluation._engines import BuiltinEngine, PisaEngine, TerrierEngine, choose_engine


def expect_remedy(extra: str, call: Callable[[], object]) -> None:
    """Fail unless ``call`` fails with the command that installs ``extra``."""
    try:
        call()
    except ptk.KernelsError as error:
        assert f'pyterrier-kernels[{extra}]' in str(error), error
    else:
        raise AssertionError(f'This ran without the {extra} extra, so the install is not a base install.')


with tempfile.TemporaryDirectory() as folder:
    documents = pd.DataFrame({'docno': ['a', 'b', 'c'], 'text': ['cats chase mice', 'mice fear cats', 'dogs bark']})
    index = ptk.KernelIndex(folder).index(documents)
    results = pd.DataFrame({'qid': '1', 'query': 'cats', 'docno': ['c', 'a', 'b'], 'score': [1.0, 1.0, 1.0]})
    assert 'mice^' in ptk.ResistanceExpansion(index).search('cats')['query'][0]
    assert 'mice^' in ptk.PerturbationRM3(index)(results)['query'][0]
    assert 'cats^' in ptk.PerturbationRM3.paper(index)(results)['query'][0]
    assert (ptk.LaP(index) >> ptk.ScoreSmoothing(index))(results)['docno'].iloc[-1] == 'c'
    assert len(ptk.SemaFor(index, relatedness=None)(results)) == 3

    assert ptk.recommended(index).search('cats')['docno'].nunique() == 2
    assert choose_engine() is BuiltinEngine

    expect_remedy('vectors', lambda: ptk.recommended(index, vectors='wordllama'))
    expect_remedy('pisa', lambda: PisaEngine(index))
    expect_remedy('java', lambda: TerrierEngine(index))
    expect_remedy('plots', lambda: ptk.plots.plot_query_changes(results['score']))
    expect_remedy('wordnet', lambda: ptk.SemaFor.paper(index)(results))
print('The base install works.')
