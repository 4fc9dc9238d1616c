"""Going on past the few flawed documents that a real corpus has, and saying how many there were.

Checking the documents that a user gives to be indexed.
"""

import itertools
import numbers
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import pandas as pd

from pyterrier_kernels._utils.checks import MAX_DOCNO_BYTES, MAX_DOCUMENT_CHARACTERS, check_document_length
from pyterrier_kernels.errors import InputError, KernelsWarning
from pyterrier_kernels.index._analysis.analyser import Analyser

OnFlaw = Literal['error', 'warn']
Content = TypeVar('Content')

OFFER = "Or pass on_flaw='warn' (--on-flaw warn) to go on past such flaws."

USUAL_FIELDS = ('title', 'text', 'abstract', 'body', 'contents')
_SAMPLED_DOCUMENTS = 100
# The plain types come first because checking an abstract one is slow.
_MAPPINGS = (dict, Mapping)
_DOCNO_TYPES = (str, numbers.Integral)
_TEXT = {str}

Documents: TypeAlias = Iterable[Mapping[str, Any]] | pd.DataFrame
#: A docno and its fields. The garbage collector soon stops looking at tuples of strings, and never at lists.
Texts: TypeAlias = tuple[str, tuple[str, ...]]


class DocumentFlaws:
    """A count of each kind of flaw, with its first example."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, object] = {}

    def note(self, outcome: str, example: object) -> None:
        """Count one document. ``outcome`` says what was wrong with it and what was done."""
        self._counts[outcome] += 1
        self._examples.setdefault(outcome, example)

    def first_of_each(self, documents: Iterable[tuple[str, Content]]) -> Iterator[tuple[str, Content]]:
        """The documents without those that repeat a docno. After the last, the user hears of every flaw."""
        seen: set[str] = set()
        for document in documents:
            if document[0] in seen:
                self.note('repeated an earlier docno, and the first was kept', document[0])
            else:
                seen.add(document[0])
                yield document
        for outcome, count in self._counts.items():
            counted = '1 document' if count == 1 else f'{count:,} documents'
            warnings.warn(f'{counted} ({self._examples[outcome]!r} first) {outcome}.', KernelsWarning, stacklevel=2)


def field_text(value: Any, docno: str, field: str) -> str:
    """A field's value as text. A missing value is empty."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or (isinstance(value, float) and value != value):
        return ''
    if isinstance(value, numbers.Number):
        return str(value)
    raise InputError(f'Field {field!r} of document {docno!r} is {type(value).__name__}, not text. Convert it to str.')


class StoredDocument(dict[str, str]):
    """A document that was read from an index, which remembers how that index analysed it."""

    __slots__ = ('analyser', 'fields')
    analyser: Analyser
    fields: list[str]

    @classmethod
    def of(cls, docno: str, fields: list[str], texts: list[str], analyser: Analyser) -> 'StoredDocument':
        """The document with a text for each of the fields."""
        document = cls(zip(['docno', *fields], [docno, *texts], strict=True))
        document.fields, document.analyser = fields, analyser
        return document


def records(documents: Documents) -> Iterable[Mapping[str, Any]]:
    """The documents as dicts."""
    if not isinstance(documents, pd.DataFrame):
        return documents
    columns = list(documents.columns)
    return (dict(zip(columns, row, strict=True)) for row in documents.itertuples(index=False, name=None))


def check_documents(
    documents: Iterable[Mapping[str, Any]], fields: Sequence[str] | str | None, flaws: DocumentFlaws | None = None
) -> tuple[list[str], Iterator[Texts]]:
    """The fields that are indexed, and each document as its docno and the texts of those fields.

    Without ``fields``, the usual ones that the documents have are taken, and one that comes late joins the list then.
    With ``flaws``, one flawed document is counted there, and does not end the pass.
    """
    rest = iter(documents)
    # They are copied, because a reader may give the same dict each time.
    head = [dict(one) if isinstance(one, _MAPPINGS) else one for one in itertools.islice(rest, _SAMPLED_DOCUMENTS)]
    if not head:
        raise InputError('There are no documents to index. If you passed an iterator, check that it was not used up.')
    _docno(head[0], 1)
    keys = {key: None for document in head if isinstance(document, dict) for key in document if key != 'docno'}
    known = ', '.join(map(str, keys))
    awaited = set() if fields is not None else set(USUAL_FIELDS) - keys.keys()
    if fields is None:
        fields = [field for field in USUAL_FIELDS if field in keys]
    chosen = [fields] if isinstance(fields, str) else list(dict.fromkeys(fields))
    if not chosen:
        raise InputError(f'No field to index was named or recognised. Pass fields= from: {known}.')
    texts = _texts(itertools.chain(head, rest), chosen, awaited, known, flaws)
    return chosen, texts if flaws is None else flaws.first_of_each(texts)


def _texts(
    documents: Iterable[Mapping[str, Any]],
    fields: list[str],
    awaited: set[str],
    known: str,
    flaws: DocumentFlaws | None,
) -> Iterator[Texts]:
    unseen = set(fields)
    for number, document in enumerate(documents, 1):
        try:
            docno: Any = document.get('docno') if type(document) is dict else None
            if type(docno) is not str or not 0 < len(docno) <= MAX_DOCNO_BYTES // 4 or '\0' in docno:  # or it is fine
                docno = _docno(document, number)
        except InputError as error:
            if flaws is None:
                raise InputError(f'{error} {OFFER}') from None
            flaws.note('had no usable docno, and went unindexed', number)
            continue
        if awaited and not awaited.isdisjoint(document):
            fields += [field for field in USUAL_FIELDS if field in awaited and field in document]
            awaited.difference_update(fields)
        texts: list[Any] = list(map(document.get, fields))
        if set(map(type, texts)) != _TEXT:
            texts = [field_text(value, docno, field) for value, field in zip(texts, fields, strict=True)]
        if sum(map(len, texts)) > MAX_DOCUMENT_CHARACTERS:
            texts = _shortened(docno, texts, flaws)
        unseen = unseen and {field for field in unseen if field not in document}
        # Some documents may lack a field, but a misspelt one must not cost a pass over the whole corpus.
        if unseen and number == 100_000:
            break
        yield docno, tuple(texts)
    if unseen:
        raise InputError(f'Unknown field {min(unseen)!r}: none of the first {number:,} documents has it. Use: {known}.')


def _shortened(docno: str, texts: list[str], flaws: DocumentFlaws | None) -> list[str]:
    if flaws is None:
        check_document_length(sum(map(len, texts)), docno, OFFER)
    else:
        flaws.note(f'had over {MAX_DOCUMENT_CHARACTERS:,} characters, and the rest went unindexed', docno)
    used = itertools.accumulate(map(len, texts), initial=0)
    return [text[: max(MAX_DOCUMENT_CHARACTERS - before, 0)] for text, before in zip(texts, used, strict=False)]


def _docno(document: Any, number: int) -> str:
    if not isinstance(document, _MAPPINGS):
        raise InputError(f'Document {number} is {type(document).__name__}. Give each as a dict with a docno and text.')
    docno = document.get('docno')
    if not isinstance(docno, _DOCNO_TYPES) or docno == '':
        raise InputError(f"Document {number} has no usable docno ({docno!r}). Put its id, a str or int, in 'docno'.")
    docno = str(docno)
    if '\0' in docno or len(docno.encode('utf-8', 'surrogatepass')) > MAX_DOCNO_BYTES:
        raise InputError(f'The docno of document {number} holds a NUL or is over {MAX_DOCNO_BYTES} bytes. Change it.')
    return docno
