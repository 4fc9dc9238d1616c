"""What must be known of a retriever, and what is assumed when nothing is."""

import re
from dataclasses import dataclass
from typing import Literal

from pyterrier_kernels._utils.checks import check_choice
from pyterrier_kernels.base._terrierql import Form, pyterrier_tokenises
from pyterrier_kernels.index._analysis.analyser import Analyser, unicode_word
from pyterrier_kernels.index._analysis.languages import stop_list
from pyterrier_kernels.index._corpus import Corpus

Output = Literal['query', 'query_toks']
OUTPUTS = ('query', 'query_toks')

#: What TerrierQL reads as one term.
TERRIER_TERM = re.compile(r"""[^ \t\r\n!"#'()*+\-/:?\[\\\]^{}~]+""")
ASCII_WORD = re.compile('[A-Za-z0-9]+')

_ACRONYM = re.compile(r'(?:[A-Za-z]\.){2,}')
_SHORTEST_PIECE = 3


@dataclass(frozen=True, kw_only=True)
class QueryDialect:
    """How a retriever reads a weighted query. A retriever says so by returning one from a ``query_dialect()`` method.

    A word that engines cut in different ways is written in each of them, so that whatever matched it still does.

    Attributes:
        output: ``'query'`` for text such as ``cats^0.6 dogs^0.4``, or ``'query_toks'`` for a dict from word to weight.
        honours_weights: if not, it is given only the few terms that deserve a full weight.
        reads_operators: whether it reads TerrierQL's phrases and operators, and stems after ``applypipeline:off``.
        counts_repeats: whether a word that a plain query holds twice counts twice.
        toks_scale: what it multiplies ``query_toks`` by before it drops the fractions, if it does so.
        most_terms: the most terms that it takes in one query, if it has a limit.
        advice: a warning for the user, which is given once.
    """

    output: Output = 'query'
    honours_weights: bool = True
    reads_operators: bool = True
    counts_repeats: bool = False
    toks_scale: float | None = None
    most_terms: int | None = None
    advice: str | None = None

    def __post_init__(self) -> None:
        check_choice('output', self.output, OUTPUTS)

    def spell(self, word: str) -> str | None:
        """The token with which it finds a word of the documents, or ``None`` if it cannot. Override it if need be."""
        in_terrierql = self.output == 'query' and self.reads_operators  # where c++ would need another language
        return None if in_terrierql and not TERRIER_TERM.fullmatch(word) else word

    def limit(self, weights: dict[str, float], own: set[str]) -> dict[str, float]:
        """The ``query_toks`` to send, from these, heaviest first. ``own`` are the user's. Override it if need be."""
        kept = set(sorted(weights, key=lambda token: token not in own)[: self.most_terms])
        return {token: weight for token, weight in weights.items() if token in kept}

    def tokens(self, corpus: Corpus, text: str, form: Form) -> list[tuple[str, float]]:
        """What the retriever searches for in a plain query or a clause, each with its share of a word's weight."""
        if form != 'plain':
            return [(token, 1.0) for token in terrier_tokens(text, form)]
        whole = not pyterrier_tokenises(text)
        found: list[tuple[str, float]] = []
        for chunk in TERRIER_TERM.findall(text) if whole else text.split():
            if (chunk.isascii() and chunk.isalnum()) or (whole and self.output == 'query'):
                found.append((chunk.lower(), 1.0))
            else:
                found += (_readings(corpus, chunk) | ({chunk.lower(): 1.0} if whole else {})).items()
        return [(token, 0.0 if _only_matches(corpus.analyser, token) else share) for token, share in found]

    def stops(self, corpus: Corpus, token: str) -> bool:
        """Whether it is known to ignore a token."""
        return self.reads_operators and corpus.source == 'terrier' and token in corpus.analyser.stopwords

    def has_field(self, name: str) -> bool:
        """Whether it is known to have a field that a query can name."""
        return False

    def stem(self, corpus: Corpus, token: str) -> str:
        """Its term for a token."""
        is_terriers = corpus.source == 'terrier' or not corpus.analyser.is_english
        return (corpus.analyser if is_terriers else Analyser()).stem([token])[0]


def _only_matches(analyser: Analyser, token: str) -> bool:
    """Whether a token is kept for the documents that it may find, but should not count."""
    if analyser.segmented and not token.isascii():  # our own pairs of characters stand for an unspaced run
        return True
    # Nearly every engine would stop it in a text, but PISA does not in query_toks.
    return token in analyser.stopwords and token in stop_list('en')


def _readings(corpus: Corpus, chunk: str) -> dict[str, float]:
    readings = {acronym.replace('.', '').lower(): 1.0 for acronym in _ACRONYM.findall(chunk)}
    for word in unicode_word().findall(chunk):
        pieces = [] if word.isascii() else ASCII_WORD.findall(word)
        readings |= {piece.lower(): 1 / len(pieces) for piece in pieces} | {word.lower(): 1.0}
    if not corpus.has_text and corpus.term_ids([chunk.lower()])[0] >= 0:
        readings[chunk.lower()] = 1.0
    return readings


def terrier_tokens(text: str, form: Form) -> list[str]:
    """The terms in a clause. Terrier lowers the case only in TerrierQL."""
    return TERRIER_TERM.findall(text.lower()) if form in ('plain', 'weighted') else [text]


def ascii_stand_in(word: str) -> str | None:
    """For an engine that cuts words at letters outside ASCII, the piece that says most about one.

    >>> ascii_stand_in('gödel'), ascii_stand_in('αvβ8')
    ('del', None)
    """
    piece = max(ASCII_WORD.findall(word), key=len, default='')
    return piece if len(piece) >= _SHORTEST_PIECE else None
