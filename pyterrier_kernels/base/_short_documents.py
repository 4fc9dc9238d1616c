"""Corrections for collections of one-line documents, such as titles, definitions and posts.

Feedback and score smoothing both amplify the top of a ranking, and two things mislead them on such text.

- BM25 puts first the lines that repeat a query word or have hardly any other. In an abstract, repetition marks the
  subject. In a line it is an accident of phrasing, so the top is no more relevant than what follows.
- A line has too few words for its subject to outweigh stock phrases, such as "the branch of", that lines share.
"""

import numpy as np

from pyterrier_kernels.base._candidates import Candidates
from pyterrier_kernels.index._corpus import Corpus
from pyterrier_kernels.index._postings import K1, length_norms, saturate

# Mean terms in a document: one sentence, and the shortest abstracts, in which repetition already marks the subject.
_ONE_LINE, _ABSTRACT = 14, 20
_PRIOR_TOKENS = 500  # added to the total, since a few dozen lines are too few to mislead anything
_LINE_B = 0.5  # BM25's b, lower than usual because a longer line is seldom a wordier one
_PRIOR_DOCUMENTS = 5  # so that a term of two documents is not taken for specific on that evidence alone


def shortness(corpus: Corpus) -> float:
    """From 0 for a collection of abstracts or longer documents, to 1 for a collection of single lines."""
    mean_length = (corpus.num_tokens + _PRIOR_TOKENS) / max(corpus.num_documents, 1)
    return min(max((_ABSTRACT - mean_length) / (_ABSTRACT - _ONE_LINE), 0.0), 1.0)


def saturated(candidates: Candidates, counts: np.ndarray, k1: float = K1) -> np.ndarray:
    """BM25's saturation of a documents-by-terms table. In one-line documents no count is above 1."""
    corpus = candidates.corpus
    lengths = candidates.lengths
    usual = saturate(counts, length_norms(corpus, lengths, k1))
    share = shortness(corpus)
    if share == 0:
        return usual
    once = saturate(np.minimum(counts, 1), length_norms(corpus, lengths, k1, _LINE_B))
    return (1 - share) * usual + share * once


def term_matches(candidates: Candidates, ids: np.ndarray) -> np.ndarray:
    """:meth:`Candidates.matches`, corrected as in :func:`saturated`."""
    return saturated(candidates, candidates.counts_of(ids))


def without_repetition(candidates: Candidates, scores: np.ndarray, ids: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A ranker's scores for a query's terms, less what they owe to repetition and brevity in one-line documents.

    How much they owe is found by regression, so a ranker that does not count words keeps its scores, or nearly.
    """
    corpus = candidates.corpus
    if not shortness(corpus) or len(ids) == 0 or (scores == scores[0]).all():
        return scores
    weights = weights * corpus.idf[ids]
    bm25 = (candidates.matches(ids) * weights).sum(axis=1)
    corrected = (term_matches(candidates, ids) * weights).sum(axis=1)
    if np.ptp(bm25) <= 1e-9 * bm25.max():
        return scores
    scores = scores / np.abs(scores).max()  # so that squares stay finite
    parts = np.column_stack([bm25 - corrected, corrected])
    slope = np.linalg.lstsq(parts - parts.mean(axis=0), scores - scores.mean(), rcond=1e-9)[0][0]
    return (scores - np.clip(slope, 0, scores.std() / bm25.std()) * parts[:, 0]).round(12)


def specificity(candidates: Candidates, ids: np.ndarray) -> np.ndarray:
    """A factor for each of some distinct terms, which is low if few of its documents are among the candidates.

    That tells the subject's words from stock phrases. It is 1 unless the documents are short.
    """
    corpus = candidates.corpus
    share = shortness(corpus)
    if share == 0:
        return np.ones(len(ids))
    holders = np.count_nonzero(candidates.counts_of(ids), axis=0)
    return (holders / (corpus.document_frequency[ids] + _PRIOR_DOCUMENTS)) ** (share / 2)
