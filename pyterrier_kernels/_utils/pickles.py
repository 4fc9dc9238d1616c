"""Keeping stored pickles loading. A pickle names the module that defined each of its classes when it was made."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PREFIX = 'pyterrier_kernels.'

#: For each module of an earlier release that a pickle or a program may name, the one that has its contents now.
MOVED_MODULES = {
    'analysis.analyser': 'index._analysis.analyser',
    'analysis.letters': 'index._analysis.tokenisers',
    'analysis.tokenisers': 'index._analysis.tokenisers',
    'budgeted.estimation': 'pipelines._batch',
    'budgeted.models': 'pipelines._scorers',
    'budgeted.reranker': 'pipelines._budgeted',
    'cli': '_cli',
    'datasets.catalogue': 'datasets._catalogue',
    'datasets.collection': 'datasets._collection',
    'datasets.documents': 'datasets._documents',
    'datasets.files.documents': 'datasets._documents',
    'datasets.files.qrels': 'datasets._topics',
    'datasets.files.topics': 'datasets._topics',
    'datasets.irds.registration': 'datasets._catalogue',
    'datasets.loading': 'datasets._loading',
    'datasets.provider': 'datasets._provider',
    'datasets.qrels': 'datasets._topics',
    'datasets.registration': 'datasets._catalogue',
    'datasets.topics': 'datasets._topics',
    'dialects.anserini': 'base._dialects.engines',
    'dialects.base': 'base._dialects.dialect',
    'dialects.builtin': 'base._dialects.engines',
    'dialects.pisa': 'base._dialects.engines',
    'dialects.terrier': 'base._dialects.engines',
    'evaluation.baselines': 'evaluation._baselines',
    'evaluation.comparison': 'evaluation._comparison',
    'evaluation.curves': 'evaluation._measures',
    'evaluation.measures': 'evaluation._measures',
    'evaluation.report': 'evaluation._report',
    'evaluation.shared_terms': 'evaluation._engines',
    'evaluation.testbed': 'evaluation._testbed',
    'expansion.search': 'base._search',
    'index.analysis': 'index._analysis.analyser',
    'index.documents': 'index._documents',
    'index.kernel_index': 'index._kernel_index',
    'index.text_loader': 'index._text_loader',
    'lap.classifier': 'lap._classifier',
    'lap.graph': 'lap._graph',
    'lap.kernels': 'lap._kernels',
    'lap.levels': 'lap._levels',
    'lap.pyramid': 'lap._pyramid',
    'lap.reranker': 'lap._reranker',
    'laplacian.expansion': 'laplacian._expansion',
    'laplacian.graph': 'laplacian._graph',
    'laplacian.kernels': 'laplacian._kernels',
    'laplacian.metric': 'laplacian._metric',
    'perturbation.expansion': 'perturbation._expansion',
    'perturbation.kernel': 'perturbation._kernel',
    'perturbation.program': 'perturbation._program',
    'perturbation.strategies': 'perturbation._strategies',
    'plots.laplacian': 'plots._terms',
    'plots.perturbation': 'plots._terms',
    'plots.risk': 'plots._risk',
    'recommended_pipeline.first_pass': 'pipelines._stages',
    'recommended_pipeline.hybrid': 'pipelines._stages',
    'recommended_pipeline.recommended': 'pipelines._recommended',
    'recommended_pipeline.signal_reranker': 'pipelines._stages',
    'semafor.forests.text_forest': 'semafor._forests',
    'semafor.relatedness': 'semafor._relatedness',
    'semafor.relatedness.measures': 'semafor._relatedness',
    'semafor.relatedness.wikipedia.dumps': 'semafor._wikipedia',
    'semafor.relatedness.wikipedia.measure': 'semafor._wikipedia',
    'semafor.relatedness.wordnet.measure': 'semafor._wordnet',
    'semafor.reranker': 'semafor._reranker',
    'semafor.score_smoothing': 'base._smoothing',
    'semafor.text_forest': 'semafor._forests',
    'semafor.texts': 'semafor._texts',
    'semafor.wikipedia_relatedness': 'semafor._wikipedia',
    'semafor.wordnet_relatedness': 'semafor._wordnet',
    'smoothing.reranker': 'base._smoothing',
}


class _MovedModules(MetaPathFinder, Loader):
    """Stands in for a moved module, and for the packages that were above it."""

    def find_spec(self, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        old_path = name.removeprefix(_PREFIX)
        if any(f'{moved}.'.startswith(f'{old_path}.') for moved in MOVED_MODULES):
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_path = MOVED_MODULES.get(module.__name__.removeprefix(_PREFIX))
        if new_path is not None:
            contents = vars(importlib.import_module(_PREFIX + new_path))
            vars(module).update({name: value for name, value in contents.items() if not name.startswith('__')})


def find_moved_modules() -> None:
    """Let the old paths be imported. This finder comes last, so it is asked only about what no other can find."""
    sys.meta_path.append(_MovedModules())
