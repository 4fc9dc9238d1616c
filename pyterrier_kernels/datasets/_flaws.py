"""What a reader does about a flaw that spoils one record or line: stop, or count it and go on."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, TypeVar

from pyterrier_kernels.errors import InputError

OnFlaw = Literal['error', 'warn']
Item = TypeVar('Item')

# Past this many, flaws that outnumber the records mean that the format or the encoding is wrong.
_FEW = 1_000


class Flaws:
    """The flaws of one pass over some files. Call it with each one's message: it raises, or counts and returns.

    With ``on_flaw=None`` the user has no choice, so the error offers none.
    """

    def __init__(self, on_flaw: OnFlaw | None) -> None:
        self.on_flaw = on_flaw
        self.counts: Counter[str] = Counter()
        self.first = ''

    def __call__(self, message: str, outcome: str = 'records skipped') -> None:
        """Note a flaw. ``outcome`` says what the reader does if it may go on."""
        if self.on_flaw is None:
            raise InputError(message)
        if self.on_flaw == 'error':
            raise InputError(f"{message} To go on past such flaws, set on_flaw='warn' (--on-flaw warn).")
        self.counts[outcome] += 1
        self.first = self.first or message


STRICT = Flaws(None)


def check_on_flaw(on_flaw: OnFlaw) -> OnFlaw:
    """Refuse any other value than the two."""
    if on_flaw not in ('error', 'warn'):
        raise InputError(f"on_flaw is {on_flaw!r}. Use 'error' or 'warn'.")
    return on_flaw


def reporting(read: Callable[[Flaws], Iterable[Item]], on_flaw: OnFlaw, source: object) -> Iterator[Item]:
    """Yield what ``read`` does, and then warn once of all the flaws that it went past."""
    flaws, count = Flaws(check_on_flaw(on_flaw)), 0
    for count, item in enumerate(read(flaws), 1):
        if flaws.first and flaws.counts.total() > max(count, _FEW):
            raise InputError(f'{source} has more flaws than records. The first: {flaws.first}')
        yield item
    if flaws.first and not count:
        raise InputError(flaws.first)
    if flaws.first:
        counts = '; '.join(f'{outcome}: {number:,}' for outcome, number in flaws.counts.items())
        warnings.warn(f'{source} has flaws ({counts}). The first: {flaws.first}', stacklevel=2)
