"""The blocks of a matrix whose long side stays where it is.

Each item is a small matrix of its own: some of the long side's lines, numbered from 0, and all of the short side's,
once by rows and once by columns. So every job runs on it as it is. Results for the long side stay with the item, and
those for the short side add up over the items.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..engines.base import Collection
from . import jobs
from .blocks import COLUMNS, ROWS, Block
from .estimate import Pair
from .pieces import Pieces, each, kept, merged
from .resident import Home, added

T = TypeVar("T")


@dataclass(frozen=True)
class Shards:
    """Like a collection, whose jobs may also take resident arrays. ``side`` is the long one."""

    items: Pieces
    home: Home
    side: int

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return each(function, self.items, *args)

    def fold(self, function: Callable[..., T], merge: Callable[[list[T]], T], *args: Any) -> T:
        return merged(function, merge, self.items, *args)

    def derive(self, function: Callable[..., Any], *args: Any, in_place: bool = False, **hints: bool) -> "Shards":
        return replace(
            self, items=kept(Pieces(partial(_replaced, function) if in_place else function, self.items, *args))
        )


def _replaced(function: Callable[..., jobs.Item], item: list[Block], *args: Any) -> jobs.Item:
    """The ids keep the first items alive, so their blocks make way here."""
    item[:] = function(item, *args)
    return item


Blocks = Collection | Shards


def by_line(blocks: Blocks, side: int, like: np.ndarray, job: Callable[..., np.ndarray], *args: Any) -> Any:
    """Run a job that gives a sum over each line's entries, as an array ``like`` a given one but for its length."""
    if not isinstance(blocks, Shards):
        return np.concatenate(blocks.run(job, *args))
    if side != blocks.side:
        return blocks.fold(job, added, *args)
    return blocks.home.holding(blocks.derive(job, *args).items, like)


def by_both_lines(blocks: Blocks, job: Callable[..., tuple[Any, ...]], *args: Any) -> tuple[Pair, list[Any]]:
    """Run a job that counts entries in each row and each column. Also return the rest of each item's result."""
    if not isinstance(blocks, Shards):
        found = blocks.run(job, *args)
        rows, columns = (np.concatenate([own[side] for own in found]) for side in (ROWS, COLUMNS))
        return (rows, columns), [own[2:] for own in found]
    results, side = blocks.derive(job, *args).items, blocks.side
    short, rest = merged(partial(_short_and_rest, side), _gathered, results, blocks.home.number)
    long: Any = blocks.home.holding(results.part(side), short)
    return (long, short) if side == ROWS else (short, long), [own for _, own in sorted(rest, key=lambda own: own[0])]


def _short_and_rest(side: int, result: tuple[Any, ...], number: int) -> tuple[np.ndarray, list[Any]]:
    return result[1 - side], [(number, result[2:])]


def _gathered(parts: list[tuple[np.ndarray, list[Any]]]) -> tuple[np.ndarray, list[Any]]:
    return added([counts for counts, _ in parts]), [own for _, rest in parts for own in rest]


def some_lines(blocks: Blocks, side: int, marked: np.ndarray, beside: np.ndarray) -> tuple[Blocks, Any]:
    """Return the blocks of the marked lines of the long side alone, and those lines of an array."""
    if not isinstance(blocks, Shards):
        return blocks.derive(jobs.some_lines, side, marked), beside[marked]
    home = replace(blocks.home, cuts=np.cumsum([0, *each(np.count_nonzero, marked)]))
    chosen = home.holding(Pieces(operator.getitem, beside, marked), np.empty(0, beside.dtype))
    return replace(blocks.derive(jobs.some_of_shard, side, marked), home=home), chosen
