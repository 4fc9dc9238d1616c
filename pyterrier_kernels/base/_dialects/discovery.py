"""Taking a user's retriever apart: what prepares its queries, what searches, and what follows.

Which dialect a retriever reads: it says so, it is a known engine, or the user hears that it is not certain.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.caches import cached_for
from pyterrier_kernels._utils.checks import check_instance
from pyterrier_kernels._utils.introspection import is_a, parts_of, with_attributes, with_parts
from pyterrier_kernels.base._dialects.dialect import Output, QueryDialect
from pyterrier_kernels.base._dialects.engines import (
    AnseriniDialect,
    BuiltinDialect,
    PisaDialect,
    terrier_dialect,
    weighted_twin,
)
from pyterrier_kernels.base._stage import short_name
from pyterrier_kernels.index.bm25 import BM25

TERRIER, PISA = 'pyterrier.terrier.retriever.Retriever', 'pyterrier_pisa.PisaRetrieve'
ANSERINI, RETRIEVER_CACHE = 'pyterrier_anserini.AnseriniRetriever', 'pyterrier_caching.RetrieverCache'
QUERY_FUNCTION, RESTORE_RESULTS = (
    'pyterrier.apply_base.ApplyQueryTransformer',
    'pyterrier.terrier.rewrite._ResetResults',
)

_FUSIONS = [f'pyterrier._ops.{name}' for name in ('Sum', 'SetUnion', 'SetIntersection', 'Concatenate')]
_DEEPEST_WRAPPING = 6  # closures may refer to each other without end

_DENSE = (
    '{} reads a query as plain text, so it is given only the best few new words, without weights. '
    'To use it beside an expanded run, call ptk.recommended(index, bm25, dense=retriever).'
)
_UNKNOWN = (
    "It is not known whether {} honours weights such as cats^0.6. If it does, say so with output='query' or "
    "'query_toks', or give it a query_dialect() method."
)
_CACHE = '{} is keyed without {}, so it may answer an expanded query with the results of another. Leave out its on=.'
_PISA_AS_TEXT = "PISA reads no weights with output='query'. Leave it out."


class RetrieverParts(NamedTuple):
    """A retriever as ``before >> search >> after``. Only the search is meant to see an expanded query."""

    before: list[pt.Transformer]
    search: pt.Transformer
    after: list[pt.Transformer]


def split_retriever(retriever: pt.Transformer) -> RetrieverParts:
    """The search is the last engine that follows a rewriter, or else the first, or else all but the rewriters."""
    stages = list(retriever) if isinstance(retriever, pt.Compose) else [retriever]
    engines = [at for at, stage in enumerate(stages) if holds_engine(stage) and not is_rewriter(stage)]
    if engines:
        at = max(at for at in engines if at == engines[0] or is_rewriter(stages[at - 1]))
        return RetrieverParts(stages[:at], stages[at], stages[at + 1 :])
    at = next((at for at, stage in enumerate(stages[:-1]) if not is_rewriter(stage)), len(stages) - 1)
    return RetrieverParts(stages[:at], pt.Compose(*stages[at:]) if stages[at + 1 :] else stages[at], [])


def run(stages: Sequence[pt.Transformer], frame: pd.DataFrame) -> pd.DataFrame:
    """The output of some stages in turn, which may be none."""
    return pt.Compose(*stages).transform(frame) if stages else frame


def is_engine(stage: object) -> bool:
    """Whether a stage is a retriever whose dialect is known."""
    return isinstance(stage, BM25) or hasattr(stage, 'query_dialect') or is_a(stage, TERRIER, PISA, ANSERINI)


def holds_engine(stage: pt.Transformer, depth: int = _DEEPEST_WRAPPING) -> bool:
    """Whether a stage is such a retriever, or has one inside."""
    return is_engine(stage) or (depth > 0 and any(holds_engine(part, depth - 1) for part in parts_of(stage)))


def is_fusion(stage: object) -> bool:
    """Whether a stage gives its input to several retrievers, and merges their results."""
    return is_a(stage, *_FUSIONS, 'pyterrier_alpha.fusion.RRFusion')


def outputs_of(stage: pt.Transformer) -> list[str] | None:
    """The columns that a stage gives for plain queries, if PyTerrier can tell."""
    return cached_for(stage, 'outputs', lambda: pt.inspect.transformer_outputs(stage, ['qid', 'query'], strict=False))


def is_expander(stage: pt.Transformer) -> bool:
    """Whether a stage adds terms to queries, as ours and Terrier's do."""
    return (hasattr(stage, 'takes_results') or hasattr(stage, 'fb_terms')) and not is_engine(stage)


