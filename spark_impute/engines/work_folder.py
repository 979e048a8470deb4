"""A folder that the client and every executor reach. On Spark Connect it stands in for RDDs and broadcasts."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..files import Location, leftovers, token
from .scratch import dump, mapped

USE_WORK_DIR = "Pass --work-dir with a URI, or a mounted folder, that this process and all executors can write."
_MARK = "_SHARED"
_recent: dict[str, Any] = {}
_RECENT = 6


def mark(folder: Location) -> None:
    """Make a folder by which executors can tell that they share it."""
    (folder / _MARK).write(b"")
    leftovers.hold(folder)


def discard(folder: Location) -> None:
    leftovers.release(folder)
    with contextlib.suppress(OSError, InputError):
        folder.remove()


@contextlib.contextmanager
def marked(folder: Location) -> Iterator[Location]:
    """Make such a folder, and remove it afterwards."""
    mark(folder)
    try:
        yield folder
    finally:
        discard(folder)


def check_shared(folder: Location, way_out: str = USE_WORK_DIR) -> None:
    """An executor that does not see the mark would write to a disk of its own."""
    if not (folder / _MARK).exists():
        place = str(folder.sibling("")).rstrip("/") or "The current folder"
        raise InputError(f"{place} is not the same folder on an executor as it is here. {way_out}")


def work_folder(work_dir: str | None) -> contextlib.AbstractContextManager[Location]:
    """Make a marked folder in the given one, or else in this machine's temporary one."""
    return marked(new_folder(work_dir, "work"))


def new_folder(work_dir: str | None, purpose: str) -> Location:
    folder = Location.of(work_dir or tempfile.gettempdir()) / f"spark-impute-{purpose}-{token()}{token()}"
    leftovers.sweep_beside(folder)
    if not work_dir:
        os.mkdir(folder.path, 0o700)  # It holds the user's data, and pickles that are trusted.
    return folder


@dataclass(frozen=True)
class StoredValue:
    """A value in a file. It has the interface of a broadcast."""

    place: Location

    def put(self, value: Any) -> "StoredValue":
        with self.place.create(durable=False) as file:
            dump(value, file)
        return self

    def get(self) -> Any:
        """Return the value, or None if there is none."""
        if self.place.is_local:
            return mapped(self.place.path)
        if not self.place.exists():
            return None
        with tempfile.NamedTemporaryFile() as copy, self.place.open() as file:
            shutil.copyfileobj(file, copy, 1 << 23)
            copy.flush()
            return mapped(copy.name)

    @property
    def value(self) -> Any:
        """Like ``get``, from a short memory of this process's, as several jobs in a row read the same factor."""
        global _recent
        if (found := _recent.get(self.place.path)) is None:
            found = self.get()
            _recent = dict([*_recent.items(), (self.place.path, found)][-_RECENT:])
        return found

    def destroy(self) -> None:
        self.place.remove()


@dataclass(frozen=True)
class WorkFolder:
    folder: Location

    def at(self, name: str) -> StoredValue:
        return StoredValue(self.folder / name)

    def broadcast(self, value: Any) -> StoredValue:
        return self.at(f"value-{token()}{token()}").put(value)
