"""What makes the published SemaFor quick enough for WSJ 1990 changes none of its results."""

import numpy as np
import pytest

from pyterrier_kernels.semafor import WordNetRelatedness, _published
from pyterrier_kernels.semafor._tagging import ContextRules

pytestmark = pytest.mark.usefixtures('wordnet_installed')


def test_the_rules_of_context_tag_as_textblobs_do():
    from textblob.en import lexicon

    rules = list(lexicon.context)
    random = np.random.default_rng(0)
    ours = ContextRules(rules)
    changed = 0
    for old, _, _, *arguments in rules:  # sentences of a rule's own words and tags, so that it fires
        for sentence in random.choice([old, *arguments], (10, 12, 2)).tolist():
            sentence = [[word, tag.replace('STAART', '.')] for word, tag in sentence]
            expected = lexicon.context.apply(sentence)
            assert ours.apply(sentence) == list(map(tuple, expected))
            changed += expected != sentence
    assert changed > len(rules)


def test_forests_grown_together_are_those_grown_alone(monkeypatch):
    monkeypatch.setattr(_published, '_CHARACTERS_AT_ONCE', 70)
    texts = ['cars, trucks and bicycles. Tea and coffee', '', 'milk, tea, xqzt, a car', 'a dog, a cat, a cow', 'xqzt']
    grower = _published.TaggedForests(WordNetRelatedness(senses=1), None, frozenset())
    together = grower.of_texts(texts)
    alone = list(map(grower.of_text, texts))
    assert [forest.terms for forest in together] == [forest.terms for forest in alone]
    assert all(one.edges().equals(other.edges()) for one, other in zip(together, alone, strict=True))
    assert len(together[0].edges()) > 1