def is_rewriter(stage: pt.Transformer) -> bool:
    """Whether a stage turns queries into queries."""
    if is_expander(stage) or is_a(stage, QUERY_FUNCTION, RESTORE_RESULTS) or is_reset(stage):
        return True
    outputs = None if holds_engine(stage) else outputs_of(stage)
    return outputs is not None and 'query' in outputs and not {'docno', 'query_vec'} & set(outputs)


def is_reset(stage: pt.Transformer) -> bool:
    """Whether a stage is ``pt.rewrite.reset()``."""
    return is_a(stage, 'pyterrier.terrier.rewrite.ResetQuery')


def ignores_column(stage: Any, column: str) -> bool:
    """Whether a stage is a cache whose key leaves out a column."""
    keys = stage.on if is_a(stage, RETRIEVER_CACHE) else None
    return keys is not None and column not in ([keys] if isinstance(keys, str) else keys)


def honouring_weights(search: Any) -> pt.Transformer:
    """A search like this one in which PISA reads weights, and no cache mistakes one expanded query for another."""
    if is_a(search, PISA):
        return weighted_twin(search)
    if is_a(search, RETRIEVER_CACHE) and search.retriever is not None:
        inner = honouring_weights(search.retriever)
        unsafe = ignores_column(search, 'query') or ignores_column(search, 'query_toks')
        return inner if unsafe or inner is not search.retriever else search
    return with_parts(search, lambda part: honouring_weights(part) if holds_engine(part) else part)


def shallow(search: Any, depth: int) -> pt.Transformer:
    """A search like this one for no more than ``depth`` results, if it is an engine, for which each one costs time."""
    if is_a(search, TERRIER) and 'qe' not in search.controls:
        end = min(int(search.controls.get('end', depth)), depth - 1)
        return with_attributes(search, controls={**search.controls, 'end': str(end)})
    if isinstance(search, BM25) or is_a(search, PISA, ANSERINI):
        return with_attributes(search, num_results=min(search.num_results, depth))
    return search


def dialect_of(retriever: pt.Transformer, output: Output | None = None) -> QueryDialect:
    """How a retriever reads a query. ``output`` is the column that the user said it reads, if any."""
    dialect = _dialect(split_retriever(retriever).search, output)
    if output == 'query' and dialect.toks_scale is not None:
        return replace(dialect, output=output, honours_weights=False, advice=_PISA_AS_TEXT)
    return dialect if output is None else replace(dialect, output=output)


def common_dialect(dialects: Sequence[QueryDialect]) -> QueryDialect:
    """One way to write for several retrievers."""
    if len(dialects) == 1:
        return dialects[0]
    return QueryDialect(
        output='query_toks' if any(one.output == 'query_toks' for one in dialects) else 'query',
        honours_weights=all(one.honours_weights for one in dialects),
        toks_scale=min((one.toks_scale for one in dialects if one.toks_scale), default=None),
        advice=next((one.advice for one in dialects if one.advice), None),
    )


def _dialect(search: Any, output: Output | None) -> QueryDialect:
    if hasattr(search, 'query_dialect'):
        check_instance(f'The query_dialect() of {short_name(search)}', dialect := search.query_dialect(), QueryDialect)
        return dialect
    if isinstance(search, BM25):
        return BuiltinDialect(index=search.index)
    if is_a(search, TERRIER):
        return terrier_dialect(search)
    if is_a(search, PISA):
        return PisaDialect.of(search)
    if is_a(search, ANSERINI):
        return AnseriniDialect()
    unknown = None if output else _UNKNOWN.format(short_name(search))
    if parts := [part for part in parts_of(search) if holds_engine(part) or _is_dense(part)]:
        dialect = common_dialect([dialect_of(part, output) for part in parts])
        if ignores_column(search, dialect.output):
            return replace(dialect, advice=_CACHE.format(short_name(search), dialect.output))
        passes_queries_on = is_fusion(search) or is_a(search, RETRIEVER_CACHE)
        return dialect if passes_queries_on else replace(dialect, advice=dialect.advice or unknown)
    if _is_dense(search):
        return QueryDialect(honours_weights=False, reads_operators=False, advice=_DENSE.format(short_name(search)))
    inputs = cached_for(search, 'inputs', lambda: pt.inspect.transformer_inputs(search, strict=False) or [])
    if any('query_toks' in columns for columns in inputs):
        return QueryDialect(output='query_toks')
    return QueryDialect(advice=unknown)


def _is_dense(stage: Any) -> bool:
    if isinstance(stage, pt.Compose):
        return any(map(_is_dense, stage))
    return hasattr(stage, 'encode_queries') or (not holds_engine(stage) and 'query_vec' in (outputs_of(stage) or ()))
