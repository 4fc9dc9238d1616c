"""Spelling weighted tokens and clauses in the notations that retrievers parse."""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from pyterrier_kernels.base._dialects.dialect import TERRIER_TERM, QueryDialect
from pyterrier_kernels.base._dialects.engines import PISA_TOKS_SCALE
from pyterrier_kernels.base._terrierql import NO_PIPELINE, Clause

#: The weight, beside a total of one, that is enough to match and too little to rank.
LEAST_WEIGHT = 1e-6

_DECIMALS, _LEAST_WRITTEN = 9, 1e-9  # Terrier misreads 1e-05
_PISA_DEFAULT_SCALE = 100.0
_PAST_ROUNDING = 1.0001  # PISA rounds down, and in single precision
_WORDS = rf'{TERRIER_TERM.pattern}(?:-{TERRIER_TERM.pattern})*'
_PHRASE = rf'\s*{TERRIER_TERM.pattern}(?:\s+{TERRIER_TERM.pattern})*\s*'
_WELL_FORMED = re.compile(rf'{_WORDS}|"{_PHRASE}"(?:~\d+)?')
_WELL_FORMED_GROUP = re.compile(rf'\{{{_PHRASE}\}}|\({_PHRASE}\)')
_OPERATOR_TEXT = re.compile(r'#base64\([A-Za-z0-9+/=]*\)|#\w+(?::[^\s()]*)?\(|[A-Za-z0-9.\s)]')


@dataclass
class Draft:
    """A query that is ready to be spelt.

    Attributes:
        tokens: the weight of each single token.
        clauses: phrases, operators and signed terms. One without a weight is written without one.
        stems: whether the tokens are the engine's terms already.
        own: the tokens that the user asked for, which must survive any rounding.
    """

    tokens: dict[str, float]
    clauses: list[Clause]
    stems: bool = False
    own: set[str] = field(default_factory=set)


def write(draft: Draft, dialect: QueryDialect, *, exact: float | None = None) -> str | dict[str, float]:
    """The value of a ``query`` or ``query_toks`` column, heaviest token first.

    The weights sum to one, unless the dialect would round some away. ``exact`` multiplies them in place of that.
    """
    tokens = dict(sorted(draft.tokens.items(), key=itemgetter(1), reverse=True))
    if not dialect.honours_weights:
        tokens = {token: 1.0 for token, weight in tokens.items() if token in draft.own or weight > 100 * LEAST_WEIGHT}
    scale = exact or 1 / (sum(tokens.values()) + sum(clause.weight for clause in draft.clauses) or 1.0)
    if dialect.output == 'query_toks':
        return dialect.limit(_as_dict(tokens, draft.own, scale, dialect, exact is not None), draft.own)
    if not dialect.honours_weights and not dialect.reads_operators:
        return ' '.join(tokens)

    unusual: set[str] = set()
    if dialect.reads_operators and not (
        (joined := ''.join(tokens)).isalnum() and joined.islower() and '' not in tokens
    ):
        # TerrierQL lowers the case, which matters only to an engine's own terms and to the user's tokens.
        exact_case = tokens if draft.stems else draft.own
        unusual = {token for token in tokens if not _is_terrier_term(token if token in exact_case else token.lower())}
    if any(clause.pieces for clause in draft.clauses) or (unusual and not draft.clauses):
        parts = [(operator_token(token), weight) for token, weight in tokens.items()]
        parts += [(_operator(clause.pieces), clause.weight) for clause in draft.clauses]
        written = [f'#combine:0={_decimal(weight * scale)}({text})' for text, weight in parts]
    else:  # the two languages cannot be mixed, so beside a phrase an unusual new term is left out
        least = _LEAST_WRITTEN / scale
        written = [
            f'{token}^{(weight if weight > least else least) * scale:.9f}'
            for token, weight in tokens.items()
            if token not in unusual
        ]
        written += [_clause(clause, scale) for clause in draft.clauses]
    return ' '.join([NO_PIPELINE, *written] if draft.stems and written else written)


def _as_dict(
    tokens: dict[str, float], own: set[str], scale: float, dialect: QueryDialect, exact: bool
) -> dict[str, float]:
    if not dialect.honours_weights:
        return tokens
    if dialect.toks_scale is None:
        # It may be PISA, so the weights are raised together until the user's own survive its default rounding.
        least = min((tokens[token] * scale for token in own), default=1.0) * _PISA_DEFAULT_SCALE
        scale *= min(_PAST_ROUNDING / least, _PISA_DEFAULT_SCALE) if least < 1 and not exact else 1
        floor = 0.0 if exact else _PAST_ROUNDING / _PISA_DEFAULT_SCALE
    else:
        scale *= (
            max(1.0, PISA_TOKS_SCALE / dialect.toks_scale) if not exact else _PAST_ROUNDING * 100 / dialect.toks_scale
        )
        floor = _PAST_ROUNDING / dialect.toks_scale
    weights = {token: max(weight * scale, floor * (token in own)) for token, weight in tokens.items()}
    return {token: rounded for token, weight in weights.items() if (rounded := round(weight, _DECIMALS)) > 0}


def as_repeats(weights: Mapping[str, float]) -> str:
    """``query_toks`` as plain text, for a retriever that counts a word as often as it is written.

    >>> as_repeats({'cats': 3.0, 'dogs': 1.0}).split().count('cats')
    7500
    """
    unit = sum(weights.values()) / PISA_TOKS_SCALE
    return ''.join(f'{token} ' * max(round(weight / unit), 1) for token, weight in weights.items())


def _decimal(weight: float) -> str:
    return f'{max(weight, _LEAST_WRITTEN):.9f}'


def _is_terrier_term(token: str) -> bool:
    return token == token.lower() and (token.isalnum() or TERRIER_TERM.fullmatch(token) is not None)


def _clause(clause: Clause, scale: float) -> str:
    field = f'{clause.field}:' if clause.field else ''
    return clause.sign + field + clause.text + (f'^{_decimal(clause.weight * scale)}' if clause.weight else '')


def operator_token(token: str) -> str:
    """A token in Terrier's language of operators, which takes only ASCII letters and digits as they are.

    >>> operator_token('cats'), operator_token('c++')
    ('cats', '#base64(Yysr)')
    """
    if token.isascii() and token.isalnum():
        return token
    return f'#base64({base64.b64encode(token.encode("utf-8", "replace")).decode()})'


def _operator(pieces: tuple[str, ...]) -> str:
    return ' '.join('#combine(' if piece == '(' else piece for piece in pieces).replace('( ', '(').replace(' )', ')')


def is_well_formed(clause: Clause) -> bool:
    """Whether TerrierQL has such a clause."""
    shaped = _WELL_FORMED.fullmatch(clause.text) or (not clause.sign and _WELL_FORMED_GROUP.fullmatch(clause.text))
    return bool(shaped) and clause.weight >= 0


def is_well_formed_operators(query: str) -> bool:
    """Whether Terrier's language of operators has all the characters of a query, and its brackets pair off."""
    return not _OPERATOR_TEXT.sub('', query.replace(NO_PIPELINE, '')) and query.count('(') == query.count(')')
