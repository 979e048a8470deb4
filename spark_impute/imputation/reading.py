"""A file's table: all its cells, and the part of them that is data."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import from_numpy, is_text, is_valid, joined, matches
from ..data.cells.escaping import unescape
from ..data.cells.numbers import codes_for, column_mark, to_values, without_flags
from ..data.entries import check_skipped, report_dropped
from ..data.formats.sheet import Batch, Sheet
from ..data.reading.choosing import row_column
from ..data.reading.layout import Wide
from ..data.reading.source import portions_of
from ..engines.machine import check_memory
from ..errors import InputError
from ..options import ReadOptions
from ..progress import log
from . import kinds

MAX_CELLS = 200_000_000
_BYTES_PER_CELL = 100


@dataclass(frozen=True)
class Table:
    """``values`` has the data ``lines`` of the ``used`` columns, with a category as its number among the ``words``.

    Of its NaN, the ``kept`` ones stand for cells that hold something which is no value.
    """

    sheet: Sheet
    columns: list[pa.Array]
    lines: np.ndarray
    used: list[int]
    values: np.ndarray
    kept: np.ndarray
    words: list[pa.Array | None]
    comma: bool
    skipped: int

    @property
    def names(self) -> list[str]:
        return [self.sheet.names[k] or f"field {k + 1}" for k in self.used]


def _check_size(sheet: Sheet, lines: int) -> None:
    cells, way_out = lines * len(sheet.names), "Use fit and predict, which stream."
    if cells > MAX_CELLS:
        raise InputError(
            f"{sheet.label} has about {cells:,} cells, and complete holds at most {MAX_CELLS:,}. {way_out}"
        )
    check_memory(cells * _BYTES_PER_CELL, f"Completing the {cells:,} cells of {sheet.label}", way_out)


def _whole_sheet(sheet: Sheet, skip_bad: bool) -> Batch:
    _check_size(sheet, sum(piece.lines for piece in sheet.pieces) // 2)
    batches, starts = [], [0]
    for piece in sheet.pieces:
        for batch in piece.batches(range(len(sheet.names)), skip_bad):
            starts.append(starts[-1] + len(batch.columns[0]))
            _check_size(sheet, starts[-1])
            batches.append(batch)
    if not starts[-1]:
        raise InputError(f"{sheet.label} has no entries.")

    def place(line: int) -> str:
        at = int(np.searchsorted(starts, line, "right")) - 1
        return batches[at].place(line - starts[at])

    columns = {k: joined([batch.columns[k] for batch in batches]) for k in range(len(sheet.names))}
    columns = {k: unescape(cells) for k, cells in columns.items()} if sheet.textual else columns
    return Batch(columns, place, sum(batch.skipped for batch in batches))


def _data_lines(everything: Batch, parsed: dict[int, kinds.Parsed], labelled: bool) -> np.ndarray:
    """Leave out headings, totals, and empty lines that stand for no row."""
    columns = list(everything.columns.values())
    data = np.ones(len(columns[0]), bool)
    data[: (headings := kinds.headings([columns[k] for k in parsed], list(parsed.values())))] = False
    if headings:
        log.info(
            "%s: %d more header line%s, kept as %s.",
            everything.place(0),
            headings,
            *(("s", "they are") if headings > 1 else ("", "it is")),
        )
    if (end := kinds.legend(columns, list(parsed.values()))) < len(data):
        log.info("%s: from here on are notes. They are kept, and are not data.", everything.place(end))
        data[end:] = False
    values = np.column_stack([numbers for numbers, _ in parsed.values()])
    labels = [
        cells for k, cells in enumerate(columns) if is_text(cells.type) and (k not in parsed or parsed[k][1].any())
    ]
    if (totals := kinds.totals(labels, values, data)).any():
        log.info(
            "%s: %d of the lines, from this one on, sum others up. They are kept, and are not data.",
            everything.place(int(totals.argmax())),
            totals.sum(),
        )
    something = "[^-–—]" if labelled else "."  # With no label, dashes alone are units or a rule.
    empty = ~np.any([matches(cells, something) if is_text(cells.type) else is_valid(cells) for cells in columns], 0)
    spacing = empty if labelled else np.logical_and.accumulate(empty[::-1])[::-1] & is_text(columns[0].type)
    return np.flatnonzero(data & ~totals & ~spacing)


def read_table(sheet: Sheet, options: ReadOptions, with_categories: bool) -> Table:
    everything, row = _whole_sheet(sheet, options.bad_lines == "skip"), row_column(sheet, options)
    columns, codes = list(everything.columns.values()), [codes_for(name, options.missing) for name in sheet.names]
    bare = [without_flags(cells) for cells in columns]
    parsed = {k: to_values(cells, column_mark(cells, options.decimal), codes[k]) for k, cells in enumerate(bare)}
    check_skipped(sheet.label, Counter(bad=everything.skipped, lines=everything.skipped + len(columns[0])))
    empty = [
        k for k, (values, other) in parsed.items() if np.isnan(values).all() and not other.any() and sheet.names[k]
    ]
    numeric = [k for k in parsed if kinds.holds_numbers(columns[k], parsed[k])]
    ids = [k for k in numeric if sheet.named and kinds.is_label(sheet.names[k], columns[k], parsed[k][0])]
    numeric = [k for k in numeric if k not in ids and k != row]
    if not (numeric or with_categories):
        raise InputError(
            f"{sheet.label} has no entries: every value is missing."
            if empty
            else f"{sheet.label} has no column of numbers."
        )
    labelled = len(numeric) + len(empty) < sum(map(bool, sheet.names)) or row is not None
    lines = (
        _data_lines(everything, {k: parsed[k] for k in numeric}, labelled) if numeric else np.arange(len(columns[0]))
    )

    portion = replace(portions_of(replace(sheet, named=False), Wide(0, numeric or [0]), options)[0], names=sheet.names)
    body = {k: (bare[k] if k in numeric else cells).take(from_numpy(lines)) for k, cells in enumerate(columns)}
    batch, dropped = Batch(body, lambda line: everything.place(int(lines[line]))), Counter[str]()
    found: dict[int, tuple[np.ndarray, np.ndarray, pa.Array | None]] = {
        k: (*portion.values(batch, k, np.float64, dropped), None) for k in numeric
    }
    for k in sorted(set(body) - {*numeric, *ids, *empty}) if with_categories else ():
        if coded := kinds.categories(body[k], codes[k]):
            found[k] = coded[1], np.zeros(len(lines), bool), coded[0]
    used = [k for k in sorted(found) if not np.isnan(found[k][0]).all()]
    if not used:
        raise InputError(f"{sheet.label} has no entries: every value is missing, or is text.")
    for k in [*empty, *sorted(set(found) - set(used))]:
        log.warning('Column "%s" has no values to learn from, and stays empty.', sheet.names[k])
    values, kept, words = zip(*(found[k] for k in used), strict=True)
    table = Table(
        sheet,
        columns,
        lines,
        used,
        np.column_stack(values),
        np.column_stack(kept),
        list(words),
        portion.decimal == "comma",
        everything.skipped,
    )
    _say(table, batch, [k for k in body if k not in found and k not in empty and sheet.names[k]], dropped)
    return table


def _say(table: Table, body: Batch, others: list[int], dropped: Counter[str]) -> None:
    sheet, notes = table.sheet, f" ({', '.join(table.sheet.notes)})" if table.sheet.notes else ""
    names = ", ".join(f'"{sheet.names[k]}"' for k in others[:12]) + (
        f" and {len(others) - 12} more" if len(others) > 12 else ""
    )
    passing = f"; passing through {names}" if others else ""
    log.info(
        "Reading %s: %s lines, with %s columns to fill%s%s.",
        sheet.label,
        f"{len(table.lines):,}",
        f"{len(table.used):,}",
        passing,
        notes,
    )
    dropped.update(missing=int(np.count_nonzero(np.isnan(table.values) & ~table.kept)), bad=table.skipped)
    report_dropped(sheet.label, dropped)
    if table.kept.any():
        line, j = np.argwhere(table.kept)[0].tolist()
        example = f'"{body.columns[table.used[j]][line].as_py()}" in column "{table.names[j]}" at {body.place(line)}'
        log.warning(
            "Cells that hold something other than a value stay as they are: %s, such as %s.",
            f"{table.kept.sum():,}",
            example,
        )
