"""Retrieval by query likelihood for weighted queries. Terrier's DirichletLM ignores a query's weights."""

import numpy as np
import pandas as pd
import pyterrier as pt
from scipy import sparse

from pyterrier_kernels import KernelIndex
from pyterrier_kernels._utils.shards import split_by_cost
from pyterrier_kernels.base._query import read_query
from pyterrier_kernels.index._corpus import Corpus

CELLS_AT_ONCE = 5_000_000


class DirichletRetriever(pt.Transformer):
    """Ranks the documents that hold a query term by the sum of w(t) log((count + mu p(t)) / (length + mu)).

    The weights w sum to one. A call reads the index once for all its queries, in bounded memory, so give it many.
    The default prior is the one by which ``PerturbationRM3.paper`` weighs its feedback documents.
    """

    def __init__(self, index: KernelIndex, *, mu: float = 1000.0, num_results: int = 1000):
        self.index, self.mu, self.num_results = index, mu, num_results

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        with pt.validate.any(inp) as validator:
            for column in ('query', 'query_toks'):
                validator.query_frame(extra_columns=[column])
        if inp.empty:
            return inp.assign(docno='', score=0.0, rank=0)
        corpus = self.index.corpus()
        ids, weights = zip(*(read_query(corpus, row).known() for row in inp.to_dict('records')), strict=True)
        terms, rows = np.unique(np.concatenate(ids), return_inverse=True)
        columns = np.repeat(np.arange(len(inp)), list(map(len, ids)))
        queries = sparse.csr_array((np.concatenate(weights), (rows, columns)), shape=(len(terms), len(inp)))
        scores, docids = self._best(corpus, terms, queries)
        query, rank = np.nonzero(np.isfinite(scores))
        found = {'docno': corpus.docnos(docids[query, rank]), 'score': scores[query, rank], 'rank': rank}
        return inp.take(query).reset_index(drop=True).assign(**found)

    def _best(self, corpus: Corpus, terms: np.ndarray, queries: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """A row for each query of its best scores, and one of their documents."""
        priors, count = self.mu * corpus.collection_frequency[terms] / corpus.num_tokens, queries.shape[1]
        column_of = np.full(corpus.num_terms, -1, np.int32)
        column_of[terms] = np.arange(len(terms))
        scores, docids = np.empty((count, 0)), np.empty((count, 0), np.int64)
        costs = corpus.stream.offsets + count * np.arange(corpus.num_documents + 1)
        for start, stop in split_by_cost(costs, CELLS_AT_ONCE):
            block = corpus.stream.documents(start, stop)
            columns = column_of[block.tokens]
            hits = np.flatnonzero(columns >= 0)
            counts = sparse.csr_array(
                (np.ones(len(hits)), columns[hits], np.searchsorted(hits, block.offsets)), (stop - start, len(terms))
            )
            counts.sum_duplicates()
            counts.data = np.log1p(counts.data / priors[counts.indices])
            matches = (counts @ queries).toarray().T
            found = np.where(matches > 0, matches - np.log(np.diff(block.offsets) + self.mu), -np.inf)
            scores = np.hstack([scores, found])
            docids = np.hstack([docids, np.broadcast_to(np.arange(start, stop), found.shape)])
            best = np.argsort(-scores, kind='stable')[:, : self.num_results]
            scores, docids = np.take_along_axis(scores, best, 1), np.take_along_axis(docids, best, 1)
        return scores + (np.log(priors) @ queries)[:, None], docids

    def __repr__(self) -> str:
        return f'DirichletRetriever({self.index!r}, mu={self.mu}, num_results={self.num_results})'
