"""Tables 1 and 2 of the SemaFor paper: agglomerative clustering of the Reuters subsets C1, C2 and C3.

The paper does not list its documents, so each figure is a mean over seeded samples of the same categories and sizes.
Nor does it say how clusters were linked, so every system is clustered in three ways, and cut at the number of
categories. Clusters are matched one to one with categories so as to get the most documents right. The accuracy of
the nearest neighbour tests a distance with no clustering at all.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import confusion_matrix, precision_recall_fscore_support
from sklearn.metrics.pairwise import cosine_distances

from experiments.support.corpora import Story, read_reuters
from experiments.support.runs import saved_result
from experiments.support.study import parser, run_script, show, write_json
from pyterrier_kernels import Analyser
from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels._utils.storage import digest
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.semafor import (
    FallbackRelatedness,
    WikipediaRelatedness,
    WordNetRelatedness,
    document_distances,
    semantic_forest,
)
from pyterrier_kernels.semafor._texts import agglomerate, curvature_distances, profile_distances

Distances = Callable[[list[str]], np.ndarray]

# The paper's "Oil" is the topic crude.
SUBSETS = {
    'C1': (('crude', 'nat-gas'), 25),
    'C2': (('coffee', 'sugar'), 50),
    'C3': (('grain', 'wheat', 'ship', 'crude'), 50),
}
PUBLISHED = 'SemaFor, published form'
DEFAULT = 'SemaFor, default'
PAPER_ACCURACY = {
    'TF-IDF': (0.64, 0.50, 0.25),
    'LSI, dimensions not given': (0.64, 0.62, 0.34),
    'Concept Forest': (0.74, 0.80, 0.48),
    PUBLISHED: (0.94, 0.84, 0.71),
}
# Precision, recall and F1 of each category, then their macro-averages.
PAPER_DETAIL = {
    'C1': [(0.92, 0.958, 0.938), (0.96, 0.923, 0.941), (0.94, 0.94, 0.94)],
    'C2': [(0.693, 1.0, 0.819), (1.0, 0.75, 0.857), (0.847, 0.875, 0.86)],
    'C3': [(0.51, 0.91, 0.66), (0.51, 0.86, 0.64), (1.0, 0.6, 0.75), (0.77, 1.0, 0.86), (0.69, 0.84, 0.76)],
}
LINKS = ('average', 'complete', 'single')
NEAREST = 'nearest neighbour'
# What the paper leaves open, changed one at a time. An edge weighs its relatedness to the power.
OPEN_CHOICES: dict[str, dict[str, Any]] = {
    't = 0.1': {'time': 0.1},
    't = 10': {'time': 10.0},
    'curvatures of edges alone': {'pairs': 'edges'},
    'edges weigh their relatedness': {'power': 1},
    'edges weigh 1': {'power': 0},
    'single link between trees': {'linkage': 'single'},
    'complete link between trees': {'linkage': 'complete'},
}


def sample(stories: Sequence[Story], categories: Sequence[str], size: int, seed: int) -> list[str]:
    """The texts of ``size`` stories of each category in turn, each of which has no other of the categories."""
    random = np.random.default_rng(seed)
    texts = []
    for category in categories:
        # Nearly every wheat story is a grain story too.
        others = set(categories) - {category} - ({'grain'} if category == 'wheat' else set())
        pool = [story for story in stories if story.body and category in story.topics and not others & {*story.topics}]
        if len(pool) < size:
            raise InputError(f'There are {len(pool)} stories of {category}, not {size}. Give all of Reuters-21578.')
        texts += [f'{pool[i].title}\n\n{pool[i].body}' for i in random.choice(len(pool), size, replace=False)]
    return texts


def tfidf(texts: list[str]) -> np.ndarray:
    return TfidfVectorizer(analyzer=Analyser().terms).fit_transform(texts).toarray()


def lsi(dimensions: int) -> Distances:
    def distances(texts: list[str]) -> np.ndarray:
        vectors = tfidf(texts)
        values, axes = np.linalg.eigh(vectors @ vectors.T)
        return cosine_distances((axes * np.sqrt(np.abs(values)))[:, -dimensions:])

    return distances


def _weighing(strengths: np.ndarray, power: int) -> np.ndarray:
    """The strengths whose inverses, which the published form takes, are ``strengths`` to this power."""
    is_edge = strengths > 0
    return np.where(is_edge, np.where(is_edge, strengths, 1) ** -power, 0)


def systems(paper_measure: WordNetRelatedness | FallbackRelatedness) -> dict[str, Distances]:
    forest_of = functools.cache(lambda text: semantic_forest(text, comparison='curvatures', relatedness=paper_measure))

    def published(
        texts: list[str], time: float = 1.0, linkage: str = 'average', pairs: str = 'all', power: int = -1
    ) -> np.ndarray:
        forests = []
        for forest in map(forest_of, texts):
            forests.append(dataclasses.replace(forest, strengths=_weighing(forest.strengths, power)))
        return curvature_distances(forests, time, linkage, pairs)

    return {
        'TF-IDF': lambda texts: cosine_distances(tfidf(texts)),
        **{f'LSI, {dimensions} dimensions': lsi(dimensions) for dimensions in (5, 10, 20)},
        PUBLISHED: published,
        **{f'published, {name}': functools.partial(published, **change) for name, change in OPEN_CHOICES.items()},
        DEFAULT: document_distances,
        'default without WordNet': lambda texts: document_distances(texts, relatedness=None),
        'default without topicality': lambda texts: document_distances(texts, topicality=0),
        'TF-IDF, compared by profiles': lambda texts: profile_distances(1 - cosine_distances(tfidf(texts))),
    }


def judge(clusters: np.ndarray, truth: np.ndarray) -> dict:
    """The accuracy, and each category's precision, recall and F1."""
    categories, matched = linear_sum_assignment(confusion_matrix(truth, clusters), maximize=True)
    predicted = categories[np.argsort(matched)][clusters]
    detail = np.array(precision_recall_fscore_support(truth, predicted, zero_division=0)[:3]).T
    return {'accuracy': float(np.mean(predicted == truth)), 'detail': detail.tolist()}


