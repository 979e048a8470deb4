"""The data files that a path names, each with the columns that its folders stand for."""

import fnmatch
import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import unquote

from ...errors import InputError
from ...files import Location, PathLike
from . import delta

_GLOB = re.compile(r"[*?\[]")
THROUGH_SPARK = "Read it with Spark and pass the DataFrame, or name it in the catalogue as table:NAME."


class DataFile(NamedTuple):
    """A file, and the values of its partition columns: as text, or under its table's ``schema`` as typed arrays."""

    location: Location
    partitions: dict[str, Any]
    schema: Any = None


def expand(where: PathLike, tables_above: Callable[[Location], None] | None = None) -> list[DataFile]:
    """Return what a file, folder or glob names, without hidden files such as ``_SUCCESS``."""
    root, check = Location.of(where), tables_above or table_guard()
    if root.exists() and not (root.is_file() or root.is_folder()):
        raise InputError(f"{root} is a pipe or a device, which cannot be read twice. Save it to a file first.")
    found = [root] if root.exists() else _matches(root)
    if not found:
        raise InputError(f"{root}: {'no file matches' if _GLOB.search(root.path) else 'no such file'}.")
    fixed = root.path if root.exists() else _GLOB.split(root.path)[0].rpartition("/")[0]
    files = []
    for match in found:
        check(match)
        files += _files_under(match, fixed)
    if not files:
        raise InputError(f"{root} holds no data files.")
    return files


def _table_format(folder: Location) -> str | None:
    if (folder / "_delta_log").is_folder():
        return "Delta"
    if (folder / ".hoodie").is_folder():
        return "Hudi"
    described = (folder / "metadata").is_folder() and any(
        ".metadata.json" in name for name in (folder / "metadata").names()
    )
    return "Iceberg" if described else None


def _parent(location: Location) -> Location:
    parent = location.sibling("")
    return Location(parent.system, parent.path.rstrip("/"), parent.label.rstrip("/") or ".")


def table_guard() -> Callable[[Location], None]:
    """Return a check that a path is not a part of a table, whose folders also hold the rows that were deleted."""

    @functools.cache
    def format_at(path: str) -> str | None:
        try:
            return _table_format(folders[path])
        except (InputError, OSError):  # The folders above need not be open to this user.
            return None

    folders: dict[str, Location] = {}

    def check(location: Location) -> None:
        folder = location
        while (folder := _parent(folder)).path.strip("/"):
            folders[folder.path] = folder
            if kind := format_at(folder.path):
                way_out = f"Name the whole table, {folder.path}." if kind == "Delta" else THROUGH_SPARK
                raise InputError(
                    f"{location} is inside a table in the {kind} format, and may hold deleted rows. {way_out}"
                )

    return check


def _visible(names: list[str]) -> list[str]:
    return [name for name in names if not name.startswith((".", "~$")) and (name[0] != "_" or "=" in name)]


def _is_note(name: str) -> bool:
    """Whether a file is a README or a licence, and not data such as ``license=a`` or ``licenses.csv``."""
    return bool(re.fullmatch(r"(readme|licen[cs]e)([-_ ][^=.]*)?(\.(txt|md|rst|html?|pdf))?", name.lower()))


def _files_under(location: Location, fixed: str) -> list[DataFile]:
    folders = [name.partition("=") for name in location.path[len(fixed) :].split("/")[:-1] if "=" in name]
    if location.is_file():
        values = {unquote(key): unquote(value) for key, _, value in folders}
        return [DataFile(location, {k: None if v == "__HIVE_DEFAULT_PARTITION__" else v for k, v in values.items()})]
    names = location.names()
    kind = _table_format(location) if {"_delta_log", ".hoodie", "metadata"} & set(names) else None
    if kind == "Delta":
        return [DataFile(*file) for file in delta.snapshot(location, THROUGH_SPARK)]
    if kind:
        raise InputError(f"{location} is a table in the {kind} format, which cannot be read as files. {THROUGH_SPARK}")
    return [file for name in _visible(names) if not _is_note(name) for file in _files_under(location / name, fixed)]


def _matches(pattern: Location) -> list[Location]:
    if not _GLOB.search(pattern.path) or pattern.exists():
        return [pattern] if pattern.exists() else []
    parent = pattern.sibling("")
    folders = _matches(Location(parent.system, re.sub(r"(?<=[^:/])/+$", "", parent.path), parent.label))

    def children(folder: Location) -> list[Location]:
        return [folder / name for name in _visible(folder.names())] if folder.is_folder() else []

    if pattern.name == "**":
        for folder in folders:
            folders.extend(child for child in children(folder) if child.is_folder())
        return folders
    return [child for folder in folders for child in children(folder) if fnmatch.fnmatchcase(child.name, pattern.name)]
