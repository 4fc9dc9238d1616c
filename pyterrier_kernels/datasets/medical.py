"""The two MEDLINE collections that ir_datasets lacks: OHSUMED and TREC Genomics 2003."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import ClassVar

from pyterrier_kernels.datasets.distribution import Distribution, Need, named
from pyterrier_kernels.datasets.nist import nist_qrels, nist_topics
from pyterrier_kernels.datasets.source import Documents, Judgments, Topics
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.textfiles import read_lines

_SMART_FIELDS = {'title': 'T', 'abstract': 'W', 'mesh': 'M', 'authors': 'A', 'source': 'S', 'publication_type': 'P'}
_MEDLINE_FIELDS = {'title': 'TI', 'abstract': 'AB', 'mesh': 'MH', 'substances': 'RN'}
_LATER_YEARS = tuple(Need(f'ohsumed.{year}', rf'ohsumed\.({year}|88-91)') for year in range(88, 92))


class Ohsumed(Distribution):
    """OHSUMED as Hersh et al. (SIGIR 1994) distribute it. The documents may also be TREC-9's two files."""

    folder_name = 'ohsumed'
    origin = 'They come from William Hersh at OHSU (dmice.ohsu.edu/hersh/ohsumed).'
    needs: ClassVar = {
        'docs': (named('ohsumed.87'), *_LATER_YEARS),
        'topics': (named('queries'),),
        'qrels': (named('pdrel.ui'), named('drel.ui')),
    }
    document_fields = tuple(_SMART_FIELDS)
    topic_fields: tuple[str, ...] = ('patient', 'request')
    query_fields = ('request',)

    def documents(self) -> Documents:
        """The docno is the MEDLINE id, as in the judgments. A record found in both editions is given once."""
        seen = set()
        for file in self.files('docs'):
            for record in _smart_records(file):
                if not (docno := record.get('U')):
                    raise InputError(f'{file}: record {record["I"]} has no .U line. Check that the file is complete.')
                if docno not in seen:
                    seen.add(docno)
                    yield {'docno': docno, **{field: record.get(key, '') for field, key in _SMART_FIELDS.items()}}

    def topics(self) -> Topics:
        """What the physician said of the patient, and what they asked."""
        records = _smart_records(self.files('topics')[0])
        return [(record['I'], {'patient': record.get('B', ''), 'request': record.get('W', '')}) for record in records]

    def qrels(self) -> Judgments:
        """Definitely relevant is 2 and possibly relevant 1. The other pairs of ``judged``, if it is there, are 0."""
        self.files('qrels')
        labels = {}
        for label, files in enumerate(self.find(named('judged'), *self.needs['qrels'])):
            labels.update(dict.fromkeys(_judged_pairs(files), label))
        return [(*pair, label) for pair, label in labels.items()]


class OhsumedTrec9(Ohsumed):
    """The test set of the TREC-9 filtering track: the years 1988 to 1991 and the 63 OHSU topics."""

    origin = 'They come from the TREC-9 filtering track at NIST (trec.nist.gov/data/t9_filtering.html).'
    needs: ClassVar = {
        'docs': tuple(Need('ohsumed.88-91', need.pattern) for need in _LATER_YEARS),
        'topics': (named('query.ohsu.1-63'),),
        'qrels': (named('qrels.ohsu.88-91'),),
    }

    def topics(self) -> Topics:
        """NIST put the patient in the title and the request in the description."""
        topics = nist_topics(self.files('topics'))
        return [(qid, {'patient': topic['title'], 'request': topic['description']}) for qid, topic in topics]

    def qrels(self) -> Judgments:
        """Definitely relevant is 2 and possibly relevant 1."""
        return nist_qrels(self.files('qrels'))


