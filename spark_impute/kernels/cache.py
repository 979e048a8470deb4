"""Where compiled kernels are kept, and when they are stale.

numba's own cache runs a damaged file, and shares one index among processes. For a package in a zip it ignores
``NUMBA_CACHE_DIR``. So each compiled form has one file here, which begins with the hash of the rest.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from . import stamp


def _folders() -> Iterator[str]:
    """A shared folder has one inside it for each stamp, as it may serve several installs."""
    here, name = os.path.dirname(__file__), f"spark-impute-{stamp.AT_IMPORT}"
    if numba.config.CACHE_DIR:
        yield os.path.join(numba.config.CACHE_DIR, name)
    if os.path.isdir(here):
        yield os.path.join(here, "__pycache__")
    if os.path.isabs(users := AppDirs(appname="numba", appauthor=False).user_cache_dir):
        yield os.path.join(users, name)


@functools.cache
def folder() -> str | None:
    """Return the first of the folders that can be written."""
    for path in _folders():
        with contextlib.suppress(OSError):
            os.makedirs(path, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    return None


@functools.cache
def serves(module: str) -> bool:
    """Whether a module that is being imported may use the cache. After an upgrade, it is not what the stamp says."""
    with contextlib.suppress(Exception):  # A zip that was replaced fails in many ways.
        return folder() is not None and stamp.on_disk() == stamp.AT_IMPORT
    return False


class KernelCache(caching.NullCache):
    """A cache that fails, in whatever way, costs a compilation and nothing more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = Path(folder() or "")
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _file(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
        key = repr((str(signature), codegen.magic_tuple(), versions, numba.config.BOUNDSCHECK, numba.config.OPT))
        return self._folder / f"{self._name}.{stamp.AT_IMPORT}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that its compiler can translate, which takes half a second. A kernel that calls
        # NumPy's reductions or finfo brings much of that back.
        rtsys.initialize(context)
        with contextlib.suppress(Exception):
            content = (file := self._file(signature, context.codegen())).read_bytes()
            if content[:32] == _checksum(file, content[32:]):
                found = compiler.CompileResult._rebuild(context, *pickle.loads(content[32:]))
                return found if found.signature.args == tuple(signature) else None
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # Its code holds addresses of this process.
            return
        file, payload = self._file(signature, result.codegen), serialize.dumps(result._reduce())
        draft = file.with_suffix(f".{secrets.token_hex(4)}")
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(file, payload) + payload)
            draft.replace(file)
            for other in self._folder.glob(f"{self._name}.*"):
                if stamp.AT_IMPORT not in other.name:
                    other.unlink()

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._name}.{stamp.AT_IMPORT}.*.kernel"))


def _checksum(file: Path, payload: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + payload).digest()


def awaits(kernel: Any) -> bool:
    """Whether there is a cache, and it has yet to get a kernel in any form."""
    return isinstance(kernel._cache, KernelCache) and kernel._cache.is_empty()
