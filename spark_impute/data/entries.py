"""The first step of ingest: read a source into chunks, and count its ids. The driver never sees the entries."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..engines.base import Collection, Engine
from ..errors import InputError
from ..matrix.past import Timing
from ..progress import advance, log
from .cells.ids import is_time
from .cells.times import DAY, NEVER, calendar_of, time_text
from .chunks import ChunkStats, collect_stats, newer_than, read_chunks, retimed
from .reading.layout import Long
from .reading.source import Source, reading

_MOST_SKIPPED, _FEW_LINES = 0.05, 5
_LEFT_OUT = {
    "guests": "of guests, with no customer id",
    "unnamed": "with no product id",
    "weightless": "with a weight of 0",
    "notes": "of words alone, such as units or footnotes",
}
_DATES = "For dates such as 01/02/2024, pass --dates dmy or mdy"


@dataclass(frozen=True)
class ReadEntries:
    """Entries on an engine, not yet in blocks. ``aged_out`` counts those that were outside the window.

    ``calendar`` has turned numbers into the dates that they meant.
    ``timing`` says what the blocks are to keep of the times.
    """

    source: Source
    engine: Engine
    dtype: Any
    chunks: Collection
    stats: ChunkStats
    implicit: bool
    aged_out: int
    calendar: Callable[[np.ndarray], np.ndarray] | None
    timing: Timing | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """Within a percent or so, where only a sample of the ids was counted."""
        rows, columns = (round(len(id_counts.ids) / id_counts.share) for id_counts in self.stats.sides)
        return rows, columns

    def has_times_as_ids(self, side: int) -> bool:
        """Such a side cannot be sharded: a time is found however it is spelled, but shards go by the spelling."""
        return is_time(self.stats.sides[side].ids[0].as_py())


def read_entries(
    source: Source,
    engine: Engine,
    dtype: Any,
    most_ids: int | None = None,
    window: float | None = None,
    feedback: str = "explicit",
    may_be_empty: bool = False,
) -> ReadEntries:
    """Read a source. Of a side with over ``most_ids``, only a sample of them comes to the driver.

    ``window`` keeps only the newest so many days. A ``feedback`` of "auto" is taken from the data.
    """

    def counted(source: Source) -> tuple[Source, Collection, ChunkStats | None]:
        chunks = source.collect(engine, partial(read_chunks, dtype))
        return source, chunks, collect_stats(chunks, most_ids)

    advance("Reading")
    source, chunks, stats = reading(counted, source)
    if stats is None or not (stats.entries or may_be_empty):
        lacking = stats and stats.dropped["guests"] + stats.dropped["unnamed"]
        cause = (
            ": every value is missing or bad." if stats and (stats.dropped["missing"] or stats.dropped["bad"]) else "."
        )
        cause = ": every line lacks its customer or its product. Name other --columns." if lacking else cause
        raise InputError(f"{source.label} has no entries{cause}")
    check_skipped(source.label, stats.dropped)
    if calendar := calendar_of(stats.oldest, stats.newest):
        chunks = chunks.derive(retimed, calendar, in_place=True)
        stats = collect_stats(chunks, most_ids) or stats
        log.info("The times are read as dates, from %s to %s.", time_text(stats.oldest), time_text(stats.newest))
    before = stats.entries
    if window:
        chunks, stats = _windowed(source.label, chunks, stats, window, most_ids)
    implicit = feedback == "implicit" or (feedback == "auto" and _shows_events(source, stats))
    return ReadEntries(source, engine, dtype, chunks, stats, implicit, before - stats.entries, calendar)


def _shows_events(source: Source, stats: ChunkStats) -> bool:
    """Whether the data is implicit feedback by its looks. A table with a cell for every value is not."""
    low, high = stats.extremes
    # Long values that differ may have been rounded to the same.
    alike = low == high and 0 < low < 1e4 and abs(float(f"{low:.3g}") / low - 1) < 1e-7
    listed = isinstance(source.layout, Long) and not source.sheet.dense and stats.entries > 1
    if source.is_event_log or (alike and listed):
        why = "has events and no ratings" if source.is_event_log else f"has no value but {low:g}"
        log.warning("%s %s, so it is taken as implicit feedback. --feedback says otherwise.", source.label, why)
        return True
    return False


def _windowed(
    label: str, chunks: Collection, stats: ChunkStats, days: float, most: int | None
) -> tuple[Collection, ChunkStats]:
    """Keep the entries of the last so many days before the newest one."""
    check_times(label, stats, "--window")
    cutoff = stats.newest - round(days * DAY)
    chunks = chunks.derive(newer_than, cutoff, in_place=True)
    recent = collect_stats(chunks, most)
    assert recent is not None
    aged = stats.entries - recent.entries
    log.info(
        "The window runs from %s to %s; %s entries are older.", time_text(cutoff), time_text(stats.newest), f"{aged:,}"
    )
    if not aged and stats.newest < 365 * DAY:
        log.warning(
            "%s: the times are small numbers, read as seconds. If they count days or years, write dates.", label
        )
    if recent.dropped["untimed"]:
        log.warning("%s: %s entries have no time, and never age out.", label, f"{recent.dropped['untimed']:,}")
    return chunks, recent


def check_times(label: str, stats: ChunkStats, use: str) -> None:
    """Refuse data whose times are lacking or unclear, for a ``use`` that needs them."""
    if unreadable := _unreadable_time(stats):
        raise InputError(f"{unreadable} is not a clear time, and {use} needs times. {_DATES}.")
    if stats.newest == NEVER:
        raise InputError(f"{label} has no times, which {use} needs. Name them with --columns ROW,COLUMN,VALUE,TIME.")


def _unreadable_time(stats: ChunkStats) -> str | None:
    return next((key.removeprefix("time ") for key in stats.dropped if key.startswith("time ")), None)


def check_skipped(label: str, dropped: Counter[str]) -> None:
    """Refuse to skip more than a few bad lines. Values outside --valid-range were read rightly, and do not count."""
    bad, lines = dropped["bad"] - dropped["outside"], dropped["lines"]
    if bad > max(_MOST_SKIPPED * lines, _FEW_LINES):
        raise InputError(
            f"{label}: --bad-lines skip would drop {bad:,} of {lines:,} lines. So many mean that the file is misread. "
            "Run without that flag to see the first, and check --layout, --columns, --separator and --missing."
        )


def report_dropped(label: str, dropped: Counter[str]) -> None:
    """Say what was left out, and why."""
    for cause, what in _LEFT_OUT.items():
        if dropped[cause]:
            log.warning("%s: left out %s line%s %s.", label, f"{dropped[cause]:,}", "s" * (dropped[cause] > 1), what)
    if dropped["missing"]:
        spelled = [f'{count:,} written "{key[3:]}"' for key, count in dropped.most_common() if key.startswith("as ")]
        how = f" ({', '.join(spelled[:6])})" if spelled else ""
        log.info("%s: %s missing values%s.", label, f"{dropped['missing']:,}", how)
    if dropped["bad"]:
        log.warning("%s: skipped %s bad lines.", label, f"{dropped['bad']:,}")


def report_repeats(label: str, repeated: int, stats: ChunkStats, add: bool) -> None:
    """A time that cannot be read stops the work only if it may choose between repeats, which do not ``add`` up."""
    unreadable, advice = _unreadable_time(stats), f"{_DATES}; to leave times out, name three --columns."
    if unreadable and repeated and not add:
        raise InputError(f"{unreadable} is not a clear time, and times decide between repeated cells. {advice}")
    if unreadable:
        log.warning("%s is not a clear time; such times are ignored. %s", unreadable, advice)
    if repeated and add:
        log.info("%s: %s entries repeat a cell, and add up.", label, f"{repeated:,}")
    elif repeated:
        kept = "the mean of each cell's values" if stats.newest == NEVER else "each cell's latest value"
        log.warning("%s: %s entries repeat a cell; kept %s.", label, f"{repeated:,}", kept)
