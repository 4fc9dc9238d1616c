"""Adding stored text to results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels.base._stage import Stage
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index._corpus import CorpusSource

_BATCH = 1000


class TextLoader(Stage):
    """Adds a column for each of ``fields`` to a frame with ``docno``.

    If the index stores no field called ``text``, that name stands for all its fields together.
    """

    def __init__(self, index: CorpusSource, fields: Sequence[str] | str, *, verbose: bool = False):
        self.index = index
        self.fields = [fields] if isinstance(fields, str) else list(fields)
        self.verbose = verbose
        corpus = index.corpus()
        stored = corpus.fields
        if unknown := [field for field in self.fields if field not in (*stored, 'text')]:
            raise InputError(f'Unknown field {unknown[0]!r} in the index at {corpus.path}. Use: {", ".join(stored)}.')

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """Add the text."""
        pt.validate.columns(inp, includes=['docno'], context=self)
        corpus = self.index.corpus()
        docnos = list(map(str, inp['docno'].tolist()))
        docids = corpus.docids(docnos)
        if (docids < 0).any():
            raise corpus.missing_document(docnos[docids.argmin()], 'Load text from the index that holds it.')
        distinct, rows = np.unique(docids, return_inverse=True)
        starts = range(0, len(distinct), _BATCH)
        documents = [
            {'text': '\n\n'.join(filter(None, texts)), **dict(zip(corpus.fields, texts, strict=True))}
            for start in (pt.tqdm(starts, desc='Loading text') if self.verbose else starts)
            for texts in corpus.field_texts(distinct[start : start + _BATCH])
        ]
        return inp.assign(**{field: [documents[row][field] for row in rows] for field in self.fields})

    def __repr__(self) -> str:
        return f'{self.index!r}.text_loader({self.fields!r})'
