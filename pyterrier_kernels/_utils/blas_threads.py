"""Keeping small matrix products on one thread: waking the others costs more than it saves, most of all under load."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_THREADED_ROWS = 500  # from here on, threads pay

_lock = threading.Lock()
_users = 0
_limit = contextlib.ExitStack()


@functools.cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api='blas')


@contextlib.contextmanager
def one_thread_if_small(rows: int | None) -> Iterator[None]:
    """Limit BLAS to one thread for matrices of few ``rows``. ``None`` stands for any number.

    The limit holds for the whole process, so the first caller in sets it and the last one out lifts it.
    """
    global _users
    if rows is None or rows >= _THREADED_ROWS:
        yield
        return
    with _lock:
        if not _users:
            _limit.enter_context(_blas_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
