"""The blend's loops: the columns' neighbours, each row's inputs, and which past cells explain a score."""

from typing import NamedTuple

import numpy as np

from .arguments import Histories, Neighbours
from .jit import helper, kernel

LONGEST = 256
"""Only a row's newest so many cells count towards neighbours, whose cost is the square of that."""
FACTORS, ALIKE, ALIKE_NEWEST, ALIKE_RECENT, NEXT_NEWEST, NEXT_RECENT, SECOND_HOP, REPEATS = range(8)
SIGNALS = 8
OF_THE_CELL = 2 * SIGNALS + 2
"""A cell's inputs are each signal, their logarithms, whether the row has had it and how often. Its column's follow."""
FLOOR = 0.03  # Added to a signal, which is between 0 and 1, before its logarithm is taken.
_REACH, _FADING, _BACKWARDS, _DAMPING = 6, 0.7, 0.5, 5.0
_RECENT = 8.0  # Cells, after which one counts half.
_HOPS = 50  # The strongest neighbours of a row, whose own neighbours are its second hop.


class Columns(NamedTuple):
    """``popularity`` has each column's inputs. A candidate's signals gain ``head_start``, times its ``trend``."""

    alike: Neighbours
    following: Neighbours
    popularity: np.ndarray
    head_start: np.ndarray
    trend: np.ndarray


@helper
def _replace_least(scores: np.ndarray, places: np.ndarray, score: float, place: int) -> None:
    """Put a score in a heap, in the place of its least."""
    at, size = 0, len(scores)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and scores[child + 1] < scores[child]:
            child += 1
        if scores[child] >= score:
            break
        scores[at], places[at] = scores[child], places[child]
        at = child
    scores[at], places[at] = score, place


@kernel
def _largest(scores: np.ndarray, floor: float, best: np.ndarray, places: np.ndarray) -> None:
    """Find the largest scores above a floor, in no order. A place that is left over gets the floor and −1."""
    best[:], places[:] = floor, -1
    for k in range(len(scores)):
        if scores[k] > best[0]:
            _replace_least(best, places, scores[k], k)


@kernel
def _keep_largest(sums: np.ndarray, touched: np.ndarray, scales: np.ndarray, j: int, out: Neighbours, at: int) -> None:
    """Move the largest scaled sums of other columns than j to a row of ``out``, and clear the sums."""
    scores = np.empty(len(touched), np.float32)
    for k, column in enumerate(touched):
        scores[k], sums[column] = sums[column] * scales[column] * (column != j), 0
    _largest(scores, 0.0, out.weights[at], out.columns[at])
    for k in range(out.columns.shape[1]):
        out.columns[at, k] = touched[out.columns[at, k]] if out.columns[at, k] >= 0 else 0


@kernel
def neighbours(
    pointers: np.ndarray,
    columns: np.ndarray,
    size: int,
    first: int,
    step: int,
    alike: Neighbours,
    following: Neighbours,
) -> None:
    """Fill both tables for every ``step``th column from ``first`` on, from rows of columns that are newest first."""
    counts, leaving, entering = np.zeros(size), np.full(size, _DAMPING), np.full(size, _DAMPING)
    fading, reach = _FADING ** np.arange(_REACH), _REACH if following.columns.shape[1] else 0
    for i in range(len(pointers) - 1):
        for p in range(pointers[i], pointers[i + 1]):
            counts[columns[p]] += 1
            for gap in range(min(reach, p - pointers[i])):
                older, newer, weight = columns[p], columns[p - gap - 1], fading[gap]
                leaving[older] += weight
                entering[newer] += weight
                leaving[newer] += _BACKWARDS * weight
                entering[older] += _BACKWARDS * weight
    ends = np.cumsum(counts[first::step]).astype(np.int64)
    cursors = ends - counts[first::step].astype(np.int64)
    starts, rows = cursors.copy(), np.empty(ends[-1], np.int32)
    places = np.empty(ends[-1], np.int16)
    for i in range(len(pointers) - 1):
        for p in range(pointers[i], pointers[i + 1]):
            if columns[p] % step == first:
                at = columns[p] // step
                rows[cursors[at]], places[cursors[at]] = i, p - pointers[i]
                cursors[at] += 1
    by_count, by_entering = np.maximum(counts, 1) ** -0.5, entering**-0.5
    sums, touched = np.zeros(size, np.float32), np.empty(size + 1, np.int32)
    for at in range(len(ends)):
        j, found = first + at * step, 0
        # With many rows, looking at every column afterwards is cheaper than noting which were met.
        dense = (ends[at] - starts[at]) * len(columns) > size * len(pointers)
        for k in range(starts[at], ends[at]):
            start, end = pointers[rows[k]], pointers[rows[k] + 1]
            weight = np.float32(by_count[j] / (end - start))
            if dense:
                for p in range(start, end):
                    sums[np.uint32(columns[np.uint64(p)])] += weight
                continue
            for p in range(start, end):
                touched[found] = columns[p]
                found += sums[columns[p]] == 0
                sums[columns[p]] += weight
        for column in range(size if dense else 0):
            touched[found] = column
            found += sums[column] > 0
        _keep_largest(sums, touched[:found], by_count, j, alike, at)
        if not reach:
            continue
        found = 0
        for k in range(starts[at], ends[at]):
            start, end = pointers[rows[k]], pointers[rows[k] + 1]
            here = start + places[k]
            for p in range(max(here - reach, start), min(here + reach + 1, end)):
                if p != here:
                    touched[found] = columns[p]
                    found += sums[columns[p]] == 0
                    sums[columns[p]] += fading[abs(p - here) - 1] * (1 if p < here else _BACKWARDS) * leaving[j] ** -0.5
        _keep_largest(sums, touched[:found], by_entering, j, following, at)


