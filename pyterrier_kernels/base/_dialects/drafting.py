"""From a query and its new terms to the weights of one retriever's tokens.

The user's clauses are written as the retriever would have read them, and not as our analyser did, so that it still
finds all that they asked for. Our terms only decide how much weight each one gains.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyterrier_kernels.base._dialects.dialect import QueryDialect
from pyterrier_kernels.base._dialects.notation import LEAST_WEIGHT, Draft, operator_token
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.base._terrierql import Clause, pyterrier_tokenises, weighted_clauses
from pyterrier_kernels.index._corpus import Corpus

_CONTROLS = ('scope', 'qe', 'qemodel', 'start', 'end', 'site')


class WeightedTerms(NamedTuple):
    """A query's terms followed by new ones: the ids of the new ones, and for all a word and a weight."""

    new_ids: np.ndarray
    words: list[str]
    weights: np.ndarray

    def terms(self, corpus: Corpus, query: Query) -> list[str]:
        """The stem of each."""
        return [*query.terms, *map(corpus.terms.__getitem__, self.new_ids.tolist())]


def keeps_field(clause: Clause, dialect: QueryDialect) -> bool:
    """Whether what stands before a clause's colon means something to the retriever."""
    return clause.field in _CONTROLS or dialect.has_field(clause.field)


