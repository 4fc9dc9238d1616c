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
from pyterrier_kernels.pipelines._budgeted import BudgetedReranker, showing_progress
from pyterrier_kernels.pipelines._recommended import recommended
from pyterrier_kernels.semafor import SemaFor, WordNetRelatedness

_RESULTS = 1000


class Expanders(NamedTuple):
    """The expanders whose interpolation a report varies: those that take queries, and those that take results."""

    of_queries: dict[str, pt.Transformer]
    of_results: dict[str, pt.Transformer]


def standard_expanders(testbed: Testbed) -> Expanders:
    """RM3 and our two expanders, at their defaults."""
    index, output = testbed.index, testbed.engine.output
    return Expanders(
        {'ResistanceExpansion': ResistanceExpansion(index, output=output)},
        {'RM3': testbed.engine.rm3(), 'PerturbationRM3': PerturbationRM3(index, output=output)},
    )


def standard_systems(testbed: Testbed, *, papers: bool = False) -> dict[str, pt.Transformer]:
    """BM25, RM3, Bo1 and our methods, as whole pipelines. ``papers`` adds the published forms that are slow."""
    index, bm25, engine, output = testbed.index, testbed.bm25, testbed.engine, testbed.engine.output
    published = PerturbationRM3.paper(index, engine.bm25(100), output=output)
    systems = {
        'BM25': bm25,
        'RM3': bm25 >> engine.rm3() >> bm25,
        'Bo1': bm25 >> engine.bo1() >> bm25,
        'ResistanceExpansion': ResistanceExpansion(index, output=output) >> bm25,
        'ResistanceExpansion.paper': ResistanceExpansion.paper(index, output=output) >> bm25 if papers else None,
        'PerturbationRM3': bm25 >> PerturbationRM3(index, output=output) >> bm25,
        'PerturbationRM3.paper': bm25 >> published >> bm25,
        'LaP': bm25 >> LaP(index),
        'LaP.paper': bm25 >> LaP.paper(index) if papers else None,
    }
    if (reason := _why_no_wordnet(testbed)) is not None:
        warnings.warn(f'SemaFor is left out. {reason}', KernelsWarning, stacklevel=2)
    else:
        hidden = testbed.collection.hidden_wordnet_links
        systems['SemaFor'] = bm25 >> SemaFor(index, relatedness=WordNetRelatedness.for_retrieval(hidden_links=hidden))
        first_senses = WordNetRelatedness(senses=1, hidden_links=hidden)
        systems['SemaFor.paper'] = bm25 >> SemaFor.paper(index, relatedness=first_senses) if papers else None
    systems['recommended'] = recommended(index, bm25)
    if wordllama.is_installed() and index.corpus().analyser.is_english:
        systems['recommended, vectors'] = recommended(index, bm25, vectors='wordllama')
    return {name: system for name, system in systems.items() if system is not None}


def model_systems(testbed: Testbed, scorer: pt.Transformer, budget: int) -> dict[str, pt.Transformer]:
    """Three ways to spend one budget on a scorer, each with a progress bar."""
    index, bm25 = testbed.index, testbed.bm25
    return {
        'Reranked by the model': reranked(testbed, pt.apply.by_query(scorer.transform, verbose=True), budget),
        'BudgetedReranker': bm25 >> BudgetedReranker(index, scorer, budget, verbose=True),
        'recommended, model': showing_progress(recommended(index, bm25, scorer=scorer, budget=budget).as_pipeline()),
    }


def reranked(testbed: Testbed, scorer: pt.Transformer, budget: int) -> pt.Transformer:
    """BM25's best in the scorer's order, and then the rest of BM25's."""
    return above_bm25(testbed, testbed.bm25 % budget >> with_text(testbed, scorer))


def with_text(testbed: Testbed, scorer: pt.Transformer) -> pt.Transformer:
    """The scorer, given each document's fields as one text, as ``BudgetedReranker`` gives them."""
    corpus = testbed.index.corpus()
    return pt.apply.generic(lambda rows: rows.assign(text=corpus.texts(corpus.docids(rows['docno'])))) >> scorer


def above_bm25(testbed: Testbed, head: pt.Transformer) -> pt.Transformer:
    """A system's few results, filled up to a whole run with BM25's."""

    def fill(topics: pd.DataFrame) -> pd.DataFrame:
        best = head.transform(topics).sort_values(['qid', 'score'], ascending=[True, False], kind='stable')
        run = pd.concat([part[['qid', 'docno']] for part in (best, testbed.bm25.transform(topics))], ignore_index=True)
        run = run.drop_duplicates().assign(rank=lambda rows: rows.groupby('qid').cumcount())
        return run.assign(score=-run['rank'].astype(float))[run['rank'] < _RESULTS]

    return pt.apply.generic(fill)


def _why_no_wordnet(testbed: Testbed) -> str | None:
    if not testbed.index.corpus().analyser.is_english:
        return 'It relates words through WordNet, which is English.'
    try:
        find_wordnet()
    except (MissingFileError, MissingExtraError) as error:
        return str(error)
    return None
