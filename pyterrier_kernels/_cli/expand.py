"""``pyterrier-kernels expand``: show the terms that ``ResistanceExpansion`` adds to a query."""

import argparse
import sys

from pyterrier_kernels.laplacian import ResistanceExpansion


def run(options: argparse.Namespace) -> None:
    """Print the terms of the expanded query."""
    terms = ResistanceExpansion(options.path, fb_terms=options.terms).explain(options.query)
    is_added = terms['original_weight'] == 0
    if not is_added.any():
        print("No term was added: the graph has none near the query's words.", file=sys.stderr)
    if len(terms):
        print(terms.drop(columns=['qid', 'term']).to_string(index=False, float_format='{:.4f}'.format))