class Genomics2003(Distribution):
    """The primary task of TREC Genomics 2003: find the MEDLINE records on the function of a gene."""

    folder_name = 'genomics-2003'
    origin = (
        'The test topics and judgments come from NIST (trec.nist.gov/data/t12_genomics.html), and the records, in '
        "MEDLINE's text format, from the track's organisers (dmice.ohsu.edu/trec-gen)."
    )
    needs: ClassVar = {
        'docs': (Need('medline/', 'medline/.+'),),
        'topics': (named('topics.txt'),),
        'qrels': (named('qrels.txt'),),
    }
    document_fields = tuple(_MEDLINE_FIELDS)
    topic_fields = ('names', 'species')
    query_fields = ('names',)

    def documents(self) -> Documents:
        """The docno is the PubMed id. Of records with the same id, the first is kept."""
        seen = set()
        for file in self.files('docs'):
            for record in _medline_records(file):
                if (docno := record['PMID']) not in seen:
                    seen.add(docno)
                    yield {'docno': docno, **{field: record.get(key, '') for field, key in _MEDLINE_FIELDS.items()}}

    def topics(self) -> Topics:
        """The file has a line for each name of each gene: topic, LocusLink id, species, kind of name, name."""
        file = self.files('topics')[0]
        genes: dict[tuple[str, str], dict[str, None]] = {}
        for number, line in enumerate(read_lines(file), 1):
            cells = [cell.strip(' "') for cell in line.strip().split('\t')]
            if len(cells) == 5 and cells[0].isdigit():
                genes.setdefault((cells[0], cells[2]), {})[cells[4]] = None
            elif line.strip():
                raise InputError(f"{file}, line {number}: this is not a gene's name in five columns. Use NIST's file.")
        return [(qid, {'names': '; '.join(names), 'species': species}) for (qid, species), names in genes.items()]

    def qrels(self) -> Judgments:
        """The records that LocusLink cites for each gene's function."""
        return nist_qrels(self.files('qrels'))


def _smart_records(file: Path) -> Iterator[dict[str, str]]:
    """Records of the SMART system: ``.I 1`` starts one, and a line such as ``.T`` starts a field."""
    record: dict[str, str] = {}
    key = ''
    for number, line in enumerate(map(str.rstrip, read_lines(file)), 1):
        if start := re.fullmatch(r'\.I\s+(\d+)', line):
            if record:
                yield record
            record, key = {'I': start[1]}, ''
        elif record and re.fullmatch(r'\.[A-Z]', line):
            key = line[1]
        elif key:
            record[key] = f'{record.get(key, "")} {line}'.strip()
        elif line:
            raise InputError(f'{file}, line {number}: this is in no field. Use the file as it is distributed.')
    if record:
        yield record


def _judged_pairs(files: Iterable[Path]) -> Iterator[tuple[str, str]]:
    for file in files:
        for number, line in enumerate(read_lines(file), 1):
            # A MEDLINE id has eight digits and a sequence number at most six, so their order does not matter.
            if pair := re.match(r'\s*(\d+)\s+(?:\d{1,6}\s+)?(\d{8})\b', line):
                yield pair[1], pair[2]
            elif line.strip():
                raise InputError(f'{file}, line {number}: there is no MEDLINE id. Use the file as it is distributed.')


def _medline_records(file: Path) -> Iterator[dict[str, str]]:
    """Records with lines such as ``TI  - A title``, continued by indented lines and ended by a blank one."""
    record: dict[str, str] = {}
    key, start = '', 0
    for number, line in enumerate(chain(read_lines(file), ['']), 1):
        if field := re.match(r'([A-Z][A-Z ]{3})-(.*)', line):
            key, start = field[1].strip(), start if record else number
            record[key] = f'{record[key]}; {field[2].strip()}' if key in record else field[2].strip()
        elif line.strip() and record:
            record[key] += f' {line.strip()}'
        elif line.strip() or (record and not record.get('PMID', '').isdigit()):
            place = f'{file}, line {start if record else number}'
            raise InputError(f"{place}: this is not a record with one PMID. Use MEDLINE's text format, not its XML.")
        elif record:
            yield record
            record = {}
