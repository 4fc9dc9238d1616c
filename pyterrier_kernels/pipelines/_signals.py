"""The evidence that is weighed for one query's documents."""

import math
from collections.abc import Collection

import numpy as np

from pyterrier_kernels._utils.numerics import standardise
from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.base._expansion import query_emphasis
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.base._short_documents import term_matches
from pyterrier_kernels.base._vector_match import VectorMatch
from pyterrier_kernels.lap import LaP
from pyterrier_kernels.lap._levels import level_at

_SCALES = (2, 4, 8)  # LaP's finite scales


def text_signals(
    names: Collection[str],
    query: Query,
    expanded: Query,
    candidates: Candidates,
    pyramid: LaP,
    vectors: VectorMatch | None,
) -> dict[str, np.ndarray]:
    """Scores from the documents' words. A signal is left out if it is not named and is costly, or says nothing."""
    corpus, signals = candidates.corpus, {'length': np.log1p(candidates.lengths)}
    if (query.ids >= 0).any():
        if 'words' in names:
            signals['words'] = _bm25(candidates, *query_emphasis(corpus, query))
        if 'expansion' in names:
            terms = query_emphasis(corpus, query) if expanded is query else expanded.known()
            signals['expansion'] = _bm25(candidates, *terms)
        scorer, scales = pyramid.level_scorer(query, candidates), _SCALES if corpus.has_order else ()
        levels = standardise(np.column_stack([scorer.score(level_at(scale))[0] for scale in (math.inf, *scales)]))
        signals |= {'related': levels[:, 0], 'proximity': levels[:, 1:].sum(axis=1)}
    if vectors is not None:
        signals['query_vector'] = vectors.to_query()
        if 'feedback_vector' in names:
            lexical = [candidates.scores, *(signals[name] for name in ('related', 'proximity') if name in signals)]
            signals['feedback_vector'] = vectors.to_best(standardise(standardise(np.column_stack(lexical)).sum(axis=1)))
        if 'soft_words' in names:
            signals['soft_words'] = vectors.soft_parts.sum(axis=1)
    return signals


def _bm25(candidates: Candidates, ids: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (term_matches(candidates, ids) * (weights * candidates.corpus.idf[ids])).sum(axis=1)
