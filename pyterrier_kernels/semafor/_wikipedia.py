"""Streaming the pages and links of a MediaWiki dump or of a file of links.

Turning a stream of pages into a stored link graph. The joins run in SQLite, so memory stays bounded.

Relatedness by Wikipedia's links.
"""

import contextlib
import csv
import hashlib
import html
import re
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
from more_itertools import chunked, consume, peekable, rstrip
from scipy import sparse

from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels._utils.storage import ArrayWriter, cache_folder, digest, load_or_derive
from pyterrier_kernels._utils.textfiles import PathLike, open_bytes, read_lines
from pyterrier_kernels.errors import InputError, StorageError
from pyterrier_kernels.index._tokens import gather_ranges
from pyterrier_kernels.semafor._relatedness import Term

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

_ROWS_AT_ONCE = 100_000  # bounds the memory

_TABLES = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
CREATE TABLE page (title TEXT PRIMARY KEY, redirect TEXT, disambiguation INT) WITHOUT ROWID;
CREATE TABLE mention (source TEXT, target TEXT, anchor INT);
"""
# A redirect may point to another; MediaWiki's own bots leave no longer chains.
_JOINS = """
CREATE TABLE article (id INTEGER PRIMARY KEY, title TEXT UNIQUE);
INSERT INTO article SELECT ROW_NUMBER() OVER (ORDER BY title) - 1, title
    FROM page WHERE redirect IS NULL AND NOT disambiguation;
CREATE TABLE alias (title TEXT PRIMARY KEY, id INT, hops INT) WITHOUT ROWID;
INSERT INTO alias SELECT title, id, 0 FROM article;
INSERT OR IGNORE INTO alias SELECT page.title, id, 1 FROM page JOIN alias ON alias.title = redirect;
INSERT OR IGNORE INTO alias SELECT page.title, id, 1 FROM page JOIN alias ON alias.title = redirect;
CREATE TABLE link AS SELECT DISTINCT article.id AS source, alias.id AS target
    FROM mention JOIN article ON article.title = mention.source JOIN alias ON alias.title = mention.target
    WHERE article.id != alias.id;
CREATE TABLE popularity (id INTEGER PRIMARY KEY, links INT);
INSERT INTO popularity SELECT target, COUNT(*) FROM link GROUP BY target;
CREATE TABLE naming (name INT, id INT, kind INT, votes INT);
INSERT INTO naming SELECT name_key(title), id, hops, links FROM alias LEFT JOIN popularity USING (id);
INSERT INTO naming SELECT anchor, id, 2, COUNT(*)
    FROM mention JOIN alias ON alias.title = target WHERE anchor IS NOT NULL GROUP BY anchor, id;
INSERT INTO naming SELECT name_key(SUBSTR(title, 1, INSTR(title, ' (') - 1)), id, 3, links
    FROM article LEFT JOIN popularity USING (id) WHERE title LIKE '% (%)';
