"""A test collection derived from WordNet: find the synsets that its lexicographers filed under a topic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from pyterrier_kernels.datasets import columns
from pyterrier_kernels.datasets.collection import Corpus
from pyterrier_kernels.datasets.qrels import qrels_frame
from pyterrier_kernels.datasets.topics import topics_frame
from pyterrier_kernels.wordnet import DOMAIN_LINKS, PARTS_OF_SPEECH, Synset, WordNet, find_wordnet

if TYPE_CHECKING:
    import pandas as pd

NAME = 'kernels:wordnet-topics'
_FIELDS = ('title', 'text')
_MIN_MEMBERS = 20


def corpus(fields: Sequence[str] | str | None) -> Corpus:
    """Each synset, with its words as ``title`` and its gloss as ``text``."""
    wordnet = find_wordnet()
    chosen = tuple(
        columns.named_field(field, _FIELDS, NAME) for field in columns.field_list(_FIELDS if fields is None else fields)
    )
    return Corpus(chosen, partial(_documents, wordnet, chosen), wordnet.fingerprint, DOMAIN_LINKS)


def topics(field: Sequence[str] | str | None) -> pd.DataFrame:
    """Each topic domain with enough members. Its ``title`` is the domain's words, and its ``description`` the gloss."""
    domains = _domains(find_wordnet())
    return topics_frame(
        ((qid, {'title': _words(head), 'description': head.gloss}) for qid, head, _ in domains), field, NAME
    )


def qrels() -> pd.DataFrame:
    """The members of each domain."""
    return qrels_frame(((qid, docno, 1) for qid, _, members in _domains(find_wordnet()) for docno in members), NAME)


def _numbered(wordnet: WordNet) -> Iterator[tuple[str, Synset]]:
    # Offsets differ between copies of WordNet 3.0, and the order of the synsets does not.
    for pos in PARTS_OF_SPEECH:
        for number, synset in enumerate(wordnet.synsets(pos), 1):
            yield f'{pos}{number:05}', synset


def _words(synset: Synset) -> str:
    return ', '.join(synset.words).replace('_', ' ')


def _documents(wordnet: WordNet, fields: tuple[str, ...]) -> Iterator[dict[str, str]]:
    for docno, synset in _numbered(wordnet):
        texts = {'title': _words(synset), 'text': synset.gloss}
        yield {'docno': docno, **{field: texts[field] for field in fields}}


@lru_cache(maxsize=1)
def _domains(wordnet: WordNet) -> list[tuple[str, Synset, list[str]]]:
    heads, members = {}, defaultdict(list)
    for docno, synset in _numbered(wordnet):
        if any(pointer.symbol == '-c' for pointer in synset.pointers):
            heads[synset.pos, synset.offset] = docno, synset
        for domain in {(pointer.pos, pointer.offset) for pointer in synset.pointers if pointer.symbol == ';c'}:
            members[domain].append(docno)
    return [(qid, head, members[key]) for key, (qid, head) in heads.items() if len(members[key]) >= _MIN_MEMBERS]