class Drafter:
    """The user's own clauses, at ``share`` of the weight. :meth:`expanded` then adds what the expansion gives."""

    def __init__(self, corpus: Corpus, query: Query, dialect: QueryDialect, share: float):
        self._corpus, self._query, self._dialect, self._share = corpus, query, dialect, share
        self._operators = dialect.output == 'query' and dialect.reads_operators
        # Stems from Terrier are exactly Terrier's, while the words for them are only our guesses.
        self.draft = Draft({}, [], stems=self._operators and (query.stemmed or corpus.source == 'terrier'))
        self._tokens_of: dict[str, dict[str, float]] = {}  # for each term, the user's tokens that stand for it
        self._inside_clauses: set[str] = set()  # the terms of phrases and operators
        for clause in self._clauses():
            self._add_clause(clause, share / query.mass)

    def expanded(self, mixed: WeightedTerms) -> Draft:
        """The draft with each term raised to its weight in ``mixed``."""
        tokens, original = self.draft.tokens, dict(zip(self._query.terms, self._query.weights.tolist(), strict=True))
        terms = mixed.terms(self._corpus, self._query)
        for term, token, weight in zip(terms, self._spellings(terms, mixed), mixed.weights.tolist(), strict=True):
            gained = max(weight - self._share * original[term], 0.0) if term in original else weight
            if term in self._tokens_of:
                total = sum(self._tokens_of[term].values())
                for own, part in self._tokens_of[term].items():
                    tokens[own] += gained * part / total
            elif token and (wanted := gained if term in self._inside_clauses else weight):
                tokens[token] = max(tokens[token] + gained, wanted) if token in tokens else wanted
        return self.draft

    def _spellings(self, terms: list[str], mixed: WeightedTerms) -> Iterable[str | None]:
        """The token for each term, for when none of the user's stands for it."""
        if self.draft.stems and self._corpus.source == 'terrier':
            return terms
        spelt = map(self._dialect.spell, mixed.words)
        return (token and self._dialect.stem(self._corpus, token) for token in spelt) if self.draft.stems else spelt

    def _clauses(self) -> list[Clause]:
        """A plain query is one clause, unless it names a field or a control."""
        text = str(self._query.given)
        if self._query.form == 'plain' and self._operators and ':' in text and not pyterrier_tokenises(text):
            clauses = weighted_clauses(text)
            if any(clause.field and keeps_field(clause, self._dialect) for clause in clauses):
                return clauses
        return self._query.clauses

    def _add_clause(self, clause: Clause, scale: float) -> None:
        if self._operators and clause.field in _CONTROLS:
            self.draft.clauses.append(Clause(clause.text, 0.0, field=clause.field))
            self._inside_clauses.update(self._corpus.analyser.terms(f'{clause.field} {clause.text}'))
        elif self._operators and clause.pieces:
            pieces = tuple(self._in_operator(piece) for piece in clause.pieces)
            self._keep(clause, clause._replace(pieces=pieces, weight=max(scale, LEAST_WEIGHT)))
        elif self._dialect.output == 'query' and self._is_structured(clause):
            self._add_structure(clause, scale)
        elif clause.sign != '-':
            for text, weight in clause.spans():
                self._add_words(text, scale * weight)

    def _is_structured(self, clause: Clause) -> bool:
        if self._query.form not in ('plain', 'weighted') or (self._query.form == 'plain' and not clause.field):
            return False
        if not self._operators:
            return bool(clause.sign) and self._dialect.honours_weights
        grouped = clause.is_phrase or (clause.text[0] == '{' and clause.text[-1] == '}')
        return bool(grouped or clause.sign or (clause.field and self._dialect.has_field(clause.field)))

    def _add_structure(self, clause: Clause, scale: float) -> None:
        """A phrase, a group, or a word with a sign or a field."""
        field = clause.field if self._dialect.has_field(clause.field) else ''
        found = self._dialect.tokens(self._corpus, clause.spans()[-1][0], 'weighted')
        bodies = [self._as_written(token) for token, _ in found]
        weight = 0.0 if clause.sign == '-' else max(scale * clause.weight, LEAST_WEIGHT)
        if bodies and self._operators and clause.is_phrase:
            bodies = ['"' + ' '.join(bodies) + clause.text[clause.text.rindex('"') :]]
        elif bodies and self._operators and clause.text[0] == '{' and not clause.sign:
            bodies = ['{' + ' '.join(bodies) + '}']
        self._keep(clause, *(Clause(text, weight, clause.sign, field) for text in bodies))

    def _keep(self, given: Clause, *written: Clause) -> None:
        self.draft.clauses.extend(written)
        words = (word for text, _ in given.spans() for word in self._corpus.analyser.pieces(text))
        self._inside_clauses.update(self._query.term_of[word] for word in words if word in self._query.term_of)

    def _in_operator(self, piece: str) -> str:
        if piece.endswith('(') or piece == ')' or ('.' in piece and piece.isascii()):
            return piece
        return operator_token(self._as_written(Clause('', pieces=('(', piece, ')')).spans()[0][0]))

    def _as_written(self, token: str) -> str:
        """A token of the user's, which keeps its position in a phrase even if the engine would stop it."""
        stemmed = self.draft.stems and not self._query.stemmed and not self._dialect.stops(self._corpus, token)
        return self._dialect.stem(self._corpus, token) or token if stemmed else token

    def _add_words(self, text: str, weight: float) -> None:
        query = self._query
        if query.stemmed and not self.draft.stems:  # another engine's stem, which must become a word again
            term = query.term_of.get(text)
            word = query.words[query.terms.index(term)] if term else self._corpus.analyser.unstem(text)
            self._add_token(word, [term] if term else [], weight)
        elif weight >= 0:
            for token, part in self._dialect.tokens(self._corpus, text, query.form):
                if query.stemmed or not self._dialect.stops(self._corpus, token):
                    self._add_token(self._as_written(token), self._terms_in(token), weight * part)

    def _terms_in(self, token: str) -> list[str]:
        """The query's terms that a token stands for: several, if the engine keeps ``node.js`` whole and we do not."""
        term_of = self._query.term_of
        words = [token] if token in term_of else self._corpus.analyser.pieces(token)
        return [term_of[word] for word in words if word in term_of]

    def _add_token(self, token: str, terms: list[str], weight: float) -> None:
        """One without weight is kept only for the documents that it may find."""
        self.draft.tokens[token] = self.draft.tokens.get(token, 0.0) + max(weight, LEAST_WEIGHT)
        if weight > 0:
            self.draft.own.add(token)
            for term in terms:
                standing = self._tokens_of.setdefault(term, {})
                standing[token] = standing.get(token, 0.0) + max(weight, LEAST_WEIGHT)
