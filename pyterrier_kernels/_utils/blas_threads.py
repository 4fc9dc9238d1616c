"""Keeping small matrix products on one thread: waking the others costs more than it saves, most of all under load."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_LARGE = 500  # rows, from which threads pay

_lock = threading.Lock()
_users = 0
_limit = contextlib.ExitStack()


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api='blas')


@contextlib.contextmanager
def one_thread_if_small(rows: int | None) -> Iterator[None]:
    """The limit holds for the whole process, so the first caller in sets it and the last one out lifts it."""
    global _users
    if rows is None or rows >= _LARGE:
        yield
        return
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
