"""Collections on Spark Connect, which has DataFrames but no RDDs, broadcasts or locality.

Items and large operands are files in a work folder, and a job is ``mapInArrow`` over task numbers. What is derived
from an item stays on its executor's disk, and is derived again wherever a task lands that lacks it.
"""

import contextlib
import itertools
import operator
import pickle
import re
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..files import token
from . import tasks
from .allocation import allowed_slots
from .base import T
from .broadcasts import Broadcasts
from .stages import Stage
from .work_folder import StoredValue, WorkFolder, check_shared, work_folder

_INLINE = 1 << 18  # Larger results come back through the work folder.


class ConnectEngine:
    name = "spark"
    in_driver = on_one_machine = False
    can_shard = False  # A task seldom lands where the last one left its results.

    def __init__(self, session: Any, work_dir: str | None) -> None:
        self.session, self._exits = session, contextlib.ExitStack()
        self.work, self.scratch = WorkFolder(self._exits.enter_context(work_folder(work_dir))), token()
        self.broadcasts, self.stages = Broadcasts(self.work), weakref.WeakSet[Stage]()
        self.has_files = False
        self._numbers = itertools.count()

    @cached_property
    def slots(self) -> int:
        """The default parallelism shows only in a plan."""

        def setting(key: str, default: str) -> Any:
            with contextlib.suppress(Exception):  # A managed service may hide it.
                return self.session.conf.get(key, default)
            return default

        splits = re.search(r"splits=(\d+)", self.session.sql("EXPLAIN SELECT * FROM range(1)").collect()[0][0])
        return max(int(splits[1]) if splits else 1, allowed_slots(setting))

    def stage(self, function: Callable[..., Any] | None, args: Any, *parents: Stage | None) -> Stage:
        call, owners = self.broadcasts.pack((function, args)) if function else (None, None)
        stage = Stage(next(self._numbers), call, parents, owners)
        self.stages.add(stage)
        return stage

    def scatter(self, items: Sequence[Any]) -> "ConnectCollection":
        packed = [pickle.dumps(item, 5) for item in items]
        seeds = [data if len(data) * len(items) < _INLINE else self.work.broadcast(data) for data in packed]
        return ConnectCollection(self, [_Seed(partial(_unpickled, seed)) for seed in seeds], None)

    def from_frame(
        self, frame: Any, pack: Callable[[Iterator[Any]], Iterator[Any]], once: bool = False
    ) -> "ConnectCollection":
        """Keep the items that ``pack`` makes from each partition's Arrow batches. They are never computed again."""
        found = _results(frame, partial(_store_partition, self.work, pack))
        return ConnectCollection(
            self, [_Seed(item.get) for _, items in sorted(found, key=lambda pair: pair[0]) for item in items], None
        )

    def each_task(self, work: Callable[[int], Any], count: int) -> list[Any]:
        return _results(self.session.range(0, count, 1, count), partial(_by_number, self.work, work))

    def check_result_size(self, size: int) -> None:
        """Large results do not pass through Spark."""

    def close(self) -> None:
        with self._exits, contextlib.suppress(Exception):  # The session may have ended.
            if self.has_files:
                self.each_task(partial(_clear, self.scratch), self.slots)


def _results(frame: Any, task: Callable[[Iterator[Any]], Any]) -> list[Any]:
    """Run a function on each partition's batches, and return what it returns, or raise the InputError that it does."""

    def pickled(batches: Iterator[Any]) -> Iterator[Any]:
        try:
            result = task(batches)
        except InputError as error:
            result = error
        for _ in batches:  # Spark discards a worker that leaves input unread.
            pass
        yield pa.record_batch([pa.array([pickle.dumps(result, 5)], pa.binary())], ["result"])

    found = [pickle.loads(row[0]) for row in frame.mapInArrow(pickled, "result binary").collect()]
    for result in found:
        if isinstance(result, Exception):
            raise result
    return [_taken(result) if isinstance(result, StoredValue) else result for result in found]


def _taken(stored: StoredValue) -> Any:
    result = pickle.loads(stored.get())
    stored.destroy()
    return result


def _by_number(work: WorkFolder, task: Callable[[int], Any], batches: Iterator[Any]) -> Any:
    check_shared(work.folder)
    (number,) = (number for batch in batches for number in batch.column(0).to_pylist())
    result = task(number)
    if isinstance(result, Exception) or len(data := pickle.dumps(result, 5)) < _INLINE:
        return result
    return work.broadcast(pickle.PickleBuffer(data))


