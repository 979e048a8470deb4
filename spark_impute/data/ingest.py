"""From a source to row and column blocks, on either engine. The driver sees ids and counts, never entries."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..engines.base import Collection, Engine
from ..errors import InputError
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import swapped
from ..matrix.observed import ObservedMatrix
from ..matrix.shards import Blocks
from ..plain import sparse
from ..progress import advance, log
from .cells.arrays import from_numpy
from .cells.ids import Vocabularies, Vocabulary, is_time
from .cells.ranges import RangedIds
from .cells.times import DAY, NEVER, calendar_of, time_text
from .chunks import Census, completed, newer_than, read_chunks, retimed, take_census
from .features.encoding import Feature
from .reading.layout import Long
from .reading.source import Source
from .sampling import Sample, Sampling
from .sharding import ranges_of, row_blocks, sharded
from .splitting import whole_blocks

_BLOCK_ENTRIES = 6_000_000
_WORTH_A_THREAD = 30_000
_WORTH_TWO_ROUNDS = 3_000_000
_ENTRIES_A_LINE = 24  # A shard's line takes about as much room as so many entries.
_FEW_IDS = 1000
_DATES = "For dates such as 01/02/2024, pass --dates dmy or mdy"


@dataclass(frozen=True, kw_only=True)
class ReadFacts:
    """What was read and dropped. ``unknown`` counts the entries outside given ids, and times are in microseconds."""

    source: str
    column_names: list[str]
    entries_read: int
    repeated: int
    unknown: int
    newest_time: int | None
    missing: int
    bad_lines: int
    aged_out: int = sparse(0)


@dataclass(frozen=True)
class Dataset:
    """Ingested data."""

    matrix: ObservedMatrix
    ids: Vocabularies
    facts: ReadFacts
    sample: Sample | None = None
    implicit: bool = False
    features: list[Feature] | None = None


class Room(Protocol):
    """Has a say in how a matrix is held."""

    @property
    def most_ids(self) -> int | None:
        """How many of a side's ids come to the driver before the shape is known, or None for all."""

    def long_side(self, rows: int, columns: int, implicit: bool) -> int | None:
        """Return the side that is to stay with its blocks, if any. The shape is within a percent or so."""

    def check_shape(self, rows: int, columns: int, implicit: bool) -> None:
        """Refuse a matrix whose two sides the driver cannot hold."""


def _declared(source: Source, side: int, always: bool) -> Vocabulary | None:
    """Return all of a matrix's own lines, the empty ones too, unless it is mostly such."""
    shape, base = source.sheet.shape, source.sheet.base
    in_memory = source.label == source.sheet.label and not source.sheet.notes
    if shape and (always or (in_memory and sum(shape) <= 10 * source.size + 1_000_000)):
        return Vocabulary(from_numpy(np.arange(base, base + shape[side])))
    return None


