"""Brill's rules of context, looked up rather than tried in turn. The tags are those of TextBlob's ``Context.apply``.

From text to terms as the paper has it: parts of speech, phrases, lemmas, and no stop words.
"""

import functools
import threading
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from pyterrier_kernels._utils.checks import require
from pyterrier_kernels.semafor._relatedness import Term
from pyterrier_kernels.semafor._wordnet import Thesaurus

_WORD, _TAG = range(2)
_MARGIN = [('STAART', 'STAART')] * 3
# For each kind of rule, the alternative slots of its arguments: an offset from the word, and what is read there.
_SLOTS: dict[str, list[tuple[tuple[int, int], ...]]] = {
    'prevtag': [((-1, _TAG),)],
    'nexttag': [((1, _TAG),)],
    'prev2tag': [((-2, _TAG),)],
    'next2tag': [((2, _TAG),)],
    'prev1or2tag': [((offset, _TAG),) for offset in (-1, -2)],
    'next1or2tag': [((offset, _TAG),) for offset in (1, 2)],
    'prev1or2or3tag': [((offset, _TAG),) for offset in (-1, -2, -3)],
    'next1or2or3tag': [((offset, _TAG),) for offset in (1, 2, 3)],
    'surroundtag': [((-1, _TAG), (1, _TAG))],
    'curwd': [((0, _WORD),)],
    'prevwd': [((-1, _WORD),)],
    'nextwd': [((1, _WORD),)],
    'prev1or2wd': [((offset, _WORD),) for offset in (-1, -2)],
    'next1or2wd': [((offset, _WORD),) for offset in (1, 2)],
    'prevwdtag': [((-1, _WORD), (-1, _TAG))],
    'nextwdtag': [((1, _WORD), (1, _TAG))],
    'wdprevtag': [((-1, _TAG), (0, _WORD))],
    'wdnexttag': [((0, _WORD), (1, _TAG))],
    'wdand2aft': [((0, _WORD), (2, _WORD))],
    'wdand2tagbfr': [((-2, _TAG), (0, _WORD))],
    'wdand2tagaft': [((0, _WORD), (2, _TAG))],
    'lbigram': [((-1, _WORD), (0, _WORD))],
    'rbigram': [((0, _WORD), (1, _WORD))],
    'prevbigram': [((-2, _TAG), (-1, _TAG))],
    'nextbigram': [((1, _TAG), (2, _TAG))],
}

#: A function from a text to its words and marks, each with its Penn Treebank tag.
Tagger = Callable[[str], Iterable[tuple[str, str]]]

_PARTS_OF_SPEECH = {'NN': 'n', 'VB': 'v', 'JJ': 'a', 'RB': 'r', 'FW': 'n'}
_INFLECTED = ('NNS', 'NNPS', 'VBD', 'VBG', 'VBN', 'VBZ', 'JJR', 'JJS', 'RBR', 'RBS')
_IN_NOUN_PHRASE = ('NN', 'JJ', 'FW', 'VBG', 'VBN')
_LONGEST_PHRASE = 5  # words; hardly any entry of WordNet has more
_LOADING = threading.Lock()


class ContextRules:
    """Rules such as ``['NN', 'VB', 'PREVTAG', 'TO']``. Of those that fit a word, the last decides its tag."""

    def __init__(self, rules: Iterable[Sequence[str]]):
        self._rules = list(rules)
        self._rules_for = functools.cache(self._by_first_argument)

    def _by_first_argument(self, tag: str) -> list[tuple[tuple[int, int], dict[str, list]]]:
        found: dict[tuple[int, int], dict[str, list]] = {}
        for number, (old, new, kind, *arguments) in enumerate(self._rules):
            for slots in _SLOTS.get(kind.lower(), []) if old in (tag, '*') else []:
                others = list(zip(slots[1:], [*arguments[1:], ''], strict=False))
                found.setdefault(slots[0], {}).setdefault(arguments[0], []).append((number, new, others))
        return list(found.items())

    def apply(self, tagged: Iterable[Sequence[str]]) -> list[tuple[str, str]]:
        """A sentence's words and tags, corrected from left to right."""
        tokens = [*_MARGIN, *((word, tag) for word, tag in tagged), *_MARGIN]
        for here in range(len(_MARGIN), len(tokens) - len(_MARGIN)):
            word, tag = tokens[here]
            fitting = [
                (number, new)
                for (offset, part), rules in self._rules_for(tag)
                for number, new, others in rules.get(tokens[here + offset][part], ())
                if all(tokens[here + step][read] == value for (step, read), value in others)
            ]
            if fitting:
                tokens[here] = word, max(fitting)[1]
        return tokens[len(_MARGIN) : -len(_MARGIN)]


@functools.cache
def _pattern() -> tuple[Any, ContextRules]:
    english = require('textblob.en', extra='wordnet', purpose='Part-of-speech tagging')
    len(english.lexicon), len(english.lexicon.context)  # they load when first used, and not safely among threads
    return english, ContextRules(english.lexicon.context)


def brill_tagger(text: str) -> Iterator[tuple[str, str]]:
    """Brill's tagger, from the lexicon and the rules of context that come with TextBlob."""
    with _LOADING:
        english, rules = _pattern()
    for sentence in english.tokenize(text):
        # The lexicon would take every word of a headline for a name.
        words = (sentence.lower() if sentence.isupper() else sentence).split()
        yield from rules.apply(english.parser.find_tags(words))


def extract_terms(
    text: str, tagger: Tagger, thesaurus: Thesaurus, knows: Callable[[Term], bool], stopwords: Collection[str]
) -> list[Term]:
    """The nouns, verbs, adjectives and adverbs of ``text`` as lemmas, in order.

    Within a noun phrase, the longest run of words that ``knows`` accepts becomes one term.
    """
    tagged = [(word.lower(), tag) for word, tag in tagger(unicodedata.normalize('NFKC', text))]
    terms, start = [], 0
    while start < len(tagged):
        length, term = _phrase(tagged[start : start + _LONGEST_PHRASE], thesaurus, knows) or (1, None)
        word, tag = tagged[start]
        if term is None and tag[:2] in _PARTS_OF_SPEECH and word not in stopwords and any(map(str.isalpha, word)):
            term = _lemma(word, tag, thesaurus)
        if term is not None:
            terms.append(term)
        start += length
    return terms


def _phrase(
    tagged: Sequence[tuple[str, str]], thesaurus: Thesaurus, knows: Callable[[Term], bool]
) -> tuple[int, Term] | None:
    run = next(
        (position for position, (_, tag) in enumerate(tagged) if not tag.startswith(_IN_NOUN_PHRASE)), len(tagged)
    )
    for length in range(run, 1, -1):
        last_tag = tagged[length - 1][1]
        if last_tag.startswith('NN'):
            term = _lemma(' '.join(word for word, _ in tagged[:length]), last_tag, thesaurus)
            if knows(term):
                return length, term
    return None


def _lemma(word: str, tag: str, thesaurus: Thesaurus) -> Term:
    pos = _PARTS_OF_SPEECH[tag[:2]]
    return Term((thesaurus.base_form if tag in _INFLECTED else thesaurus.lemma)(word, pos) or word, pos)
