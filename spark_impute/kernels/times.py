"""Loops over events with times: the newest cells, and each row's history."""

import numpy as np

from .arguments import Coordinates, Histories, Runs
from .hashing import mix
from .jit import helper, kernel


@helper
def _decay(time: int, until: int, half_life: float) -> float:
    return 2.0 ** (min(float(time) - float(until), 0.0) / half_life)


@kernel
def find_cells(runs: Runs, pointers: np.ndarray, others: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """Write the position in some runs of each cell that they have. Row i's cells are ``pointers[i]:pointers[i + 1]``.

    ``scratch`` has −1 for every possible index.
    """
    rows, starts, ends, indices = runs
    for s in range(len(rows)):
        first, end = pointers[rows[s]], pointers[rows[s] + 1]
        if first == end:
            continue
        for cell in range(first, end):
            scratch[others[cell]] = cell
        for entry in range(starts[s], ends[s]):
            cell = scratch[indices[entry]]
            if first <= cell < end:
                out[cell] = entry


@kernel
def move_marked_last(runs: Runs, values: np.ndarray, marked: np.ndarray, moved: Runs, new_values: np.ndarray) -> None:
    """Copy each run with its marked entries at its end, and end the ``moved`` run there."""
    _, starts, ends, indices = runs
    for s in range(len(starts)):
        front, back = starts[s], ends[s]
        for entry in range(starts[s], ends[s]):
            if marked[entry]:
                back -= 1
                to = back
            else:
                to = front
                front += 1
            moved.indices[to], new_values[to] = indices[entry], values[entry]
        moved.ends[s] = front


@kernel
def condense(
    events: Coordinates, pointers: np.ndarray, last: int, now: int, half_life: float, slots: np.ndarray, out: Histories
) -> None:
    """Turn each row's events up to the time ``last`` into its history. ``slots`` has −1 for every possible column.

    Cells of one time are ordered by a hash, so that a cut history depends on neither the input's order nor the ids'.
    """
    _, columns, values, times = events
    longest, done = np.diff(pointers).max(), 0
    found, latest, keys = np.empty(longest, np.int32), np.empty(longest, np.int64), np.empty(longest, np.int64)
    sums = np.empty((longest, 3))
    for i in range(len(pointers) - 1):
        size = 0
        for k in range(pointers[i], pointers[i + 1]):
            if times[k] > last:
                continue
            if slots[columns[k]] < 0:
                slots[columns[k]], found[size], latest[size] = size, columns[k], times[k]
                sums[size, 0] = sums[size, 1] = sums[size, 2] = 0
                size += 1
            slot = slots[columns[k]]
            latest[slot] = max(latest[slot], times[k])
            sums[slot, 0] += values[k]
            if values[k] > 0:
                sums[slot, 1] += 1
                sums[slot, 2] += _decay(times[k], now, half_life)
        for slot in range(size):
            slots[found[slot]], keys[slot] = -1, np.int64(mix(np.uint64(found[slot]) + np.uint64(size << 32)))
        shuffled = np.argsort(keys[:size], kind="mergesort")
        for k in range(size):
            keys[k] = ~latest[shuffled[k]]
        order, newer = np.argsort(keys[:size], kind="mergesort"), 0
        for k in range(size):
            slot = shuffled[order[k]]
            if keys[order[k]] != keys[order[newer]]:
                newer = k
            liked = sums[slot, 0] > 0
            out.columns[done], out.newer[done] = found[slot], min(newer, 32767)
            out.counts[done], out.decayed[done] = min(sums[slot, 1], 32767) * liked, sums[slot, 2] * liked
            done += 1
        out.pointers[i + 1] = done
