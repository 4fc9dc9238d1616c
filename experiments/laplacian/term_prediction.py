"""Table 2 of Amizadeh et al. (2011): predict the terms of an article's body from its abstract.

ARTICLES is JSON Lines with doi, title, abstract and paragraphs. They are split 80/20, and every method learns its
graph or statistics from the training abstracts alone. An article's candidates are the graph's terms that its abstract
lacks. Parameters are chosen on training articles.
"""

import argparse
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.csgraph import dijkstra
from sklearn.decomposition import NMF

import pyterrier_kernels as ptk
from experiments.support import study
from experiments.support.articles import add_article_options, chosen_terms, index_texts
from experiments.support.corpora import Article, read_elife
from experiments.support.runs import saved_result
from pyterrier_kernels._utils.storage import digest
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.evaluation._measures import holm
from pyterrier_kernels.laplacian import Diffusion, Graph, RandomWalk, Resistance
from pyterrier_kernels.laplacian._graph import TermGraph
from pyterrier_kernels.laplacian._learning import line_search, separation

PAPER = {
    'tfidf': '0.782 [0.767, 0.801]',
    'phits': '0.781 [0.749, 0.805]',
    'shortest_path': '0.745 [0.729, 0.756]',
    'diffusion': '0.878 [0.870, 0.887]',
    'resistance': '0.883 [0.878, 0.892]',
    'nonparametric': '0.870 [0.863, 0.878]',
}
# Not in the paper. They show how much of each score is mere frequency.
CONTROLS = ('document_frequency', 'phits_times_frequency')
PHITS_FACTORS = 16
TUNING_ARTICLES = 40
PAIRS_OF_AN_ARTICLE = 50


class Case(NamedTuple):
    abstract: str
    known: np.ndarray
    present: np.ndarray
    absent: np.ndarray


Scorer = Callable[[Case], np.ndarray]


class Task:
    """The training graph, and the articles as cases to score. A scorer gives each node a score, higher for likelier."""

    def __init__(self, training: Sequence[Article], test: Sequence[Article], graph: Graph, seed: int):
        self.index = index_texts([article.abstract for article in training])
        self.options, self.seed = graph, seed
        self.graph = TermGraph.of(self.index.corpus(), graph)
        self.labels = pd.Index(self.graph.vocabulary.labels)
        self.tuning, self.test = self._cases(training[:TUNING_ARTICLES]), self._cases(test)
        if len(self.test) < 2 or not self.tuning:
            raise InputError('Too few articles have terms of the graph in both abstract and body. Give more articles.')

    def _cases(self, articles: Sequence[Article]) -> list[Case]:
        nodes, find, cases = np.flatnonzero(self.graph.laplacian.connected), self.graph.vocabulary.find, []
        for article in articles:
            known = np.intersect1d(find(article.abstract), nodes)
            candidates = np.setdiff1d(nodes, known)
            in_body = np.isin(candidates, find('\n\n'.join(article.paragraphs)))
            if len(known) and in_body.any() and not in_body.all():
                cases.append(Case(article.abstract, known, candidates[in_body], candidates[~in_body]))
        return cases

    @staticmethod
    def areas(scorer: Scorer, cases: Sequence[Case]) -> list[float]:
        scored = ((case, -scorer(case)) for case in cases)
        return [separation(scores[case.present], scores[case.absent]) for case, scores in scored]

    def _by_node(self, frame: pd.DataFrame, values: pd.Series) -> np.ndarray:
        scores = np.full(len(self.labels), -np.inf)
        scores[self.labels.get_indexer(frame['term'])] = values
        return scores

    def tfidf(self) -> Scorer:
        stream = self.graph.vocabulary.stream
        idf = np.log(len(self.index) / np.maximum(self.graph.vocabulary.frequencies, 1))
        scores = np.bincount(stream.tokens, minlength=len(idf)) * idf
        return lambda case: scores

    def document_frequency(self) -> Scorer:
        return lambda case: self.graph.vocabulary.frequencies

    @functools.cached_property
    def _phits(self) -> tuple[np.ndarray, np.ndarray]:
        """P(factor | term) and P(term | factor). PHITS is PLSA on the links, which is NMF under the KL divergence."""
        settings = {'beta_loss': 'kullback-leibler', 'solver': 'mu', 'init': 'random', 'max_iter': 100, 'tol': 0}
        model = NMF(PHITS_FACTORS, random_state=self.seed, **settings)
        factors = model.fit_transform(self.graph.laplacian.weights) * model.components_.sum(axis=1)
        return tuple(x / np.maximum(x.sum(axis=1, keepdims=True), 1e-12) for x in (factors, model.components_))

    def phits(self) -> Scorer:
        factors, terms = self._phits
        return lambda case: factors[case.known].mean(axis=0) @ terms

    def phits_times_frequency(self) -> Scorer:
        phits, prior = self.phits(), self.graph.vocabulary.frequencies / np.maximum(self.graph.laplacian.degrees, 1)
        return lambda case: phits(case) * prior

    def shortest_path(self) -> Scorer:
        lengths = sparse.csr_array(self.graph.laplacian.weights, dtype=float, copy=True)
        lengths.data = 1 / lengths.data
        return lambda case: -dijkstra(lengths, indices=case.known, min_only=True)

    def distance(self, kernel: str) -> Scorer:
        """The published method: the distance from the abstract's node, with the kernel learned from pairs."""
        generator = np.random.default_rng(self.seed)
        related, unrelated = (
            [
                pair
                for case in self.tuning
                for pair in zip(
                    *(self.labels[generator.choice(nodes, PAIRS_OF_AN_ARTICLE)] for nodes in (case.known, case[part])),
                    strict=True,
                )
            ]
            for part in (2, 3)
        )
        metric = ptk.TextMetric.paper(self.index, kernel, graph=self.options).fit(related, unrelated)

        def scorer(case: Case) -> np.ndarray:
            nearest = metric.nearest(case.abstract, None)
            return self._by_node(nearest, -nearest['distance'])

        return scorer

    def prediction(self, kernel: Callable) -> Scorer:
        """``TextMetric.predict`` on the default kind of graph, with the kernel chosen by line search on this task."""
        graph = Graph(neighbours=None, terms=self.options.terms, max_terms=self.options.max_terms)

        def scorer(function: Callable, case: Case) -> np.ndarray:
            predicted = ptk.TextMetric(self.index, function, graph=graph).predict(case.abstract, None)
            return self._by_node(predicted, predicted['score'])

        best = line_search(kernel, 1.0, lambda f: np.mean(self.areas(functools.partial(scorer, f), self.tuning)))
        return functools.partial(scorer, best)