def ingest(
    source: Source,
    engine: Engine,
    dtype: Any,
    *,
    blocks: int | None = None,
    ids: tuple[Vocabulary | None, Vocabulary | None] = (None, None),
    room: Room | None = None,
    quiet: bool = False,
    whole_shape: bool = False,
    window: float | None = None,
    sample_seed: int | None = None,
    feedback: str = "explicit",
    more_ids: Sequence[Any] = (None, None),
) -> Dataset:
    """Read a source. ``whole_shape`` keeps a matrix's empty lines, and ``quiet`` says nothing of repeats.

    Entries outside given ``ids`` are left out. The ``room`` may refuse the matrix before its blocks are built.
    ``window`` keeps only the newest so many days, and ``sample_seed`` asks for a sample. Under implicit
    ``feedback``, which "auto" takes from the data, repeats add up. ``more_ids`` get lines even with no entries.
    """
    advance("Reading")
    if room and whole_shape and source.sheet.shape:
        room.check_shape(*source.sheet.shape, False)
    fixed = [ids[side] or _declared(source, side, whole_shape) for side in (ROWS, COLUMNS)]
    open_ids = not any(fixed) and all(more is None for more in more_ids)
    most = room.most_ids if room and open_ids else None
    chunks = source.collect(engine, partial(read_chunks, dtype))
    census = take_census(chunks, most)
    if census is None or not (census.entries or all(ids)):
        raise InputError(
            f"{source.label} has no entries"
            + (": every value is missing or bad." if census and census.dropped.total() else ".")
        )
    if calendar := calendar_of(census.oldest, census.newest):
        chunks = chunks.derive(retimed, calendar, in_place=True)
        census = take_census(chunks, most) or census
        log.info("The times are read as dates, from %s to %s.", time_text(census.oldest), time_text(census.newest))
    before = census.entries
    if window:
        chunks, census = _windowed(source.label, chunks, census, window, most)
    read, add = census.entries, feedback == "implicit" or (feedback == "auto" and _shows_events(source, census))
    shape = [round(len(tally.ids) / tally.share) for tally in census.tallies]
    long = room.long_side(shape[ROWS], shape[COLUMNS], add) if room and open_ids else None
    if long is not None and is_time(census.tallies[long].ids[0].as_py()):
        long = None  # A time is found however it is spelled, which the order of the spellings does not allow.
    census = completed(chunks, census, [side for side in (ROWS, COLUMNS) if side != long])
    built: Blocks
    sampling = None if sample_seed is None else Sampling.of(read, sample_seed, add)
    if long is None:
        rows, columns = (fixed[side] or _vocabulary(census, side) for side in (ROWS, COLUMNS))
        rows, columns = (
            own if more is None else own.extended(more) for own, more in zip((rows, columns), more_ids, strict=True)
        )
        if room:
            room.check_shape(len(rows), len(columns), add)
        sample = sampling.take(chunks, (rows, columns)) if sampling else None
        advance("Building blocks")
        built, strangers = whole_blocks(chunks, census, (rows, columns), blocks or _count(read, engine), dtype, add)
    else:
        count, short = blocks or _count(read + _ENTRIES_A_LINE * shape[long], engine), _vocabulary(census, 1 - long)
        ranges = ranges_of(census.tallies[long], census.typed[long], count)
        sample, few = sampling.take_among_few(chunks, long, ranges, short) if sampling else (None, None)
        advance("Building blocks")
        (built, resident), strangers = sharded(chunks, long, ranges, short, dtype, add, engine.in_driver), 0
        rows, columns = swapped((short, short), long, resident)
        sample = sample.renumbered(long, resident.lookup(few)) if sample else None
    matrix = ObservedMatrix.of(built, dtype)
    repeated = 0 if strangers else read - matrix.survey.entries
    facts = ReadFacts(
        source=source.label,
        column_names=source.role_names,
        entries_read=read,
        repeated=repeated,
        unknown=strangers,
        newest_time=None if census.newest == NEVER else census.newest,
        missing=census.dropped["missing"],
        bad_lines=census.dropped["bad"],
        aged_out=before - read,
    )
    report_dropped(source.label, census.dropped)
    if add and repeated and not quiet:
        log.info("%s: %s entries repeat a cell, and add up.", source.label, f"{repeated:,}")
    elif not quiet:
        _report_repeats(source.label, repeated, census)
    return Dataset(matrix, (rows, columns), facts, sample, add)


def _vocabulary(census: Census, side: int) -> Vocabulary:
    return Vocabulary.of(census.tallies[side].ids, census.typed[side])


