"""Streaming the pages and links of a MediaWiki dump or of a file of links."""

import csv
import html
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from more_itertools import peekable

from pyterrier_kernels.errors import InputError
from pyterrier_kernels.textfiles import PathLike, read_lines

_LINK = re.compile(r'\[\[([^\[\]|\n]{1,300})(?:\|([^\[\]\n]{0,300}))?\]\]([a-z]*)')
_NOT_SHOWN = re.compile(r'<!--.*?(?:-->|\Z)|<nowiki>.*?(?:</nowiki>|\Z)', re.DOTALL)
_DISAMBIGUATION = re.compile(r'\{\{\s*(?:disambig(?:uation)?|dab|hndis|geodis)\s*[|}]', re.IGNORECASE)
_HEADER = re.compile(r'(link|page)?[ _]?(source|src|from)([ _]?(title|page|article))?', re.IGNORECASE)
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
    plain = ' '.join(html.unescape(unquote(title)).partition('#')[0].replace('_', ' ').split()).lstrip(':')
    return plain[:1].upper() + plain[1:]


def read_pages(path: PathLike, encoding: str | None = None) -> Iterator[Page]:
    """The pages of a dump, or of a file with a source and a target on each line. Either may be compressed."""
    numbered = enumerate(read_lines(path, encoding=encoding), 1)
    lines = peekable((number, line) for number, line in numbered if line.strip())
    is_dump = lines.peek((0, ''))[1].lstrip().startswith('<')  # no title holds a <
    return _dump_pages(lines, path) if is_dump else _listed_pages(lines, path)


def _dump_pages(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Page]:
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(['start', 'end'])
    root, number = None, 0
    try:
        for number, line in lines:  # noqa: B007
            parser.feed(line.lstrip() if root is None else line)
            parser.feed('\n')
            for event, element in parser.read_events():  # type: ignore[misc]
                assert isinstance(element, ElementTree.Element)
                root = element if root is None else root
                if event == 'end' and element.tag.rpartition('}')[2] == 'page':
                    if (element.findtext('{*}ns') or '0').strip() == '0':
                        yield _article(element)
                    root.clear()
        parser.close()
    except ElementTree.ParseError as error:
        cause = str(error).partition(':')[0]
        raise InputError(f'{path}, line {number}: this is not a whole dump ({cause}). Download it again.') from None


def _article(page: ElementTree.Element) -> Page:
    title = canonical_title(page.findtext('{*}title') or '')
    revisions = page.findall('{*}revision/{*}text')
    text = _NOT_SHOWN.sub('', revisions[-1].text or '') if revisions else ''
    links = tuple(
        (canonical_title(target), ' '.join(((label or target) + ending).replace("''", '').split()))
        for target, label, ending in _LINK.findall(text)
    )
    if (redirect := page.find('{*}redirect')) is not None:
        return Page(title, canonical_title(redirect.get('title') or (links[0][0] if links else '')))
    return Page(title, None, links, bool(_DISAMBIGUATION.search(text)))


def _listed_pages(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Page]:
    separator = None
    for number, line in lines:
        if _REMARK.match(line.lstrip('"')) or not line.strip('\t,; "'):
            continue
        first = separator is None
        separator = separator or next((mark for mark in '\t;,|' if len(_cells(line, mark)) == 2), ' ')
        cells = _cells(line, separator)
        if len(cells) != 2 or not all(titles := [canonical_title(cell) for cell in cells]):
            raise InputError(
                f'{path}, line {number}: {line[:60]!r} is not a link. '
                'Write a source title, a tab and a target title on each line, and start remarks with #.'
            )
        if not (first and _HEADER.fullmatch(cells[0])):
            yield Page(titles[0], links=((titles[1], ''),))
            yield Page(titles[1])


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip(f' {separator}')
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a title that starts with a quotation, in a file that quotes nothing
        cells = line.split(separator)
    return [cell.strip() for cell in cells if cell.strip()]