METHODS: dict[str, Callable[[Task], Scorer]] = {
    'tfidf': Task.tfidf,
    'phits': Task.phits,
    'shortest_path': Task.shortest_path,
    'diffusion': lambda task: task.distance('diffusion'),
    'resistance': lambda task: task.distance('resistance'),
    'nonparametric': lambda task: task.distance('nonparametric'),
    'diffusion_predict': lambda task: task.prediction(Diffusion()),
    'resistance_predict': lambda task: task.prediction(Resistance()),
    'random_walk_predict': lambda task: task.prediction(RandomWalk()),
    'document_frequency': Task.document_frequency,
    'phits_times_frequency': Task.phits_times_frequency,
}


def pairwise_tests(areas: pd.DataFrame) -> pd.DataFrame:
    """For each two methods, the mean difference in AUC and the p of a paired t-test over articles, by Holm's method."""
    differences = pd.DataFrame(
        {(later, one): areas[later] - areas[one] for one, later in itertools.combinations(areas, 2)}
    )
    p = holm(study.paired_p(column) for _, column in differences.items())
    return pd.DataFrame({'difference': differences.mean(), 'p': p})


def make_task(options: argparse.Namespace, articles: list[Article]) -> Task:
    shuffled = [articles[place] for place in np.random.default_rng(options.seed).permutation(len(articles))]
    training, test = shuffled[: len(articles) * 4 // 5], shuffled[len(articles) * 4 // 5 :]
    terms = chosen_terms(options, (article.abstract for article in training))
    return Task(training, test, Graph.paper(terms=terms, max_terms=options.max_terms), options.seed)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    add_article_options(parser)
    parser.add_argument('--max-terms', type=int, default=5000, help="the commonest terms kept (the paper's 5000)")
    parser.add_argument('--seed', type=int, default=0)
    options = parser.parse_args(arguments)

    articles = list(read_elife(options.articles))
    task = make_task(options, articles)
    key = {'articles': digest(articles), 'graph': repr(task.options), 'seed': options.seed}
    areas = pd.DataFrame(
        {
            name: saved_result(
                options.output / 'term-prediction' / digest(key),
                name,
                key,
                lambda m=method: task.areas(m(task), task.test),
            )
            for name, method in METHODS.items()
        }
    )
    margin = stats.t.ppf(0.975, len(areas) - 1) * areas.sem()
    table = pd.DataFrame({'AUC': areas.mean(), 'low': areas.mean() - margin, 'high': areas.mean() + margin})
    known = np.mean([len(case.known) for case in task.test])
    study.show(
        f'Table 2, with 95% intervals. Ours is of {len(areas)} test articles of {options.articles.name}, whose '
        f"abstracts average {known:.1f} of the graph's {task.graph.laplacian.connected.sum():,} terms. The paper's is "
        'of the gene and protein names in articles on cancer.',
        table.assign(**{"The paper's": pd.Series(PAPER)}).rename_axis('Method'),
        default='.3f',
    )
    tests = pairwise_tests(areas[list(PAPER)])
    cells = tests['difference'].map('{:+.4f}'.format) + tests['p'].map(study.star)
    study.show(
        "The row's AUC less the column's. A star marks p < 0.05 in a paired t-test over articles, by Holm's method. "
        'The paper has every kernel above every baseline, and resistance above the other kernels.',
        cells.unstack().reindex(index=list(PAPER)[1:], columns=list(PAPER)[:-1]),
    )
    study.write_json(
        options,
        {
            'auc': table['AUC'].drop(list(CONTROLS)).to_dict(),
            'controls': table['AUC'][list(CONTROLS)].to_dict(),
            'confidence_interval': {name: [row['low'], row['high']] for name, row in table.iterrows()},
            'pairwise': {' - '.join(pair): row.to_dict() for pair, row in tests.iterrows()},
            'known_terms': known,
            'test_articles': len(areas),
        },
    )


if __name__ == '__main__':
    study.run_script(main)