"""
_BEST_NAMES = """
SELECT name, id FROM (
    SELECT name, id, ROW_NUMBER() OVER (PARTITION BY name ORDER BY kind, votes DESC, id) AS preference FROM naming
) WHERE preference = 1 ORDER BY name
"""

_REVISION = 2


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
    return Page(title, None, links, _is_disambiguation(title, text))


def _is_disambiguation(title: str, text: str) -> bool:
    names = (' '.join(name.replace('_', ' ').lower().split()) for name in _TEMPLATE.findall(text))
    return title.endswith(' (disambiguation)') or '__DISAMBIG__' in text or any(map(_DISAMBIGUATION.fullmatch, names))


def _listed_pages(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Page]:
    rows = peekable(row for row in lines if not _REMARK.match(row[1].lstrip('"')) and row[1].strip(f'{_SEPARATORS}"'))
    separator, columns, width = _read_header(rows) or _guess_layout(rows)
    for number, line in rows:
        cells = _cells(line, separator)
        titles = [canonical_title(cells[column]) if column < len(cells) else '' for column in columns]
        if len(cells) > width or not all(titles):
            raise InputError(
                f'{path}, line {number}: {line[:60]!r} is not a link. Write a source title, a tab and a target title '
                'on each line, or name those two columns source and target. Start remarks with #.'
            )
        yield Page(titles[0], links=((titles[1], ''),))
        yield Page(titles[1])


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
    pairs = {mark: [len(_cells(line, mark)) == 2 for line in head] for mark in _SEPARATORS}
    separator = '\t' if any('\t' in line for line in head) else max(pairs, key=lambda mark: sum(pairs[mark]))
    first = pairs[separator].index(True) if any(pairs[separator]) else 0
    if all(len(_cells(line, separator)) < 2 for line in head[:first]):
        consume(rows, first)
    return separator, [0, 1], 2


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, up to the last that is not empty."""
    try:
        cells = next(csv.reader([line.strip(' ')], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a title that starts with a quotation, in a file that quotes nothing
        cells = line.split(separator)
    return list(rstrip(map(str.strip, cells), lambda cell: not cell))


def name_key(name: str) -> int:
    """A 64-bit stand-in for a name in any case, so that tens of millions of them can be searched on disk."""
    folded = ' '.join(unicodedata.normalize('NFKC', name).casefold().replace('_', ' ').split()).encode(
        'utf-8', 'surrogatepass'
    )
    return int.from_bytes(hashlib.blake2b(folded, digest_size=8).digest(), 'little', signed=True)


def write_link_graph(writer: ArrayWriter, pages: Iterable[Page], source: object) -> None:
    """Store each article's in-links and out-links, and the article of each name.

    A name goes to the article of that title, or else by a redirect, or else to the commonest target of that anchor, or
    else to the best-linked title that adds a qualifier in brackets. Links to missing pages are dropped.
    """
    scratch = writer.folder / 'links.sqlite'
    try:
        with contextlib.closing(sqlite3.connect(scratch)) as database:
            database.create_function('name_key', 1, name_key, deterministic=True)
            database.executescript(_TABLES)
            for batch in chunked(pages, 1000):
                _insert(database, batch)
            database.executescript(_JOINS)
            if not database.execute('SELECT 1 FROM link').fetchone():
                raise InputError(f'{source} holds no links between articles. Name a MediaWiki dump or a file of links.')
            _export(database, writer)
    except sqlite3.OperationalError as error:
        raise StorageError(
            f'The links of {source} could not be sorted in {writer.folder}: {error}. '
            'Free some space, or set PYTERRIER_KERNELS_CACHE and SQLITE_TMPDIR to folders that have room.'
        ) from error
    scratch.unlink()


def _insert(database: sqlite3.Connection, pages: list[Page]) -> None:
    titles = [(page.title, page.redirect, page.disambiguation) for page in pages if page.title]
    database.executemany('INSERT OR IGNORE INTO page VALUES (?, ?, ?)', titles)
    links = [(page.title, target, name_key(text) if text else None) for page in pages for target, text in page.links]
    database.executemany('INSERT INTO mention VALUES (?, ?, ?)', links)


def _export(database: sqlite3.Connection, writer: ArrayWriter) -> None:
    (size,) = database.execute('SELECT COUNT(*) FROM article').fetchone()
    for name, columns in (('out', 'source, target'), ('in', 'target, source')):
        degrees = np.zeros(size + 1, np.int64)
        for rows in chunked(database.execute(f'SELECT {columns} FROM link ORDER BY {columns}'), _ROWS_AT_ONCE):
            own, other = np.array(rows, np.int32).T
            np.add.at(degrees, own + 1, 1)
            writer.append(f'{name}_links', other)
        writer.append(f'{name}_offsets', np.cumsum(degrees))
    for rows in chunked(database.execute(_BEST_NAMES), _ROWS_AT_ONCE):
        names, articles = np.array(rows, np.int64).T
        writer.write(names=names, articles=articles.astype(np.int32))


class WikipediaRelatedness:
    """WLM, the Wikipedia Link-based Measure of Milne and Witten (2008): the mean of an in-link and an out-link part.

    The file is streamed once. Its link graph is stored in the user's cache, and read again only if the file changes.

    Args:
        path: a MediaWiki XML dump, or a file with a source and a target title on each line; compressed or not.
        encoding: the file's encoding, if it cannot be detected.
    """

    def __init__(self, path: PathLike, *, encoding: str | None = None):
        self.path, self.encoding = Path(path).expanduser().absolute(), encoding
        with open_bytes(path):  # which says what is wrong with the path
            stat = self.path.stat()
        # Reading a whole dump to hash it would take minutes.
        self.fingerprint = digest([str(self.path), stat.st_size, stat.st_mtime_ns, encoding, _REVISION])

        def fill(writer: ArrayWriter) -> None:
            write_link_graph(writer, progress(read_pages(path, encoding), 'Reading links'), path)

        self._arrays = load_or_derive(cache_folder() / f'wikipedia-{self.fingerprint}', 'links', fill)
        self._in_degrees = np.diff(self._arrays['in_offsets'])
        self.num_articles = len(self._in_degrees)
        self.num_links = len(self._arrays['in_links'])

    def knows(self, term: Term) -> bool:
        """Whether ``term`` is an article's title, a redirect to one, or the text of a link to one."""
        return self._article(term) >= 0

    def between(self, left: Sequence[Term], right: Sequence[Term]) -> np.ndarray:
        """The relatedness of each of ``left`` to each of ``right``. Two names of one article have 1."""
        rows, columns = (np.array([self._article(term) for term in terms], np.int64) for terms in (left, right))
        values = (self._by_in_links(rows, columns) + self._by_out_links(rows, columns)) / 2
        values[rows[:, None] == columns] = 1
        return values * np.outer(rows >= 0, columns >= 0)

    def _article(self, term: Term) -> int:
        names, key = self._arrays['names'], name_key(term.word)
        row = int(names.searchsorted(key))
        return int(self._arrays['articles'][row]) if row < len(names) and names[row] == key else -1

    def _links(self, direction: str, articles: np.ndarray) -> sparse.csr_array:
        positions, offsets = gather_ranges(self._arrays[f'{direction}_offsets'], np.maximum(articles, 0))
        links = self._arrays[f'{direction}_links'][positions]
        return sparse.csr_array((np.ones(len(links)), links, offsets), shape=(len(articles), self.num_articles))

    def _by_in_links(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """One less the normalised Google distance of the sets of articles that link to each."""
        shared = (self._links('in', rows) @ self._links('in', columns).T).toarray()
        first, second = (np.log(np.maximum(self._in_degrees[articles], 1)) for articles in (rows, columns))
        larger, smaller = np.maximum.outer(first, second), np.minimum.outer(first, second)
        distance = (larger - np.log(np.maximum(shared, 1))) / (np.log(self.num_articles) - smaller)
        return np.where(shared > 0, np.maximum(1 - distance, 0), 0)

    def _by_out_links(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """One less the angle, in right angles, between the articles' links, each weighed by its target's rarity."""
        first, second = self._links('out', rows), self._links('out', columns)
        for links in (first, second):
            links.data = np.log(self.num_articles / self._in_degrees[links.indices])
        lengths = np.sqrt(np.outer((first * first).sum(axis=1), (second * second).sum(axis=1)))
        cosines = (first @ second.T).toarray() / np.maximum(lengths, np.finfo(float).tiny)
        return np.arcsin(np.minimum(cosines, 1)) / (np.pi / 2)

    def __getstate__(self) -> dict[str, Any]:
        return {'path': self.path, 'encoding': self.encoding}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(WikipediaRelatedness(**state)))

    def __repr__(self) -> str:
        encoding = f', encoding={self.encoding!r}' if self.encoding else ''
        return f'WikipediaRelatedness({str(self.path)!r}{encoding})'
