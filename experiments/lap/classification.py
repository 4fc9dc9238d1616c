"""Table 2 and Figures 3 and 4 of the Language Pyramid paper: multi-scale text kernels against the bag of words.

As in the paper, one-versus-all SVMs train on a random tenth of the texts and are tested on the rest, 20 times over.
The best single scale is chosen on the test results, which flatters it. --readings shows how the result turns on the
source of the graph, the kind of pyramid and the vocabulary.

The paper's corpora, rcv1 and yahoo, are licensed: give either as a CSV or TSV file with the columns label and text.
Any other name is read in that form too, except questions (Li and Roth's file), and reuters and headlines (the archive
of Reuters-21578). The graph comes from --graph, or for headlines from the other stories, or else from the texts.

python -m experiments.lap.classification headlines reuters21578.tar.xz --readings
python -m experiments.lap.classification rcv1 rcv1.tsv --iterated --vocabulary-share 0.2
"""

import argparse
import collections
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.lap.accuracy import Labelled, labelled_questions, labelled_stories, single_topic_stories
from experiments.support import study
from experiments.support.articles import index_texts
from experiments.support.corpora import read_reuters
from experiments.support.runs import saved_result
from pyterrier_kernels import Analyser, KernelIndex
from pyterrier_kernels._utils.checks import check_number
from pyterrier_kernels._utils.storage import digest
from pyterrier_kernels._utils.textfiles import read_lines
from pyterrier_kernels.datasets._columns import Columns
from pyterrier_kernels.datasets._tables import read_table
from pyterrier_kernels.errors import InputError
from pyterrier_kernels.lap import LaPClassifier
from pyterrier_kernels.lap._classifier import combine, learn_weights, one_versus_all
from pyterrier_kernels.lap._kernels import FORMS, TextCoder, kernel_matrix
from pyterrier_kernels.lap._levels import pyramid_levels
from pyterrier_kernels.plots._axes import pyplot
from pyterrier_kernels.plots.lap import plot_accuracy_by_scale, plot_level_weights

ROWS = ['BOW-TF', 'BOW-TFIDF', 'Best scale', 'SimpleMKL', 'BEM-MKL']
PUBLISHED = {
    'rcv1': {
        'linear': (0.8796, 0.8851, 0.8870, 0.9350, 0.9245),
        'rbf': (0.9137, 0.9196, 0.9219, 0.9514, 0.9378),
        'js': (0.8893, 0.9028, 0.8943, 0.9374, 0.9193),
    },
    'yahoo': {
        'linear': (0.5027, 0.4982, 0.4996, 0.5426, 0.5394),
        'rbf': (0.5231, 0.5309, 0.5571, 0.5993, 0.5711),
        'js': (0.5127, 0.5244, 0.5519, 0.5725, 0.5676),
    },
}
COLUMNS = Columns(ids=('label',), others=('text',), unnamed={2: ('label', 'text')}, example='label,text')
LEARNERS = {'SimpleMKL': 'simple', 'BEM-MKL': 'bem'}
PAPER = LaPClassifier.paper()
LEVELS = pyramid_levels(PAPER.scales)


class Reading(NamedTuple):
    """A form of the published model. ``graph`` is an index, ``'texts'`` or ``None``."""

    graph: KernelIndex | str | None
    iterated: bool
    vocabulary_share: float

    def __str__(self) -> str:
        graph = 'no graph' if self.graph is None else f'{"own" if isinstance(self.graph, str) else "outside"} graph'
        return f'{graph}, {"iterated" if self.iterated else "direct"}, {self.vocabulary_share:.0%} of the words'

    def alternatives(self) -> list['Reading']:
        """This, and each reading that differs in one way."""
        changes = [
            {'graph': 'texts'},
            {'graph': None},
            {'iterated': not self.iterated},
            {'vocabulary_share': 1.0},
            {'vocabulary_share': 0.2},
        ]
        readings = [self, *(self._replace(**change) for change in changes)]
        return list({str(reading): reading for reading in readings}.values())


def headlines_and_other_stories(path: Path) -> tuple[Labelled, list[str]]:
    """The headlines of the twenty commonest topics less the two that would swamp them, and the text of all the rest."""
    stories = [story for story in read_reuters(path) if story.title and story.body]
    single = [story for story in stories if len(story.topics) == 1 and story.split != 'unused']
    topics = dict(collections.Counter(story.topics for story in single).most_common(20)[2:])
    chosen = {story.id: (story.title, story.topics[0]) for story in single if story.topics in topics}
    return list(chosen.values()), [f'{story.title}\n\n{story.body}' for story in stories if story.id not in chosen]


