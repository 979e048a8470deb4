"""Where compiled kernels are kept, and when they are stale.

numba stamps a function by its own file, though a kernel has code from other files compiled in. And for a package in
a zip it ignores ``NUMBA_CACHE_DIR``, and finds out only at the first call that it cannot write.
"""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs


@functools.cache
def _stamp() -> str:
    """Return a hash of all the kernels' source."""
    digest = hashlib.sha256()
    for file in sorted(resources.files(__package__).iterdir(), key=lambda file: file.name):
        if file.name.endswith((".py", ".pyc")):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]


def _folders() -> Iterator[str]:
    """A shared folder has one inside it for each stamp, as it may serve several installs."""
    here, own = os.path.dirname(__file__), f"spark-impute-{_stamp()}"
    if numba.config.CACHE_DIR:
        yield os.path.join(numba.config.CACHE_DIR, own)
    if os.path.isdir(here):
        yield os.path.join(here, "__pycache__")
    if os.path.isabs(users := AppDirs(appname="numba", appauthor=False).user_cache_dir):
        yield os.path.join(users, own)


@functools.cache
def folder() -> str | None:
    """Return the first of the folders that can be written."""
    for path in _folders():
        with contextlib.suppress(OSError):
            os.makedirs(path, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    return None


class _Locator(caching._CacheLocator):
    def __init__(self, py_file: str) -> None:
        self._py_file = py_file

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_file)

    def get_cache_path(self) -> str | None:
        return folder()

    def get_source_stamp(self) -> str:
        return _stamp()

    def get_disambiguator(self) -> str:
        return "kernel"


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class KernelCache(caching.FunctionCache):
    """A cache that fails costs a compilation, and nothing more."""

    _impl_class = _Implementation

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # In the key too, since NUMBA_CACHE_LOCATOR_CLASSES replaces the locator.
        return *super()._index_key(signature, codegen), _stamp()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that its compiler can translate, which takes half a second. A kernel that calls
        # NumPy's reductions or finfo brings much of that back.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            found = self._load_overload(signature, context)
            # Two processes that save different signatures at once can give them the same file.
            if found is not None and found.signature.args == tuple(signature):
                return found
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


def awaits(kernel: Any) -> bool:
    """Whether there is a cache, and it has yet to get a kernel in any form."""
    with contextlib.suppress(OSError):
        return isinstance(kernel._cache, KernelCache) and not kernel._cache._cache_file._load_index()
    return False
