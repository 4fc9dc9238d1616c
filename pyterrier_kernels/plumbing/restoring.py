"""Undoing an expansion."""

from typing import Any

import pandas as pd
import pyterrier as pt


class RestoreQuery(pt.Transformer):
    """Brings back the query from before the last rewrite.

    ``pt.rewrite.reset()`` would leave the expansion in ``query_toks``, where it overrides the query.
    """

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """The same rows with the earlier query, if there was one as text."""
        pt.validate.columns(inp, includes=['qid'], context=self)
        if 'query_0' not in inp:
            return inp
        return pt.model.pop_queries(inp.drop(columns='query_toks', errors='ignore'))

    def schematic(self, *, input_columns: list[str] | None) -> dict[str, Any]:
        """How PyTerrier draws this transformer."""
        return {'label': 'RestoreQuery', 'help_url': None}

    def __repr__(self) -> str:
        return 'RestoreQuery()'
