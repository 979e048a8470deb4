"""Loops that count the columns' recent events. Ages and periods are in days."""

import numpy as np

from .arguments import DailyEvents
from .jit import helper, kernel

HALF_LIVES = (16.0, 4.0, 1.0, 0.25, 0.0625)
"""Of the decayed counts, in units of about the validation period's length. Each is a quarter of the one before."""
KINDS = 3
"""Of events: an older row's new cell, any event of a row's first week, and a cell that an older row takes again."""
STAGES = 3
"""Of a column's life: after its first week, the rest of that week, and its first day."""
OF_NEW_ROW, _WEEK = 1, 7
_NEGLIGIBLE = 1e-12


@kernel
def keep_once_a_week(events: DailyEvents, slots: np.ndarray) -> None:
    """Drop each event that comes within a week of its cell's last kept one, in place, and put a column's repeats last.

    ``slots`` has −1 for every possible row, and an event with a negative age is dropped.
    """
    pointers, middles, rows, ages = events
    longest, start, done = np.diff(pointers).max(), 0, 0
    cells, later, keys = np.empty(longest, np.int64), np.empty(longest, np.float32), np.empty(longest, np.int64)
    for j in range(len(middles)):
        size = 0
        for k in range(start, pointers[j + 1]):
            row, age = rows[k], ages[k]
            if age < 0:
                continue
            slot = slots[row]
            if slot < pointers[j]:
                slots[row], rows[done], ages[done] = done, row, age
                done += 1
            else:
                cells[size], later[size], ages[slot] = slot, min(age, ages[slot]), max(age, ages[slot])
                size += 1
        middles[j], slot, last, bits = done, -1, 0.0, later.view(np.int32)
        if size:
            for k in range(size):
                keys[k] = (cells[k] << 32) - bits[k]  # Positive floats have the order of their bits.
            for k in np.argsort(keys[:size], kind="mergesort"):
                if cells[k] != slot:
                    slot, last = cells[k], ages[cells[k]]
                if last - later[k] >= _WEEK:
                    last, rows[done], ages[done] = later[k], rows[slot], later[k]
                    done += 1
        start, pointers[j + 1] = pointers[j + 1], done


@helper
def _is_new(age: float, first_age: float) -> bool:
    return first_age - age < _WEEK


@helper
def _kind(repeat: bool, age: float, row_age: float) -> int:
    return OF_NEW_ROW if _is_new(age, row_age) else 2 * repeat


@helper
def _stage(age: float, column_age: float) -> int:
    return int(_is_new(age, column_age)) + int(int(age) == int(column_age))


@kernel
def add_day_sizes(events: DailyEvents, row_ages: np.ndarray, column_ages: np.ndarray, out: np.ndarray) -> None:
    """Count the events in ``out[stage, kind, day]``. A row or column is as old as its first event."""
    pointers, middles, rows, ages = events
    for j in range(len(middles)):
        for k in range(pointers[j], pointers[j + 1]):
            day = min(int(ages[k]), out.shape[2] - 1)
            out[_stage(ages[k], column_ages[j]), _kind(k >= middles[j], ages[k], row_ages[rows[k]]), day] += 1


@kernel
def busiest_days(events: DailyEvents, weights: np.ndarray, out: np.ndarray) -> None:
    """Find the most that each column's events of one day add up to, with ``weights[day]``. Older days do not count."""
    pointers, _, _, ages = events
    sums = np.zeros(len(weights))
    for j in range(len(out)):
        for k in range(pointers[j], pointers[j + 1]):
            day = int(ages[k])
            if day < len(weights):
                sums[day] += weights[day]
        for k in range(pointers[j], pointers[j + 1]):
            day = int(ages[k])
            if day < len(weights):
                out[j] = max(out[j], sums[day])
                sums[day] = 0


@kernel
def add_column_days(events: DailyEvents, row_ages: np.ndarray, slots: np.ndarray, out: np.ndarray) -> None:
    """Count some columns' events in ``out[of a new row, slot, day]``. The other columns have the slot −1."""
    pointers, _, rows, ages = events
    for j in range(len(slots)):
        if slots[j] >= 0:
            for k in range(pointers[j], pointers[j + 1]):
                new = _is_new(ages[k], row_ages[rows[k]])
                out[int(new), slots[j], min(int(ages[k]), out.shape[2] - 1)] += 1


@kernel
def add_decayed(
    events: DailyEvents,
    row_ages: np.ndarray,
    column_ages: np.ndarray,
    period: float,
    unit: float,
    weights: np.ndarray,
    slots: np.ndarray,
    column_weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Count each column's events as of the start of the newest ``period``, and all of them as of its end.

    ``out[column, end]`` has the plain count, and then for each half-life a decayed one. In those an event counts for
    ``weights[stage, kind, day]``, times ``column_weights[of a new row, slot, day]`` if there is a slot.
    """
    pointers, middles, rows, ages = events
    for j in range(len(middles)):
        for k in range(pointers[j], pointers[j + 1]):
            day = min(int(ages[k]), weights.shape[2] - 1)
            kind = _kind(k >= middles[j], ages[k], row_ages[rows[k]])
            share = weights[_stage(ages[k], column_ages[j]), kind, day]
            if slots[j] >= 0:
                share *= column_weights[int(kind == OF_NEW_ROW), slots[j], day]
            for end in range(1 if ages[k] < np.float32(period) else 0, 2):
                out[j, end, 0] += 1
                weight = 2.0 ** (((1 - end) * period - ages[k]) / (unit * HALF_LIVES[0]))
                for h in range(len(HALF_LIVES)):
                    if weight < _NEGLIGIBLE:
                        break
                    out[j, end, h + 1] += share * weight
                    weight = (weight * weight) * (weight * weight)
