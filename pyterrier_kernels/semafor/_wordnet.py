"""Relatedness along WordNet's links, over a copy of WordNet that is kept as arrays of numbered senses."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyterrier_kernels._utils.checks import check_choice, check_count, check_number
from pyterrier_kernels._utils.storage import (
    ArrayWriter,
    cache_folder,
    digest,
    load_or_derive,
    pack_strings,
    unpack_strings,
)
from pyterrier_kernels.datasets._wordnet import PARTS_OF_SPEECH, WordNet, find_wordnet
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.semafor._paths import best_paths, strongest_entries, strongest_first
from pyterrier_kernels.semafor._relatedness import Term

#: Each type of link, with the pointer symbols of its two directions.
LINK_TYPES = {
    'hypernym': ('@', '~', '@i', '~i'),
    'derivation': ('+',),
    'member': ('#m', '%m'),
    'part': ('#p', '%p'),
    'substance': ('#s', '%s'),
    'topic': (';c', '-c'),
    'region': (';r', '-r'),
    'usage': (';u', '-u'),
    'similar': ('&',),
    'pertainym': ('\\',),
    'antonym': ('!',),
    'see_also': ('^',),
    'verb_group': ('$',),
    'attribute': ('=',),
    'entailment': ('*',),
    'cause': ('>',),
    'participle': ('<',),
}
TYPE_OF_SYMBOL = {symbol: number for number, symbols in enumerate(LINK_TYPES.values()) for symbol in symbols}

# WordNet's rules of detachment, from morphy(7): an ending, and what replaces it.
_RULES = {
    'n': 's> ses>s xes>x zes>z ches>ch shes>sh men>man ies>y',
    'v': 's> ies>y es>e es> ed>e ed> ing>e ing>',
    'a': 'er> est> er>e est>e',
    'r': '',
}
_DETACHMENTS = {pos: [rule.split('>') for rule in rules.split()] for pos, rules in _RULES.items()}
_ENDINGS = {pos: tuple(ending for ending, _ in rules) for pos, rules in _DETACHMENTS.items()}

# Words of one family nearly stand for each other in a query, and words one link apart only partly.
_RETRIEVAL_WEIGHTS = {
    **dict.fromkeys(['derivation', 'pertainym', 'participle', 'attribute'], 0.7),
    **dict.fromkeys(['hypernym', 'part', 'member', 'substance', 'similar', 'antonym'], 0.3),
}


class Thesaurus:
    """One copy of WordNet, parsed once and kept in the user's cache.

    Attributes:
        links: a row for each pointer: its source, its target and the position of its type in ``LINK_TYPES``.
        depths: for each sense, the number of senses on its shortest way up to a root, itself included.
    """

    def __init__(self, wordnet: WordNet):
        self.fingerprint = wordnet.fingerprint()
        home = cache_folder() / f'wordnet-{self.fingerprint}'  # no such folder, so the arrays go among the derived
        arrays = load_or_derive(home, 'thesaurus-1', functools.partial(_write_thesaurus, wordnet))
        self.links = arrays['links']
        self.depths = arrays['depths']
        self._senses: dict[str, tuple[list[int], np.ndarray]] = {}
        self._lemmas: dict[str, dict[str, int]] = {}
        self._irregular: dict[str, dict[str, str]] = {}
        for pos in PARTS_OF_SPEECH:
            self._senses[pos] = (arrays[f'offsets_{pos}'].tolist(), arrays[f'senses_{pos}'])
            self._lemmas[pos] = {lemma: row for row, lemma in enumerate(unpack_strings(arrays[f'lemmas_{pos}']))}
            self._irregular[pos] = dict(line.split('\t') for line in unpack_strings(arrays[f'irregular_{pos}']))

    def lemma(self, word: str, pos: str) -> str | None:
        """The form under which WordNet lists a lower-case word or phrase as that part of speech, if it does."""
        return next(iter(self._lemmas_of(word, pos)), None)

    def base_form(self, word: str, pos: str) -> str | None:
        """:meth:`lemma` for a word known to be inflected: ``'glass'`` for ``'glasses'``, though both are listed."""
        for lemma in self._lemmas_of(word, pos):
            if lemma != word:
                return lemma
        return self.lemma(word, pos)

    def has(self, term: Term) -> bool:
        """Whether ``term`` has any sense."""
        return any(self._lemmas_of(term.word, pos) for pos in term.pos or PARTS_OF_SPEECH)

    def senses(self, term: Term) -> list[list[int]]:
        """For each lemma that ``term`` can be a form of, its senses, the commonest first.

        A term with a part of speech is taken to be a lemma already, if WordNet lists it.
        """
        max_lemmas = 1 if term.pos else 2
        lemma_senses = []
        for pos in term.pos or PARTS_OF_SPEECH:
            offsets, senses = self._senses[pos]
            for lemma in self._lemmas_of(term.word, pos)[:max_lemmas]:
                row = self._lemmas[pos][lemma]
                lemma_senses.append(senses[offsets[row] : offsets[row + 1]].tolist())
        return lemma_senses

    def _lemmas_of(self, word: str, pos: str) -> list[str]:
        forms = [word]
        if word in self._irregular[pos]:
            forms.append(self._irregular[pos][word])
        elif word.endswith(_ENDINGS[pos]) and not word.endswith('ss'):
            forms += [word[: -len(ending)] + base for ending, base in _DETACHMENTS[pos] if word.endswith(ending)]
        return [form for form in forms if form in self._lemmas[pos]]


@functools.cache
def open_thesaurus(path: Path) -> Thesaurus:
    """The thesaurus of the WordNet files at ``path``."""
    return Thesaurus(WordNet(path))


def _write_thesaurus(wordnet: WordNet, writer: ArrayWriter) -> None:
    sense_at: dict[str, dict[int, int]] = {pos: {} for pos in PARTS_OF_SPEECH}  # by its offset in WordNet's file
    pointers = []
    for sense, synset in enumerate(wordnet.synsets()):
        sense_at[synset.pos][synset.offset] = sense
        pointers += [(sense, *pointer[:3]) for pointer in synset.pointers if pointer.symbol in TYPE_OF_SYMBOL]
    num_senses = sum(map(len, sense_at.values()))
    rows = [(source, sense_at[pos][offset], TYPE_OF_SYMBOL[symbol]) for source, symbol, pos, offset in pointers]
    links = np.array(rows, np.int32).reshape(-1, 3)
    is_upward = np.array([symbol.startswith('@') for _, symbol, _, _ in pointers], bool)
    writer.write(links=links, depths=_depths(links[is_upward], num_senses))

    for pos in PARTS_OF_SPEECH:
        lemmas = wordnet.lemmas(pos)
        irregular = {
            form: next((base for base in bases if base in lemmas), form)
            for form, bases in wordnet.exceptions(pos).items()
        }
        arrays = {
            'lemmas': pack_strings(lemma.replace('_', ' ') for lemma in lemmas),
            'offsets': np.cumsum([0, *map(len, lemmas.values())], dtype=np.int64),
            'senses': np.array([sense_at[pos][offset] for offsets in lemmas.values() for offset in offsets], np.int32),
            'irregular': pack_strings(f'{form}\t{base}'.replace('_', ' ') for form, base in irregular.items()),
        }
        writer.write(**{f'{name}_{pos}': array for name, array in arrays.items()})


def _depths(upward: np.ndarray, count: int) -> np.ndarray:
    children, parents, _ = upward.T
    downward = sparse.csr_array((np.ones(len(upward)), (parents, children)), shape=(count, count))
    roots = np.setdiff1d(np.arange(count), children)
    hops = csgraph.dijkstra(downward, indices=roots, unweighted=True, min_only=True)
    return (1 + np.where(np.isfinite(hops), hops, 0)).astype(np.int32)  # some copies have a cycle among the verbs


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class WordNetRelatedness:
    """The strength of the best path between two terms' senses. With the defaults this is SR, the measure in Omiotis.

    Its strength is the product, over its links, of the type's weight and the harmonic mean of the two senses' depths
    as a share of the greatest depth. A sense shared by both terms scores its own share of that depth.

    SR is used in Tsatsaronis, Varlamis and Nørvåg, "SemaFor: Semantic Document Indexing using Semantic Forests",
    CIKM 2012.

    Args:
        senses: how many senses of each lemma count, the commonest first; ``None`` for all.
        sense_decay: each sense counts this much of the one before it.
        weights: the weight of each type of link, from 0 to 1; types left out are not followed. By default, each type's
            share of WordNet's links.
        use_depth: whether depths count. Without them, synonyms score 1.
        floor: any lower strength counts as 0.
        hidden_links: pointer symbols, such as ``';c'``, whose types are left out as if WordNet had none.
        path: where WordNet is, if not in one of the usual places.

    Example::

        word_relatedness(WordNetRelatedness(), [('car', 'truck'), ('car', 'tea')])
        bm25 >> ptk.SemaFor(index, relatedness=WordNetRelatedness.for_retrieval(senses=1))
    """

    senses: int | None = None
    sense_decay: float = 1.0
    weights: Mapping[str, float] | None = None
    use_depth: bool = True
    floor: float = 1e-6
    hidden_links: Sequence[str] = ()
    path: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        check_count('senses', self.senses, optional=True)
        check_number('sense_decay', self.sense_decay, high=1)
        check_number('floor', self.floor, low=1e-300, high=1)
        for name, weight in (self.weights or {}).items():
            check_choice('A type of link in weights', name, LINK_TYPES)
            check_number(f'The weight of {name}', weight, high=1)
        if isinstance(self.hidden_links, str):
            raise InputError(f'hidden_links is {self.hidden_links!r}. Use a list of pointer symbols.')
        for symbol in self.hidden_links:
            check_choice('A symbol in hidden_links', symbol, TYPE_OF_SYMBOL)
        vars(self)['_location'] = find_wordnet(self.path).path  # so that its absence is told at once

    @classmethod
    def for_retrieval(cls, **overrides: Any) -> 'WordNetRelatedness':
        """The measure of the default ``SemaFor``: synonyms and words of one family are close, and little else is."""
        settings = {'senses': 3, 'sense_decay': 0.6, 'weights': _RETRIEVAL_WEIGHTS, 'use_depth': False, 'floor': 0.15}
        return cls(**{**settings, **overrides})

    @property
    def thesaurus(self) -> Thesaurus:
        """The parsed copy of WordNet."""
        return open_thesaurus(self._location)

    @functools.cached_property
    def _location(self) -> Path:
        return find_wordnet(self.path).path

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest of WordNet's files and of the settings."""
        return digest([self.thesaurus.fingerprint, self.senses, self.sense_decay, self.floor, self._link_settings()])

    def knows(self, term: Term) -> bool:
        """Whether ``term`` is a form of one of WordNet's lemmas."""
        return self.thesaurus.has(term)

    def between(self, left: Sequence[Term], right: Sequence[Term]) -> sparse.csr_array:
        """The relatedness of each of ``left`` to each of ``right``."""
        graph, staying = _sense_graph(self.thesaurus, *self._link_settings())
        rows = _weighted_senses(self.thesaurus, left, self.senses, self.sense_decay)
        # A vocabulary comes again and again as the same tuple, and looking it up costs far more than the search.
        last_right, columns = vars(self).get('_last', (None, None))
        if last_right is not right or not isinstance(right, tuple):
            senses = rows if left is right else _weighted_senses(self.thesaurus, right, self.senses, self.sense_decay)
            columns = senses.T.tocsr()
            vars(self)['_last'] = (right, columns)
        return best_paths(graph, staying, rows, columns, self.floor)

    def _link_settings(self) -> tuple[tuple[float, ...] | None, tuple[int, ...], bool]:
        weights = None if self.weights is None else tuple(float(self.weights.get(name, 0)) for name in LINK_TYPES)
        hidden_types = {TYPE_OF_SYMBOL[symbol] for symbol in self.hidden_links}
        return weights, tuple(sorted(hidden_types)), bool(self.use_depth)

    def __getstate__(self) -> dict[str, Any]:
        # Another machine finds its own copy of WordNet.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __repr__(self) -> str:
        changed = [field.name for field in dataclasses.fields(self) if getattr(self, field.name) != field.default]
        arguments = ', '.join(f'{name}={getattr(self, name)!r}' for name in changed)
        return f'WordNetRelatedness({arguments})'


