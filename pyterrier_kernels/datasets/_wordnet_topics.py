"""A test collection derived from WordNet: find the synsets that its lexicographers filed under a topic."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from pyterrier_kernels._utils.flaws import Flaws
from pyterrier_kernels.datasets._source import Documents, Judgments, Source, Topics
from pyterrier_kernels.datasets._wordnet import DOMAIN_LINKS, PARTS_OF_SPEECH, Synset, WordNet, find_wordnet
from pyterrier_kernels.errors import KernelsError

_MIN_MEMBERS = 20


class WordNetTopics(Source):
    """Every synset is a document, and every topic domain with 20 members or more is a topic."""

    topic_fields = ('title', 'description')
    hidden_wordnet_links = DOMAIN_LINKS

    def documents(self, flaws: Flaws) -> Documents:
        """A synset's words are its ``title``, and its gloss is its ``text``."""
        for docno, synset in _numbered(find_wordnet()):
            yield {'docno': docno, 'title': _words(synset), 'text': synset.gloss}

    def topics(self) -> Topics:
        """A topic is the synset that names the domain, and has its id."""
        return [(qid, {'title': _words(head), 'description': head.gloss}) for qid, head, _ in self._domains()]

    def qrels(self) -> Judgments:
        """The members of each domain."""
        return [(qid, docno, 1) for qid, _, members in self._domains() for docno in members]

    def identify(self) -> str:
        """A digest of the WordNet in use."""
        return find_wordnet().fingerprint()

    def check_documents(self) -> None:
        """Say how to install WordNet if it is absent."""
        find_wordnet()

    def is_available(self) -> bool:
        """Whether WordNet is installed."""
        try:
            find_wordnet()
        except KernelsError:
            return False
        return True

    def _domains(self) -> list[tuple[str, Synset, list[str]]]:
        return _domains(find_wordnet(), self.identify())


def _numbered(wordnet: WordNet) -> Iterator[tuple[str, Synset]]:
    # Offsets differ between copies of WordNet 3.0, and the order of the synsets does not.
    for pos in PARTS_OF_SPEECH:
        for number, synset in enumerate(wordnet.synsets(pos), 1):
            yield f'{pos}{number:05}', synset


def _words(synset: Synset) -> str:
    return ', '.join(synset.words).replace('_', ' ')


@lru_cache(maxsize=1)
def _domains(wordnet: WordNet, _fingerprint: str) -> list[tuple[str, Synset, list[str]]]:
    """Each large domain's id, the synset that names it, and the docnos of its members."""
    heads = {}
    members = defaultdict(list)
    for docno, synset in _numbered(wordnet):
        if any(pointer.symbol == '-c' for pointer in synset.pointers):
            heads[synset.pos, synset.offset] = docno, synset
        for domain in {(pointer.pos, pointer.offset) for pointer in synset.pointers if pointer.symbol == ';c'}:
            members[domain].append(docno)
    return [(qid, head, members[key]) for key, (qid, head) in heads.items() if len(members[key]) >= _MIN_MEMBERS]