@helper
def _slot(column: int, slots: np.ndarray, touched: np.ndarray, sums: np.ndarray, found: int) -> tuple[int, int]:
    """Return the row of ``sums`` that a column has or now gets, and how many are in use. Row 0 stays all zeros."""
    if slots[column]:
        return slots[column], found
    slots[column], touched[found] = found, column
    for signal in range(SIGNALS + 1):
        sums[found, signal] = 0
    return found, found + 1


@helper
def _recency(newer: int) -> tuple[float, float]:
    return 2.0 ** -float(min(newer, 60)), 2.0 ** (-newer / _RECENT)


@kernel
def _signals(
    histories: Histories, i: int, tables: Columns, slots: np.ndarray, touched: np.ndarray, sums: np.ndarray
) -> int:
    """Sum a row's signals but the factors', with its counts after them. Return how many rows of ``sums`` that took."""
    alike, following, found = tables.alike, tables.following, 1
    for p in range(histories.pointers[i], histories.pointers[i + 1]):
        j = histories.columns[p]
        slot, found = _slot(j, slots, touched, sums, found)
        sums[slot, REPEATS], sums[slot, SIGNALS] = histories.decayed[p], histories.counts[p]
        if p - histories.pointers[i] >= LONGEST or not histories.counts[p]:
            continue
        newest, recent = _recency(histories.newer[p])
        for k in range(alike.columns.shape[1]):
            weight = alike.weights[j, k]
            if weight > 0:
                slot, found = _slot(alike.columns[j, k], slots, touched, sums, found)
                sums[slot, ALIKE] += weight
                sums[slot, ALIKE_NEWEST] += weight * newest
                sums[slot, ALIKE_RECENT] += weight * recent
        for k in range(following.columns.shape[1] if recent > 1e-3 else 0):
            weight = following.weights[j, k]
            if weight > 0:
                slot, found = _slot(following.columns[j, k], slots, touched, sums, found)
                sums[slot, NEXT_NEWEST] += weight * newest
                sums[slot, NEXT_RECENT] += weight * recent
    strengths, hops = np.empty(_HOPS, np.float32), np.empty(_HOPS, np.int32)
    _largest(sums[:found, ALIKE].copy(), 0.0, strengths, hops)
    for hop in range(_HOPS):
        j = touched[hops[hop]]
        for k in range(alike.columns.shape[1] if hops[hop] > 0 else 0):
            weight = alike.weights[j, k]
            if weight > 0:
                slot, found = _slot(alike.columns[j, k], slots, touched, sums, found)
                sums[slot, SECOND_HOP] += weight * strengths[hop]
    return found


