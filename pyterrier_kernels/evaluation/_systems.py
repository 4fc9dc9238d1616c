"""The systems that a comparison runs."""

import warnings
from typing import NamedTuple

import pandas as pd
import pyterrier as pt

from pyterrier_kernels.datasets._wordnet import find_wordnet
from pyterrier_kernels.errors import KernelsWarning, MissingExtraError, MissingFileError
from pyterrier_kernels.evaluation._testbed import Testbed
from pyterrier_kernels.index import _wordllama as wordllama
from pyterrier_kernels.lap import LaP
from pyterrier_kernels.laplacian import ResistanceExpansion
from pyterrier_kernels.perturbation import PerturbationRM3
from pyterrier_kernels.pipelines._budgeted import BudgetedReranker
from pyterrier_kernels.pipelines._recommended import recommended
from pyterrier_kernels.semafor import SemaFor, WordNetRelatedness

_NUM_RESULTS = 1000


class StandardExpander(NamedTuple):
    """An expander whose weight a report varies, and whether its input is results or queries."""

    expander: pt.Transformer
    takes_results: bool


def standard_expanders(testbed: Testbed) -> dict[str, StandardExpander]:
    """RM3 and our two expanders, at their defaults."""
    index = testbed.index
    output = testbed.engine.output
    return {
        'RM3': StandardExpander(testbed.engine.rm3(), takes_results=True),
        'PerturbationRM3': StandardExpander(PerturbationRM3(index, output=output), takes_results=True),
        'ResistanceExpansion': StandardExpander(ResistanceExpansion(index, output=output), takes_results=False),
    }


def standard_systems(testbed: Testbed, *, papers: bool = False) -> dict[str, pt.Transformer]:
    """BM25, RM3, Bo1 and our methods, as whole pipelines. ``papers`` adds the published forms that are slow."""
    index = testbed.index
    bm25 = testbed.bm25
    engine = testbed.engine
    output = engine.output

    systems = {'BM25': bm25}
    systems['RM3'] = bm25 >> engine.rm3() >> bm25
    systems['Bo1'] = bm25 >> engine.bo1() >> bm25

    systems['ResistanceExpansion'] = ResistanceExpansion(index, output=output) >> bm25
    if papers:
        systems['ResistanceExpansion.paper'] = ResistanceExpansion.paper(index, output=output) >> bm25

    systems['PerturbationRM3'] = bm25 >> PerturbationRM3(index, output=output) >> bm25
    systems['PerturbationRM3.paper'] = bm25 >> PerturbationRM3.paper(index, engine.bm25(100), output=output) >> bm25

    systems['LaP'] = bm25 >> LaP(index)
    if papers:
        systems['LaP.paper'] = bm25 >> LaP.paper(index)

    reason = _why_no_wordnet(testbed)
    if reason is None:
        systems.update(_semafor_systems(testbed, papers))
    else:
        warnings.warn(f'SemaFor is left out. {reason}', KernelsWarning, stacklevel=2)

    systems['recommended'] = recommended(index, bm25)
    if wordllama.is_installed() and index.corpus().analyser.is_english:
        systems['recommended, vectors'] = recommended(index, bm25, vectors='wordllama')
    return systems


def _semafor_systems(testbed: Testbed, papers: bool) -> dict[str, pt.Transformer]:
    hidden_links = testbed.collection.hidden_wordnet_links
    relatedness = WordNetRelatedness.for_retrieval(hidden_links=hidden_links)
    systems = {'SemaFor': testbed.bm25 >> SemaFor(testbed.index, relatedness=relatedness)}
    if papers:
        first_senses = WordNetRelatedness(senses=1, hidden_links=hidden_links)
        systems['SemaFor.paper'] = testbed.bm25 >> SemaFor.paper(testbed.index, relatedness=first_senses)
    return systems


def _why_no_wordnet(testbed: Testbed) -> str | None:
    if not testbed.index.corpus().analyser.is_english:
        return 'It relates words through WordNet, which is English.'
    try:
        find_wordnet()
    except (MissingFileError, MissingExtraError) as error:
        return str(error)
    return None


def model_systems(testbed: Testbed, scorer: pt.Transformer, budget: int) -> dict[str, pt.Transformer]:
    """Three ways to spend one budget on a scorer, each with a progress bar."""
    index = testbed.index
    bm25 = testbed.bm25
    return {
        'Reranked by the model': reranked(testbed, pt.apply.by_query(scorer.transform, verbose=True), budget),
        'BudgetedReranker': bm25 >> BudgetedReranker(index, scorer, budget, verbose=True),
        'recommended, model': recommended(index, bm25, scorer=scorer, budget=budget, verbose=True),
    }


def reranked(testbed: Testbed, scorer: pt.Transformer, budget: int) -> pt.Transformer:
    """BM25's top documents in the scorer's order, and then the rest of BM25's."""
    return above_bm25(testbed, testbed.bm25 % budget >> with_text(testbed, scorer))


def with_text(testbed: Testbed, scorer: pt.Transformer) -> pt.Transformer:
    """The scorer, given each document's fields as one text, as ``BudgetedReranker`` gives them."""
    corpus = testbed.index.corpus()

    def add_text(results: pd.DataFrame) -> pd.DataFrame:
        return results.assign(text=corpus.texts(corpus.docids(results['docno'])))

    return pt.apply.generic(add_text) >> scorer


def above_bm25(testbed: Testbed, head: pt.Transformer) -> pt.Transformer:
    """A system's few results, filled up to a whole run with BM25's."""

    def fill(topics: pd.DataFrame) -> pd.DataFrame:
        top = head.transform(topics).sort_values(['qid', 'score'], ascending=[True, False], kind='stable')
        rest = testbed.bm25.transform(topics)
        run = pd.concat([top[['qid', 'docno']], rest[['qid', 'docno']]], ignore_index=True).drop_duplicates()
        ranks = run.groupby('qid').cumcount()
        run = run.assign(rank=ranks, score=-ranks.astype(float))
        return run[ranks < _NUM_RESULTS]

    return pt.apply.generic(fill)
