"""The one way in which tests reach what a reranker works on."""


def only_query(reranker, results):
    """The parsed query and the candidates that a reranker makes of one query's results."""
    (pair,) = reranker._candidates(results)
    return pair
