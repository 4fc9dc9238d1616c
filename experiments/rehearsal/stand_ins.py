"""Stand-ins for four corpora, each laid out under ``home`` as it is distributed, at ``scale`` of its size.

The topics are real, and so are the judgments where ``formats`` has them. The text is not, so no score means anything.
"""

import gzip
import io
import itertools
import re
import tarfile
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from experiments.rehearsal.prose import Prose
from pyterrier_kernels._utils.textfiles import read_text
from pyterrier_kernels.datasets import read_qrels, read_topics

Judgments = list[tuple[str, str, int]]

# The documents of each source on disks 4 and 5, and its share of the 2,295 files that ir_datasets insists on.
_DISKS45 = {
    'FBIS/FB3{:05}': ('FBIS3', 130_471, 567),
    'FR94/01/FR94{:04}': ('FR940104', 55_630, 242),
    'FT/FT911/FT911_{}': ('FT911', 210_158, 913),
    'LATIMES/LA{:06}': ('LA010189', 131_896, 573),
}
# The sizes of the real corpora. MEDLINE's is as ir_datasets counts it.
_MEDLINE_RECORDS = 3_672_808
_OHSUMED_RECORDS = 348_566
_WSJ_ARTICLES = 21_705


def trec8(home: Path, formats: Path, paragraphs: Iterable[str], scale: float) -> int:
    """Disks 4 and 5 with topics 401 to 450, and invented judgments. Returns the number of documents, as all do."""
    folder, topics_file = home / 'disks45', formats / 'trec' / 'topics.adhoc.401-450.txt'
    topics = _titles(topics_file)
    prose = Prose(paragraphs, topics.values())
    files = {
        pattern.format(number): [f'{prefix}-{n}' for n in numbers]
        for pattern, (prefix, documents, count) in _DISKS45.items()
        for number, numbers in enumerate(np.array_split(np.arange(_scaled(documents, scale)), count), 1)
    }
    docnos = list(itertools.chain(*files.values()))
    judgments = _invented(prose, topics, docnos, judged=1700, relevant=95)
    about = _subjects(judgments, topics)
    for name, held in files.items():
        _write(folder / 'corpus' / 'NEWS_data' / name, _news(prose, held, about, 'HEADLINE', 470, 1.1))
    _write(folder / 'topics.401-450.gz', [read_text(topics_file)])
    _write_qrels(folder / 'qrels.trec8.adhoc.parts1-5.tar.gz', 'qrels.trec8.adhoc.parts1-5', judgments)
    return len(docnos)


def wsj90(home: Path, formats: Path, paragraphs: Iterable[str], scale: float) -> int:
    """The Wall Street Journal of 1990 on disk 2, with NIST's topics 101 to 150 and their judgments."""
    folder, topics_file = home / 'disks12', formats / 'trec' / 'topics.adhoc.101-150.txt'
    topics, judgments = _titles(topics_file), _judgments(formats / 'trec' / 'qrels.adhoc.101-150.txt.gz')
    prose, about = Prose(paragraphs, topics.values()), _subjects(judgments, topics)
    judged = sorted({docno for _, docno, _ in judgments if docno.startswith('WSJ90')})
    days = sorted({docno[:9] for docno in judged})
    spare = (f'{day}-{number:04}' for number in itertools.count(1) for day in days)
    docnos = _filled(judged, spare, _WSJ_ARTICLES, scale)
    for day, held in itertools.groupby(docnos, lambda docno: docno[5:9]):
        _write(folder / f'disk2/wsj/1990/wsj_{day}.gz', _news(prose, held, about, 'HL', 490, 0.9))
    _write(folder / 'topics.101-150.gz', [read_text(topics_file)])
    _write_qrels(folder / 'qrels.101-150.disk1.disk2.parts1-5.tar.gz', 'qrels.101-150.disk1.disk2', judgments)
    return len(docnos)


def ohsumed(home: Path, formats: Path, paragraphs: Iterable[str], scale: float) -> int:
    """OHSUMED with its 106 queries. Those that TREC-9 took have its judgments, and the rest invented ones."""
    folder, source = home / 'ohsumed', formats / 'ohsumed'
    queries = read_text(source / 'queries')
    topics = {qid: text.strip() for qid, text in re.findall(r'(?s)\.I\s+(\d+).*?\n\.W\s(.*?)(?=\n\.I|\Z)', queries)}
    qid_of = {_letters(text): qid for qid, text in topics.items()}
    trec9 = dict(read_topics(source / 'query.ohsu.1-63', field='description')[['qid', 'query']].to_numpy())
    judgments = [
        (qid, docno, label)
        for name, docno, label in _judgments(source / 'qrels.ohsu.88-91')
        if (qid := qid_of.get(_letters(trec9[name])))
    ]
    spare = (f'{year}{number:06}' for number in itertools.count(1) for year in range(87, 92))
    docnos = _filled(sorted({docno for _, docno, _ in judgments}), spare, _OHSUMED_RECORDS, scale)
    prose = Prose(paragraphs, topics.values())
    judgments += _invented(prose, sorted(topics.keys() - {qid for qid, _, _ in judgments}), docnos, 45, 45)
    about = _subjects(judgments, topics)

    def record(number: int, docno: str) -> str:
        abstract = f'.W\n{prose.text(160, 0.35, about.get(docno, ()))}\n' if docno in about or number % 3 else ''
        return f'.I {number}\n.U\n{docno}\n.M\n{prose.text(25, 0.3)}\n.T\n{prose.text(12, 0.4)}\n{abstract}'

    for year, part in zip(range(87, 92), np.array_split(np.arange(len(docnos)), 5), strict=True):
        _write(folder / f'ohsumed.{year}', (record(position + 1, docnos[position]) for position in part))
    _write(folder / 'queries', [queries])
    for name, least in (('drel.ui', 2), ('pdrel.ui', 1)):
        _write(folder / name, (f'{qid}\t{docno}\n' for qid, docno, label in judgments if label >= least))
    return len(docnos)


