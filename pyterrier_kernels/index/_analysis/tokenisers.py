"""Telling the letter in "vitamin A" from the article in "a vitamin", which only the neighbouring words can do.

Cutting text that has no spaces into overlapping pairs of characters, which needs no dictionary.

Cutting text into tokens: its words in lower case, and the marks that end its sentences.

An index keeps the tokeniser that built it, so none of these may change. New rules need a new version.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pyterrier_kernels.index._analysis.characters import regularise, unicode_word
from pyterrier_kernels.index._analysis.languages import stop_list

#: Goes before a word that is spelt like a stop word and is not one.
MARK = '\x7f'

_ALONE = r'(?<![^\s(\[/"“«-].)(?![^\s)\]/"”»,;:!?.+-]|\.\w)'
# After these words, a lone letter is a label even in text that has no capitals.
_LABELLED = re.compile(
    r'(?<!\w)(?:vitam\w+|витамин\w*|βιταμίν\w+|hepatit\w*|hépatite|epatite|гепатит\w*|influenza|ha?emophilia'
    r'|typ|type|tipo|class|group|phase|grade|stage|war)[\s-]$',
    re.IGNORECASE,
)
_LONGEST_LABELLED = 16
_SPACES = re.compile(r'[\x00- ]+')

_HAN = '\u3005\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af'
_KANA = '\u3041-\u30ff\u31f0-\u31ff'
_HANGUL = '\u1100-\u11ff\u3130-\u318f\uac00-\ud7a3'
_THAI = '\u0e01-\u0e4e'
_THAI_MARKS = '\u0e31\u0e34-\u0e3a\u0e47-\u0e4e'

_RUN = re.compile(f'([{_HAN}{_KANA}{_HANGUL}{_THAI}]+)')
_CHARACTER = re.compile(f'.[{_THAI_MARKS}\u3099\u309a]*')
# One such character is often a word, so it is a term by itself too.
_MEANINGFUL = re.compile(f'[{_HAN}{_HANGUL}]')
_THAI_SYLLABLE = re.compile('.[\u0e34-\u0e39]')  # a consonant with its vowel above or below

MAX_WORD_LENGTH = 64
BLANK_LINE = re.compile(r'\n[ \t\r]*\n')

_SENTENCE_END = rf'[.!?](?!\w)|[。।]|{BLANK_LINE.pattern}'
# Where no space follows a sentence, or its mark is another, the mark is spelt as the pattern expects.
_OTHER_SENTENCE_ENDS = str.maketrans(dict.fromkeys('！？؟۔։', '. '))
_DOTLESS_I = str.maketrans('Iİ', 'ıi')


class LetterMarker:
    """Marks each of the one-letter stop words ``letters`` where it stands for the letter."""

    def __init__(self, letters: str, english: bool):
        self._lone_letter = re.compile(f'[{letters}{letters.upper()}]{_ALONE}')
        self._english = english

    def mark(self, text: str) -> str:
        """``text`` with its marks, and with single spaces."""
        return self._mark_between('', _SPACES.sub(' ', text), '')

    def mark_chunks(self, codes: np.ndarray, chunks: list[str]) -> tuple[np.ndarray, list[str]]:
        """:meth:`mark` for a text given as the codes of its distinct chunks, which are in order of first appearance.

        The text must end in a full stop. Articles are very common, so each kind of context is judged only once.
        """
        starts = np.cumsum([0, *map(len, chunks)]) + np.arange(len(chunks) + 1)
        found = [letter.start() for letter in self._lone_letter.finditer(' '.join(chunks))]
        has_letter = np.zeros(len(chunks), bool)
        has_letter[np.searchsorted(starts, found, side='right') - 1] = True
        at = np.flatnonzero(has_letter[codes])
        befores = _of_each(_kind_of_ending, codes[at - 1], chunks)
        afters = _of_each(lambda chunk: f' {chunk[0]}', codes[at + 1], chunks)
        contexts = list(zip(befores, codes[at].tolist(), afters, strict=True))
        marked: dict[str, int] = {}
        new_codes = {}
        for before, code, after in dict.fromkeys(contexts):
            chunk = self._mark_between(before, chunks[code], after)
            unchanged = chunk == chunks[code]
            new_codes[before, code, after] = code if unchanged else marked.setdefault(chunk, len(chunks) + len(marked))
        codes, chunks = codes.copy(), [*chunks, *marked]
        codes[at] = list(map(new_codes.__getitem__, contexts))
        codes, order = pd.factorize(codes)
        return codes, list(map(chunks.__getitem__, order.tolist()))

    def _mark_between(self, before: str, text: str, after: str) -> str:
        whole = before + text + after
        return self._lone_letter.sub(
            lambda one: MARK * self._is_letter(whole, len(before) + one.start()) + one[0], text
        )

    def _is_letter(self, text: str, at: int) -> bool:
        before, after = text[max(at - _LONGEST_LABELLED, 0) : at], text[at + 1 : at + 3].lstrip()[:1]
        if after in ('', '.', ')', '?', '!') or _LABELLED.search(before):  # a function word seldom ends a sentence
            return True
        if not text[at].isupper():
            return False
        if after in '-+/' or before[-1:] in ('-', '/'):
            return True
        in_sentence = before[-1:].isspace() and before[-2:-1].isalnum()
        # English gives its pronoun a capital, and a title gives one to every word.
        return in_sentence and (after in ',;:' or not (after.isupper() or (self._english and text[at] == 'I')))


def _kind_of_ending(chunk: str) -> str:
    """A chunk, with its space, that means to the next one what this does."""
    if _LABELLED.search(f'{chunk} '[-_LONGEST_LABELLED:]):
        return 'type '
    return 'word ' if chunk[-1].isalnum() else '. '


def _of_each(function: Callable[[str], str], codes: np.ndarray, chunks: list[str]) -> list[str]:
    distinct, inverse = np.unique(codes, return_inverse=True)
    return np.array([function(chunks[code]) for code in distinct.tolist()], object)[inverse].tolist()


def segment(word: str, thai_syllables: bool = True) -> Iterator[str]:
    """The tokens of one run of letters. Words of other scripts stay whole.

    >>> list(segment('iphone手机壳')), list(segment('ไก่ทอด'))
    (['iphone', '手', '手机', '机', '机壳', '壳'], ['ไก่', 'ก่ท', 'ทอ', 'อด'])
    """
    for number, part in enumerate(_RUN.split(word)):
        characters = _CHARACTER.findall(part) if number % 2 else []
        if len(characters) < 2:
            yield from [part] * part[:1].isalnum()
            continue
        for character, following in itertools.zip_longest(characters, characters[1:]):
            if _MEANINGFUL.match(character) or (thai_syllables and _THAI_SYLLABLE.match(character)):
                yield character
            if following and character[0].isalnum():
                yield character + following


@functools.cache
def _token_pattern(ascii_only: bool, suffix: str) -> re.Pattern[str]:
    return re.compile(f'{"[a-zA-Z0-9]+" if ascii_only else unicode_word().pattern}{suffix}|{_SENTENCE_END}')


class FirstTokeniser:
    """Version 1, of index formats 1 and 2: a word is a run of letters and digits in Unicode's form NFKC."""

    def __init__(self, language: str | None, segmented: bool, stopwords: frozenset[str]):
        self.language = language
        self.segmented = segmented
        self.stopwords = stopwords
        self.letters: LetterMarker | None = None

    def normalise(self, text: str) -> str:
        """``text`` in lower case, with one spelling for each character."""
        return self._lower(text if text.isascii() else unicodedata.normalize('NFKC', text))

    def tokens(self, text: str) -> list[str]:
        """The tokens of a text."""
        return self.split(text if self.letters is None else self.letters.mark(BLANK_LINE.sub(' . ', text)))

    def split(self, marked: str) -> list[str]:
        """The tokens of a text that has its ``letters`` marked. Each depends only on what is between two spaces."""
        return self._find(self.normalise(self._with_usual_sentence_ends(marked)), '', thai_syllables=False)

    def _lower(self, text: str) -> str:
        return (text.translate(_DOTLESS_I) if self.language == 'tr' else text).lower()

    def _with_usual_sentence_ends(self, text: str) -> str:
        return text if self.language in (None, 'en') else text.translate(_OTHER_SENTENCE_ENDS)

    def _find(self, text: str, suffix: str, *, thai_syllables: bool) -> list[str]:
        tokens = _token_pattern(text.isascii(), suffix).findall(text)
        if not self.segmented or text.isascii():
            return tokens
        return [part for one in tokens for part in (segment(one, thai_syllables) if one[0].isalnum() else [one])]


