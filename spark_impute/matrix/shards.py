"""The blocks of a matrix whose long side stays where it is.

Each item is a small matrix of its own: some of the long side's rows, numbered from 0, and all of the short side's,
once by rows and once by columns. So every job runs on it as it is. Results for the long side stay with the item, and
those for the short side add up over the items.
"""

import contextlib
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..engines.base import Collection
from ..engines.local import LocalEngine
from ..kernels.arguments import Coordinates
from . import jobs
from .blocks import Block, build_shard
from .estimate import Pair, swapped
from .pieces import Pieces, each, merged, persisted
from .sharded_array import ShardLayout, added
from .sharded_ridge import solve_long, solve_short
from .storage import LazyLoss, RidgeStep

T = TypeVar("T")


@dataclass(frozen=True)
class Shards:
    """Has the methods of ``storage.Blocks``. Its jobs may also take sharded arrays."""

    items: Pieces
    layout: ShardLayout
    sharded_side: int

    @property
    def collection(self) -> Any:
        """Only derived items have one of their own."""
        return self.items.source

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return each(function, self.items, *args)

    def fold(self, function: Callable[..., T], merge: Callable[[list[T]], T], *args: Any) -> T:
        return merged(function, merge, self.items, *args)

    def derive(self, function: Callable[..., Any], *args: Any, **hints: bool) -> "Shards":
        function = partial(_replaced, function) if hints.get("in_place") else function
        return replace(self, items=persisted(Pieces(function, self.items, *args)))

    def sums(self, side: int, like: np.ndarray, job: Callable[..., np.ndarray], *args: Any) -> Any:
        if side != self.sharded_side:
            return self.fold(job, added, *args)
        return self.layout.holding(self.derive(job, *args).items, like)

    def counts(self, job: Callable[..., tuple[Any, ...]], *args: Any) -> tuple[Pair, list[Any]]:
        results, side = self.derive(job, *args).items, self.sharded_side
        short, rest = merged(partial(_short_and_rest, side), _gathered, results, self.layout.number)
        long = self.layout.holding(results.part(side), short)
        return swapped((short, short), side, long), [result for _, result in sorted(rest, key=operator.itemgetter(0))]

    def on_subset(self, side: int, chosen: Any, keys: Any, work: Callable[["Shards", Any], T], is_small: bool) -> T:
        layout, sizes = self.layout, each(np.count_nonzero, chosen)
        picked = self.derive(_picked, side, chosen, keys, layout.number).collection
        if is_small and not layout.in_driver:
            return picked.shuffle(_to_one, _in_one_task, 1, side, sizes, layout.task_threads, work).run(list)[0][0]
        return work(*_shards_of(picked, side, sizes, layout))

    def solve(self, step: RidgeStep) -> tuple[Any, Any, LazyLoss]:
        return (
            solve_long(self.items, self.layout, step)
            if step.view.side == self.sharded_side
            else solve_short(self, step)
        )


def _replaced(function: Callable[..., jobs.Item], item: list[Block], *args: Any) -> jobs.Item:
    """The ids keep the first items alive, so their blocks make way here."""
    item[:] = function(item, *args)
    return item


class _Picked(NamedTuple):
    """Some rows of a shard, with their hash ``keys``. The short side has so many ``others``."""

    number: int
    entries: Coordinates
    keys: np.ndarray
    others: int


def _picked(item: jobs.Item, side: int, marked: np.ndarray, keys: np.ndarray, number: int) -> _Picked:
    others, numbers = item[1 - side].count, np.where(marked, np.cumsum(marked, dtype=np.int32) - 1, -1)
    entries = item[side].picked(numbers, np.arange(others, dtype=np.int32))
    return _Picked(number, Coordinates(*map(np.copy, entries)), keys[marked], others)


def _to_one(picked: _Picked, *_: Any) -> list[_Picked]:
    return [picked]


def _in_one_task(_: int, parts: list[_Picked], side: int, sizes: list[int], threads: int, work: Any) -> list[Any]:
    with contextlib.closing(LocalEngine(threads)) as engine:
        items = engine.scatter(parts)
        return [work(*_shards_of(items, side, sizes, ShardLayout(Pieces(items), np.zeros(1), True, threads, 1)))]


def _shards_of(picked: Collection, side: int, sizes: list[int], like: ShardLayout) -> tuple[Shards, Any]:
    """Join neighbours into a shard for each slot, since each shard costs a sum over the whole short side."""
    owners = np.arange(len(sizes)) * min(like.slots, len(sizes)) // len(sizes)
    built = Pieces(picked.shuffle(_to_owner, _joined, int(owners[-1]) + 1, side, owners))
    layout = replace(like, number=built.part(0), cuts=np.cumsum([0, *np.bincount(owners, sizes)]).astype(int))
    return Shards(built.part(1), layout, side), layout.holding(built.part(2), np.empty(0, np.uint64))


def _to_owner(picked: _Picked, side: int, owners: np.ndarray) -> list[list[_Picked]]:
    return [[picked] * int(k == owners[picked.number]) for k in range(owners[-1] + 1)]


def _joined(number: int, bundles: list[list[_Picked]], side: int, _: Any) -> tuple[int, list[Block], np.ndarray]:
    parts = [part for bundle in bundles for part in bundle]
    starts = np.cumsum([0, *(len(part.keys) for part in parts)], dtype=np.int32)
    pieces = [part.entries._replace(rows=part.entries.rows + start) for part, start in zip(parts, starts, strict=False)]
    blocks = build_shard(side, int(starts[-1]), parts[0].others, pieces)
    return number, blocks, np.concatenate([part.keys for part in parts])


def _short_and_rest(side: int, result: tuple[Any, ...], number: int) -> tuple[np.ndarray, list[Any]]:
    return result[1 - side], [(number, result[2:])]


def _gathered(parts: list[tuple[np.ndarray, list[Any]]]) -> tuple[np.ndarray, list[Any]]:
    return added([counts for counts, _ in parts]), [result for _, rest in parts for result in rest]
