"""Removes the drafts and work folders that killed runs have left.

A run shows that a folder is still in use by writing a small file in it every few minutes.
"""

import contextlib
import os
import re
import threading
import time
from typing import TYPE_CHECKING

import pyarrow.fs as pafs

from ..errors import InputError

if TYPE_CHECKING:
    from .location import Location

_OURS = r"\..*\.spark-impute\.[0-9a-f]{8}\.tmp|spark-impute-(work|model)-[0-9a-f]{16}"
_STALE_SECONDS, _BEAT_SECONDS = 3600, 120
_SIGN_OF_LIFE = "_IN_USE"


def is_stale(place: "Location") -> bool:
    """Whether a file, or all that is in a folder, is too old to belong to a run that is still going."""
    inside = place.system.get_file_info(pafs.FileSelector(place.path)) if place.is_folder() else []
    changes = [info.mtime_ns for info in (place.info(), *inside) if info.mtime_ns is not None]
    return bool(changes) and time.time() - max(changes) / 1e9 > _STALE_SECONDS


def sweep_beside(place: "Location") -> None:
    """Remove our stale leftovers from the folder that something is about to be written in."""
    # Earlier releases' drafts are known only by their output's name.
    pattern, names = rf"{_OURS}|\.{re.escape(place.name)}\.[0-9a-f]{{8}}\.(tmp|parts)", []
    with contextlib.suppress(OSError):
        names = os.listdir(place.sibling("").path) if place.is_local else place.sibling("").names()
    for leftover in (place.sibling(name) for name in names if re.fullmatch(pattern, name)):
        with contextlib.suppress(OSError, InputError):  # It may be another user's.
            if not (leftover.is_local and os.path.islink(leftover.path)) and is_stale(leftover):
                leftover.remove()


_in_use: dict[str, "Location"] = {}
_lock = threading.Lock()
_beating: threading.Thread | None = None


def hold(folder: "Location") -> None:
    """Keep a folder from going stale until it is released, or this process ends."""
    global _beating
    with _lock:
        _in_use[folder.path] = folder
        if not (_beating and _beating.is_alive()):
            _beating = threading.Thread(target=_beat, name="spark-impute-heartbeat", daemon=True)
            _beating.start()


def release(folder: "Location") -> None:
    with _lock:
        _in_use.pop(folder.path, None)


def refresh() -> None:
    """Show that the folders which are held are in use."""
    with _lock:
        for folder in _in_use.values():
            with contextlib.suppress(OSError, InputError):
                folder.system.open_output_stream((folder / _SIGN_OF_LIFE).path).close()


def _beat() -> None:
    while True:
        time.sleep(_BEAT_SECONDS)
        refresh()
