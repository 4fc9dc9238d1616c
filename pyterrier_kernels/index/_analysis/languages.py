"""What each language needs (a stemmer, a stop list, a way to find its words), and which language a text is in."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from importlib import resources
from typing import NamedTuple

import Stemmer

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._analysis.characters import fold

_SNOWBALL = (
    'ar arabic ca catalan cs czech da danish de german el greek en english eo esperanto es spanish et estonian '
    'eu basque fa persian fi finnish fr french ga irish hi hindi hu hungarian hy armenian id indonesian it italian '
    'lt lithuanian ne nepali nl dutch no norwegian pl polish pt portuguese ro romanian ru russian sr serbian '
    'st sesotho sv swedish ta tamil tr turkish yi yiddish'
)
_STEMMERS = dict(re.findall(r'(\w+) (\w+)', _SNOWBALL))
_SEGMENTED = {'ja': 'japanese', 'ko': 'korean', 'th': 'thai', 'zh': 'chinese'}
_ALIASES = {name: code for code, name in (_STEMMERS | _SEGMENTED).items()} | {'nb': 'no', 'nn': 'no'}
# Common nouns and adjectives that are spelt as a stop word is when its accent is left off.
_LOOKALIKES = {'ca': ('mes', 'son'), 'es': ('seria', 'serias')}

#: The language of a corpus is guessed from this many documents.
SAMPLE_DOCUMENTS = 200
_SAMPLE_CHARACTERS = 300  # of each document
_MIN_LETTERS = 30
_MIN_STOP_WORDS = 10
_WORD = re.compile(r'[^\W\d_]{2,}')
# The first word of a letter's Unicode name, and the likeliest language for it.
_SCRIPTS = {
    'ARABIC': 'ar',
    'ARMENIAN': 'hy',
    'BENGALI': 'bn',
    'CJK': 'zh',
    'CYRILLIC': 'ru',
    'DEVANAGARI': 'hi',
    'GREEK': 'el',
    'GUJARATI': 'gu',
    'HANGUL': 'ko',
    'HEBREW': 'he',
    'HIRAGANA': 'ja',
    'KATAKANA': 'ja',
    'TAMIL': 'ta',
    'THAI': 'th',
}


class Language(NamedTuple):
    """A language's ISO 639-1 code, its stemmer, and whether its text is cut into overlapping pairs of characters."""

    code: str
    stemmer: str | None
    segmented: bool


def language_codes() -> list[str]:
    """Every language that has a stemmer, a stop list or a segmentation."""
    return sorted({*_STEMMERS, *_SEGMENTED, *stop_lists()})


def find_language(name: object) -> Language:
    """The language with a code such as ``'de'`` or ``'pt-BR'``, or with an English name.

    >>> find_language('German'), find_language('zh_CN').segmented
    (Language(code='de', stemmer='german', segmented=False), True)
    """
    without_region = re.split('[-_]', name.strip().lower())[0] if isinstance(name, str) else ''
    code = _ALIASES.get(without_region, without_region)
    if code not in language_codes():
        raise InputError(f'Unknown language {name!r}. Use one of these ISO 639-1 codes: {", ".join(language_codes())}.')
    stemmer = 'porter' if code == 'en' else _STEMMERS.get(code)
    if stemmer is not None and stemmer not in Stemmer.algorithms():
        raise InputError(f'This release of PyStemmer has no {stemmer} stemmer. Run: pip install --upgrade PyStemmer')
    return Language(code, stemmer, code in _SEGMENTED)


@functools.cache
def stop_lists() -> dict[str, frozenset[str]]:
    """The stop words of each language that has any."""
    text = resources.files(__package__).joinpath('stopwords.txt').read_text('utf-8')
    sections = re.findall(r'^\[(\w+)\]([^[]*)', text, re.MULTILINE)
    return {code: frozenset(words.split()) for code, words in sections}


def stop_list(code: str) -> frozenset[str]:
    """A language's stop words. Nepali, Serbian, Tamil and Yiddish have none."""
    return stop_lists().get(code, frozenset())


def unaccented_stop_words(stopwords: Iterable[str], language: str | None) -> frozenset[str]:
    """The stop words without the accents that people leave off. Those that make another letter stay.

    >>> sorted(unaccented_stop_words(['también', 'sería', 'ñandú'], 'es'))
    ['tambien', 'ñandu']
    """
    unaccented = set()
    for word in stopwords:
        bare = fold(word, language)
        if len(bare) > 1 or not bare.isascii():  # a lone letter may be a label, as in "blood group O"
            unaccented.add(bare)
    return frozenset(unaccented.difference(_LOOKALIKES.get(language or '', ())))


class Guess(NamedTuple):
    """The likeliest language, if there is one, and whether the text is in the Latin alphabet."""

    code: str | None
    latin: bool

    def advice(self) -> str:
        """What to tell a user who named no language."""
        code = self.code or 'CODE'
        return (
            f"The text is not English, but no language was given. Pass language='{code}' (--language {code}), "
            "with the ISO 639-1 code of its language, or 'en' to analyse it as English all the same."
        )


def guess_other_language(texts: Iterable[str]) -> Guess | None:
    """A guess at the language of some texts, or ``None`` unless they are plainly not English."""
    sample = ' '.join(text[:_SAMPLE_CHARACTERS] for text in texts).lower()
    scripts: Counter[str] = Counter()
    for letter, count in Counter(sample).items():
        if letter.isalpha():
            scripts[unicodedata.name(letter, '?').split()[0]] += count
    words = Counter(_WORD.findall(sample))
    latin_letters = scripts.pop('LATIN', 0)
    if scripts.total() > max(_MIN_LETTERS, latin_letters):
        return Guess(_language_of_script(scripts, words), latin=False)
    code, count = _most_stop_words(words)
    english_count = sum(words[word] for word in stop_list('en'))
    distinct_count = len(stop_list(code) & words.keys())  # a name or a unit may be spelt like one of them
    if count > max(3 * english_count, words.total() / 6) and distinct_count >= _MIN_STOP_WORDS:
        return Guess(code, latin=True)
    return None


def _language_of_script(scripts: Counter[str], words: Counter[str]) -> str | None:
    if scripts['HIRAGANA'] > scripts.total() / 10:  # Japanese may have more Chinese characters than its own
        return _SCRIPTS['HIRAGANA']
    script, _ = scripts.most_common(1)[0]
    if script in ('ARABIC', 'CYRILLIC', 'DEVANAGARI'):  # each is shared by several languages
        code, count = _most_stop_words(Counter({word: words[word] for word in words if not word.isascii()}))
        if count >= _MIN_STOP_WORDS:
            return code
    return _SCRIPTS.get(script)


def _most_stop_words(words: Counter[str]) -> tuple[str, int]:
    """The language other than English whose stop words occur most often, and how often they do."""
    codes = sorted(stop_lists().keys() - {'en'})
    counts = {code: sum(words[word] for word in stop_list(code) & words.keys()) for code in codes}
    likeliest = max(counts, key=counts.__getitem__)
    return likeliest, counts[likeliest]
