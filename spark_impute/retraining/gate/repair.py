"""Tells a mended export, which undoes what some recent nights brought, from one that has lost entries."""

from dataclasses import replace

import numpy as np

from ...matrix.blocks import COLUMNS
from ...model.reference import Cells, Night
from .export_diff import ExportDiff, same

_PART_UNDONE, _LEAST_CELLS = 0.2, 10
_NIGHTS_IN_DOUBT, MOST_IN_DOUBT = 7, 0.1  # For nights that looked as usual, and the share of the entries.


def repair_in(diff: ExportDiff) -> tuple[ExportDiff, list[Night] | None] | None:
    """Return the nights that an export may have undone, after its comparison with a reference that lacks them."""
    cells, state, newest = diff.cells, diff.reference.state, diff.dataset.facts.newest_time or np.inf
    was_added, present = np.isnan(cells.earlier), diff.at >= 0
    # Of a cell that was added lately, only the last value is known. An older one may lie under it.
    back = same(diff.values, cells.earlier) | (was_added & (diff.times < cells.time))
    back = (diff.values >= cells.earlier) | was_added if diff.dataset.implicit else back
    undone, nights = np.where(present, diff.changed & back, diff.lost & was_added), []
    as_recent = (diff.current.record.data.newest_time or np.inf) <= newest < np.inf
    left = ~undone | (was_added & (diff.times == cells.time) & as_recent)  # A cell may only have lost its repeats.
    for age, night in enumerate(reversed(state.nights)):
        if np.sum(undone & (its := cells.night == night.parent)) < max(_LEAST_CELLS, _PART_UNDONE * its.sum()):
            continue
        others = [other.total for other in state.nights if other is not night]
        large = max(night.total, its.mean()) > max(MOST_IN_DOUBT, 3 * np.median(others or [0]))
        # A night that gave no cause for doubt and is gone whole has been lost, and not mended.
        in_part = np.sum(its & left) >= _LEAST_CELLS or (large and diff.new.any())
        if night.odd or (in_part and (large or age < _NIGHTS_IN_DOUBT)):
            nights.append((night, large))
    undone &= np.isin(cells.night, [night.parent for night, _ in nights])
    in_doubt = undone & np.isin(cells.night, [night.parent for night, large in nights if not (large or night.odd)])
    # An export that was cut short has nothing new, and has lost the end of an ordinary night, in columns that remain.
    cut_short = np.all(cells.time[undone] > newest) and not diff.new.any()
    cut_short &= np.any(diff.indices[COLUMNS][undone] >= 0) and not any(night.odd for night, _ in nights)
    if not nights or in_doubt.sum() > MOST_IN_DOUBT * diff.size or cut_short:
        return None
    value, time = np.where(undone, diff.values, cells.value), np.where(undone, diff.times, cells.time)
    mended, taken_back = cells._replace(value=value, time=time), [night for night, _ in nights]
    state = replace(state, streaks=[], nights=[night for night in state.nights if night not in taken_back])
    reference = replace(diff.reference, cells=Cells(*(array[present | ~undone] for array in mended)), state=state)
    return ExportDiff(replace(diff.current, reference=reference), diff.dataset, diff.tonight, diff.window), taken_back