# A marked word that is spelt like a stop word is given in capitals, so that it is not stopped.
_MARKED = re.compile(rf'{MARK}([^\W\d_]+)')
_ACRONYM = re.compile(r'(?<![\w.])(?:[A-Za-z]\.){2,}(?:[A-Za-z](?!\w))?')
_DOTTED_LETTER, _APOSTROPHE, _REST_OF_CHUNK = map(re.compile, (r'\.[A-Za-z]\.', "'", r'\S*'))
_ENGLISH_ACRONYM = re.compile(r"[UI](?<![\w'].)(?:(?<=U)S|(?<=I)T)(?![\w'])")
_CLITIC = re.compile(r"'(?<=\w')(?:s|d|m|ll|re|ve)(?!\w)")
_NEGATED = re.compile(r"\b(?:do|does|did|is|are|was|were|has|have|had|ca|wo|sha|ai|could|would|should|must|need)n't\b")
_ELISION = re.compile(r"\b[cdjlmnst]'(?=[^\W\d_])")
_PROGRAMMING_SIGNS = r'(?:[+#](?<![^\W_]{2}.)(?<=[a-z].)(?:(?<=\+)\+|(?<=#)(?!\w)))?'


class Tokeniser(FirstTokeniser):
    """Version 2, of index format 3, under which every word that a reader can see is a token.

    >>> tokeniser = Tokeniser(None, False, frozenset(['a', 'us']))
    >>> tokeniser.tokens("Is a U.S. team's C++ model of vitamin A wrong?")
    ['is', 'a', 'US', 'team', 'c++', 'model', 'of', 'vitamin', 'A', 'wrong', '?']
    """

    def __init__(self, language: str | None, segmented: bool, stopwords: frozenset[str]):
        super().__init__(language, segmented, stopwords)
        self._english = language in (None, 'en')
        letters = ''.join(word for word in stopwords & stop_list(language or 'en') if len(word) == 1 and word.islower())
        self.letters = LetterMarker(letters, self._english) if letters else None

    def normalise(self, text: str) -> str:
        """``text`` in lower case, with one spelling for each character and nothing invisible."""
        return self._lower(regularise(text))

    def split(self, marked: str) -> list[str]:
        """The tokens of a text that has its ``letters`` marked. Each depends only on what is between two spaces."""
        text = regularise(self._with_usual_sentence_ends(marked))
        text = _edit_chunks(text, _DOTTED_LETTER, lambda chunk: _ACRONYM.sub(_without_dots, chunk))
        if self._english and self.stopwords:
            text = _ENGLISH_ACRONYM.sub(rf'{MARK}\g<0>', text)
        text = self._lower(text)
        if self.stopwords:
            text = _edit_chunks(text, _APOSTROPHE, _without_clitics)
        text = _MARKED.sub(lambda found: f' {found[1].upper() if found[1] in self.stopwords else found[1]}', text)
        tokens = self._find(text, _PROGRAMMING_SIGNS, thai_syllables=True)
        if max(map(len, tokens), default=0) > MAX_WORD_LENGTH:
            return [token[:MAX_WORD_LENGTH] for token in tokens]
        return tokens


def _edit_chunks(text: str, sign: re.Pattern[str], edit: Callable[[str], str]) -> str:
    """``text`` with ``edit`` applied to each chunk between spaces that has the ``sign``, which is quick to look for."""
    parts: list[str] = []
    done = 0
    while found := sign.search(text, done):
        start = max(text.rfind(' ', done, found.start()), text.rfind('\n', done, found.start()), done)
        stop = _REST_OF_CHUNK.match(text, found.end()).end()  # type: ignore[union-attr]
        parts += text[done:start], edit(text[start:stop])
        done = stop
    return ''.join([*parts, text[done:]])


def _without_clitics(chunk: str) -> str:
    """Without the function words that are written as part of another word."""
    return _ELISION.sub(' ', _NEGATED.sub(' ', _CLITIC.sub(' ', chunk)))


def _without_dots(acronym: re.Match[str]) -> str:
    letters = acronym[0].replace('.', '')
    return f'{MARK * (letters.isupper() and letters not in ("EG", "IE"))}{letters} '


TOKENISERS = {1: FirstTokeniser, 2: Tokeniser}
