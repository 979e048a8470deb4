"""What runs inside Spark's Python workers."""

import gc
import io
import itertools
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError
from .base import StateLostError
from .blas import one_blas_thread
from .scratch import Scratch

_MERGE_EVERY = 8
_ITEMS_HELD = 8
_TASKS = itertools.count(1)


class Miss(Exception):
    """This executor has no file for a handle."""


@dataclass(frozen=True)
class Parcel:
    """A pickled value whose large parts travel as broadcasts."""

    shell: Any
    arrays: list[Any]

    def open(self) -> Any:
        arrays = self.arrays

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, index: int) -> Any:
                return arrays[index].value

        return Unpickler(io.BytesIO(self.shell if isinstance(self.shell, bytes) else self.shell.value)).load()


class Link(NamedTuple):
    """The parcel of the call that makes a stage's item from its one parent's, or else the error for its loss.

    With no maker, the item is the tuple of its parents', and has no file.
    """

    maker: Parcel | type[Exception] | None
    parents: list[int | None]


@dataclass(frozen=True)
class Reader:
    """Finds the item behind a handle: in the scratch folder, or else by deriving it again.

    A handle is a key and either the first item itself or None. ``links`` begin with the stage that is wanted.
    """

    scratch: str
    links: dict[int, Link]

    def item(self, handle: tuple[int, Any]) -> Any:
        return self._at(handle, next(iter(self.links), None))

    def first(self, seed: Any) -> Any:
        return seed

    def _at(self, handle: tuple[int, Any], stage: int | None) -> Any:
        key, seed = handle
        if stage is None:
            return self.first(seed)
        (maker, parents), scratch = self.links[stage], Scratch(self.scratch)
        if maker is None:
            return tuple(self._at(handle, parent) for parent in parents)
        item = scratch.load(stage, key)
        if item is None:
            if not isinstance(maker, Parcel):
                raise maker()
            function, args = maker.open()
            item = function(self._at(handle, parents[0]), *args)
            scratch.save(stage, key, item)
        return item


def _freeze_now_and_then() -> None:
    """PySpark collects garbage after every task, which takes longer than a small task once kernels are loaded."""
    if next(_TASKS) in (1, 2, 4, 8, 16):
        gc.freeze()


def run(reader: Reader, call: Parcel, live: set[int], handles: Iterator[tuple[int, Any]]) -> list[Any]:
    """Return one outcome for a partition: a list of keyed results, or an error for the driver to act on."""
    Scratch(reader.scratch).keep_only(live)
    function, merge, args = call.open()
    results: list[tuple[int, Any]] = []
    try:
        with one_blas_thread():
            _freeze_now_and_then()
            for handle in handles:
                results.append((handle[0], function(reader.item(handle), *args)))
                if merge and len(results) > _MERGE_EVERY:
                    results = combine(call, results, [])
            return [combine(call, results, []) if merge else results]
    except (InputError, Miss, StateLostError) as error:
        for _ in handles:  # Spark discards a worker that leaves input unread.
            pass
        return [error]


def combine(call: Parcel, first: Any, second: Any) -> Any:
    """Merge two outcomes of a fold."""
    for outcome in (first, second):
        if isinstance(outcome, Exception):
            return outcome
    both = first + second
    return [(0, call.open()[1]([result for _, result in both]))] if len(both) > 1 else both


class _OnDisk(NamedTuple):
    """Stands for a part that waits in the scratch folder."""

    name: str


def split(
    reader: Reader, call: Parcel, kept_at: int | None, handles: Iterator[tuple[int, Any]]
) -> Iterator[tuple[int, Any]]:
    """Yield each item's parts under the keys of the items that they will form. Drop a file that can be made again.

    Where all tasks share a disk, the parts are ``kept_at`` a stage there, and only their names pass through the JVM.
    """
    (function, _, args), stage = call.open(), next(iter(reader.links), None)
    for handle in handles:
        for key, part in enumerate(function(reader.item(handle), *args)):
            if kept_at is not None:
                Scratch(reader.scratch).save(kept_at, name := f"{key}-from-{handle[0]}", part)
                part = _OnDisk(name)
            yield key, (handle[0], part)
        if stage is not None and isinstance(reader.links[stage].maker, Parcel):
            Scratch(reader.scratch).forget(stage, handle[0])


def build(scratch: str, stage: int, call: Parcel, parts: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, None]]:
    """Build a partition's items into the scratch folder, and yield their handles."""
    _, function, args = call.open()
    folder = Scratch(scratch)
    for key, group in _grouped(folder, parts):
        # Parts arrive in any order; sorting them makes a rebuilt item identical to the lost one.
        found = [part for _, part in sorted(group, key=lambda pair: pair[0])]
        names = [part.name for part in found if isinstance(part, _OnDisk)]
        found = [folder.load(stage, name) for name in names] or found
        # If a part is gone, the next job misses the item, and the driver has the parts made again.
        if folder.load(stage, key) is None and not (names and any(part is None for part in found)):
            folder.save(stage, key, function(key, found, *args))
        for name in names:
            folder.forget(stage, name)
        yield key, None


def _grouped(scratch: Scratch, parts: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, list[Any]]]:
    """Yield each key with its parts. Those of a few keys wait in memory, and the others on disk."""
    held: dict[int, list[Any]] = {}
    places: dict[int, list[int]] = {}
    with scratch.spool() as spool:
        for key, part in parts:
            if key in held or len(held) < _ITEMS_HELD:
                held.setdefault(key, []).append(part)
            else:
                places.setdefault(key, []).append(spool.tell())
                pickle.dump(part, spool, 5)

        def read(place: int) -> Any:
            spool.seek(place)
            return pickle.load(spool)

        for key in sorted(held):
            yield key, held.pop(key)
        for key in sorted(places):
            yield key, [read(place) for place in places[key]]


def clear(scratch: str, _: Iterator[Any]) -> list[Any]:
    """Remove an engine's scratch folder."""
    Scratch(scratch).keep_only(())
    return []


def joined(slices: Iterator[tuple[int, tuple[int, bytes]]]) -> Iterator[tuple[int, Any]]:
    """Yield the handles whose items came in slices."""
    for key, group in itertools.groupby(sorted(slices), key=lambda piece: piece[0]):
        yield key, pickle.loads(b"".join(data for _, (_, data) in group))
