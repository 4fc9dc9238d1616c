"""Terrier's two query languages, read as weighted stretches of text."""

import base64
import re

NO_PIPELINE = 'applypipeline:off'

_NUMBER = r'-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?'
_WEIGHT = re.compile(rf'(?<=\S)\^({_NUMBER})(?!\S)')
_OPERATOR = r'#(?:combine|uw\d+|1|syn|band|tag|prefix|fuzzy|base64)(?::[^\s()]*)?\('
_OPERATOR_START = re.compile(_OPERATOR)
_OPERATOR_PIECE = re.compile(rf'#base64\([A-Za-z0-9+/=]*\)|{_OPERATOR}|[()]|[^\s()]+')
_CHILD_WEIGHT = re.compile(rf':(\d{{1,6}})=({_NUMBER})')
_GROUP_ENDS = {'}': '{', '"': '"', ')': '('}


def is_plain(query: str) -> bool:
    """Whether a query is text as a person would write it, with no weights or operators."""
    return not (NO_PIPELINE in query or _WEIGHT.search(query) or _OPERATOR_START.search(query))


def weighted_spans(query: str) -> list[tuple[str, float]]:
    """The stretches of text in a query, each with the weight that its words carry.

    Proximity operators become their words, which share the operator's weight. Anything else is text.

    >>> weighted_spans('cats^0.6 dogs')
    [('cats', 0.6), (' dogs', 1.0)]
    >>> weighted_spans('cats #combine:0=0.5(#1(big dogs))')
    [('cats', 1.0), ('big', 0.25), ('dogs', 0.25)]
    """
    query = query.replace(NO_PIPELINE, ' ')
    spans = _operator_spans(query) if _OPERATOR_START.search(query) else _caret_spans(query)
    return [(text, weight) for text, weight in spans if text.strip()]


def _caret_spans(query: str) -> list[tuple[str, float]]:
    spans = []
    *parts, rest = _WEIGHT.split(query)
    for text, weight in zip(parts[::2], parts[1::2], strict=True):
        start = text.rfind(_GROUP_ENDS[text[-1]], 0, -1) if text[-1] in _GROUP_ENDS else -1
        if start < 0:
            start = len(text) - len(text.rsplit(maxsplit=1)[-1])
        spans += [(text[:start], 1.0), (text[start:], float(weight))]
    return [*spans, (rest, 1.0)]


def _operator_spans(query: str) -> list[tuple[str, float]]:
    # A tree in flat lists, parents first, so that no depth of nesting can overflow the stack.
    pieces, parents, places, sizes, open_nodes = ['('], [0], [0], [0], [0]
    for piece in _OPERATOR_PIECE.findall(query):
        if piece == ')':
            del open_nodes[max(1, len(open_nodes) - 1) :]
            continue
        parent = open_nodes[-1]
        if piece.endswith('('):
            open_nodes.append(len(pieces))
        pieces.append(piece)
        parents.append(parent)
        places.append(sizes[parent])
        sizes.append(0)
        sizes[parent] += 1

    stated = [{int(place): float(weight) for place, weight in _CHILD_WEIGHT.findall(piece)} for piece in pieces]
    weights, spans = [1.0], []
    for piece, parent, place in zip(pieces[1:], parents[1:], places[1:], strict=True):
        adds_up = pieces[parent].startswith(('(', '#combine', '#tag'))
        weight = weights[parent] * (stated[parent].get(place, 1.0) if adds_up else 1 / sizes[parent])
        weights.append(weight)
        if piece.startswith('#base64(') and piece.endswith(')'):
            spans.append((_decode(piece[len('#base64(') : -1]), weight))
        elif not piece.endswith('('):
            spans += [(text, weight * own) for text, own in _caret_spans(piece)]
    return spans


def _decode(encoded: str) -> str:
    try:
        return base64.b64decode(encoded).decode()
    except ValueError:
        return encoded
