"""Streaming the pages and links of a MediaWiki dump, or of a file of links."""

import csv
import html
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from more_itertools import consume, peekable, rstrip

from pyterrier_kernels._utils.textfiles import PathLike, read_lines
from pyterrier_kernels.errors import InputError

_LINK = re.compile(r'\[\[([^\[\]|\n]{1,300})(?:\|([^\[\]\n]{0,300}))?\]\]([a-z]*)')
_NOT_SHOWN = re.compile(r'<!--.*?(?:-->|\Z)|<nowiki>.*?(?:</nowiki>|\Z)', re.DOTALL)
_TEMPLATE = re.compile(r'\{\{\s*(?:template\s*:)?([^{}|]{1,100})[|}]', re.IGNORECASE)
_DISAMBIGUATION = re.compile(
    # The excluded ones format a title, or label a redirect or a talk page.
    r'(?!italic |r |redirect |wikiproject )(.* )?(disambiguation|disambig|disamb|dab)( page|[ -]cleanup)?'
    r'|(hn|geo|number|school|road|hospital|airport|chem)dis(-cleanup)?|mathdab|letter-?numbercombdisambig|dis'
    r'|begriffsklärung|homonymie|desambiguación|desambiguação|disambigua|ujednoznacznienie|неоднозначность|消歧[义義]'
)
_HEADERS = [
    re.compile(rf'((link|page)[ _]?)?({names})([ _]?(title|page|article))?', re.IGNORECASE)
    for names in ('source|src|from', 'target|destination|dst|to')
]
_HEAD_LINES = 10  # enough to find a header and the separator
_SEPARATORS = '\t;,| '
_REMARK = re.compile(r'#|sep=.$')  # no title holds a #


class Page(NamedTuple):
    """An article or a redirect, or some of an article's links: a title may come more than once."""

    title: str
    redirect: str | None = None
    links: tuple[tuple[str, str], ...] = ()  # the target's title, and the anchor's text or nothing
    disambiguation: bool = False


def canonical_title(title: str) -> str:
    """A title as MediaWiki stores it.

    >>> canonical_title('%C3%A9cole_normale#History')
    'École normale'
    """
    decoded = unicodedata.normalize('NFC', html.unescape(unquote(title))).replace('\0', '')
    plain = ' '.join(decoded.partition('#')[0].replace('_', ' ').split()).lstrip(':')
    return plain[:1].upper() + plain[1:]


def read_pages(path: PathLike, encoding: str | None = None) -> Iterator[Page]:
    """The pages of a dump, or of a file with a source and a target on each line. Either may be compressed."""
    numbered = enumerate(read_lines(path, encoding=encoding), 1)
    lines = peekable((number, line) for number, line in numbered if line.strip())
    _, first_line = lines.peek((0, ''))
    is_dump = first_line.lstrip().startswith('<')  # no title holds a <
    return _dump_pages(lines, path) if is_dump else _listed_pages(lines, path)


def _dump_pages(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Page]:
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(['start', 'end'])
    root = None
    number = 0
    try:
        for number, line in lines:  # noqa: B007
            parser.feed(line.lstrip() if root is None else line)
            parser.feed('\n')
            for event, element in parser.read_events():  # type: ignore[misc]
                assert isinstance(element, ElementTree.Element)
                if root is None:
                    root = element
                if event == 'end' and element.tag.rpartition('}')[2] == 'page':
                    namespace = element.findtext('{*}ns') or '0'
                    if namespace.strip() == '0':
                        yield _article(element)
                    root.clear()  # so that memory stays bounded
        parser.close()
    except ElementTree.ParseError as error:
        cause = str(error).partition(':')[0]
        raise InputError(f'{path}, line {number}: this is not a whole dump ({cause}). Download it again.') from None


def _article(page: ElementTree.Element) -> Page:
    title = canonical_title(page.findtext('{*}title') or '')
    revisions = page.findall('{*}revision/{*}text')
    text = _NOT_SHOWN.sub('', revisions[-1].text or '') if revisions else ''
    links = []
    for target, label, ending in _LINK.findall(text):
        anchor = ((label or target) + ending).replace("''", '')
        links.append((canonical_title(target), ' '.join(anchor.split())))

    redirect = page.find('{*}redirect')
    if redirect is None:
        return Page(title, links=tuple(links), disambiguation=_is_disambiguation(title, text))
    first_target = links[0][0] if links else ''
    return Page(title, redirect=canonical_title(redirect.get('title') or first_target))


def _is_disambiguation(title: str, text: str) -> bool:
    names = (' '.join(name.replace('_', ' ').lower().split()) for name in _TEMPLATE.findall(text))
    return title.endswith(' (disambiguation)') or '__DISAMBIG__' in text or any(map(_DISAMBIGUATION.fullmatch, names))


def _listed_pages(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Page]:
    rows = peekable((number, line) for number, line in lines if _has_content(line))
    separator, columns, width = _read_header(rows) or _guess_layout(rows)
    for number, line in rows:
        cells = _cells(line, separator)
        titles = [canonical_title(cells[column]) if column < len(cells) else '' for column in columns]
        if len(cells) > width or not all(titles):
            raise InputError(
                f'{path}, line {number}: {line[:60]!r} is not a link. Write a source title, a tab and a target title '
                'on each line, or name those two columns source and target. Start remarks with #.'
            )
        source, target = titles
        yield Page(source, links=((target, ''),))
        yield Page(target)


def _has_content(line: str) -> bool:
    is_remark = _REMARK.match(line.lstrip('"'))
    return not is_remark and bool(line.strip(f'{_SEPARATORS}"'))


def _read_header(rows: peekable) -> tuple[str, list[int], int] | None:
    """The separator, the source's and target's columns and the width, if a header gives them."""
    for position, (_, line) in enumerate(rows[:_HEAD_LINES]):
        for separator in _SEPARATORS:
            cells = _cells(line, separator)
            columns = [column for name in _HEADERS for column, cell in enumerate(cells) if name.fullmatch(cell)]
            # Below other rows, a header is told from a link between two such titles by the rows' being no links.
            if len(columns) == 2 and all(len(_cells(above, separator)) < 2 for _, above in rows[:position]):
                consume(rows, position + 1)
                return separator, columns, len(cells)
    return None


def _guess_layout(rows: peekable) -> tuple[str, list[int], int]:
    """Read up to the first link, past any title. A title may hold any separator but a tab."""
    head = [line for _, line in rows[:_HEAD_LINES]]

    def pair_rows(separator: str) -> list[int]:
        return [row for row, line in enumerate(head) if len(_cells(line, separator)) == 2]

    has_tabs = any('\t' in line for line in head)
    separator = '\t' if has_tabs else max(_SEPARATORS, key=lambda mark: len(pair_rows(mark)))
    first_link = min(pair_rows(separator), default=0)
    if all(len(_cells(line, separator)) < 2 for line in head[:first_link]):
        consume(rows, first_link)
    return separator, [0, 1], 2


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, up to the last that is not empty."""
    try:
        cells = next(csv.reader([line.strip(' ')], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a title that starts with a quotation, in a file that quotes nothing
        cells = line.split(separator)
    return list(rstrip(map(str.strip, cells), lambda cell: not cell))
