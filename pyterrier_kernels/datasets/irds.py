"""Collections that ir_datasets knows."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from pyterrier_kernels.datasets import columns
from pyterrier_kernels.datasets.collection import Corpus
from pyterrier_kernels.datasets.qrels import qrels_frame
from pyterrier_kernels.datasets.topics import topics_frame
from pyterrier_kernels.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def load(irds_id: str) -> Any:
    """The dataset with this id."""
    import ir_datasets

    try:
        return ir_datasets.load(irds_id)
    except KeyError:
        raise InputError(f'ir_datasets has no dataset {irds_id!r}. Check the id in its catalogue.') from None


def corpus(irds_id: str, fields: Sequence[str] | str | None) -> Corpus:
    """The dataset's documents."""
    dataset = load(irds_id)
    known = dataset.docs_cls()._fields[1:]
    if fields is None:
        chosen = columns.default_fields(known, irds_id)
    else:
        chosen = tuple(columns.named_field(field, known, irds_id) for field in columns.field_list(fields))
    read = partial(_documents, dataset, chosen)
    return Corpus(chosen, read, lambda: hashlib.sha256(json.dumps(list(read())).encode()).hexdigest())


def topics(irds_id: str, field: Sequence[str] | str | None) -> pd.DataFrame:
    """The dataset's topics."""
    queries = load(irds_id).queries_iter()
    return topics_frame(((q[0], dict(zip(q._fields[1:], q[1:], strict=True))) for q in queries), field, irds_id)


def qrels(irds_id: str) -> pd.DataFrame:
    """The dataset's judgments."""
    return qrels_frame(((q.query_id, q.doc_id, q.relevance) for q in load(irds_id).qrels_iter()), irds_id)


def _documents(dataset: Any, fields: tuple[str, ...]) -> Iterator[dict[str, str]]:
    for document in dataset.docs_iter():
        yield {'docno': document.doc_id, **{field: getattr(document, field) for field in fields}}
