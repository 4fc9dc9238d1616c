"""TREC's markup for documents and topics. It is SGML with unclosed tags and bare ampersands, so no XML parser fits.

The text of crawled web pages.

The records of the SMART system, as in Cranfield, CACM, CISI, MED and OHSUMED.

MEDLINE's text format.
"""

import codecs
import html
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby

from pyterrier_kernels._utils.checks import MAX_DOCUMENT_CHARACTERS
from pyterrier_kernels._utils.flaws import Flaws
from pyterrier_kernels.datasets._tables import Lines, Records

#: How a file of markup starts. A row such as ``<dbpedia:Paris><TAB>text`` is not markup.
MARKUP = r'<(?i:doc|top|topic)[\s>]|<[A-Za-z?!][^\t]*$'
#: How a file starts whose first element is a document.
DOCUMENT = r'<(?i:doc)[\s>]'

_ATTRIBUTES = r'(?:\s[^<>]*)?'
# A tag's attributes have values, which tells it from the text in "a<b and c>d".
_TAG = re.compile(r'</?\d?[A-Za-z][\w:.-]*(?:\s[^<>=]*=[^<>]*|\s+no(?:wrap|shade)|\s*/?)>|<[!?][^<>]*>')
_ENTITY = re.compile(r'&#?\w+;')
_CDATA = re.compile(r'<!\[CDATA\[(.*?)(?:\]\]>|\Z)', re.DOTALL)
_HIDDEN = ('docno', 'docid', 'docoldno', 'dochdr', 'script', 'style')
_TITLES = ('title', 'headline', 'hl', 'head', 'ti', 'ttl')
_TOPIC_TAG = re.compile(r'<(/?)(?!(?i:[biu]|em|su[bp]|br)>)([A-Za-z][\w-]*)(?:\s[^<>=]*=[^<>]*|\s*)>')
TOPIC_FIELDS = {'desc': 'description', 'narr': 'narrative', 'dom': 'domain', 'smry': 'summary', 'con': 'concepts'}
_CAPTIONS = {
    'num': 'Number',
    'title': 'Topic|Title',
    'description': 'Description',
    'narrative': 'Narrative',
    'domain': 'Domain',
    'summary': 'Summary',
    'concepts': r'Concept\(?s\)?',
    'def': r'Definition\(?s\)?',
    'fac': r'Factor\(?s\)?',
    'nat': 'Nationality',
}

_IN_PAGE = re.compile(rb'<(?:meta[^<>]*?charset|\?xml[^<>]*?encoding)\s*=\s*["\']?([\w.:-]+)', re.IGNORECASE)
_IN_HEADERS = re.compile(rb'charset\s*=\s*["\']?([\w.:-]+)', re.IGNORECASE)
# Pages use the characters of these wider code pages, and browsers read them so.
_WIDER = {'ascii': 'cp1252', 'iso8859-1': 'cp1252', 'gb2312': 'gb18030', 'shift_jis': 'cp932', 'euc_kr': 'cp949'}

#: How a file of records starts.
SMART = r'\.I\s+\S+\s*$'

_START = re.compile(r'\.I(?:\s+(\S+))?')
_SMART_FIELD = re.compile(r'\.[A-Z]')
_NAMES = {
    'T': 'title',
    'W': 'text',
    'A': 'authors',
    'B': 'source',
    'S': 'source',
    'K': 'keywords',
    'M': 'mesh',
    'C': 'categories',
    'P': 'publication_type',
}

_MEDLINE_FIELD = re.compile(r'([A-Z][A-Z ]{3})-(.*)')


