"""Ids that are times. A time at which nothing was observed has no entries, and still needs its row or column."""

import re

import numpy as np
import pyarrow as pa

from .. import thresholds
from ..data.cells.arrays import from_numpy, text_array
from ..data.cells.ids import Vocabularies, Vocabulary
from ..data.cells.names import role_of
from ..data.cells.time_labels import names_time, places_of, times_in
from ..data.entries import ReadEntries
from ..data.reading.layout import Long
from ..data.reading.source import Source
from ..options import FitOptions

_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?"
_FEWEST_CELLS_EACH = 0.25


def times_of_ids(source: Source, ids: Vocabularies, given: FitOptions) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return each side's ids as numbers that grow with time, where they are times."""
    layout, names = source.layout, source.sheet.names
    places = layout.row, layout.column if isinstance(layout, Long) else None
    found = []
    for vocabulary, place, side in zip(ids, places, ("rows", "columns"), strict=True):
        name = "" if place is None else names[place]
        of_things = role_of(name)[0] in ("row", "column") and not names_time(name) and given.order != side
        found.append(
            None if of_things or given.order == "none" else times_in(name, vocabulary.ids, given.order == side)
        )
    return found[0], found[1]


def with_absent_times(entries: ReadEntries, ids: Vocabularies, given: FitOptions) -> Vocabularies:
    """Add the times that a dense table skips, where its ids are integers or are spelled as ISO 8601 has it."""
    cells = len(ids[0]) * len(ids[1])
    dense = given.for_gaps or entries.stats.entries >= _FEWEST_CELLS_EACH * cells
    if entries.implicit or not dense or cells > thresholds.current().ordered_table:
        return ids
    rows, columns = (
        side if times is None or (more := _absent(side, times)) is None else side.extended(more)
        for side, times in zip(ids, times_of_ids(entries.source, ids, given), strict=True)
    )
    return rows, columns


def _absent(ids: Vocabulary, times: np.ndarray) -> pa.Array | None:
    places, first = np.sort(places_of(times)), str(ids.at(0))
    absent = np.interp(np.setdiff1d(np.arange(places[-1]), places), places, np.sort(times)).round().astype(np.int64)
    if not len(absent):
        return None
    if not ids.in_text_order:
        return from_numpy(absent) if float(first) == times[0] else None
    if not re.fullmatch(_ISO, first):
        return None
    stamps = absent.astype("M8[us]")
    if all(str(id_)[8:10] == "01" for id_ in ids.ids.to_pylist()):  # Months are of unlike lengths.
        stamps = (stamps + np.timedelta64(15, "D")).astype("M8[M]").astype("M8[us]")
    return text_array([str(stamp).replace("T", first[10:11])[: len(first)] for stamp in stamps])
