"""The parameters that the reranker shares with the functions on raw texts: checking them, and what they name."""

from typing import Any

from pyterrier_kernels._utils.checks import (
    check_choice,
    check_positive,
)
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.semafor._curvatures import (
    LINKAGES,
    PAIRS,
)
from pyterrier_kernels.semafor._relatedness import Relatedness, check_relatedness
from pyterrier_kernels.semafor._wordnet import WordNetRelatedness

COMPARISONS = ('concepts', 'curvatures')


def check_comparison(comparison: Any, time: Any, linkage: Any, pairs: Any, tagger: Any) -> None:
    """Refuse an unknown comparison, or settings with which curvatures cannot be compared."""
    check_choice('comparison', comparison, COMPARISONS)
    check_positive('time', time)
    check_choice('linkage', linkage, LINKAGES)
    check_choice('pairs', pairs, PAIRS)
    if tagger is not None and not callable(tagger):
        raise InputError(f'tagger is {tagger!r}. Use a function from a text to (word, Penn tag) pairs, or None.')


def check_measure(relatedness: Any) -> None:
    """Refuse anything but ``'wordnet'``, ``None`` and a measure."""
    if isinstance(relatedness, str):
        if relatedness != 'wordnet':
            raise InputError(f"relatedness is {relatedness!r}. Use 'wordnet', a measure of relatedness, or None.")
    elif relatedness is not None:
        check_relatedness(relatedness)


def choose_measure(relatedness: Relatedness | str | None, comparison: str) -> Relatedness | None:
    """The measure that ``relatedness`` names. ``'wordnet'`` is the use of WordNet that goes with the comparison."""
    check_measure(relatedness)
    if isinstance(relatedness, str):
        return WordNetRelatedness.for_retrieval() if comparison == 'concepts' else WordNetRelatedness(senses=1)
    return relatedness