def genomics2004(home: Path, formats: Path, paragraphs: Iterable[str], scale: float) -> int:
    """MEDLINE in four files of XML, with the topics of 2005 in the form of 2004's, and invented judgments."""
    folder = home / 'medline'
    topics = dict(re.findall(r'<(\d+)>(.+)', read_text(formats / 'genomics' / 'topics-2005.txt')))
    docnos = [str(10_000_000 + number) for number in range(_scaled(_MEDLINE_RECORDS, scale))]
    prose = Prose(paragraphs, topics.values())
    judgments = _invented(prose, topics, docnos, judged=165, relevant=165)
    about = _subjects(judgments, topics)

    def citation(number: int) -> str:
        docno, abstract = docnos[number], ''
        if docno in about or number % 4:  # a quarter of the records are only a title
            abstract = (
                f'<Abstract><AbstractText>{prose.text(190, 0.35, about.get(docno, ()))}</AbstractText></Abstract>'
            )
        article = f'<Article><ArticleTitle>{prose.text(12, 0.4)}</ArticleTitle>{abstract}</Article>'
        return f'<MedlineCitation><PMID>{docno}</PMID>{article}</MedlineCitation>\n'

    for letter, part in zip('ABCD', np.array_split(np.arange(len(docnos)), 4), strict=True):
        opening = ['<MedlineCitationSet>\n'] * (letter == 'A')  # the files are parts of one, which is never closed
        _write(folder / '2004' / f'2004_TREC_XML_MEDLINE_{letter}.gz', itertools.chain(opening, map(citation, part)))
    _write(folder / 'trec-genomics-2004' / 'qrels', (f'{qid} 0 {docno} {label}\n' for qid, docno, label in judgments))
    needs = (
        f'<TOPIC><ID>{qid}</ID><TITLE>{escape(" ".join(text.split()[-4:]))}</TITLE><NEED>{escape(text)}</NEED>'
        '<CONTEXT>None</CONTEXT></TOPIC>'
        for qid, text in topics.items()
    )
    with zipfile.ZipFile(folder / 'trec-genomics-2004' / 'rest.zip', 'w') as archive:
        archive.writestr('Official.xml', f'<TOPICS>{"".join(needs)}</TOPICS>')
    return len(docnos)


def _scaled(count: int, scale: float) -> int:
    return max(1, round(count * scale))


def _letters(text: str) -> str:
    return re.sub(r'\W', '', text.lower())


def _titles(path: Path) -> dict[str, str]:
    return dict(read_topics(path, field='title')[['qid', 'query']].to_numpy())


def _judgments(path: Path) -> Judgments:
    return list(read_qrels(path)[['qid', 'docno', 'label']].itertuples(index=False, name=None))


def _filled(judged: list[str], spare: Iterator[str], size: int, scale: float) -> list[str]:
    """The judged docnos and spare ones, in order, in the same proportion at any scale."""
    docnos = set(judged[:: round(1 / scale)])
    while len(docnos) < _scaled(size, scale):
        docnos.add(next(spare))
    return sorted(docnos)


def _invented(prose: Prose, qids: Iterable[str], docnos: Sequence[str], judged: int, relevant: int) -> Judgments:
    count = min(judged, 1 + len(docnos) // 10)
    return [
        (qid, docnos[position], int(rank < count * relevant / judged))
        for qid in qids
        for rank, position in enumerate(prose.random.choice(len(docnos), count, replace=False))
    ]


def _subjects(judgments: Judgments, topics: Mapping[str, str]) -> dict[str, list[str]]:
    """For each document, the queries that it is relevant to."""
    about = defaultdict(list)
    for qid, docno, label in judgments:
        if label > 0:
            about[docno].append(topics[qid])
    return about


def _news(
    prose: Prose, docnos: Iterable[str], about: Mapping[str, list[str]], headline: str, words: int, spread: float
) -> Iterator[str]:
    for docno in docnos:
        title, body = prose.text(10, 0.3), prose.text(words, spread, about.get(docno, ()))
        lines = re.sub(r'(.{70}\S*) ', '\\1\n', body)
        yield f'<DOC>\n<DOCNO> {docno} </DOCNO>\n<{headline}>\n{title}\n</{headline}>\n'
        yield f'<TEXT>\n{lines}\n</TEXT>\n</DOC>\n'


def _write(path: Path, pieces: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with gzip.open(path, 'wb', 1) if path.suffix == '.gz' else path.open('wb') as file:
        file.writelines(piece.encode() for piece in pieces)


def _write_qrels(path: Path, name: str, judgments: Judgments) -> None:
    content = ''.join(f'{qid} 0 {docno} {label}\n' for qid, docno, label in judgments).encode()
    member = tarfile.TarInfo(name)
    member.size = len(content)
    with tarfile.open(path, 'w:gz') as archive:
        archive.addfile(member, io.BytesIO(content))
