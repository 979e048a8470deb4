"""Entries as they are held between reading and the shuffle, and the census that the driver sees of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..engines.base import Collection
from ..errors import InputError
from ..kernels import sorting
from ..kernels.arguments import Loose, Routes
from ..matrix.blocks import COLUMNS, ROWS
from .cells.arrays import from_numpy, is_text
from .cells.ids import Tally, encode, merge
from .cells.times import NEVER
from .packing import Packed, narrowed, pack_lines, pack_times, pack_values, renumbered
from .reading.entries import Portion


@dataclass(frozen=True)
class Census:
    """What some entries hold. ``typed`` says whether a side's ids were declared as text.

    ``extremes`` are the least and the greatest value.
    """

    tallies: Sequence[Tally]
    typed: Sequence[bool]
    dropped: Counter[str]
    oldest: int
    newest: int
    extremes: tuple[float, float]

    @property
    def entries(self) -> int:
        return self.tallies[ROWS].entries


@dataclass(frozen=True)
class Chunk:
    """A batch of entries, with ids numbered by its own census."""

    census: Census
    codes: Sequence[Packed]
    values: Packed
    times: Packed

    def dealt(self, side: int, routes: Routes, timed: bool) -> dict[int, tuple[Packed, ...]]:
        """Share the entries out by one side's ids. Return each bucket's lines, others, values and times, renumbered."""
        ends = np.r_[0, np.cumsum(np.bincount(routes.buckets, self.census.tallies[side].counts))].astype(np.int64)
        values, times = self.values, self.times.copied(slice(0)) if not timed else self.times
        keys, across = self.codes[side], self.codes[1 - side]
        lines, others = narrowed(routes.lines), narrowed(routes.others)
        if len(filled := np.flatnonzero(np.diff(ends)).tolist()) == 1:  # As in a file that is sorted by this side.
            return {filled[0]: (renumbered(keys, lines), renumbered(across, others), values, times)}
        packed = lines.blank(len(keys)), others.blank(len(keys)), values.blank(len(keys)), times.blank(len(times))
        loose, moved = Loose(keys.data, across.data, values.data, times.data), Loose(*(array.data for array in packed))
        sorting.distribute(loose, Routes(routes.buckets, lines.data, others.data), ends[:-1].copy(), moved)
        return {k: tuple(array.copied(slice(ends[k], ends[k + 1])) for array in packed) for k in filled}


def read_chunks(dtype: Any, bundle: list[Portion]) -> list[Chunk]:
    chunks = []
    for portion in bundle:
        relabel = portion.relabel
        for entries in portion.entries(dtype):
            ids = entries.rows, entries.columns
            tallies, codes = zip(*map(encode, ids), strict=True)
            times = np.empty(0, np.int64) if entries.times is None or relabel else entries.times
            typed = [is_text(side.type) and not portion.textual for side in ids]
            typed[COLUMNS] &= portion.column_ids is None
            extremes = float(entries.values.min(initial=np.inf)), float(entries.values.max(initial=-np.inf))
            census = Census(tallies, typed, entries.dropped, *_time_range(times), extremes)
            values = relabel(entries.values).astype(dtype) if relabel else entries.values
            chunks.append(Chunk(census, list(map(pack_lines, codes)), pack_values(values), pack_times(times)))
    return chunks


def _time_range(times: np.ndarray) -> tuple[int, int]:
    oldest = times.min(initial=-1 - NEVER)
    if oldest == NEVER:
        oldest = times[times != NEVER].min(initial=-1 - NEVER)
    return int(oldest), int(times.max(initial=NEVER))


def retimed(chunks: list[Chunk], convert: Callable[[np.ndarray], np.ndarray]) -> list[Chunk]:
    found = []
    for chunk in chunks:
        oldest, newest = _time_range(times := convert(chunk.times.unpack()))
        census = replace(chunk.census, oldest=oldest, newest=newest)
        found.append(replace(chunk, census=census, times=pack_times(times)))
    return found


def census_of(chunks: list[Chunk] | InputError, most: int | None = None) -> Census | None:
    if isinstance(chunks, InputError):
        raise chunks
    return merged([chunk.census for chunk in chunks], most)


def merged(censuses: list[Census | None], most: int | None = None) -> Census | None:
    """Add censuses up. Of a side with over ``most`` ids, only a sample is kept."""
    found = [census for census in censuses if census]
    if not found:
        return None
    tallies = [_added([census.tallies[side] for census in found], most) for side in (ROWS, COLUMNS)]
    typed = [any(census.typed[side] for census in found) for side in (ROWS, COLUMNS)]
    extremes = min(c.extremes[0] for c in found), max(c.extremes[1] for c in found)
    times = min(c.oldest for c in found), max(c.newest for c in found)
    return Census(tallies, typed, sum((c.dropped for c in found), Counter()), *times, extremes)


def _added(tallies: list[Tally], most: int | None) -> Tally:
    share = min(tally.share for tally in tallies)
    alike = [tally.thinned(share, len(tally.ids)) for tally in tallies]
    total = merge(alike) if len(alike) > 1 else alike[0]
    return total.thinned(share, most) if most else total


def take_census(chunks: Collection, most: int | None = None) -> Census | None:
    return chunks.fold(census_of, partial(merged, most=most), most)


def completed(chunks: Collection, census: Census, sides: Sequence[int]) -> Census:
    """Return a census that has all the ids of some sides."""
    tallies = [
        chunks.fold(_tally, merge, side) if side in sides and tally.share < 1 else tally
        for side, tally in enumerate(census.tallies)
    ]
    return replace(census, tallies=tallies)


def _tally(chunks: list[Chunk], side: int) -> Tally:
    nothing = Tally(from_numpy(np.zeros(0, np.int64)), np.zeros(0, np.int64))
    return merge([nothing, *(chunk.census.tallies[side] for chunk in chunks)])


def newer_than(chunks: list[Chunk], cutoff: int) -> list[Chunk]:
    """Drop the entries up to a time, and the ids that only they had. An entry with no time stays."""
    return [_newer_than(chunk, cutoff) for chunk in chunks]


def _newer_than(chunk: Chunk, cutoff: int) -> Chunk:
    times = chunk.times.unpack() if len(chunk.times.data) else np.full(len(chunk.values.data), NEVER)
    recent = only(chunk, (times > cutoff) | (times == NEVER))
    dropped = chunk.census.dropped + Counter(untimed=int(np.count_nonzero(times == NEVER)))
    return replace(recent, census=replace(recent.census, dropped=dropped))


def only(chunk: Chunk, kept: np.ndarray) -> Chunk:
    """Keep the marked entries, and the ids that they have."""
    tallies, codes = [], []
    for tally, packed in zip(chunk.census.tallies, chunk.codes, strict=True):
        used, new_codes = encode(from_numpy(packed.unpack()[kept]))
        tallies.append(Tally(tally.ids.take(used.ids), used.counts))
        codes.append(pack_lines(new_codes))
    values, times = (replace(array, data=array.data[kept[: len(array)]]) for array in (chunk.values, chunk.times))
    return Chunk(replace(chunk.census, tallies=tallies), codes, values, times)
