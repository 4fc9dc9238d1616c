"""Forests, distances and clusters of raw texts, with no index."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyterrier_kernels._utils.checks import (
    check_choice,
    check_count,
    check_document_length,
    check_number,
)
from pyterrier_kernels._utils.shards import progress
from pyterrier_kernels.base._smoothing import profile_correlations
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.index import Analyser
from pyterrier_kernels.index._tokens import tokenise
from pyterrier_kernels.semafor._concepts import mutual_mentions
from pyterrier_kernels.semafor._curvatures import (
    GREATEST_CURVATURE,
    LINKAGES,
    forest_distance,
    tree_curvatures,
)
from pyterrier_kernels.semafor._forests import Forest, Forests, grow_forests
from pyterrier_kernels.semafor._published import TaggedForests
from pyterrier_kernels.semafor._relatedness import Relatedness, Term
from pyterrier_kernels.semafor._relatedness_graph import nearest_terms
from pyterrier_kernels.semafor._settings import COMPARISONS, check_comparison, choose_measure
from pyterrier_kernels.semafor._tagging import Tagger

#: The distances are a dense matrix.
MAX_TEXTS = 10_000


def semantic_forest(
    text: str,
    *,
    relatedness: Relatedness | str | None = 'wordnet',
    comparison: str = 'concepts',
    tagger: Tagger | None = None,
    analyser: Analyser | None = None,
) -> Forest:
    """The forest of a text. The parameters are those of :func:`document_distances`."""
    check_choice('comparison', comparison, COMPARISONS)
    texts = _checked_texts([text])
    measure = choose_measure(relatedness, comparison)
    analyser = analyser or Analyser()
    if comparison == 'curvatures':
        return TaggedForests(measure, tagger, analyser.stopwords).of_text(text)
    forests, _, terms = _concept_forests(texts, measure, analyser)
    return Forest.at(forests, 0, terms.__getitem__)


def document_distances(
    texts: Iterable[str],
    *,
    relatedness: Relatedness | str | None = 'wordnet',
    comparison: str = 'concepts',
    related_weight: float = 0.35,
    topicality: float = 1.0,
    time: float = 1.0,
    linkage: str = 'average',
    pairs: str = 'all',
    tagger: Tagger | None = None,
    analyser: Analyser | None = None,
) -> np.ndarray:
    """A symmetric matrix of the distance between each two texts.

    By ``'concepts'``, distances run from 0 to 1 and are relative to the whole set: two texts are near if they mention
    the concepts of the same texts. By ``'curvatures'``, they are the paper's Hausdorff distances, each the greater of
    its two directions; a text without an edge is as far from the others as curvatures can be.

    ``analyser`` gives the stemmer and stop words. The other parameters are those of :class:`SemaFor`.
    """
    check_comparison(comparison, time, linkage, pairs, tagger)
    check_number('related_weight', related_weight, high=1)
    check_number('topicality', topicality, high=10)
    texts = _checked_texts(texts)
    measure = choose_measure(relatedness, comparison)
    analyser = analyser or Analyser()
    if comparison == 'curvatures':
        tagged = TaggedForests(measure, tagger, analyser.stopwords)
        tagged_forests = [tagged.of_text(text) for text in progress(texts, 'Growing forests')]
        return curvature_distances(tagged_forests, time, linkage, pairs)
    forests, graph, _ = _concept_forests(texts, measure, analyser)
    return profile_distances(mutual_mentions(forests, graph, related_weight, topicality))


def cluster_documents(texts: Iterable[str], clusters: int, *, method: str = 'average', **options: Any) -> np.ndarray:
    """The cluster of each text, numbered from 0, by agglomeration over :func:`document_distances`.

    Args:
        texts: the documents.
        clusters: how many clusters to stop at.
        method: ``'single'``, ``'complete'`` or ``'average'`` link between clusters.
        options: any parameter of :func:`document_distances`.
    """
    texts = _checked_texts(texts)
    check_count('clusters', clusters)
    check_choice('method', method, LINKAGES)
    if clusters > len(texts):
        raise InputError(f'{len(texts)} texts cannot make {clusters} clusters. Ask for fewer.')
    return agglomerate(document_distances(texts, **options), clusters, method)


def agglomerate(distances: np.ndarray, clusters: int, method: str) -> np.ndarray:
    """Hierarchical agglomerative clustering, with the clusters numbered in order of their first members."""
    from sklearn.cluster import AgglomerativeClustering

    if len(distances) == 1:
        return np.zeros(1, np.int64)
    labels = AgglomerativeClustering(clusters, metric='precomputed', linkage=method).fit_predict(distances)
    return pd.factorize(labels)[0]


def profile_distances(similarities: np.ndarray) -> np.ndarray:
    """Distances from 0 to 1 by :func:`profile_correlations`."""
    return np.clip((1 - profile_correlations(similarities)) / 2, 0, 1).round(12)


def curvature_distances(forests: list[Forest], time: float, linkage: str, pairs: str) -> np.ndarray:
    """The paper's distance between each two forests, made symmetric and finite."""
    trees = [tree_curvatures(forest, time, pairs) for forest in forests]
    distances = np.zeros((len(trees), len(trees)))
    for first, second in itertools.combinations(range(len(trees)), 2):
        distances[first, second] = forest_distance(trees[first], trees[second], linkage, symmetric=True)
    return np.minimum(distances + distances.T, GREATEST_CURVATURE)


def _checked_texts(texts: Iterable[str]) -> list[str]:
    if isinstance(texts, str | bytes | Mapping | pd.DataFrame) or not isinstance(texts, Iterable):
        raise InputError(f'texts is a {type(texts).__name__}. Give a list or a column of strings, one for each text.')
    listed = list(itertools.islice(texts, MAX_TEXTS + 1))
    if len(listed) > MAX_TEXTS:
        raise InputError(f'There are over {MAX_TEXTS:,} texts, which is the limit. Take a sample.')
    for number, text in enumerate(listed):
        if not isinstance(text, str):
            raise InputError(f'Text {number} is {type(text).__name__}. Give a string, empty if there is no text.')
        check_document_length(len(text), str(number))
    return listed


def _concept_forests(
    texts: list[str], measure: Relatedness | None, analyser: Analyser
) -> tuple[Forests, sparse.csr_array, list[Term]]:
    """The texts' forests, the graph of their terms, and each term as its commonest word."""
    stream, stems, words = tokenise(analyser, [[text] for text in texts])
    rarest_first = sorted(zip(words.counts, words.spellings, words.terms, strict=True))
    commonest = {term: word for _, word, term in rarest_first}
    terms = [Term(commonest[term]) for term in range(len(stems))]
    graph = nearest_terms(measure, terms)
    return grow_forests(stream.tokens, stream.offsets, graph), graph, terms
