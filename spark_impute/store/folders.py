"""Publishes a folder of tables and a manifest, so that a reader finds the old one or the new one, whole."""

import contextlib
import ctypes
import json
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from ..engines.work_folder import discard
from ..errors import InputError
from ..files import Location, token
from ..files.leftovers import is_stale
from ..files.uris import with_slashes
from .parts import Part

MANIFEST = "manifest.json"
_TABLE = r"[a-z-]+\d*(\.[0-9a-f]{8})?\.parquet"
_OURS = (
    r"((shadow-)?(rows|columns)(-\d+)?|witnesses|prints|prior|neighbours|intervals)(\.[0-9a-f]{8})?\.parquet"
    r"|\..*\.[0-9a-f]{8}\.tmp|\..*\.next"
)


def read_manifest(folder: Location) -> dict[str, Any]:
    try:
        manifest = json.loads(_inside(folder, MANIFEST).read_latest() or b"")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged or cut short ({error}).") from None
    if not isinstance(manifest, dict):
        raise InputError(f"{folder / MANIFEST} is damaged: it holds no JSON object.")
    return manifest


def listed_table(folder: Location, manifest: Mapping[str, Any], name: str) -> Part:
    """Find a file that the manifest lists."""
    entry = manifest["tables"][name]
    if not re.fullmatch(_TABLE, entry["file"]):
        raise InputError(f"{folder / MANIFEST} is damaged: {entry['file']!r} is no table of its own folder.")
    return Part(_inside(folder, entry["file"]), entry["bytes"], entry["crc32"])


def read_table(folder: Location, manifest: Mapping[str, Any], name: str) -> bytes:
    """Read such a file, and check that it is the one that was written."""
    return listed_table(folder, manifest, name).content()


@contextlib.contextmanager
def drafting(beside: Location) -> Iterator[Location]:
    """Name a folder for parts that are yet to be published, and remove it afterwards, as a later run also would."""
    folder = beside.draft()
    try:
        yield folder
    finally:
        discard(folder)


def _inside(folder: Location, name: str) -> Location:
    file = folder / name
    if file.is_local and os.path.dirname(os.path.realpath(file.path)) != os.path.realpath(folder.path):
        raise InputError(f"{file} is a link out of the model's folder, which is not followed. Copy the file in.")
    return file


def check_replaceable(folder: Location, kind: str) -> None:
    """Refuse a place that holds anything but an earlier folder of this kind."""
    folder.check_writable()
    if folder.is_file():
        raise InputError(f"{folder} is a file, and will not be replaced. Choose another --out.")
    names = folder.names()
    # Where there is no renaming, a run that was killed before its manifest leaves bare tables.
    if all(re.fullmatch(_OURS, name) and (not folder.is_local or name.endswith(".tmp")) for name in names):
        return
    if MANIFEST not in names or f'"{kind}"'.encode() not in (folder / MANIFEST).read()[:200]:
        what = "a store, which only update writes to" if "CURRENT" in names else f"not a {kind.split('-')[-1]} folder"
        raise InputError(f"{folder} is {what}, and will not be replaced. Choose another --out.")


def publish(folder: Location, manifest: dict[str, Any], tables: Mapping[str, Any]) -> None:
    """Write tables, by name and as bytes or parts, with a manifest whose first key is ``format``."""
    check_replaceable(folder, manifest["format"])
    if folder.is_local:
        folder = Location(folder.system, with_slashes(os.path.realpath(folder.path)), folder.label)
    old = folder.names()
    # A folder that also holds the user's files, or that is mounted or in use, has to stay where it is.
    movable = folder.is_local and not os.path.ismount(folder.path) and folder.path != with_slashes(os.getcwd())
    if movable and all(name == MANIFEST or re.fullmatch(_OURS, name) for name in old):
        draft = folder.draft()
        try:
            _write(draft, manifest, tables, "")
            if _swap_in(draft, folder):
                folder.sibling("").sync()
                return
        finally:
            draft.remove()
    # Otherwise the manifest is the switch: new tables go in beside the old, under names of their own.
    replaced = _listed(folder) if MANIFEST in old else []
    _write(folder, manifest, tables, f".{token()}" if old else "")
    for name in old:
        if re.fullmatch(_OURS, name) and (name in replaced or is_stale(folder / name)):
            (folder / name).remove()


def _listed(folder: Location) -> list[str]:
    return re.findall(r'"file": "([^"]+)"', (folder / MANIFEST).read().decode(errors="replace"))


def _write(folder: Location, manifest: dict[str, Any], tables: Mapping[str, Any], mark: str) -> None:
    listed: dict[str, Any] = {}
    for name, data in tables.items():
        if isinstance(data, Part):
            listed[name] = {"file": f"{name}.{token()}.parquet", "bytes": data.bytes, "crc32": data.crc32}
            data.copy_to(folder / listed[name]["file"])
            continue
        listed[name] = {"file": f"{name}{mark}.parquet", "bytes": len(data), "crc32": zlib.crc32(data)}
        (folder / f"{name}{mark}.parquet").write(data)
    (folder / MANIFEST).write(json.dumps(manifest | {"tables": listed}, indent=1, allow_nan=False).encode())


def _swap_in(draft: Location, folder: Location) -> bool:
    """Put a folder in another's place in one step, if the system can."""
    try:
        os.rename(draft.path, folder.path)
        return True
    except OSError:
        exchange = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    here, both_ways = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return (
        exchange is not None and exchange(here, os.fsencode(draft.path), here, os.fsencode(folder.path), both_ways) == 0
    )
