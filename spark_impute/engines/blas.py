"""Holds BLAS to one thread while kernels run: its idle threads spin, and would take their cores."""

import contextlib
import functools
import importlib
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_before: Any = None


@functools.cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _set(limits: Any) -> None:
    _pools().limit(limits=limits)
    # Recent threadpoolctl ignores other threads until the one that set a limit leaves a block, so leave an empty one.
    with _pools().limit(limits=limits):
        pass


@functools.cache
def scipy_linalg(module: str = "scipy.linalg") -> Any:
    """Import SciPy's linear algebra, and bring its own BLAS under the limit. Most fits are spared the time."""
    global _before
    found = importlib.import_module(module)
    with _lock:
        if _holders:
            _set(_before)
        _pools.cache_clear()
        if _holders:
            _before = _pools().info()
            _set(1)
    return found


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so of overlapping uses the first sets it and the last restores it."""
    global _holders, _before
    with _lock:
        if not _holders:
            _before = _pools().info()
            _set(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _set(_before)
