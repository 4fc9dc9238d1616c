"""Readers of the labelled and full-text corpora that the experiments use."""

import html
import json
import re
import tarfile
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pyterrier_kernels._utils.textfiles import PathLike, read_lines, read_text
from pyterrier_kernels.errors import InputError, MissingFileError

_REUTERS_FILE = re.compile(r'reut2-\d+\.sgm')
_CONTROLS = re.compile(r'&#(?:\d|[12]\d|3[01]|127);')


class Story(NamedTuple):
    """A Reuters-21578 story. ``split`` is its place in the ModApte split: train, test or unused."""

    id: str
    topics: tuple[str, ...]
    title: str
    body: str
    split: str


class Question(NamedTuple):
    """One of Li and Roth's questions. ``fine`` includes the coarse class, as in ``NUM:date``."""

    text: str
    coarse: str
    fine: str


class WordPair(NamedTuple):
    first: str
    second: str
    rating: float


class Article(NamedTuple):
    doi: str
    title: str
    abstract: str
    paragraphs: list[str]


def read_reuters(path: PathLike) -> list[Story]:
    """The stories of Reuters-21578 in order of id, from its tar archive or from a folder of its .sgm files."""
    stories = [
        _story(attributes, markup)
        for text in _reuters_files(Path(path))
        for attributes, markup in re.findall(r'<REUTERS ([^>]*)>(.*?)</REUTERS>', text, re.DOTALL)
    ]
    if not stories:
        raise InputError(f'{path} holds no reut2-*.sgm files. Name the Reuters-21578 archive or its folder.')
    return sorted(stories, key=lambda story: int(story.id))


def read_questions(path: PathLike) -> list[Question]:
    """Lines such as ``NUM:date When did Hawaii become a state ?``."""
    questions = []
    # The training set is known to be Latin-1.
    with warnings.catch_warnings():
        warnings.simplefilter('ignore', UnicodeWarning)
        lines = list(read_lines(path))
    for number, line in enumerate(lines, 1):
        if match := re.fullmatch(r'((\w+):\w+)\s+(.+)', line.strip()):
            questions.append(Question(match[3], match[2], match[1]))
        elif line.strip():
            raise InputError(f'{path}, line {number}: there is no class. Start each question with one, as in NUM:date.')
    return questions


def read_word_pairs(path: PathLike) -> list[WordPair]:
    """Lines of two words and a rating, separated by tabs, semicolons, commas or spaces, perhaps under a header."""
    pairs = []
    for number, line in enumerate(read_lines(path), 1):
        if not line.strip('\t;, ') or line.startswith('#'):
            continue
        separator = next((mark for mark in '\t;,' if mark in line.strip()), None)
        cells = [cell.strip(' "') for cell in line.strip().rstrip(';,').split(separator)]
        if len(cells) == 3 and all(cells) and re.fullmatch(r'[-+]?\d*[.,]?\d+([eE][-+]?\d+)?', cells[2]):
            pairs.append(WordPair(cells[0], cells[1], float(cells[2].replace(',', '.'))))
        elif pairs or (len(cells) > 1 and re.search(r'\d', cells[-1])):
            raise InputError(f'{path}, line {number}: {line[:60]!r} is not two words and a rating. Mend the line.')
    if not pairs:
        raise InputError(f'{path} holds no word pairs. Write two words and a rating on each line.')
    return pairs


def read_elife(path: PathLike) -> Iterator[Article]:
    """Stream the articles of a JSON Lines file with the keys doi, title, abstract and paragraphs."""
    for number, line in enumerate(read_lines(path), 1):
        if line.strip():
            try:
                record = json.loads(line)
                yield Article(*(record[key] for key in Article._fields))
            except (ValueError, KeyError, TypeError):
                keys = ', '.join(Article._fields)
                raise InputError(f'{path}, line {number}: this is not an article. Give JSON with {keys}.') from None


def elife_passages(path: PathLike, *, words: int = 30, limit: int | None = None) -> Iterator[dict[str, str]]:
    """Stream the first ``limit`` passages, as docno and text, cut from each article's body every ``words`` words."""
    passages = (
        {'docno': f'{article.doi}#{start // words}', 'text': ' '.join(body[start : start + words])}
        for article in read_elife(path)
        for body in [' '.join(article.paragraphs).split()]
        for start in range(0, len(body), words)
    )
    return islice(passages, limit)


def _reuters_files(path: Path) -> Iterator[str]:
    if not path.exists():
        raise MissingFileError(f'{path} does not exist. Name the Reuters-21578 archive or its folder.')
    if path.is_dir():
        yield from (read_text(file, encoding='latin-1') for file in path.rglob('reut2-*.sgm'))
        return
    try:
        with tarfile.open(path, 'r|*') as archive:
            for member in archive:
                if _REUTERS_FILE.fullmatch(Path(member.name).name) and (file := archive.extractfile(member)):
                    yield file.read().decode('latin-1')
    except tarfile.TarError as error:
        raise InputError(f'{path} is not a whole tar archive ({error}). Download it again.') from None


def _story(attributes: str, markup: str) -> Story:
    about = dict(re.findall(r'(\w+)="([^"]*)"', attributes))
    split = about['LEWISSPLIT'].lower() if about['TOPICS'] == 'YES' and about['LEWISSPLIT'] != 'NOT-USED' else 'unused'
    topics = tuple(dict.fromkeys(re.findall(r'<D>(.*?)</D>', _element('TOPICS', markup))))
    # A story that was never split into title and body has its words directly in <TEXT>.
    body = _element('TEXT' if '<TEXT TYPE="UNPROC">' in markup else 'BODY', markup)
    return Story(about['NEWID'], topics, _plain(_element('TITLE', markup)), _plain(body), split)


def _element(tag: str, markup: str) -> str:
    match = re.search(rf'<{tag}\b[^>]*>(.*?)</{tag}>', markup, re.DOTALL)
    return match[1] if match else ''


def _plain(markup: str) -> str:
    return html.unescape(_CONTROLS.sub('', markup)).strip()