def _store_partition(work: WorkFolder, pack: Callable[[Iterator[Any]], Iterator[Any]], batches: Iterator[Any]) -> Any:
    from pyspark import TaskContext

    check_shared(work.folder)
    # Each attempt writes files of its own, and only those of the one that counts are named.
    return TaskContext.get().partitionId(), [work.broadcast(item) for item in pack(batches)]  # type: ignore[union-attr]


def _unpickled(seed: Any) -> Any:
    return pickle.loads(seed if isinstance(seed, bytes) else seed.get())


def _clear(scratch: str, _: int) -> list[Any]:
    return tasks.clear(scratch, iter(()))


@dataclass(frozen=True)
class _Seed:
    """Gets a first item, on an executor."""

    load: Callable[[], Any]


@dataclass(frozen=True)
class _Reader(tasks.Reader):
    def first(self, seed: _Seed) -> Any:
        return seed.load()


def _run(reader: _Reader, call: tasks.Parcel, live: set[int], handles: list[Any], count: int, task: int) -> Any:
    return tasks.run(reader, call, live, iter(handles[task::count]))[0]


def _stored_result(item: Any, work: WorkFolder, function: Callable[..., Any], args: Any) -> StoredValue:
    return work.broadcast(function(item, *args))


def _stored_parts(item: Any, work: WorkFolder, split: Callable[..., list[Any]], args: Any) -> list[StoredValue]:
    return [work.broadcast(part) for part in split(item, *args)]


def _built(place: StoredValue, key: int, parts: list[StoredValue], call: tasks.Parcel) -> Any:
    """Build an item at its first use, for every executor."""
    if (item := place.get()) is None:
        build, args = call.open()
        item = build(key, [part.get() for part in parts], *args)
        place.put(item)
    return item


def _same(item: Any) -> Any:
    return item


def _destroy(files: list[StoredValue]) -> None:
    for file in files:
        with contextlib.suppress(OSError, InputError):
            file.destroy()


class ConnectCollection:
    """Items in the work folder, and the way from them to derived ones. ``keep`` holds what the seeds need."""

    def __init__(self, engine: ConnectEngine, seeds: list[_Seed], stage: Stage | None, keep: Any = None) -> None:
        self._engine, self._seeds, self._stage, self._keep = engine, seeds, stage, keep

    def _job(self, function: Callable[..., Any], merge: Any, args: tuple[Any, ...]) -> list[Any]:
        engine, count = self._engine, min(len(self._seeds), self._engine.slots)
        call, _owners = engine.broadcasts.pack((function, merge, args))
        reader = _Reader(engine.scratch, self._stage.links() if self._stage else {})
        engine.has_files |= self._stage is not None
        work = partial(
            _run, reader, call, {stage.number for stage in engine.stages}, list(enumerate(self._seeds)), count
        )
        outcomes = engine.each_task(work, count) if count else []
        return [result for _, result in sorted(itertools.chain(*outcomes), key=operator.itemgetter(0))]

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return self._job(function, None, args)

    def fold(self, function: Callable[..., T], merge: Callable[[list[T]], T], *args: Any) -> T:
        return merge(self._job(function, merge, args))

    def derive(
        self, function: Callable[..., Any], *args: Any, in_place: bool = False, recoverable: bool = True
    ) -> "ConnectCollection":
        engine = self._engine
        if recoverable:
            return ConnectCollection(engine, self._seeds, engine.stage(function, args, self._stage), self._keep)
        files, owner = self.run(_stored_result, engine.work, function, args), _Seed(list)
        weakref.finalize(owner, _destroy, files)
        return ConnectCollection(engine, [_Seed(file.get) for file in files], None, owner)

    def beside(self, *others: "ConnectCollection") -> "ConnectCollection":
        assert all(other._seeds is self._seeds for other in others)
        stage = self._engine.stage(None, (), self._stage, *(other._stage for other in others))
        return ConnectCollection(self._engine, self._seeds, stage, self._keep)

    def or_else(self, other: Callable[[], "ConnectCollection"]) -> "ConnectCollection":
        """Items are derived again all the time here, so each keeps its own way."""
        return self

    def shuffle(
        self, split: Callable[..., list[Any]], build: Callable[..., Any], size: int, *args: Any
    ) -> "ConnectCollection":
        engine, name = self._engine, token()
        parts = self.run(_stored_parts, engine.work, split, args)
        call, owners = engine.broadcasts.pack((build, args))
        seeds = [
            _Seed(partial(_built, engine.work.at(f"{name}-{k}"), k, [pieces[k] for pieces in parts], call))
            for k in range(size)
        ]
        # From a remote work folder, each executor keeps a copy of what it has read.
        return ConnectCollection(
            engine, seeds, None if engine.work.folder.is_local else engine.stage(_same, (), None), owners
        )
