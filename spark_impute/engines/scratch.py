"""An executor's copies of its items, as files that tasks map into memory."""

import contextlib
import mmap
import os
import pickle
import shutil
import tempfile
import time
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

_ALIGNMENT = 64


def dump(item: Any, file: Any) -> None:
    """Write an item, with its arrays as they lie in memory."""
    buffers: list[pickle.PickleBuffer] = []
    shell = pickle.dumps(item, protocol=5, buffer_callback=buffers.append)
    file.write(pickle.dumps((shell, [buffer.raw().nbytes for buffer in buffers])))
    for buffer in buffers:
        file.write(bytes(-file.tell() % _ALIGNMENT))
        file.write(buffer.raw())


def mapped(path: str | Path) -> Any:
    """Map what ``dump`` wrote, or return None if it is not there whole."""
    try:
        with open(path, "rb") as file:
            shell, sizes = pickle.load(file)
            # A private mapping is writable, so the kernels compiled for ordinary arrays serve.
            at, data = file.tell(), memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    except (FileNotFoundError, EOFError, pickle.UnpicklingError):
        return None
    buffers = []
    for size in sizes:
        at += -at % _ALIGNMENT + size
        buffers.append(data[at - size : at])
    return pickle.loads(shell, buffers=buffers) if at == len(data) else None


class Scratch:
    """One engine's folder inside the executor's own, which Spark removes when the executor ends."""

    def __init__(self, name: str) -> None:
        root = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.gettempdir()
        self._folder = Path(root, f"spark-impute-{name}")

    def save(self, stage: int | str, key: int | str, item: Any) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self._folder / f"{stage}-{key}.{os.getpid()}"
        with draft.open("wb") as file:
            dump(item, file)
        draft.replace(self._folder / f"{stage}-{key}")

    def load(self, stage: int | str, key: int | str) -> Any:
        return mapped(self._folder / f"{stage}-{key}")

    def spool(self) -> IO[bytes]:
        """Open a nameless file on the same disk, which ends with its task however that ends."""
        self._folder.parent.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=self._folder.parent)

    def forget(self, stage: int, key: int | str) -> None:
        (self._folder / f"{stage}-{key}").unlink(missing_ok=True)

    def forget_older(self, seconds: float) -> None:
        with contextlib.suppress(FileNotFoundError):
            for path in list(self._folder.iterdir()):
                if time.time() - path.stat().st_mtime > seconds:
                    path.unlink()

    def keep_only(self, stages: Collection[int]) -> None:
        """Delete the files of all other stages."""
        if not stages:
            shutil.rmtree(self._folder, ignore_errors=True)
        with contextlib.suppress(FileNotFoundError):
            for path in list(self._folder.iterdir()):
                if int(path.name.split("-")[0]) not in stages:
                    path.unlink(missing_ok=True)
