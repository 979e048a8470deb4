"""Paths and URIs, on any file system that Arrow has."""

import contextlib
import fnmatch
import os
import posixpath
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.fs as pafs

from .errors import InputError

PathLike = str | os.PathLike[str]
_GLOB = re.compile(r"[*?\[]")


def token() -> str:
    """Return a short name that no other run will pick."""
    return secrets.token_hex(4)


@dataclass(frozen=True)
class Location:
    """A file or folder. It prints as the user wrote it."""

    system: Any
    path: str
    label: str

    @classmethod
    def of(cls, where: "PathLike | Location") -> "Location":
        """Resolve a path or a URI."""
        if isinstance(where, Location):
            return where
        text = os.fspath(where)
        if not text:
            raise InputError("A path is empty.")
        if not re.match(r"[a-zA-Z][\w+.-]+://|file:/", text):
            return cls(pafs.LocalFileSystem(), os.path.abspath(os.path.expanduser(text)), text)
        # The label leaves out the credentials and settings that a URI can carry.
        label = re.sub(r"//[^/]*@", "//", text.split("?")[0])
        try:
            system, path = pafs.FileSystem.from_uri(re.sub(r"^s3[an]:", "s3:", text))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{label} cannot be opened: {str(error).replace(text, label)}") from None
        return cls(system, path.rstrip("/"), label)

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

    def sibling(self, name: str) -> "Location":
        """Return another name in the same folder."""
        label = posixpath.join(posixpath.dirname(self.label.rstrip("/")), name)
        return Location(self.system, posixpath.join(posixpath.dirname(self.path), name), label)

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

    def open(self) -> Any:
        """Open for reading at any position."""
        try:
            return self.system.open_input_file(self.path)
        except FileNotFoundError:
            raise InputError(f"{self}: no such file.") from None
        except OSError as error:
            raise InputError(f"{self} cannot be read: {error}") from None

    def read(self) -> bytes:
        with self.open() as file:
            return file.read()

    def make_folder(self) -> None:
        """Create a folder and its parents, on file systems that have folders."""
        if self.system.type_name not in ("s3", "gcs"):
            try:
                self.system.create_dir(self.path)
            except OSError as error:
                raise InputError(f"{self} cannot be created: {error}") from None

    def check_writable(self) -> None:
        """Refuse, before any work is done, a local path that cannot be created."""
        if self.is_local:
            parent = os.path.dirname(self.path)
            while not os.path.exists(parent):
                parent = os.path.dirname(parent)
            if not os.path.isdir(parent) or not os.access(parent, os.W_OK):
                raise InputError(f"{self} cannot be written: {parent} is not a writable folder.")

    @contextlib.contextmanager
    def create(self) -> Iterator[Any]:
        """Open for writing. The file appears, or replaces the old one, only when it is whole."""
        self.sibling("").make_folder()
        draft = self.sibling(f".{self.name}.{token()}.tmp")
        try:
            with self.system.open_output_stream(draft.path, compression=None) as stream:
                yield stream
            draft.sync()
            # On an object store this is a copy, which is atomic for one object too.
            self.system.move(draft.path, self.path)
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
        with contextlib.suppress(FileNotFoundError):
            (self.system.delete_dir if self.is_folder() else self.system.delete_file)(self.path)


def expand(where: PathLike) -> list[Location]:
    """Return the data files that a file, folder or glob names, without hidden ones such as ``_SUCCESS``."""
    location = Location.of(where)
    if location.is_file():
        return [location]
    if location.exists() and not location.is_folder():
        raise InputError(f"{location} is a pipe or a device, which cannot be read twice. Save it to a file first.")
    found = [location] if location.exists() else _matches(location)
    if not found:
        raise InputError(f"{location}: {'no file matches' if _GLOB.search(location.path) else 'no such file'}.")
    files = [file for match in found for file in _files_under(match)]
    if not files:
        raise InputError(f"{location} holds no data files.")
    return files


def _visible(folder: Location) -> list[Location]:
    names = folder.names() if folder.is_folder() else []
    return [folder / name for name in names if not name.startswith((".", "~$")) and (name[0] != "_" or "=" in name)]


def _files_under(location: Location) -> list[Location]:
    if location.is_file():
        return [location]
    children = [child for child in _visible(location) if not child.name.lower().startswith(("readme", "license"))]
    return [file for child in children for file in _files_under(child)]


def _matches(pattern: Location) -> list[Location]:
    if not _GLOB.search(pattern.path) or pattern.exists():
        return [pattern] if pattern.exists() else []
    parent = pattern.sibling("")
    folders = _matches(Location(parent.system, parent.path.rstrip("/") or "/", parent.label))
    if pattern.name == "**":
        for folder in folders:
            folders.extend(child for child in _visible(folder) if child.is_folder())
        return folders
    return [child for folder in folders for child in _visible(folder) if fnmatch.fnmatchcase(child.name, pattern.name)]
