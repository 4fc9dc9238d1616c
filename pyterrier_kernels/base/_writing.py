"""Writing a query with its expansion in a retriever's dialect."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from pyterrier_kernels.base._dialects import notation
from pyterrier_kernels.base._dialects.dialect import QueryDialect
from pyterrier_kernels.base._dialects.drafting import Drafter, WeightedTerms, keeps_field
from pyterrier_kernels.base._expansion import Expanded, Expansion, mix
from pyterrier_kernels.base._query import Query
from pyterrier_kernels.base._terrierql import NO_PIPELINE, pyterrier_tokenises, weighted_clauses
from pyterrier_kernels.index._corpus import Corpus

Written = str | Mapping[str, float]

# A retriever that ignores weights gets a new term only if it has this share of a query term's mean weight,
_FULL_WEIGHT_SHARE = 0.4
_TERMS_PER_NEW_TERM = 6  # and no more than one for so many of those.


def write_query(corpus: Corpus, query: Query, expansion: Expansion, dialect: QueryDialect) -> Written:
    """The value of a ``query`` or ``query_toks`` column. With nothing to add it is as it came, if that can be read."""
    if len(expansion.ids) == 0 or expansion.original_share >= 1:
        if isinstance(query.given, Mapping) and dialect.output == 'query_toks':
            return dialect.limit(dict(query.given), set(query.given))
        if isinstance(query.given, str) and _reads_as_given(query, dialect):
            return query.given
        return notation.write(Drafter(corpus, query, dialect, 1.0).draft, dialect, exact=query.mass)
    mixed = mix(corpus, query, expansion)[0]
    # Rounding errors must not order equal terms, since the order in which an engine adds them up breaks its ties.
    mixed = mixed._replace(weights=mixed.weights.round(12))
    if not dialect.honours_weights:
        return _write_unweighted(corpus, query, mixed, dialect)
    return notation.write(Drafter(corpus, query, dialect, expansion.original_share).expanded(mixed), dialect)


def _write_unweighted(corpus: Corpus, query: Query, mixed: WeightedTerms, dialect: QueryDialect) -> Written:
    own = len(query.terms)
    best = own + np.argsort(-mixed.weights[own:], kind='stable')[: -(-own // _TERMS_PER_NEW_TERM)]
    chosen = [at for at in best.tolist() if mixed.weights[at] >= _FULL_WEIGHT_SHARE * mixed.weights[:own].mean()]
    if query.form == 'plain' and _reads_as_given(query, dialect):
        new = filter(None, (dialect.spell(mixed.words[at]) for at in chosen))
        return ' '.join([str(query.given), *filter(str.isalnum, new)])
    weights = np.zeros(len(mixed.words))
    weights[:own], weights[chosen] = query.weights, 1 / query.mass
    return notation.write(Drafter(corpus, query, dialect, 1.0).expanded(mixed._replace(weights=weights)), dialect)


def _reads_as_given(query: Query, dialect: QueryDialect) -> bool:
    text = str(query.given)
    if dialect.output != 'query' or not dialect.reads_operators:
        return dialect.output == 'query' and (query.form == 'plain' or dialect.honours_weights)
    if query.form == 'plain' and pyterrier_tokenises(text):
        return True
    if query.form == 'operators':
        return notation.is_well_formed_operators(text)
    return all(
        notation.is_well_formed(clause) and (not clause.field or keeps_field(clause, dialect))
        for clause in weighted_clauses(re.sub(NO_PIPELINE, ' ', text))
    )


def as_column(values: Sequence[Written], frame: pd.DataFrame) -> pd.Series:
    """Written queries as a column. As objects they are shared by a query's results, and not copied for each."""
    return pd.Series(values, frame.index, object)


def advice_on(dialect: QueryDialect, expanded: Sequence[Expanded]) -> Iterator[str]:
    """What the user should hear before some queries are written in a dialect."""
    if dialect.advice and expanded:
        yield dialect.advice
    if dialect.output == 'query_toks' and dialect.reads_operators and any(one.query.is_structured for one in expanded):
        yield "query_toks cannot hold phrases, operators or signs, so their words count alone. Use output='query'."
