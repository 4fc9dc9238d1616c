"""LaPClassifier beside TF and TF-IDF SVMs, on the standard splits of the TREC questions and of Reuters-21578.

The questions have 50 classes. The stories are those of the ModApte split with one topic, among the commonest ten.

python -m experiments.lap.accuracy --questions TRAIN.label TEST.label --reuters reuters21578.tar.xz
"""

import collections
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.support import study
from experiments.support.corpora import Story, read_questions, read_reuters
from experiments.support.runs import saved_result
from pyterrier_kernels._utils.storage import digest
from pyterrier_kernels.lap import LaPClassifier
from pyterrier_kernels.lap._kernels import FORMS

Labelled = list[tuple[str, str]]

MODELS: dict[str, dict[str, Any]] = {
    'TF': {'scales': (), 'idf_power': 0, 'lead': 0},
    'TF-IDF': {'scales': (), 'idf_power': 1, 'lead': 0},
    'LaP': {},
}
LINEAR_ABLATION: dict[str, dict[str, Any]] = {
    'LaP, its bag of words alone': {'scales': ()},
    'LaP without the lead': {'lead': 0},
}


def labelled_questions(path: Path) -> Labelled:
    return [(question.text, question.fine) for question in read_questions(path)]


def single_topic_stories(path: Path) -> list[Story]:
    stories = [story for story in read_reuters(path) if len(story.topics) == 1 and story.split != 'unused']
    commonest = dict(collections.Counter(story.topics for story in stories).most_common(10))
    return [story for story in stories if story.topics in commonest]


def labelled_stories(stories: Sequence[Story]) -> Labelled:
    return [(f'{story.title}\n\n{story.body}', story.topics[0]) for story in stories]


def accuracy(parameters: dict[str, Any], training: Labelled, test: Labelled, folder: Path) -> float:
    classifier = LaPClassifier(**parameters)

    def compute() -> float:
        return 100 * classifier.fit(*zip(*training, strict=True)).score(*zip(*test, strict=True))

    data = digest([training, test])
    return saved_result(folder, f'{data} {classifier!r}', {}, compute)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__)
    parser.add_argument('--questions', type=Path, nargs=2, metavar=('TRAIN', 'TEST'))
    parser.add_argument('--reuters', type=Path)
    parser.add_argument('--kernels', nargs='+', choices=FORMS, default=FORMS)
    options = parser.parse_args(arguments)
    corpora = {}
    if options.questions:
        corpora['Questions'] = list(map(labelled_questions, options.questions))
    if options.reuters:
        stories = single_topic_stories(options.reuters)
        corpora['Reuters'] = [labelled_stories([s for s in stories if s.split == part]) for part in ('train', 'test')]
    if not corpora:
        parser.error('give --questions, --reuters or both')

    tables: dict[str, dict[str, dict[str, float]]] = {}
    folder = options.output / 'lap-accuracy'
    for name, (training, test) in corpora.items():
        tables[name] = {}
        for form in options.kernels:
            models = MODELS | LINEAR_ABLATION if form == 'linear' else MODELS
            tables[name][form] = {
                model: accuracy({**changes, 'kernel': form}, training, test, folder)
                for model, changes in models.items()
            }
        print(f'\n{name}: accuracy in % on {len(test):,} texts, after training on {len(training):,}\n')
        print(
            study.markdown(
                pd.DataFrame(tables[name]).reindex([*MODELS, *LINEAR_ABLATION]).dropna(how='all'), default='.1f'
            ),
            flush=True,
        )
    study.write_json(options, {'accuracy': tables})


if __name__ == '__main__':
    study.run_script(main)
