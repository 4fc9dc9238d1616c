"""Terrier's two query languages, read as clauses."""

import base64
import re
from typing import Literal, NamedTuple

NO_PIPELINE = 'applypipeline:off'

Form = Literal['plain', 'weighted', 'operators', 'tokens']

_NUMBER = r'-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?'
_WEIGHT = re.compile(rf'(?<=\S)\^({_NUMBER})(?!\S)')
_CLAUSE = re.compile(
    r'(?<!\S)([+-](?=\S))?(?:(\w{1,64}):(?=\S))?'
    rf'("[^"]*"(?:~\d+)?|\{{[^{{}}]*\}}|\([^()]*\)|\S+?)(?:\^({_NUMBER}))?(?!\S)'
)
_OPERATOR = r'#(?:combine|uw\d+|1|syn|band|tag|prefix|fuzzy|base64)(?::[^\s()]*)?\('
_OPERATOR_START = re.compile(_OPERATOR)
_OPERATOR_PIECE = re.compile(rf'#base64\([A-Za-z0-9+/=]*\)|{_OPERATOR}|[()]|[^\s()]+')
_TERRIER_SYNTAX = re.compile(r'applypipeline|\^\d|#(?:combine|uw|1|tag|prefix|band|base64|syn)')
_PUNCTUATION = re.compile(r'[!-/;-@\[-^`{-~]')
_CHILD_WEIGHT = re.compile(rf':(\d{{1,6}})=({_NUMBER})')

Span = tuple[str, float]


class Clause(NamedTuple):
    """One top-level part of a query.

    Attributes:
        text: a word or token; a whole plain query; or a phrase or group with its brackets.
        weight: that of each of its words, or of its operator.
        sign: ``'+'`` if documents must match it, ``'-'`` if they must not.
        field: what stood before a colon: a field, a control, or just another word.
        pieces: if it is an operator such as ``#1(big dogs)``, its openings, words and closing brackets.
    """

    text: str
    weight: float = 1.0
    sign: str = ''
    field: str = ''
    pieces: tuple[str, ...] = ()

    def spans(self) -> list[Span]:
        """Its runs of text, each with the weight that its words carry. Those of an operator share its weight.

        >>> parse('#combine:0=0.5(#1(big dogs))')[1][0].spans()
        [('big', 0.25), ('dogs', 0.25)]
        """
        if self.pieces:
            return _operator_spans(self.pieces)
        text = self.text.rpartition('"')[0] if self.is_phrase else self.text
        return [(self.field, self.weight), (text, self.weight)] if self.field else [(text, self.weight)]

    @property
    def is_phrase(self) -> bool:
        """Whether it is in quotes, perhaps with a window such as ``~3`` after them."""
        return self.text[:1] == '"' and re.fullmatch(r'"[^"]*"(~\d+)?', self.text) is not None


def is_plain(query: str) -> bool:
    """Whether a query is text as a person would write it, with no weights or operators."""
    return not (NO_PIPELINE in query or _WEIGHT.search(query) or _OPERATOR_START.search(query))


def pyterrier_tokenises(query: str) -> bool:
    """Whether PyTerrier tokenises a query for Terrier. If not, Terrier parses it, and cuts it only at spaces."""
    return bool(_PUNCTUATION.search(query)) and not _TERRIER_SYNTAX.search(query)


def parse(query: str) -> tuple[Form, list[Clause]]:
    """The form of a query, and its clauses. As in PyTerrier, signs and quotes mean something only beside a weight.

    >>> parse('cats^0.6 -dogs')[1]  # doctest: +ELLIPSIS
    [Clause(text='cats', weight=0.6, sign='', ...), Clause(text='dogs', weight=1.0, sign='-', ...)]
    >>> len(parse('cats -dogs')[1])
    1
    """
    if is_plain(query):
        return 'plain', [Clause(query)]
    query = query.replace(NO_PIPELINE, ' ')
    if _OPERATOR_START.search(query):
        return 'operators', _operator_clauses(query)
    return 'weighted', weighted_clauses(query)


def weighted_clauses(query: str) -> list[Clause]:
    """The clauses of a query in TerrierQL."""
    return [Clause(text, float(weight or 1), sign, field) for sign, field, text, weight in _CLAUSE.findall(query)]


def _operator_clauses(query: str) -> list[Clause]:
    clauses: list[Clause] = []
    pieces: list[str] = []
    depth = 0
    for piece in _OPERATOR_PIECE.findall(query):
        if depth or piece.endswith('('):
            pieces.append(piece)
            depth += piece.endswith('(') - (piece == ')')
            if not depth:
                clauses.append(Clause('', pieces=tuple(pieces)))
                pieces = []
        elif piece != ')':
            clauses += [Clause(*span) for span in _word_spans(piece)]
    return [*clauses, Clause('', pieces=(*pieces, *')' * depth))] if pieces else clauses


def _operator_spans(pieces: tuple[str, ...]) -> list[Span]:
    # A tree in flat lists, parents first, so that no depth of nesting can overflow the stack.
    nodes, parents, positions, sizes, open_nodes = ['('], [0], [0], [0], [0]
    for piece in pieces:
        if piece == ')':
            open_nodes.pop()
            continue
        parent = open_nodes[-1]
        if piece.endswith('('):
            open_nodes.append(len(nodes))
        nodes.append(piece)
        parents.append(parent)
        positions.append(sizes[parent])
        sizes.append(0)
        sizes[parent] += 1

    stated = [{int(position): float(weight) for position, weight in _CHILD_WEIGHT.findall(node)} for node in nodes]
    weights, spans = [1.0], []
    for node, parent, position in zip(nodes[1:], parents[1:], positions[1:], strict=True):
        adds_up = nodes[parent].startswith(('(', '#combine', '#tag'))
        weight = weights[parent] * (stated[parent].get(position, 1.0) if adds_up else 1 / sizes[parent])
        weights.append(weight)
        if not node.endswith('('):
            spans += [(text, weight * own) for text, own in _word_spans(node)]
    return spans


def _word_spans(piece: str) -> list[Span]:
    if piece.startswith('#base64(') and piece.endswith(')'):
        try:
            return [(base64.b64decode(piece[len('#base64(') : -1]).decode(), 1.0)]
        except ValueError:
            return [(piece, 1.0)]
    weight = _WEIGHT.search(piece)
    return [(piece[: weight.start()], float(weight[1])) if weight else (piece, 1.0)]
