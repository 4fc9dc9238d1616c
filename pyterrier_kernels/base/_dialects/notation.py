"""Spelling weighted tokens and clauses in the notations that retrievers parse."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from pyterrier_kernels.base._dialects.dialect import QueryDialect
from pyterrier_kernels.base._dialects.engines import PISA_TOKS_SCALE
from pyterrier_kernels.base._terrierql import NO_PIPELINE, TERRIER_TERM, Clause

#: The weight, beside a total of one, that is enough to match and too little to rank.
LEAST_WEIGHT = 1e-6

_DECIMALS = 9  # Terrier misreads 1e-05
_LEAST_WRITTEN = 1e-9
_LEAST_COUNTED = 100 * LEAST_WEIGHT  # a lighter token was kept only to match, however often it came
_PISA_DEFAULT_SCALE = 100.0
_PAST_ROUNDING = 1.0001  # PISA rounds down, and in single precision


@dataclass
class Draft:
    """A query that is ready to be spelt.

    Attributes:
        tokens: the weight of each single token.
        clauses: groups, operators, controls and words with a field. One without a weight is written without one.
        constraints: signed words and phrases, which decide what may match. They are written first, in this order.
        stems: whether the tokens are the engine's terms already.
        own: the tokens that the user asked for, which must survive any rounding.
    """

    tokens: dict[str, float]
    clauses: list[Clause] = field(default_factory=list)
    constraints: list[Clause] = field(default_factory=list)
    stems: bool = False
    own: set[str] = field(default_factory=set)


def write(draft: Draft, dialect: QueryDialect, *, exact: float | None = None) -> str | dict[str, float]:
    """The value of a ``query`` or ``query_toks`` column, heaviest token first.

    The weights sum to one, unless the dialect needs another unit. ``exact`` multiplies them in place of that.
    """
    tokens = dict(sorted(draft.tokens.items(), key=itemgetter(1), reverse=True))
    if not dialect.honours_weights:
        tokens = {token: 1.0 for token, weight in tokens.items() if token in draft.own or weight > _LEAST_COUNTED}
    total = sum(tokens.values()) + sum(clause.weight for clause in draft.clauses + draft.constraints)
    scale = exact or 1 / (total or 1.0)

    if dialect.output == 'query_toks':
        if dialect.honours_weights:
            tokens = _as_query_toks(tokens, draft.own, scale, dialect.toks_scale, is_exact=exact is not None)
        return dialect.limit(tokens, draft.own)
    if not dialect.reads_operators:
        return ' '.join(_in_terrierql(tokens, draft, scale) if dialect.honours_weights else tokens)

    unusual = _outside_terrierql(tokens, draft)
    has_operators = any(clause.pieces for clause in draft.clauses)
    if has_operators or (unusual and not draft.clauses and not draft.constraints):
        parts = _in_operators(tokens, draft, scale)
    else:
        for token in unusual:  # the two languages cannot be mixed, and the user's clauses need this one
            del tokens[token]
        parts = _in_terrierql(tokens, draft, scale)
    if draft.stems and parts:
        parts.insert(0, NO_PIPELINE)
    return ' '.join(parts)


def _outside_terrierql(tokens: dict[str, float], draft: Draft) -> list[str]:
    """The tokens that only Terrier's language of operators can spell, such as ``c++``."""
    joined = ''.join(tokens)
    if joined.isalnum() and joined.islower() and '' not in tokens:  # nearly always, and one test is much quicker
        return []
    unusual = []
    for token in tokens:
        # TerrierQL lowers the case, which matters only to an engine's own terms and to the user's tokens.
        case_matters = draft.stems or token in draft.own
        if not TERRIER_TERM.fullmatch(token) or (case_matters and token != token.lower()):
            unusual.append(token)
    return unusual


