"""Sliding a query's code along the codes of documents, at one level.

Two columns are compared by how much nearer the document's is to the query's than the background alone is. That is
the negative divergence plus a constant of the query, and only cells where both codes are positive add to it.
"""

import math
from typing import NamedTuple

import numpy as np

from pyterrier_kernels._utils.compiling import compiled, compiled_with_callers
from pyterrier_kernels.lap._smoothing import Code, smooth

LEAD_WORDS = 10.0  # about a title's length: the bonus for an early match falls by a factor of e over this many words
LEAD_REACH = int(40 * LEAD_WORDS)  # further in, that bonus is lost in rounding


class Rule(NamedTuple):
    """How columns are compared, and how the comparisons are pooled."""

    by_mean: bool  # over the windows, or else by the best
    jensen_shannon: bool
    step: int  # words from one column to the next
    lead: float  # a match at the very start counts 1 + lead times


@compiled()
def match(
    query: Code,
    documents: Code,
    offsets: np.ndarray,
    taps: np.ndarray,
    term_floors: np.ndarray,
    document_floors: np.ndarray,
    rule: Rule,
) -> tuple[np.ndarray, np.ndarray]:
    """Each document's score, and the position at the centre of its best match.

    ``query`` is smoothed already, and ``documents`` only across terms. The background of a term in a document is the
    product of their floors. Windows need every document that has a word to be at least as long as the query.
    """
    scores, centres = np.zeros(len(offsets) - 1), np.zeros(len(offsets) - 1)
    width = len(query.indptr) - 1
    cell_of, column = np.full(len(term_floors), -1), np.zeros(len(term_floors))

    for document in range(len(scores)):
        start, stop, floor = offsets[document], offsets[document + 1], document_floors[document]
        if documents.indptr[start] == documents.indptr[stop]:
            continue
        code = smooth(documents, start, stop, taps, rule.step, cell_of)
        length = len(code.indptr) - 1
        windows = length - width + 1
        totals = np.zeros(windows)
        priors = np.ones(windows)
        for early in range(min(windows, LEAD_REACH)):
            priors[early] += rule.lead * math.exp(-early * rule.step / LEAD_WORDS)
        for j in range(length):
            for cell in range(code.indptr[j], code.indptr[j + 1]):
                term, value = code.terms[cell], code.values[cell]
                column[term] = value if rule.jensen_shannon else math.log1p(value / (floor * term_floors[term]))
            for i in range(max(0, j - windows + 1), min(width, j + 1)):
                totals[j - i] += priors[j - i] * _overlap(query, i, column, term_floors, floor, rule.jensen_shannon)
            for cell in range(code.indptr[j], code.indptr[j + 1]):
                column[code.terms[cell]] = 0.0
        top = totals.argmax()
        scores[document] = (totals.mean() if rule.by_mean else totals[top]) / width
        centres[document] = top + (width - 1) / 2
    return scores, centres


@compiled(inline='always')
def _overlap(
    query: Code, i: int, column: np.ndarray, term_floors: np.ndarray, floor: float, jensen_shannon: bool
) -> float:
    total = 0.0
    for entry in range(query.indptr[i], query.indptr[i + 1]):
        term, value = query.terms[entry], query.values[entry]
        if not jensen_shannon:
            total += value * column[term]
        elif column[term] > 0:
            background = floor * term_floors[term]
            total += shared_information(value, column[term] + background) - shared_information(value, background)
    return total


@compiled_with_callers(error_model='numpy')
def shared_information(p: float, q: float) -> float:
    """One cell's part of log 2 minus the Jensen-Shannon divergence (Eq. 11). It is 0 unless both are positive."""
    return 0.5 * (p * math.log1p(q / p) + q * math.log1p(p / q)) if p > 0 and q > 0 else 0.0