def _weighted_senses(thesaurus: Thesaurus, terms: Sequence[Term], count: int | None, decay: float) -> sparse.csr_array:
    """A row for each term, with the weight of each of its senses."""
    cells = [
        (row, sense, rank)
        for row, term in enumerate(terms)
        for senses in thesaurus.senses(term)
        for rank, sense in enumerate(senses[:count])
    ]
    rows, senses, ranks = np.array(cells, np.int64).reshape(-1, 3).T
    return strongest_entries(rows, senses, float(decay) ** ranks, (len(terms), len(thesaurus.depths)))


@functools.lru_cache(maxsize=4)
def _sense_graph(
    thesaurus: Thesaurus, weights: tuple[float, ...] | None, hidden: tuple[int, ...], use_depth: bool
) -> tuple[sparse.csr_array, np.ndarray]:
    """The strength of each link in both directions, and that of staying at each sense."""
    is_hidden = np.isin(thesaurus.links[:, 2], hidden)
    sources, targets, types = thesaurus.links[~is_hidden].T
    type_weights = np.bincount(types) / len(types) if weights is None else np.array(weights)
    num_senses = len(thesaurus.depths)
    depths = thesaurus.depths / thesaurus.depths.max() if use_depth else np.ones(num_senses)
    strengths = type_weights[types] * 2 * depths[sources] * depths[targets] / (depths[sources] + depths[targets])
    one_way = strongest_entries(sources, targets, strengths, (num_senses, num_senses))
    return strongest_first(one_way.maximum(one_way.T).tocsr()), depths
