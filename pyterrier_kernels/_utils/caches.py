"""Remembering what was computed: for as long as an object lives, or for documents within a bound."""

import threading
import warnings
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar

from pyterrier_kernels.errors import KernelsWarning

Value = TypeVar('Value')

_CACHES: dict[int, dict[Hashable, Any]] = {}

_BUDGET_BYTES = 200_000_000  # little beside an index, and room for the documents of thousands of queries
_OVERHEAD_BYTES = 600  # of an entry and its arrays


def cached_for(owner: object, key: Hashable, make: Callable[[], Value]) -> Value:
    """A value that is made once, and kept while ``owner`` lives, but off it, so that it pickles as before."""
    if id(owner) not in _CACHES:
        weakref.finalize(owner, _CACHES.pop, id(owner), None)
    cache = _CACHES.setdefault(id(owner), {})
    if key not in cache:
        cache[key] = make()
    return cache[key]


def warn_once(owner: object, message: str) -> None:
    """Warn, unless ``owner`` has said this before."""
    cached_for(owner, ('warned', message), lambda: warnings.warn(message, KernelsWarning, stacklevel=4))


class DocumentCache(Generic[Value]):
    """Values by key. Once they take more than ``budget`` bytes by ``size_of``, the oldest are dropped."""

    def __init__(self, size_of: Callable[[Value], int], budget: int = _BUDGET_BYTES):
        self._size_of = size_of
        self._room = budget
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, keys: Sequence[Hashable | None], make: Callable[[list[int]], Sequence[Value]]) -> list[Value]:
        """The value of each key. ``make`` gives those that are lacking, by position. The key ``None`` is never kept."""
        with self._lock:
            found = {position: self._values[key] for position, key in enumerate(keys) if key in self._values}
        if lacking := [position for position in range(len(keys)) if position not in found]:
            found.update(zip(lacking, make(lacking), strict=True))
            with self._lock:
                for position in lacking:
                    if keys[position] is not None and keys[position] not in self._values:
                        self._values[keys[position]] = found[position]
                        self._room -= _OVERHEAD_BYTES + self._size_of(found[position])
                while self._room < 0:
                    self._room += _OVERHEAD_BYTES + self._size_of(self._values.popitem(last=False)[1])
        return [found[position] for position in range(len(keys))]
