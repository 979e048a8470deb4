"""Collections on Spark: a small persisted RDD of handles, with the items mapped from the executors' disks.

Deriving adds a link that tasks follow, not an RDD, so the lineage stays as short as it starts.
"""

import itertools
import operator
import pickle
import re
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Any

from pyspark import StorageLevel

from ..errors import InputError, require
from ..files import token
from ..progress import log
from . import frame_items, tasks
from .allocation import allowed_slots
from .base import StateLostError, T
from .broadcasts import Broadcasts
from .launch import stop
from .stages import Stage

_ITEMS_PER_TASK = 8  # A task costs about 0.1 s.
_MERGED_ON_DRIVER = 8  # The results of more tasks meet in a tree.
_REBUILDS = 5


class SparkEngine:
    """Runs on a SparkContext, and stops it only if told that it owns it."""

    name = "spark"
    in_driver = False
    can_shard = True

    def __init__(self, context: Any, owned: bool = False) -> None:
        self.context, self._owned = context, owned
        self.scratch, self.on_one_machine = token(), bool(re.fullmatch(r"local(\[.*)?", context.master))
        self.broadcasts = Broadcasts(context)
        self.stages: weakref.WeakSet[Stage] = weakref.WeakSet()
        self.handles: list[_Handles] = []
        self.pinned: list[Any] = []
        self._numbers = itertools.count()

    @property
    def slots(self) -> int:
        """Asked each time, since a cluster's executors arrive after its context has started.

        Under dynamic allocation they come only when there are tasks for them, so this counts some that are not there.
        """
        return max(self.context.defaultParallelism, self._allowed, 1)

    @cached_property
    def _allowed(self) -> int:
        return allowed_slots(self.context.getConf().get)

    def partitions(self, items: int) -> int:
        """Return how many tasks share some items: whole rounds of the slots."""
        return min(items, self.slots * -(-items // (self.slots * _ITEMS_PER_TASK)))

    def new_stage(self, maker: Any, *parents: Stage | None, keep: Any = None) -> Stage:
        stage = Stage(next(self._numbers), maker, parents, keep)
        self.stages.add(stage)
        return stage

    def scatter(self, items: Sequence[Any]) -> "SparkCollection":
        """Items travel inside tasks, whose size Spark limits. Large ones go in slices, which a shuffle joins."""
        most = int(self.context.getConf().get("spark.rpc.message.maxSize", "128")) << 18
        packed, count = [pickle.dumps(item, 5) for item in items], self.partitions(len(items))
        if max(map(len, packed)) * -(-len(items) // count) < most:
            rdd = self.context.parallelize(list(enumerate(packed)), count).mapValues(pickle.loads)
            return SparkCollection(self, _Handles(self, lambda: rdd, None), None)
        slices = [(k, (at, data[at : at + most])) for k, data in enumerate(packed) for at in range(0, len(data), most)]
        joined = self.context.parallelize(slices, len(slices)).partitionBy(count, int).mapPartitions(tasks.joined)
        return SparkCollection(self, _Handles(self, lambda: joined, None), None)

    def from_frame(
        self, frame: Any, pack: Callable[[Iterator[Any]], Iterator[Any]], once: bool = False
    ) -> "SparkCollection":
        """Keep the items that ``pack`` makes from each partition's Arrow batches.

        Spark computes a lost partition again. Unless the items are read only ``once``, it must then have the same rows.
        """
        require("pandas", "ml")
        frame = frame if self._allowed else frame.coalesce(2 * self.slots)
        frame = frame if once else frame.selectExpr("*", "xxhash64(*)")
        rdd = frame.mapInArrow(partial(frame_items.packed, pack, not once), "item binary, checksum long").rdd
        if once:
            return SparkCollection(self, _Handles(self, partial(frame_items.handles, rdd, None), None), None)
        stored = _Handles(self, lambda: rdd, StorageLevel.DISK_ONLY).rdd
        checksums = stored.mapPartitions(frame_items.checksum).collect()
        return SparkCollection(self, _Handles(self, partial(frame_items.handles, stored, checksums), None), None)

    def check_result_size(self, size: int) -> None:
        setting = self.context.getConf().get("spark.driver.maxResultSize", "1g").lower()
        amount = re.fullmatch(r"(\d+)([kmgtp]?)b?", setting.strip())
        if amount and 0 < int(amount[1]) << 10 * " kmgtp".index(amount[2] or " ") < size:
            raise InputError(
                f"A step returns {size / 1e9:.2f} GB of factors to the driver, but spark.driver.maxResultSize is "
                f"{setting}. Start Spark with --conf spark.driver.maxResultSize=0 and a --driver-memory of at least "
                f"{3 * size // 2**30 + 1}g, or lower --max-rank."
            )

    def close(self) -> None:
        if self._owned:
            stop(self.context)
            return
        try:
            # The handles lead tasks to the executors that hold files.
            for handles in self.handles:
                if handles.has_files:
                    handles.rdd.mapPartitions(partial(tasks.clear, self.scratch)).collect()
            for handles in self.handles:  # Only now, as some are read from others.
                handles.rdd.unpersist()
            self.broadcasts.close()
        except Exception as error:  # The session may have ended, which cleans up as well.
            log.debug("Could not clean up on Spark: %s", error)


class _Handles:
    """The RDD that tasks run on, and the way to make it again."""

    def __init__(self, engine: SparkEngine, make: Callable[[], Any], level: Any) -> None:
        self._make, self._level, self.has_files = make, level, False
        self.rdd = make().persist(level) if level else make()
        engine.handles.append(self)

    def rebuild(self) -> None:
        self.rdd.unpersist()
        self.rdd = self._make().persist(self._level)


class SparkCollection:
    """Items on the executors."""

    def __init__(self, engine: SparkEngine, handles: _Handles, stage: Stage | None) -> None:
        self._engine, self._handles, self._stage = engine, handles, stage

    def _reader(self) -> tasks.Reader:
        return tasks.Reader(self._engine.scratch, self._stage.links() if self._stage else {})

    def _job(self, function: Callable[..., Any], merge: Any, args: tuple[Any, ...]) -> list[Any]:
        call, _owners = self._engine.broadcasts.pack((function, merge, args))
        task = partial(tasks.run, self._reader(), call, {stage.number for stage in self._engine.stages})
        for _ in range(_REBUILDS):
            rdd = self._handles.rdd.mapPartitions(task)
            many = merge and rdd.getNumPartitions() > _MERGED_ON_DRIVER
            with frame_items.changes_explained():
                outcomes = [rdd.treeReduce(partial(tasks.combine, call))] if many else rdd.collect()
            errors = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
            for error in errors:
                if not isinstance(error, tasks.Miss):
                    raise error
            if not errors:
                break
            log.warning("An executor lacks a block's scratch file; rebuilding it from Spark's lineage.")
            self._handles.rebuild()
        else:
            raise RuntimeError("Scratch files keep vanishing on the executors. Check the disks under spark.local.dir.")
        if self._stage:
            self._handles.has_files = True
            self._stage.made()
        return [result for _, result in sorted(itertools.chain(*outcomes), key=operator.itemgetter(0))]

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return self._job(function, None, args)

    def fold(self, function: Callable[..., T], merge: Callable[[list[T]], T], *args: Any) -> T:
        return merge(self._job(function, merge, args))

    def derive(
        self, function: Callable[..., Any], *args: Any, in_place: bool = False, recoverable: bool = True
    ) -> "SparkCollection":
        call, owners = self._engine.broadcasts.pack((function, args))
        stage = self._engine.new_stage(call, self._stage, keep=owners)
        stage.stand_in = None if recoverable else self._engine.new_stage(StateLostError)
        return SparkCollection(self._engine, self._handles, stage)

    def beside(self, *others: "SparkCollection") -> "SparkCollection":
        stage = self._engine.new_stage(None, self._stage, *(other._stage for other in others))
        return SparkCollection(self._engine, self._handles, stage)

    def or_else(self, other: Callable[[], "SparkCollection"]) -> "SparkCollection":
        assert self._stage
        self._stage.stand_in = other()._stage
        return self

    def shuffle(
        self, split: Callable[..., list[Any]], build: Callable[..., Any], size: int, *args: Any
    ) -> "SparkCollection":
        engine = self._engine
        call, owners = engine.broadcasts.pack((split, build, args))
        reader = self._reader()
        # Spark may run the split again after a loss, so its broadcasts stay; the files that it read need not.
        engine.pinned += [owners, [stage.keep for stage in self._stage.lineage().values()] if self._stage else None]
        stage = engine.new_stage(tasks.Miss)
        splitter = partial(tasks.split, reader, call, stage.number if engine.on_one_machine else None)
        builder, source = partial(tasks.build, engine.scratch, stage.number, call), self._handles

        def gathered() -> Any:
            # Each task returns its own sum, so with one a slot a job returns as much for any number of items.
            return source.rdd.mapPartitions(splitter).partitionBy(min(size, engine.slots), int)

        # Spark keeps what went through its shuffle. Parts on the disk are gone once they are used, and are split anew.
        parts = gathered if engine.on_one_machine else cache(gathered)
        handles = _Handles(engine, lambda: parts().mapPartitions(builder), StorageLevel.MEMORY_AND_DISK)
        return SparkCollection(engine, handles, stage)
