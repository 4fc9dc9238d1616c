"""The base of this package's transformers.

The base of the transformers that take any kind of index.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.checks import check_count
from pyterrier_kernels.index import KernelIndex
from pyterrier_kernels.index._corpus import Corpus

Item = TypeVar('Item')
Outcome = TypeVar('Outcome')

_MOST_SHOWN = 100


class Stage(pt.Transformer):
    """What all of this package's transformers share.

    A subclass stores each argument of its constructor under the same name, and reads it only when it transforms,
    because ``pt.GridSearch`` sets attributes on live objects.
    """

    def transform_iter(self, inp: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
        """As PyTerrier's, but that no records give none, where they would make a frame that lacks every column."""
        records = list(inp)
        return list(super().transform_iter(records)) if records else []

    def _validate(self, inp: pd.DataFrame, *, results: bool, extra_columns: Sequence[str] = ()) -> None:
        with pt.validate.any(inp, context=self) as validator:
            for column in ('query', 'query_toks'):
                (validator.result_frame if results else validator.query_frame)(extra_columns=[column, *extra_columns])

    def schematic(self, *, input_columns: list[str] | None) -> dict[str, Any]:
        """How PyTerrier draws this transformer. Without ``help_url`` it would look one up on the network."""
        return {'label': type(self).__name__, 'help_url': None}

    def __repr__(self) -> str:
        # PyTerrier hashes transformers by their repr, so it holds every parameter that is not at its default.
        shown = []
        for name, parameter in inspect.signature(type(self).__init__).parameters.items():
            if name not in ('self', 'threads', 'verbose'):
                value, default = _shown(getattr(self, name)), parameter.default
                shown += [value] if default is parameter.empty else [f'{name}={value}'] * (value != repr(default))
        fitted = getattr(self, 'weights_', None)
        return f'{type(self).__name__}({", ".join(shown)})' + ('' if fitted is None else f' fitted to {fitted}')


class KernelTransformer(Stage):
    """A transformer that works on a :class:`KernelIndex`, one query at a time."""

    index: Any
    threads: int = 1
    verbose: bool

    def _check_parameters(self) -> None:
        """Raise ``InputError`` for a parameter that cannot be used. Called whenever there is work to do."""
        check_count('threads', self.threads)

    def _open(self) -> Corpus:
        """Check the parameters, and open the index for one call."""
        self._check_parameters()
        return self.index.corpus()

    def _map(self, work: Callable[[Item], Outcome], queries: Sequence[Item], *, quiet: bool = False) -> list[Outcome]:
        """The outcome for each query, in order, worked out on ``threads`` threads."""
        with ThreadPoolExecutor(self.threads) if self.threads > 1 and len(queries) > 1 else nullcontext() as pool:
            outcomes = (pool.map if pool else map)(work, queries)
            if self.verbose and not quiet:
                outcomes = pt.tqdm(outcomes, desc=type(self).__name__, total=len(queries), unit='query')
            return list(outcomes)


def short_name(stage: object) -> str:
    """What to call a user's stage in a message."""
    return f'{stage!r:.60}' if type(stage).__repr__ is not object.__repr__ else type(stage).__name__


def _shown(value: Any) -> str:
    if isinstance(value, Mapping) and (len(value) > _MOST_SHOWN or any(map(np.ndim, value.values()))):
        return f'<{type(value).__name__} of {len(value):,} at {id(value):#x}>'  # word vectors
    return repr(value)


class Method(KernelTransformer):
    """A transformer whose ``index`` may be set to a path or an engine's index at any time."""

    index: KernelIndex

    def _open(self) -> Corpus:
        self._check_parameters()
        return KernelIndex.coerce(self.index).corpus()
