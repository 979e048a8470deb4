"""The blocks of a matrix whose long side stays where it is.

Each item is a small matrix of its own: some of the long side's rows, numbered from 0, and all of the short side's,
once by rows and once by columns. So every job runs on it as it is. Results for the long side stay with the item, and
those for the short side add up over the items.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from . import jobs
from .blocks import Block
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

    def subset(self, side: int, chosen: np.ndarray, array: np.ndarray) -> tuple["Shards", Any]:
        layout = replace(self.layout, cuts=np.cumsum([0, *each(np.count_nonzero, chosen)]))
        elements = layout.holding(Pieces(operator.getitem, array, chosen), np.empty(0, array.dtype))
        return replace(self.derive(jobs.subset_shard, side, chosen), layout=layout), elements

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


def _short_and_rest(side: int, result: tuple[Any, ...], number: int) -> tuple[np.ndarray, list[Any]]:
    return result[1 - side], [(number, result[2:])]


def _gathered(parts: list[tuple[np.ndarray, list[Any]]]) -> tuple[np.ndarray, list[Any]]:
    return added([counts for counts, _ in parts]), [result for _, rest in parts for result in rest]