@kernel
def inputs(
    scores: np.ndarray,
    histories: Histories,
    tables: Columns,
    barred: np.ndarray,
    pointers: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the inputs of row i's cells ``pointers[i]:pointers[i + 1]``, given the factors' scores of all columns.

    If ``barred`` has rows, the cells' ``columns`` are first chosen among those that it does not mark, or set to −1.
    """
    size = scores.shape[1]
    slots, touched = np.zeros(size, np.int32), np.zeros(size + 1, np.int32)
    sums, promise = np.empty((size + 1, SIGNALS + 1), np.float32), np.empty(size, np.float32)
    sums[0], scales = 0, np.empty(SIGNALS, np.float32)
    for i in range(len(scores)):
        found = _signals(histories, i, tables, slots, touched, sums)
        scales[:] = 1e-30
        # A row's own cells have the largest signals, so the new columns are measured against each other.
        own = histories.pointers[i + 1] - histories.pointers[i]
        for slot in range(1, found):
            for signal in range(1, SIGNALS):
                if signal == REPEATS or not sums[slot, SIGNALS]:
                    scales[signal] = max(scales[signal], sums[slot, signal])
        most = np.float32(1e-30)
        for j in range(size):
            if scores[i, j] > most and not sums[slots[j], SIGNALS]:
                most = scores[i, j]
        scales[FACTORS] = most
        for signal in range(SIGNALS):
            scales[signal] = 1 / scales[signal] if scales[signal] > 1e-29 and own else 0
        cells = columns[pointers[i] : pointers[i + 1]]
        if len(barred):
            for j in range(size):
                promise[j] = max(scores[i, j], 0) * scales[FACTORS] + tables.head_start[j]
            for slot in range(1, found):
                for signal in range(1, SIGNALS):
                    promise[touched[slot]] += sums[slot, signal] * scales[signal]
            for j in range(size):
                promise[j] = -1 if barred[i, j] else promise[j] * tables.trend[j]
            _largest(promise, -1.0, np.empty(len(cells), np.float32), cells)
        for k, j in enumerate(cells):
            cell, slot = out[pointers[i] + k], slots[j] if j >= 0 else 0
            for signal in range(SIGNALS):
                value = max(scores[i, j], 0) if signal == FACTORS and j >= 0 else sums[slot, signal]
                cell[signal] = min(value * scales[signal], 4)
                cell[SIGNALS + signal] = np.log1p(cell[signal] / np.float32(FLOOR)) if value else 0
            cell[2 * SIGNALS], cell[2 * SIGNALS + 1] = sums[slot, SIGNALS] > 0, np.log1p(sums[slot, SIGNALS])
            for h in range(tables.popularity.shape[1]):
                cell[OF_THE_CELL + h] = tables.popularity[j, h]
        for slot in range(1, found):
            slots[touched[slot]] = 0


@helper
def _weight_of(table: Neighbours, j: int, column: int) -> float:
    weight = 0.0
    for k in range(table.columns.shape[1]):
        weight += table.weights[j, k] * (table.columns[j, k] == column)
    return weight


@kernel
def reasons(
    histories: Histories,
    tables: Columns,
    factor: np.ndarray,
    cells: tuple[np.ndarray, np.ndarray],
    gains: np.ndarray,
    out: Neighbours,
) -> None:
    """For each cell, share what each signal ``gains`` it among the row's past columns, and keep the largest totals.

    The factors' gain goes by the products of the two columns' factors.
    """
    terms, totals = np.empty((SIGNALS, LONGEST), np.float32), np.empty(LONGEST, np.float32)
    for cell, (i, column) in enumerate(zip(cells[0], cells[1])):  # noqa: B905
        start, size = histories.pointers[i], min(histories.pointers[i + 1] - histories.pointers[i], LONGEST)
        terms[:], totals[:] = 0, 0
        for p in range(size):
            j, (newest, recent) = histories.columns[start + p], _recency(histories.newer[start + p])
            if not histories.counts[start + p]:
                continue
            alike, following = _weight_of(tables.alike, j, column), _weight_of(tables.following, j, column)
            product = 0.0
            for k in range(factor.shape[1]):
                product += factor[j, k] * factor[column, k]
            terms[FACTORS, p], terms[REPEATS, p] = max(product, 0), j == column
            terms[ALIKE, p] = terms[SECOND_HOP, p] = alike
            terms[ALIKE_NEWEST, p], terms[ALIKE_RECENT, p] = alike * newest, alike * recent
            terms[NEXT_NEWEST, p], terms[NEXT_RECENT, p] = following * newest, following * recent
        for signal in range(SIGNALS):
            share = gains[cell, signal] / (terms[signal].sum() + 1e-30)
            for p in range(size):
                totals[p] += terms[signal, p] * share
        _largest(totals[:size], 0.0, out.weights[cell], out.columns[cell])
        for k in range(out.columns.shape[1]):
            if out.columns[cell, k] >= 0:
                out.columns[cell, k] = histories.columns[start + out.columns[cell, k]]
