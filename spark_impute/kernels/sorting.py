"""Counting sorts that turn loose entries into blocks. An empty ``times`` array means that there are none."""

import numpy as np

from .arguments import Grid, Loose, Routes, Runs
from .jit import helper, kernel

_BATCH = 1024  # So many entries learn their places before any moves, which lets the moves' cache misses overlap.


@kernel
def count_keys(keys: np.ndarray, lowest: int, counts: np.ndarray) -> None:
    """Add one to ``counts[key - lowest]`` for each key."""
    start = 0
    for k in range(1, len(keys) + 1):
        # A sorted file repeats its keys, and each addition in memory would wait for the one before.
        if k == len(keys) or keys[np.uint64(k)] != keys[np.uint64(start)]:
            counts[np.uint64(keys[np.uint64(start)] - lowest)] += k - start
            start = k


@kernel
def translate(keys: np.ndarray, lowest: int, table: np.ndarray, out: np.ndarray) -> None:
    """Write ``table[key - lowest]`` for each key, or -1 where that is outside the table."""
    for k in range(len(keys)):
        at = np.uint64(keys[k]) - np.uint64(lowest)
        out[k] = table[at] if at < np.uint64(len(table)) else -1


@helper
def _claim(cursors: np.ndarray, places: np.ndarray, size: int) -> None:
    """Replace some numbers of cursors by the places that those give out in turn."""
    for k in range(size):
        cursor = places[k]
        places[k] = place = cursors[cursor]
        cursors[cursor] = place + 1


@kernel
def distribute(loose: Loose, routes: Routes, cursors: np.ndarray, moved: Loose) -> None:
    """Renumber each entry and move it to the next free place of its line's bucket, keeping their order."""
    keys, others, values, times = loose
    new_keys, new_others, new_values, new_times = moved
    buckets, line_numbers, other_numbers = routes
    places = np.empty(_BATCH, np.uint64)
    for first in range(0, len(keys), _BATCH):
        at, size = np.uint64(first), np.uint64(min(_BATCH, len(keys) - first))
        for k in range(size):
            places[k] = buckets[np.uint32(keys[at + k])]
        _claim(cursors, places, size)
        for k in range(size):
            new_keys[places[k]] = line_numbers[np.uint32(keys[at + k])]
            new_others[places[k]] = other_numbers[np.uint32(others[at + k])]
            new_values[places[k]] = values[at + k]
        for k in range(size if len(times) else np.uint64(0)):
            new_times[places[k]] = times[at + k]


@kernel
def pick(runs: Runs, values: np.ndarray, line_numbers: np.ndarray, other_numbers: np.ndarray, out: Loose) -> int:
    """Write out the entries whose two lines have a number, which −1 is not. Return how many, and spoil one more."""
    lines, starts, ends, indices = runs
    new_lines, new_others, new_values, _ = out
    found = np.uint64(0)
    for s in range(len(lines)):
        line = line_numbers[lines[s]]
        if line < 0:
            continue
        for entry in range(starts[s], ends[s]):
            other = other_numbers[np.uint32(indices[np.uint64(entry)])]
            new_lines[found], new_others[found], new_values[found] = line, other, values[np.uint64(entry)]
            found += np.uint64(other >= 0)
    return int(found)


@helper
def _run(line: int, other: int, grid: Grid) -> np.uint64:
    return np.uint64(((other + grid.other_base) >> grid.band_bits) * grid.line_count + line + grid.line_base)


@kernel
def count_runs(lines: np.ndarray, others: np.ndarray, grid: Grid, counts: np.ndarray) -> None:
    """Count the entries of each run."""
    for k in range(len(lines)):
        counts[_run(lines[k], others[k], grid)] += 1


@kernel
def fill_runs(loose: Loose, grid: Grid, cursors: np.ndarray, moved: Loose) -> None:
    """Move each entry, less its line, to the next free place of its run, keeping their order.

    Values are given as their bits, and narrow ones become the leading bits of the new.
    """
    lines, others, values, times = loose
    _, new_others, new_values, new_times = moved
    places, shift = np.empty(_BATCH, np.uint64), np.uint64(8 * (new_values.itemsize - values.itemsize))
    for first in range(0, len(lines), _BATCH):
        at, size = np.uint64(first), np.uint64(min(_BATCH, len(lines) - first))
        for k in range(size):
            places[k] = _run(lines[at + k], others[at + k], grid)
        _claim(cursors, places, size)
        for k in range(size):
            new_others[places[k]] = others[at + k] + grid.other_base
            new_values[places[k]] = np.uint64(values[at + k]) << shift
        for k in range(size if len(times) else np.uint64(0)):
            new_times[places[k]] = times[at + k]


@kernel
def has_repeats(pointers: np.ndarray, indices: np.ndarray, seen_in: np.ndarray) -> bool:
    """Whether any run holds an index twice. ``seen_in`` has a zero for every possible index."""
    for run in range(1, len(pointers)):
        for entry in range(pointers[run - 1], pointers[run]):
            index = np.uint32(indices[np.uint64(entry)])
            if seen_in[index] == run:
                return True
            seen_in[index] = run
    return False


@kernel
def merge_repeats(
    pointers: np.ndarray, indices: np.ndarray, values: np.ndarray, times: np.ndarray, size: int, add: bool
) -> None:
    """Replace each cell's repeats by the mean of the latest, or ``add`` them up. Indices are below ``size``."""
    timed = len(times) > 0 and not add
    place = np.full(size, -1, np.int64)
    totals, counts = np.zeros(size), np.zeros(size, np.int64)
    start = kept = 0
    for run in range(1, len(pointers)):
        first = kept
        for entry in range(start, pointers[run]):
            index = indices[entry]
            if place[index] < first:
                place[index], indices[kept] = kept, index
                kept += 1
            elif not timed or times[entry] == times[place[index]]:
                totals[index] += values[entry]
                counts[index] += 1
                continue
            elif times[entry] < times[place[index]]:
                continue
            totals[index], counts[index] = values[entry], 1
            if timed:
                times[place[index]] = times[entry]
        for entry in range(first, kept):
            values[entry] = totals[indices[entry]] / (1 if add else counts[indices[entry]])
        start, pointers[run] = pointers[run], kept
