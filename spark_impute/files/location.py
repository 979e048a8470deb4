"""Paths and URIs, on any file system that Arrow has."""

import contextlib
import os
import posixpath
import re
import secrets
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.fs as pafs

from ..errors import InputError
from .hadoop import in_cluster_mode
from .leftovers import sweep_beside
from .uris import resolve

PathLike = str | os.PathLike[str]
SHARE_IT = "Use a URI, or a folder that the driver and all executors share."
_OBJECT_STORES = ("s3", "gcs", "abfs")
_PROCESS = secrets.token_hex(8)
_FINGERPRINTED = 1 << 14


def token() -> str:
    """Return a short name that no other run will pick."""
    return secrets.token_hex(4)


@dataclass(frozen=True)
class Location:
    """A file or folder. It prints as the user wrote it."""

    system: Any
    path: str
    label: str
    stamp: tuple[str, Any] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, where: "PathLike | Location") -> "Location":
        """Resolve a path or a URI."""
        if isinstance(where, Location):
            return where
        if not isinstance(where, str | os.PathLike):
            raise InputError(f"A path must be text or a Path, not {type(where).__name__}.")
        text = os.fspath(where)
        if not text:
            raise InputError("A path is empty.")
        return cls(*resolve(text))

    def __str__(self) -> str:
        return self.label

    def __truediv__(self, name: str) -> "Location":
        return Location(self.system, posixpath.join(self.path, name), posixpath.join(self.label, name))

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def is_local(self) -> bool:
        return self.system.type_name == "local"

    @property
    def is_in_object_store(self) -> bool:
        return self.system.type_name in _OBJECT_STORES

    def sibling(self, name: str) -> "Location":
        """Return another name in the same folder."""
        label = posixpath.join(posixpath.dirname(self.label.rstrip("/")), name)
        return Location(self.system, posixpath.join(posixpath.dirname(self.path), name), label)

    def draft(self, sweep: bool = True) -> "Location":
        """Return a hidden name beside this one. First ``sweep`` away the drafts that killed runs left there."""
        if sweep:
            sweep_beside(self)
        return self.sibling(f".{self.name}.spark-impute.{token()}.tmp")

    @property
    def for_spark(self) -> str:
        """The URI under which Spark reads this file. It would take some characters for a glob."""
        return re.sub(r"[][{}*?\\]", r"\\\g<0>", f"file:///{self.path.lstrip('/')}" if self.is_local else self.label)

    def info(self) -> Any:
        try:
            return self.system.get_file_info(self.path)
        except OSError as error:
            raise InputError(f"{self} cannot be reached: {error}") from None

    def is_file(self) -> bool:
        return self.info().type == pafs.FileType.File

    def is_folder(self) -> bool:
        return self.info().type == pafs.FileType.Directory

    def exists(self) -> bool:
        return self.info().type != pafs.FileType.NotFound

    def names(self) -> list[str]:
        """List a folder, which may be missing."""
        found = self.system.get_file_info(pafs.FileSelector(self.path, allow_not_found=True))
        return sorted(info.base_name for info in found)

    def stamped(self) -> "Location":
        """Let another process tell whether it finds this same local file under this path."""
        return replace(self, stamp=(_PROCESS, self._fingerprint())) if self.is_local else self

    def _fingerprint(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError), open(self.path, "rb") as file:
            head, size = file.read(_FINGERPRINTED), file.seek(0, os.SEEK_END)
            file.seek(max(size - _FINGERPRINTED, 0))
            return size, zlib.crc32(head + file.read())
        return None

    def open(self) -> Any:
        """Open for reading at any position."""
        if self.stamp and self.stamp[0] != _PROCESS and (found := self._fingerprint()) != self.stamp[1]:
            raise InputError(f"{self}: an executor finds {'another' if found else 'no'} file there. {SHARE_IT}")
        try:
            return self.system.open_input_file(self.path)
        except FileNotFoundError:
            raise InputError(f"{self}: no such file.") from None
        except OSError as error:
            raise InputError(f"{self} cannot be read: {error}") from None

    def read(self) -> bytes:
        with self.open() as file:
            return file.read()

    def read_latest(self) -> bytes | None:
        """Read a small file that ``create`` may be replacing, or return None if there is none."""
        places = [self] if self.is_local or self.is_in_object_store else [self, self._next, self]
        for place in places:
            if place.is_file():
                try:
                    return place.read()
                except InputError:
                    if place.is_file():
                        raise
        return None

    @property
    def _next(self) -> "Location":
        return self.sibling(f".{self.name}.next")

    def make_folder(self) -> None:
        """Create a folder and its parents, on file systems that have folders."""
        if self.system.type_name not in ("s3", "gcs"):
            try:
                self.system.create_dir(self.path)
            except OSError as error:
                raise InputError(f"{self} cannot be created: {error}") from None

    def check_writable(self) -> None:
        """Refuse, before any work is done, a local path that cannot be created or would not last."""
        if self.is_local:
            if not self.label.startswith("file:") and in_cluster_mode():
                raise InputError(
                    f"{self} is on the driver's own disk, which in cluster deploy mode is gone when the job ends. "
                    f"Give a URI, such as hdfs:///... or s3://..., or for a shared mount file://{self.path}."
                )
            parent = os.path.dirname(self.path)
            while not os.path.exists(parent) and parent != os.path.dirname(parent):
                parent = os.path.dirname(parent)
            if not os.path.isdir(parent) or not os.access(parent, os.W_OK):
                raise InputError(f"{self} cannot be written: {parent} is not a writable folder.")

    @contextlib.contextmanager
    def create(self, durable: bool = True) -> Iterator[Any]:
        """Open for writing. The file appears, or replaces the old one, only when it is whole."""
        self.sibling("").make_folder()
        if self.is_in_object_store:
            # An upload appears whole, where a move is a copy of limited size or is lacking. But a stream that is given
            # up is still committed, so the upload waits until all is written.
            with tempfile.TemporaryDirectory() as folder:
                with pa.OSFile(spool := os.path.join(folder, "file"), "wb") as stream:
                    yield stream
                pafs.copy_files(
                    spool, self.path, pafs.LocalFileSystem(), self.system, chunk_size=1 << 23, use_threads=False
                )
            return
        draft = self.draft(sweep=durable)
        try:
            with self.system.open_output_stream(draft.path, compression=None) as stream:
                yield stream
            if durable:
                draft.sync()
            if self.is_local or not self.exists():
                self.system.move(draft.path, self.path)
            else:
                # HDFS deletes the old file first. Meanwhile, or after a kill, ``read_latest`` finds the new one here.
                self.system.move(draft.path, self._next.path)
                self.system.move(self._next.path, self.path)
            if durable:
                self.sibling("").sync()
        except BaseException:
            with contextlib.suppress(OSError):
                draft.remove()
            raise

    def write(self, data: Any) -> None:
        with self.create() as stream:
            stream.write(data)

    def sync(self) -> None:
        """Wait until a local file, or a folder's list of names, is on the disk."""
        if self.is_local and os.name == "posix":
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def remove(self) -> None:
        """Delete a file or a folder, if it is there."""
        if not self.is_local and not self.exists():  # HDFS does not say why a deletion failed.
            return
        with contextlib.suppress(FileNotFoundError):
            (self.system.delete_dir if self.is_folder() else self.system.delete_file)(self.path)