def read_corpus(name: str, path: Path) -> Labelled:
    if name == 'questions':
        return labelled_questions(path)
    if name == 'reuters':
        return labelled_stories(single_topic_stories(path))
    lines = ((number, line) for number, line in enumerate(read_lines(path), 1) if line.strip())
    rows = [{name.lower(): cell for name, cell in row.items()} for _, row in read_table(lines, COLUMNS, path)]
    if not all(row.get('label') and 'text' in row for row in rows):
        raise InputError(f'A row of {path} lacks its label or text. Give both, under the header {COLUMNS.example}.')
    return [(row['text'], row['label']) for row in rows]


def level_kernels(texts: list[str], form: str, reading: Reading, settings: dict[str, Any]) -> list[np.ndarray]:
    """The kernel of each level, and last that of TF-IDF."""
    analyser = Analyser(stopwords=None) if settings['keep_stop_words'] else Analyser()
    shared = {'analyser': analyser, 'length': settings['length'], 'vocabulary_share': reading.vocabulary_share}
    kernels = []
    pyramid = pyramid_levels(PAPER.scales, reading.iterated)
    for idf_power, graph, levels in ((0, reading.graph, pyramid), (1, None, pyramid[:1])):
        coder = TextCoder(texts, idf_power=idf_power, graph=graph, **shared)
        coded = coder.code(texts)
        for level in levels:
            features = coder.features(coded, level)
            kernels.append(kernel_matrix(features, features, form))
    return kernels