def nearest_neighbour_accuracy(distances: np.ndarray, truth: np.ndarray) -> float:
    """How often the nearest other text is of the same category. Texts that are equally near share the vote."""
    distances = distances + np.diag(np.full(len(truth), np.inf))
    nearest = distances == distances.min(axis=1, keepdims=True)
    return float(np.mean((nearest & (truth[:, None] == truth)).sum(axis=1) / nearest.sum(axis=1)))


def trial(folder: Path, name: str, distances: Distances, texts: list[str], clusters: int, measure: str) -> dict:
    truth = np.repeat(np.arange(clusters), len(texts) // clusters)

    def compute() -> dict:
        matrix = distances(texts)
        judged = {link: judge(agglomerate(matrix, clusters, link), truth) for link in LINKS}
        return {**judged, NEAREST: {'accuracy': nearest_neighbour_accuracy(matrix, truth)}}

    return saved_result(folder, f'{name} {digest(texts)}', {'relatedness': measure}, compute)


def accuracy_table(trials: dict[str, dict[str, list[dict]]]) -> pd.DataFrame:
    def cell(subsets: dict[str, list[dict]], test: str) -> str:
        means = [np.mean([outcome[test]['accuracy'] for outcome in outcomes]) for outcomes in subsets.values()]
        return ', '.join(f'{mean:.2f}' for mean in means)

    rows = {name: {test: cell(subsets, test) for test in (*LINKS, NEAREST)} for name, subsets in trials.items()}
    for name, values in PAPER_ACCURACY.items():
        rows.setdefault(name, {})["The paper's"] = ', '.join(map('{:.2f}'.format, values))
    return pd.DataFrame(rows).T.rename(columns={link: f'{link} link' for link in LINKS}).rename_axis('C1, C2, C3')


def detail_table(trials: dict[str, dict[str, list[dict]]]) -> pd.DataFrame:
    rows = {}
    for subset, (categories, _) in SUBSETS.items():
        columns = {"The paper's": np.array(PAPER_DETAIL[subset])}
        for name in (PUBLISHED, DEFAULT):
            means = np.mean([outcome['average']['detail'] for outcome in trials[name][subset]], axis=0)
            columns[name] = np.vstack([means, means.mean(axis=0)])
        for row, category in enumerate([*categories, 'macro-average']):
            cells = {name: ' / '.join(f'{value:.2f}' for value in values[row]) for name, values in columns.items()}
            rows[f'{subset} {category}'] = cells
    return pd.DataFrame(rows).T.rename_axis('P / R / F1')


def main(arguments: Sequence[str] | None = None) -> None:
    command = parser(__doc__)
    command.add_argument('reuters', type=Path, help='the Reuters-21578 archive, or its folder')
    command.add_argument('--samples', type=int, default=10, help='seeded samples of each subset')
    command.add_argument(
        '--per-category', type=int, metavar='N', help="stories of each category; by default the paper's"
    )
    command.add_argument('--wikipedia', type=Path, metavar='FILE', help='a MediaWiki dump or a file of links, for WLM')
    options = command.parse_args(arguments)
    check_count('--samples', options.samples)
    check_count('--per-category', options.per_category, optional=True)

    stories = read_reuters(options.reuters)
    measure: WordNetRelatedness | FallbackRelatedness = WordNetRelatedness(senses=1)
    if options.wikipedia:
        measure = FallbackRelatedness(measure, WikipediaRelatedness(options.wikipedia))
    folder = options.output / 'semafor-clustering'
    trials: dict[str, dict[str, list[dict]]] = {}
    measured = systems(measure)
    for subset, (categories, size) in SUBSETS.items():
        for seed in range(options.samples):
            texts = sample(stories, categories, options.per_category or size, seed)
            for name, distances in measured.items():
                outcome = trial(folder, name, distances, texts, len(categories), measure.fingerprint)
                trials.setdefault(name, {}).setdefault(subset, []).append(outcome)

    show(
        f'Table 1: accuracy. Ours is the mean of {options.samples} samples. Chance is 0.50, 0.50 and 0.25.',
        accuracy_table(trials),
    )
    show('Table 2. Ours is by average link.', detail_table(trials))
    if options.per_category:
        print(f"Not the paper's sizes: {options.per_category} stories of each category.\n")
    if not options.wikipedia:
        print('The published form ran without Wikipedia, which the paper used for the terms that WordNet lacks.')
    write_json(options, {'trials': trials})


if __name__ == '__main__':
    run_script(main)
