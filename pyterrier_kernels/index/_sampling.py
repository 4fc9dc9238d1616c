"""Drawing a seeded, uniform sample of a collection, and what an index records of that."""

import random
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pyterrier_kernels.index._imports import EngineIndex

Item = TypeVar('Item')

_SEED = 0


class Population(NamedTuple):
    """The collection that a sample was drawn from.

    Attributes:
        size: the number of its documents.
        num_tokens: their whole length, if an engine counted it.
        engine_index: where the other documents can be read, if anywhere.
    """

    size: int
    num_tokens: int | None = None
    engine_index: EngineIndex | None = None

    def settings(self) -> dict[str, Any]:
        """This as it is stored in an index's metadata."""
        settings: dict[str, Any] = {'documents': self.size, 'tokens': self.num_tokens}
        if self.engine_index is not None:
            settings['engine'] = self.engine_index.engine
            settings['location'] = str(self.engine_index.location.absolute())
        return settings

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> 'Population':
        """What :meth:`settings` stored."""
        engine_index = EngineIndex(settings['engine'], Path(settings['location'])) if 'engine' in settings else None
        return cls(settings['documents'], settings['tokens'], engine_index)


def sample_positions(size: int, count: int) -> list[int]:
    """``count`` of the positions below ``size``, ascending. The work does not grow with ``size``."""
    return sorted(random.Random(_SEED).sample(range(size), count))


def sample_stream(items: Iterable[Item], count: int) -> tuple[list[Item], int]:
    """At most ``count`` items of a stream in their order, and how many it had. Only the sample is held in memory.

    This is reservoir sampling (Vitter's Algorithm R).

    >>> sample_stream('abc', 5)
    (['a', 'b', 'c'], 3)
    """
    uniform = random.Random(_SEED).random  # the one method whose numbers Python promises never to change
    reservoir: list[tuple[int, Item]] = []
    seen = 0
    for seen, item in enumerate(items, 1):
        if seen <= count:
            reservoir.append((seen, item))
            continue
        slot = int(uniform() * seen)
        if slot < count:
            reservoir[slot] = (seen, item)
    reservoir.sort(key=lambda entry: entry[0])
    return [item for _, item in reservoir], seen
