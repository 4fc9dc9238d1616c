"""Turning text into terms: Unicode words, less stop words, stemmed."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

import Stemmer
from more_itertools import consecutive_groups

from pyterrier_kernels.errors import InputError

MAX_WORD_LENGTH = 64

BLANK_LINE = re.compile(r'\n[ \t\r]*\n')

_SENTENCE_END = rf'[.!?](?!\w)|[。।]|{BLANK_LINE.pattern}'
_ASCII_PIECE = re.compile(rf'[a-z0-9]+|{_SENTENCE_END}')
_VOWEL_THEN_CONSONANT = re.compile(r'(?:[aeiou]|[^aeiou]y)[^aeiou]')
# Endings that the English stemmers remove.
_ENDINGS = ('', 'e', 's', 'es', 'ed', 'ing', 'al', 'ion', 'ment', 'ate')


@functools.cache
def _unicode_piece() -> re.Pattern[str]:
    # \w leaves out combining marks, which would cut Hindi or Thai words at every vowel sign.
    codes = (code for code in range(0x300, 0x1F000) if unicodedata.category(chr(code)).startswith('M'))
    marks = ''.join(f'{chr(run[0])}-{chr(run[-1])}' for run in map(list, consecutive_groups(codes)))
    return re.compile(rf'[^\W_]+(?:[{marks}]+[^\W_]*)*|{_SENTENCE_END}')


def _normalise(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize('NFKC', text)).lower()


def _amend_porter(word: str, stem: str, stemmer: Any) -> str:
    """Porter's later changes to his 1980 algorithm, which Terrier has and Snowball has not."""
    if len(word) <= 2:
        return word
    if stem[-1:] != 'i':
        return stem
    if stem.endswith('logi') and _VOWEL_THEN_CONSONANT.search(stem[:-4]):
        return stem[:-1]
    if stem.endswith('bli') and _VOWEL_THEN_CONSONANT.search(stem[:-3]):
        return stemmer.stemWord(stem[:-1] + 'e')
    return stem


class Analyser:
    """The rules that turn text into terms. An index stores them, and applies them to queries too.

    Args:
        stemmer: ``'porter'`` (as Terrier stems), a Snowball language such as ``'english'`` (as PISA stems) or
            ``'french'``, or ``None``.
        stopwords: ``'english'``, a list of words, or ``None``.

    >>> Analyser().terms('The dielectric constants of liquids')
    ['dielectr', 'constant', 'liquid']
    >>> Analyser(stemmer='german', stopwords=['die']).terms('Die Häuser')
    ['haus']
    """

    def __init__(self, *, stemmer: str | None = 'porter', stopwords: str | Iterable[str] | None = 'english'):
        if stemmer is not None and stemmer not in Stemmer.algorithms():
            raise InputError(f'Unknown stemmer {stemmer!r}. Use None or one of: {", ".join(Stemmer.algorithms())}.')
        if isinstance(stopwords, str):
            if stopwords != 'english':
                raise InputError(f"Unknown stop list {stopwords!r}. Use 'english', None or a list of words.")
            stopwords = resources.files(__package__).joinpath('stopwords.txt').read_text('utf-8').split()
        self.stemmer = stemmer
        self.stopwords = frozenset(map(_normalise, () if stopwords is None else stopwords))

    def pieces(self, text: str) -> list[str]:
        """The lower-case words of ``text`` and the marks that end its sentences, in order."""
        text = _normalise(text)
        return (_ASCII_PIECE if text.isascii() else _unicode_piece()).findall(text)

    def words(self, text: str) -> list[str]:
        """The lower-case words of ``text`` that are indexed, unstemmed."""
        return [piece for piece in self.pieces(text) if self.keeps(piece)]

    def terms(self, text: str) -> list[str]:
        """The terms of ``text``, in order."""
        return self.stem(self.words(text))

    def keeps(self, piece: str) -> bool:
        """Whether one of the :meth:`pieces` becomes a term."""
        return piece[0].isalnum() and len(piece) <= MAX_WORD_LENGTH and piece not in self.stopwords

    def stem(self, words: Sequence[str]) -> list[str]:
        """The stem of each lower-case word."""
        if self.stemmer is None:
            return list(words)
        stemmer = Stemmer.Stemmer(self.stemmer, 0)  # cheap to make, and not safe to share between threads
        stems = stemmer.stemWords(words)
        if self.stemmer == 'porter':
            stems = [_amend_porter(word, stem, stemmer) for word, stem in zip(words, stems, strict=True)]
        return [stem or word for word, stem in zip(words, stems, strict=True)]

    def unstem(self, stem: str) -> str:
        """A word whose stem is ``stem``, so that an engine which stems it again finds the same term.

        >>> Analyser().unstem('univers')
        'universe'
        """
        for word in (stem + ending for ending in _ENDINGS):
            if word not in self.stopwords and self.stem([word]) == [stem]:
                return word
        return stem

    def settings(self) -> dict[str, Any]:
        """The arguments that make an equal analyser, in a form fit for JSON."""
        return {'stemmer': self.stemmer, 'stopwords': sorted(self.stopwords)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Analyser) and (self.stemmer, self.stopwords) == (other.stemmer, other.stopwords)

    def __hash__(self) -> int:
        return hash((self.stemmer, self.stopwords))

    def __repr__(self) -> str:
        return f'Analyser(stemmer={self.stemmer!r}, stopwords=<{len(self.stopwords)} words>)'
