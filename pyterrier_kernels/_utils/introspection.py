"""All that reads the call stack, closures or class names, each part with the limit that it works round.

New code takes what it needs as an argument. These serve pipelines that PyTerrier gives no other way to write, and
each can go when its limit does.
"""

import contextlib
import ctypes
import inspect
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, NamedTuple

import pandas as pd
import pyterrier as pt

from pyterrier_kernels._utils.caches import cached_for


def _callers() -> Iterator[tuple[Any, FrameType]]:
    """Each running function, innermost first, with the object whose method it is."""
    frame = inspect.currentframe()
    while frame is not None:
        yield frame.f_locals.get('self') if frame.f_code.co_varnames[:1] == ('self',) else None, frame
        frame = frame.f_back


class Surroundings(NamedTuple):
    """The stages after a running one, for each pipeline that shares it, and what other than a pipeline wraps it."""

    continuations: list[list[pt.Transformer]]
    wrapper_parts: list[pt.Transformer] | None = None


def surroundings(stage: pt.Transformer) -> Surroundings:
    """PyTerrier tells a stage nothing of the next one: ``a >> b >> c`` calls no method of ``b``.

    ``pt.Experiment`` also runs a stage that its systems share outside any of them.
    """
    later: list[pt.Transformer] = []
    inner, wrapper_parts = stage, None
    for owner, frame in _callers():
        if frame.f_code is pt.Experiment.__code__ and not later:
            systems = [list(system) for system in frame.f_locals['retr_systems'] if isinstance(system, pt.Compose)]
            shared = [stages[at + 1 :] for stages in systems for at, one in enumerate(stages) if one is stage]
            return Surroundings(shared or [[]], wrapper_parts)
        if owner is inner or not isinstance(owner, pt.Transformer):
            continue
        if isinstance(owner, pt.Compose):
            later += list(owner)[_position(inner, owner, frame) + 1 :]
        elif not later:
            wrapper_parts = [*(wrapper_parts or []), *(part for part in parts_of(owner) if part is not inner)]
        inner = owner
    return Surroundings([later], wrapper_parts)


def _position(stage: pt.Transformer, pipeline: pt.Compose, frame: FrameType) -> int:
    """A pipeline keeps no count of its stages, so the visits to one that is in it twice are counted here."""
    positions = [position for position, one in enumerate(pipeline) if one is stage] or [len(pipeline)]
    visits: dict[tuple[FrameType, int], int] = cached_for(pipeline, 'visits', dict)
    visit = visits.pop((frame, id(stage)), 0)
    if visit + 1 < len(positions):
        visits[frame, id(stage)] = visit + 1
    return positions[visit]


def scorer_owner(stage: pt.Transformer) -> pt.Transformer | None:
    """The running transformer, such as GAR or a ScorerCache, that has this stage as its ``scorer``.

    PyTerrier cannot be told that a reranker needs a whole ranking at once.
    """
    running = [stage, *(owner for owner, _ in _callers() if isinstance(owner, pt.Transformer))]
    return next((one for one in running if any(vars(one).get('scorer') is other for other in running)), None)


def pass_on_while_fitting(estimator: pt.Estimator) -> None:
    """Call this last in ``fit``: a pipeline's ``fit`` gives the next stage an estimator's input, and not its output.

    The pipeline's own variables are bound to the output. No frame of data is changed.
    """
    frame = next((frame for _, frame in _callers() if frame.f_code is pt.Compose.fit.__code__), None)
    if frame is None or frame.f_locals['m'] is not estimator or frame.f_locals['self'][-1] is estimator:
        return
    for name in ('topics_or_res_tr', 'topics_or_res_va'):
        if frame.f_locals[name] is not None:
            frame.f_locals[name] = estimator.transform(frame.f_locals[name])
            if sys.version_info < (3, 13):  # until then, f_locals is a copy
                ctypes.pythonapi.PyFrame_LocalsToFast(ctypes.py_object(frame), ctypes.c_int(0))


def parts_of(stage: Any) -> list[pt.Transformer]:
    """The transformers that a stage holds. ``pt.inspect`` misses those that a function of ``pt.apply`` refers to."""
    held: list[Any] = []
    for value in vars(stage).values():
        if inspect.isfunction(value):
            with contextlib.suppress(ValueError):  # a variable that is not yet bound
                names = inspect.getclosurevars(value)
                held += [*names.nonlocals.values(), *names.globals.values()]
        else:
            held += value if isinstance(value, list | tuple) else [getattr(value, '__self__', value)]
    return [part for part in held if isinstance(part, pt.Transformer) and part is not stage]


def with_attributes(stage: Any, **changes: Any) -> Any:
    """A twin that leaves the user's stage as it is. PyTerrier's own copies lose a Terrier retriever's tokeniser."""
    twin = object.__new__(type(stage))
    vars(twin).update(vars(stage), **changes)
    return twin


def with_parts(stage: Any, replace: Callable[[pt.Transformer], pt.Transformer]) -> Any:
    """A twin with the transformers among its attributes replaced, or the stage itself if none of them changes."""
    changes = {}
    for name, value in vars(stage).items():
        parts = value if isinstance(value, tuple) else (value,)
        new = tuple(replace(one) if isinstance(one, pt.Transformer) and one is not stage else one for one in parts)
        if any(one is not other for one, other in zip(new, parts, strict=True)):
            changes[name] = new if isinstance(value, tuple) else new[0]
    return with_attributes(stage, **changes) if changes else stage


def is_a(stage: object, *paths: str) -> bool:
    """``isinstance`` for classes named in full, since importing their packages may fail or start Java."""
    named = (getattr(sys.modules.get(path.rpartition('.')[0]), path.rpartition('.')[2], None) for path in paths)
    return any(isinstance(kind, type) and isinstance(stage, kind) for kind in named)


def reads_weighted_queries(stage: pt.Transformer) -> bool:
    """Whether a stage is ours or PyTerrier's, and runs no user's function. A stage cannot say what a query is to it."""
    module = type(stage).__module__
    is_known = module.startswith(('pyterrier.', 'pyterrier_kernels.')) and not callable(vars(stage).get('fn'))
    return is_known and (module != 'pyterrier._ops' or all(map(reads_weighted_queries, parts_of(stage))))


def look_like_pisas(results: pd.DataFrame) -> bool:
    """Results do not name their retriever. Only PISA gives single-precision scores, narrow ranks and no docid."""
    types = results.dtypes
    return 'docid' not in results and str(types.get('score')) == 'float32' and str(types.get('rank')) == 'int32'


def is_from_ir_datasets(documents: object) -> bool:
    """Whether ``documents`` is a dataset's ``get_corpus_iter()``, which is a bare generator that names no source."""
    frame = getattr(getattr(documents, 'gen', documents), 'gi_frame', None)
    module = '' if frame is None else frame.f_globals.get('__name__', '')
    return module.startswith(('pyterrier.datasets', 'ir_datasets', 'pyterrier_kernels.datasets._provider'))