def repeated_splits(labelled: Labelled, form: str, reading: Reading, settings: dict[str, Any]) -> dict[str, Any]:
    """For each repeat, every model's accuracy and each learner's weights; and each model's accuracy on each text."""
    texts = [text for text, _ in labelled]
    labels = np.unique([label for _, label in labelled], return_inverse=True)[1]
    kernels = level_kernels(texts, form, reading, settings)
    names = ['BOW-TF', *(level.name for level in LEVELS[1:]), 'BOW-TFIDF']

    outcome: dict[str, Any] = {name: [] for name in LEARNERS}
    rng = np.random.default_rng(settings['seed'])
    correct = []
    for _ in range(settings['repeats']):
        training, test = np.split(rng.permutation(len(texts)), [len(texts) // 10])
        training_kernels = [kernel[np.ix_(training, training)] for kernel in kernels]
        test_kernels = [kernel[np.ix_(test, training)] for kernel in kernels]
        mixtures = dict(zip(names, np.eye(len(names)), strict=True))
        for name, method in LEARNERS.items():
            weights = learn_weights(method, training_kernels[:-1], labels[training], PAPER.C)
            outcome[name].append({level.name: weight for level, weight in zip(LEVELS, weights.tolist(), strict=True)})
            mixtures[name] = np.append(weights, 0)
        correct.append(pd.DataFrame(index=test))
        for name, weights in mixtures.items():
            svms = one_versus_all(combine(training_kernels, weights), labels[training], PAPER.C)
            correct[-1][name] = svms.predict(combine(test_kernels, weights)) == labels[test]
    by_text = pd.concat(correct).groupby(level=0).mean()
    accuracies = [split.mean().to_dict() for split in correct]
    return {**outcome, 'accuracy': accuracies, 'by_text': by_text.to_dict('list')}


def table_2(outcome: dict[str, Any]) -> pd.Series:
    """Mean accuracies, marked where they are above both bags of words.

    The splits overlap, so the paper's t-test over them is optimistic. A filled star needs one over the texts too.
    """
    repeats = pd.DataFrame(outcome['accuracy'])
    texts = pd.DataFrame(outcome['by_text'])
    best = repeats.filter(like='scale_').mean().idxmax()

    def better(frame: pd.DataFrame, model: str) -> bool:
        gains = (frame[model] - frame[baseline] for baseline in ROWS[:2])
        return all(gain.mean() > 0 and study.star(study.paired_p(gain)) for gain in gains)

    def cell(model: str) -> str:
        accuracy = f'{repeats[model].mean():.4f}'
        if not better(repeats, model):
            return accuracy
        return accuracy + ('★' if better(texts, model) else '☆')

    return pd.Series({row: cell(best if row == 'Best scale' else row) for row in ROWS})


def figures_3_and_4(outcomes: dict[str, dict[str, Any]], options: argparse.Namespace) -> None:
    plt = pyplot()
    form = 'rbf' if 'rbf' in outcomes else next(iter(outcomes))
    figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.6), sharey=True, layout='constrained')
    for ax, learner in zip(axes, LEARNERS, strict=True):
        plot_level_weights(pd.DataFrame(outcomes[form][learner]), ax=ax).set_title(f'{learner}, {form}')
        ax.label_outer()
    study.show_figure('Figure 3: the weights', figure, options.output, f'lap-figure-3-{options.corpus}')

    size = (3.4 * len(outcomes), 3)
    figure, axes = plt.subplots(1, len(outcomes), figsize=size, sharey=True, squeeze=False, layout='constrained')
    for ax, (form, outcome) in zip(axes[0], outcomes.items(), strict=True):
        means = pd.DataFrame(outcome['accuracy']).mean()
        by_scale = {level.semantic: means[level.name] for level in LEVELS[1:]}
        plot_accuracy_by_scale(by_scale, means[['BOW-TF', *LEARNERS]].to_dict(), ax=ax).set_title(form)
        ax.label_outer()
        ax.get_legend().remove()
    figure.legend(*ax.get_legend_handles_labels(), loc='outside right center', fontsize=8)
    study.show_figure('Figure 4: accuracy by scale', figure, options.output, f'lap-figure-4-{options.corpus}')


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    parser.add_argument('corpus', help='headlines, questions, reuters, rcv1, yahoo or any other name')
    parser.add_argument('path', type=Path)
    parser.add_argument('--sample', type=int, default=10_000, help='the most texts to use')
    parser.add_argument('--length', type=int, default=16, help='positions that each text is resized to')
    parser.add_argument('--kernels', nargs='+', choices=FORMS, default=FORMS)
    parser.add_argument('--keep-stop-words', action='store_true')
    parser.add_argument('--no-semantic', dest='semantic', action='store_false', help='smooth only along positions')
    parser.add_argument('--graph', type=KernelIndex, metavar='INDEX', help='a KernelIndex of other texts')
    parser.add_argument('--iterated', action='store_true', help='smooth each level from the one before')
    parser.add_argument('--vocabulary-share', type=float, default=1.0, help='of the terms to keep; the paper has 0.2')
    parser.add_argument('--readings', action='store_true', help='change each choice in turn, with the first kernel')
    parser.add_argument('--repeats', type=int, default=20)
    parser.add_argument('--seed', type=int, default=0)
    options = parser.parse_args(arguments)
    check_number('--vocabulary-share', options.vocabulary_share, low=1e-6, high=1)
    if options.corpus == 'headlines':
        labelled, others = headlines_and_other_stories(options.path)
    else:
        labelled = read_corpus(options.corpus, options.path)
        others = []
    shuffled = np.random.default_rng(options.seed).permutation(len(labelled))
    labelled = [labelled[row] for row in shuffled[: options.sample]]
    if len(labelled) < 100:
        raise InputError(
            f'There are {len(labelled)} texts, and a tenth of them is too few to train on. Use 100 or more.'
        )

    outside = options.graph or (index_texts(others) if others else 'texts')
    chosen = Reading(outside if options.semantic else None, options.iterated, options.vocabulary_share)
    settings = {name: getattr(options, name) for name in ('length', 'keep_stop_words', 'repeats', 'seed')}
    key = {**settings, 'texts': digest(labelled), 'graph': isinstance(outside, str) or outside.corpus().build_id}

    def outcome(form: str, reading: Reading) -> dict[str, Any]:
        folder = options.output / 'lap-classification'
        name = f'{options.corpus} {form} {reading}'
        parameters = {**key, 'share': reading.vocabulary_share}
        return saved_result(folder, name, parameters, lambda: repeated_splits(labelled, form, reading, settings))

    outcomes = {form: outcome(form, chosen) for form in options.kernels}
    table = pd.DataFrame({form: table_2(outcomes[form]) for form in outcomes})
    for corpus in [options.corpus] if options.corpus in PUBLISHED else PUBLISHED:
        table = table.assign(**{f"The paper's {corpus}, {form}": PUBLISHED[corpus][form] for form in outcomes})
    study.show(
        f'Table 2 on {options.corpus}, {len(labelled):,} texts ({chosen}). ☆ is above both bags of words by a t-test '
        'over the splits at 0.05, as in the paper, and ★ also by one over the texts.',
        table,
    )
    if options.readings:
        form = options.kernels[0]
        rows = {str(reading): table_2(outcome(form, reading)) for reading in chosen.alternatives()}
        study.show(f'Other readings, with the {form} kernel.', pd.DataFrame(rows).T)
    figures_3_and_4(outcomes, options)
    study.say_what_was_not_run(PUBLISHED, [options.corpus])
    study.write_json(options, {'outcomes': outcomes})


if __name__ == '__main__':
    study.run_script(main)