def read_trec_documents(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield each ``<DOC>`` as its ``docno``, its ``title`` and, as ``text``, all else that a reader would see."""
    for number, _, markup in _elements(lines, 'doc', source, flaws):
        docnos, markup = _cut(_escape_cdata(markup), ('docno',))
        if len(docnos) != 1:
            flaws(f'{source}, line {number}: this <DOC> has {len(docnos)} <DOCNO> elements. Give it one.')
        elif not (docno := _plain_text(docnos[0])):
            flaws(f'{source}, line {number}: the <DOCNO> is empty. Fill it in, or remove the record.')
        else:
            yield number, {'docno': docno, **_title_and_text(markup)}


def _title_and_text(markup: str) -> dict[str, str]:
    """Split SGML or HTML into the text of its headline and the rest."""
    _, markup = _cut(re.sub(r'<!--(?:(?!<!--).)*?-->', ' ', markup, flags=re.DOTALL), _HIDDEN)
    titles, markup = _cut(markup, _TITLES)
    return {'title': ' '.join(_plain_text(' '.join(titles)).split()), 'text': _plain_text(markup)}


def read_trec_topics(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield the fields of each ``<top>``, or of each ``<topic number="1">`` as the later tracks write it."""
    # FIRE leaves a topic unclosed, which is no more doubtful than the unclosed fields of every topic.
    for number, attributes, markup in _elements(lines, 'top|topic', source, flaws, next_closes=True):
        topic = {'num': match[1]} if (match := re.search(r'(?:number|id)\s*=\s*["\']?([^"\'\s]+)', attributes)) else {}
        lead, *pieces = _TOPIC_TAG.split(_escape_cdata(markup))
        for closing, tag, text in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
            field = TOPIC_FIELDS.get(tag.lower(), tag.lower())
            if not closing and not (field == 'num' and field in topic):
                topic[field] = ' '.join([topic.get(field, ''), _plain_text(_without_caption(text, field))]).strip()
        if not pieces:  # the Clinical Trials track writes the query straight inside the topic
            topic['query'] = _plain_text(lead)
        yield number, {field: ' '.join(text.split()) for field, text in topic.items()}


def _without_caption(text: str, field: str) -> str:
    """A field without the word that announces it. That has a colon, or ends its line, or comes before a capital."""
    if field not in _CAPTIONS:
        return text
    caption = f'(?i:{_CAPTIONS[field]})'
    bare = '' if field == 'title' else rf'|[ \t]*{caption}[ \t\r]*\n|[ \t]+{caption}[ \t]+(?=[A-Z\d])'
    return re.sub(rf'\A(?:\s*{caption}\s*:{bare})', '', text)


def read_document_topics(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield topics that are marked up as documents, as CACM's are."""
    for number, document in read_trec_documents(lines, source, flaws):
        yield number, {'qid': document['docno'], 'query': f'{document["title"]} {document["text"]}'}


def read_numbered_topics(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield the topics of lines such as ``<100>Describe the procedure``, as in the Genomics tracks."""
    for number, line in lines:
        if match := re.match(r'\s*<(\d+)>(.*)', line):
            yield number, {'num': match[1], 'query': match[2].strip()}
        elif line.strip():
            flaws(f'{source}, line {number}: a topic should start with its number, as in <100>. Mend it.')


def _plain_text(markup: str) -> str:
    """Text without its tags, and with its entities replaced."""
    return _ENTITY.sub(_character, _TAG.sub(' ', markup)).strip()


def _escape_cdata(markup: str) -> str:
    return _CDATA.sub(lambda match: html.escape(match[1]), markup)


def _character(entity: re.Match[str]) -> str:
    # The Federal Register has two entities of its own.
    return {'&hyph;': '-', '&blank;': ' '}.get(entity[0]) or html.unescape(entity[0])


def _cut(markup: str, tags: tuple[str, ...]) -> tuple[list[str], str]:
    """The contents of the elements with these tags, and the markup without them."""
    inside, outside, at = [], [], 0
    unclosed = set()
    for opening in re.finditer(rf'<({"|".join(tags)}){_ATTRIBUTES}>', markup, re.IGNORECASE):
        tag = opening[1].lower()
        if opening.start() < at or tag in unclosed:
            continue
        if closing := re.compile(rf'</{tag}\s*>', re.IGNORECASE).search(markup, opening.end()):
            inside.append(markup[opening.end() : closing.start()])
            outside.append(markup[at : opening.start()])
            at = closing.end()
        else:
            unclosed.add(tag)
    return inside, ' '.join([*outside, markup[at:]])


def _elements(
    lines: Lines, tag: str, source: object, flaws: Flaws, *, next_closes: bool = False
) -> Iterator[tuple[int, str, str]]:
    """Yield the first line number, attributes and content of each element, wherever the line breaks fall.

    With ``next_closes``, an element may end where the next one starts.
    """
    boundary = re.compile(rf'<(/?)(?:{tag})({_ATTRIBUTES})>', re.IGNORECASE)
    start, attributes, length = 0, '', 0
    parts: list[str] = []
    limit = 2 * MAX_DOCUMENT_CHARACTERS
    for number, line in lines:
        at = 0
        for match in boundary.finditer(line) if '<' in line else ():
            closing = bool(match[1])
            if length > limit:
                pass  # reported when it grew too long
            elif start and (closing or next_closes):
                yield start, attributes, '\n'.join([*parts, line[at : match.start()]])
            elif start or closing:
                flaws(f'{source}, line {number}: {match[0]} is out of place. Add the tag missing before it.')
            start, attributes, parts, length, at = 0 if closing else number, match[2], [], 0, match.end()
        if start and length <= limit:
            parts.append(line[at:])
            length += len(line) + 1 - at
            if length > limit:
                flaws(f'{source}, line {start}: this element is over {limit:,} characters. Split it.')
    if start and length <= limit:
        flaws(f'{source}, line {start}: this element is never closed. Check that the file is complete.')


def page_text(page: bytes, headers: str | bytes | None) -> dict[str, str]:
    """A page's ``title`` and ``text``, without scripts and styles. The HTTP headers may name its encoding."""
    from ir_datasets.util import sax_html_parser

    headers = headers.encode(errors='replace') if isinstance(headers, str) else headers or b''
    markup = _decode(page[: MAX_DOCUMENT_CHARACTERS // 2], headers)
    # The parser joins the texts of neighbouring elements, which would make one word of two table cells.
    title, text = sax_html_parser(' ' + markup.replace('\0', ' ').replace('<', ' <'))
    return {'title': title, 'text': text}


def _decode(page: bytes, headers: bytes) -> str:
    if page.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return page.decode('utf-16', 'replace')
    # Other code pages are hardly ever valid UTF-8 by chance, so the bytes count for more than a declaration.
    text = page.decode('utf-8-sig', 'replace')
    beyond_ascii = len(text) - len(text.encode('ascii', 'ignore'))
    if beyond_ascii > 10 * text.count('\ufffd'):
        return text
    for declared in filter(None, (_IN_PAGE.search(page), _IN_HEADERS.search(headers))):
        with suppress(LookupError, UnicodeError):
            name = codecs.lookup(declared[1].decode()).name
            if not name.startswith('utf'):
                return page.decode(_WIDER.get(name, name), 'replace')
    if beyond_ascii >= 2 * text.count('\ufffd') and not _in_another_script(page):
        return text
    return page.decode(_undeclared(page), 'replace')


def _in_another_script(page: bytes) -> bool:
    """Western text has an accent here and there, while other scripts have whole words beyond ASCII."""
    runs = re.findall(rb'[\x80-\xff]+', page)
    return 2 * sum(len(run) for run in runs if len(set(run)) > 3) > sum(map(len, runs))


def _undeclared(page: bytes) -> str:
    """Windows-1252, as browsers assume, unless the page is plainly in another script."""
    from charset_normalizer import from_bytes

    guess = from_bytes(re.sub(rb'<[^<>]*>', b' ', page)).best() if _in_another_script(page) else None
    return guess.encoding if guess else 'cp1252'


def smart_records(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield each record's fields by their letters: ``.I 1`` starts a record, and a line such as ``.T`` a field."""
    record: dict[str, str] = {}
    key, start = '', 0
    for number, line in chain(lines, [(0, '.I')]):
        line = line.strip()
        if opening := _START.fullmatch(line):
            if record.get('I'):
                yield start, record
            elif any(record.values()):
                flaws(f'{source}, line {start}: this record has no number. Write one after .I.')
            record, key, start = {'I': opening[1] or ''}, '', number
        elif record and _SMART_FIELD.fullmatch(line):
            # Cranfield has lines of text that look like the mark of a field that came earlier.
            if not (key == 'W' and line[1] in record):
                key = line[1]
                record.setdefault(key, '')
        elif key:
            record[key] = f'{record[key]} {line}'.strip()
        elif line:
            flaws(f'{source}, line {number}: this is in no field. Put a line such as .W above it.', 'lines skipped')


def read_smart_documents(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield each record with named fields. OHSUMED's judgments know a record by its ``.U``, the others by ``.I``."""
    for number, record in smart_records(lines, source, flaws):
        fields = {name: record[key] for key, name in _NAMES.items() if key in record}
        yield number, {'docno': record.get('U') or unpadded(record['I']), 'title': '', 'text': '', **fields}


def read_smart_topics(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield each record with its ``.W`` as the query."""
    for number, record in smart_records(lines, source, flaws):
        fields = {name: record[key] for key, name in _NAMES.items() if key in record and key != 'W'}
        yield number, {'qid': record['I'], 'query': record.get('W') or record.get('T', ''), **fields}


def unpadded(number: str) -> str:
    """SMART's ids are numbers, which each file pads to its own width."""
    return number.lstrip('0') or '0' if number.isdigit() else number


def medline_records(lines: Lines, source: object, flaws: Flaws) -> Records:
    """Yield records of lines such as ``TI  - A title``, continued by indented lines and ended by a blank one."""
    for filled, group in groupby(lines, lambda numbered: bool(numbered[1].strip())):
        if not filled:
            continue
        record: dict[str, str] = {}
        key, start = '', 0
        for number, line in group:
            start = start or number
            if field := _MEDLINE_FIELD.match(line):
                key = field[1].strip()
                record[key] = f'{record[key]}; {field[2].strip()}' if key in record else field[2].strip()
            elif key:
                record[key] += f' {line.strip()}'
        if record.get('PMID', '').isdigit():
            yield start, record
        else:
            flaws(f"{source}, line {start}: this is not a record with one PMID. Use MEDLINE's text, not its XML.")