def _count(entries: int, engine: Engine) -> int:
    """Return how many blocks a side gets: whole rounds of the slots, unless there is little work.

    In one process a task costs little, and with two rounds a quick thread takes work from a slow one.
    """
    each = -(-entries // engine.slots)
    rounds = max(-(-each // _BLOCK_ENTRIES), 2 if engine.in_driver and each >= _WORTH_TWO_ROUNDS else 1)
    return max(min(engine.slots * rounds, entries // _WORTH_A_THREAD), 1)


def rows_of(source: Source, engine: Engine, dtype: Any, ids: Vocabularies, blocks: int | None = None) -> Collection:
    """Read the entries among given ids, as items that begin with a row block."""
    rows, columns = ids
    if not isinstance(rows, RangedIds):
        return ingest(source, engine, dtype, blocks=blocks, ids=ids, quiet=True).matrix.blocks  # type: ignore[return-value]
    chunks = source.collect(engine, partial(read_chunks, dtype))
    if not (census := take_census(chunks, _FEW_IDS)):
        raise InputError(f"{source.label} has no entries.")
    report_dropped(source.label, census.dropped)
    return row_blocks(chunks, rows, columns, dtype)


def _shows_events(source: Source, census: Census) -> bool:
    """Whether the data is implicit feedback by its looks. A table with a cell for every value is not."""
    low, high = census.extremes
    # Long values that differ may have been rounded to the same.
    alike = low == high and 0 < low < 1e4 and abs(float(f"{low:.3g}") / low - 1) < 1e-7
    listed = isinstance(source.layout, Long) and not source.sheet.dense and census.entries > 1
    if source.is_event_log or (alike and listed):
        why = "has events and no ratings" if source.is_event_log else f"has no value but {low:g}"
        log.warning("%s %s, so it is taken as implicit feedback. --feedback says otherwise.", source.label, why)
        return True
    return False


def _windowed(
    label: str, chunks: Collection, census: Census, days: float, most: int | None
) -> tuple[Collection, Census]:
    """Keep the entries of the last so many days before the newest one."""
    if unreadable := _unreadable_time(census):
        raise InputError(f"{unreadable} is not a clear time, and --window needs times. {_DATES}.")
    if census.newest == NEVER:
        raise InputError(f"{label} has no times, which --window needs. Name them with --columns ROW,COLUMN,VALUE,TIME.")
    cutoff = census.newest - round(days * DAY)
    chunks = chunks.derive(newer_than, cutoff, in_place=True)
    recent = take_census(chunks, most)
    assert recent is not None
    aged = census.entries - recent.entries
    log.info(
        "The window runs from %s to %s; %s entries are older.", time_text(cutoff), time_text(census.newest), f"{aged:,}"
    )
    if not aged and census.newest < 365 * DAY:
        log.warning(
            "%s: the times are small numbers, read as seconds. If they count days or years, write dates.", label
        )
    if recent.dropped["untimed"]:
        log.warning("%s: %s entries have no time, and never age out.", label, f"{recent.dropped['untimed']:,}")
    return chunks, recent


def _unreadable_time(census: Census) -> str | None:
    return next((key.removeprefix("time ") for key in census.dropped if key.startswith("time ")), None)


def report_dropped(label: str, dropped: Counter[str]) -> None:
    """Say how many values were missing and how many bad lines were skipped."""
    if dropped["missing"]:
        spelled = [f'{count:,} written "{key[3:]}"' for key, count in dropped.most_common() if key.startswith("as ")]
        how = f" ({', '.join(spelled[:6])})" if spelled else ""
        log.info("%s: %s missing values%s.", label, f"{dropped['missing']:,}", how)
    if dropped["bad"]:
        log.warning("%s: skipped %s bad lines.", label, f"{dropped['bad']:,}")


def _report_repeats(label: str, repeated: int, census: Census) -> None:
    """Times only choose between repeats, so one that cannot be read stops the work only if there are any."""
    unreadable, advice = _unreadable_time(census), f"{_DATES}; to leave times out, name three --columns."
    if unreadable and repeated:
        raise InputError(f"{unreadable} is not a clear time, and times decide between repeated cells. {advice}")
    if unreadable:
        log.warning("%s is not a clear time; such times are ignored. %s", unreadable, advice)
    if repeated:
        kept = "the mean of each cell's values" if census.newest == NEVER else "each cell's latest value"
        log.warning("%s: %s entries repeat a cell; kept %s.", label, f"{repeated:,}", kept)