def _in_terrierql(tokens: dict[str, float], draft: Draft, scale: float) -> list[str]:
    """The parts of ``+cats^0.5 "big dogs" mice^0.2``. Terrier heeds signs and phrases only near the start."""
    # Terrier gives a phrase a weight of 1, and reads nothing after a phrase that states one.
    phrase_weight = max((clause.weight for clause in draft.constraints if clause.is_phrase), default=0.0)
    if phrase_weight:
        scale = 1 / phrase_weight
    parts = [_spell_clause(clause, 0.0 if clause.is_phrase else scale) for clause in draft.constraints]

    least = _LEAST_WRITTEN / scale
    parts += [f'{token}^{(weight if weight > least else least) * scale:.9f}' for token, weight in tokens.items()]
    parts += [_spell_clause(clause, scale) for clause in draft.clauses]
    if draft.constraints and not any('^' in part for part in parts):
        parts[-1] += '^1'  # without any weight, PyTerrier would take the signs and quotes for punctuation
    return parts


def _spell_clause(clause: Clause, scale: float) -> str:
    field = f'{clause.field}:' if clause.field else ''
    weight = f'^{_decimal(clause.weight * scale)}' if clause.weight and scale else ''
    return f'{clause.sign}{field}{clause.text}{weight}'


def _in_operators(tokens: dict[str, float], draft: Draft, scale: float) -> list[str]:
    """The parts of ``#combine:0=0.6(cats) #combine:0=0.4(#1(big dogs))``."""
    operands = [(operator_token(token), weight) for token, weight in tokens.items()]
    operands += [(_spell_operator(clause.pieces), clause.weight) for clause in draft.clauses]
    return [f'#combine:0={_decimal(weight * scale)}({operand})' for operand, weight in operands]


def _spell_operator(pieces: tuple[str, ...]) -> str:
    spaced = ' '.join('#combine(' if piece == '(' else piece for piece in pieces)
    return spaced.replace('( ', '(').replace(' )', ')')


def operator_token(token: str) -> str:
    """A token in Terrier's language of operators, which takes only ASCII letters and digits as they are.

    >>> operator_token('cats'), operator_token('c++')
    ('cats', '#base64(Yysr)')
    """
    if token.isascii() and token.isalnum():
        return token
    encoded = base64.b64encode(token.encode('utf-8', 'replace')).decode()
    return f'#base64({encoded})'


def _decimal(weight: float) -> str:
    return f'{max(weight, _LEAST_WRITTEN):.9f}'


def _as_query_toks(
    tokens: dict[str, float], own: set[str], scale: float, toks_scale: float | None, *, is_exact: bool
) -> dict[str, float]:
    """The weights times ``scale``, and raised so that PISA's rounding keeps the user's ``own`` tokens."""
    if toks_scale is not None:
        least_kept = _PAST_ROUNDING / toks_scale
        if is_exact:  # the scores are then those of PISA at its default
            scale *= _PAST_ROUNDING * _PISA_DEFAULT_SCALE / toks_scale
        else:
            scale *= max(1.0, PISA_TOKS_SCALE / toks_scale)
    elif is_exact:
        least_kept = 0.0
    else:  # it may be PISA at its default, so all the weights are raised together
        least_kept = _PAST_ROUNDING / _PISA_DEFAULT_SCALE
        lightest = min((tokens[token] * scale for token in own), default=1.0) * _PISA_DEFAULT_SCALE
        if lightest < 1:
            scale *= min(_PAST_ROUNDING / lightest, _PISA_DEFAULT_SCALE)

    weights = {token: round(weight * scale, _DECIMALS) for token, weight in tokens.items()}
    for token in own:
        weights[token] = max(weights[token], round(least_kept, _DECIMALS))
    return {token: weight for token, weight in weights.items() if weight > 0}


def as_repeats(weights: Mapping[str, float]) -> str:
    """``query_toks`` as plain text, for a retriever that counts a word as often as it is written.

    >>> as_repeats({'cats': 3.0, 'dogs': 1.0}).split().count('cats')
    7500
    """
    unit = sum(weights.values()) / PISA_TOKS_SCALE
    return ''.join(f'{token} ' * max(round(weight / unit), 1) for token, weight in weights.items())
