"""What a table's columns and lines are: measures or labels, data or headings and totals."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import compute, from_numpy, is_text, is_valid, matches, to_numpy
from ..data.cells.names import is_date, is_index, is_serial, is_total, plain, role_of
from ..data.cells.numbers import EITHER_MARK, MISSING, spelled_as
from ..data.formats.dialect import NOTE

MOST_CATEGORIES = 20
_MOST_HEADINGS = 10
_DATE = r"^\d{1,4}[/.-]\d\d?[/.-]\d\d"
_CODE_NAMES = (
    r".*(zip|zipcode|postcode|postalcode|phone|isbn|sku)|"
    r"(subject|participant|patient|sample|case|record)(id|no|nr|number)"
)

Parsed = tuple[np.ndarray, np.ndarray]
"""A column's numbers, and a mark on the cells that hold something else."""


def holds_numbers(cells: pa.Array, parsed: Parsed) -> bool:
    """Whether a column holds numbers more than anything else, below the headings that it may have."""
    values, other = parsed
    if pa.types.is_boolean(cells.type):
        return False
    known = ~np.isnan(values)
    if is_text(cells.type) and other.any():
        known = known | (other & matches(cells, EITHER_MARK))
    first = min(int(known.argmax()), _MOST_HEADINGS)
    return bool(known.any() and np.count_nonzero((other & ~known)[first:]) <= np.count_nonzero(known))


def is_label(name: str, cells: pa.Array, values: np.ndarray) -> bool:
    """Whether a column's numbers are ids or dates, which are no use to fill or to fill from."""
    known = values[np.isfinite(values)]
    if is_date(name) or np.any(known % 1):
        return is_date(name)
    role, precedence = role_of(name)
    if is_serial(name) or re.fullmatch(_CODE_NAMES, plain(name)) or (role in ("row", "column") and precedence == 0):
        return True
    if name and is_index(name) and name != "X" and np.all(np.diff(known) > 0):
        return True
    if (role == "time" or re.search("date|time|day", plain(name))) and np.all(known > 1.9e7):
        return True
    if is_text(cells.type):
        return bool(matches(cells, r"^(0\d\d+|\d{16,})$").any())
    return pa.types.is_integer(cells.type) and bool(np.any(np.abs(known) > 2**53))


def headings(columns: Sequence[pa.Array], parsed: Sequence[Parsed]) -> int:
    """Count the first lines that have words where the others have numbers: more header lines, or units."""
    some = slice(0, _MOST_HEADINGS + 1)
    numbers = np.sum([~np.isnan(values[some]) for values, _ in parsed], 0)
    words = np.sum(
        [
            other[some] & ~matches(cells[some].cast(pa.string()), r"^[<>≤≥~]?=? ?-?\d[\d\W]*$")
            for cells, (_, other) in zip(columns, parsed, strict=True)
        ],
        0,
    )
    data = np.flatnonzero((numbers > 0) & (numbers >= words))
    worded = np.flatnonzero(words[: data[0]] if len(data) else [])
    return int(worded[-1]) + 1 if len(worded) else 0


def legend(columns: Sequence[pa.Array], parsed: Sequence[Parsed]) -> int:
    """Return the line at which the notes under a table begin.

    Among the last lines, which have no numbers, that is the first to be empty, to have words in the place of numbers,
    or to read like a footnote. Those before it are rows with nothing but holes.
    """
    first = int(np.flatnonzero(np.any([~np.isnan(values) for values, _ in parsed], 0)).max(initial=-1)) + 1
    last = [cells[first:].cast(pa.string()) for cells in columns if is_text(cells.type)]
    if len(last) < len(columns):
        return len(columns[0])
    filled = np.any([matches(cells, ".") for cells in last], 0)
    spaced = (
        filled
        & np.logical_or.accumulate(~filled)
        & ~np.any([matches(cells, MISSING) & matches(cells, ".") for cells in last[1:]] or [filled], 0)
    )
    notes = (
        spaced
        | np.any([other[first:] for _, other in parsed], 0)
        | np.any([matches(cells, NOTE) for cells in last[:2]], 0)
    )
    if not notes.any():
        return len(columns[0])
    return first + int(np.flatnonzero(filled[: notes.argmax()]).max(initial=-1)) + 1


def totals(labels: Sequence[pa.Array], values: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Mark the lines that sum others up: by their label at the end, and elsewhere by their numbers too."""
    values = np.where(np.abs(values) < 1e100, values, np.nan)
    found, lines = np.zeros(len(data), bool), np.flatnonzero(data & ~np.isnan(values).all(1))
    labelled = np.any([found, *(is_total(cells, loosely=True) for cells in labels)], 0)[lines]
    # A word such as "all" or "mean" may be a category, and then it is on many lines.
    if not labelled.any() or len(lines) < 3 or (np.count_nonzero(labelled) > len(lines) / 2):
        return found
    plain_lines = np.flatnonzero(~labelled)
    sums = np.r_[np.zeros((1, values.shape[1])), np.cumsum(np.nan_to_num(values[lines]) * ~labelled[:, None], 0)]
    start = 0
    for at in np.flatnonzero(labelled):
        total = values[lines[at]]
        parts = [sums[-1], *([sums[at] - sums[start]] if at - start > 1 else [])]
        adds_up = any(
            2 * np.count_nonzero((np.abs(total) >= 0.98 * np.abs(part)) & (part != 0))
            > np.count_nonzero(~np.isnan(total))
            for part in parts
        )
        if adds_up:
            found[lines[at]], start = True, int(at) + 1
    last = lines[plain_lines[-1] + 1 :]
    for cells in labels:
        earlier = cells.take(from_numpy(lines[: plain_lines[-1] + 1][~found[lines[: plain_lines[-1] + 1]]]))
        closing = cells.take(from_numpy(last))
        found[last] |= is_total(closing, loosely=True) & ~to_numpy(compute("is_in", closing, value_set=earlier))
    return found


def has_word(cells: pa.Array, codes: Sequence[str]) -> np.ndarray:
    """Mark the cells of a column of categories that are not missing."""
    present = is_valid(cells) & ~spelled_as(cells, codes)
    if not is_text(cells.type):
        return present
    # "None" is as often an answer as a gap, and so is "-" beside "+".
    kept = r"(?i)^(none|nil)$" + ("|^-+$" if matches(cells, r"^\++$").any() else "")
    return present & (~matches(cells, MISSING) | matches(cells, kept))


def categories(cells: pa.Array, codes: Sequence[str]) -> tuple[pa.Array, np.ndarray] | None:
    """Return a column's few recurring words and each cell's number among them, or NaN; or None for other text."""
    if not (pa.types.is_boolean(cells.type) or (is_text(cells.type) and not matches(cells, _DATE).any())):
        return None
    present = has_word(cells, codes)
    coded = cells.filter(from_numpy(present)).dictionary_encode()
    if not 0 < len(coded.dictionary) <= min(MOST_CATEGORIES, max(0.7 * len(coded), 1)):
        return None
    numbers = np.full(len(cells), np.nan)
    numbers[present] = to_numpy(coded.indices)
    return coded.dictionary, numbers
