"""Decides which columns of a sheet are the row, the column, the value and the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import pyarrow as pa

from ...errors import InputError, suggestion
from ...options import ReadOptions
from ..cells.arrays import is_text, is_valid, matches, text_array, whole
from ..cells.names import ROLES, is_count, is_date, is_event_kind, is_index, is_serial, plain, role_of
from ..cells.numbers import is_numeric, to_numbers
from ..formats.sheet import SAMPLE, Sheet

_NAME_THEM = "Name them with --columns ROW,COLUMN,VALUE"


class Wanted(Enum):
    """What an input must have besides pairs of ids."""

    PAIRS = "nothing more, and the rest is ignored"
    EVENTS = "times and counts, if it has any"
    VALUES = "values"
    EITHER = "values, or else it is taken for events"


@dataclass(frozen=True)
class Long:
    """Each line of the file is one entry. The fields are column positions."""

    row: int
    column: int
    value: int | None = None
    time: int | None = None

    @property
    def roles(self) -> dict[str, int]:
        positions = self.row, self.column, self.value, self.time
        return {role: k for role, k in zip(ROLES, positions, strict=True) if k is not None}

    def describe(self, sheet: Sheet) -> str:
        taken = (f"{role} = {_title(sheet, k)}" for role, k in self.roles.items())
        return f"long layout, {', '.join(taken)}"


@dataclass(frozen=True)
class Wide:
    """Each line of the file is a row of the matrix. Without a ``row`` column, lines are numbered from 0."""

    row: int | None
    values: list[int]

    def ids(self, sheet: Sheet) -> pa.Array:
        return text_array([sheet.names[k] if sheet.named else str(k - (self.row == 0)) for k in self.values])

    def describe(self, sheet: Sheet) -> str:
        row = "line number from 0" if self.row is None else _title(sheet, self.row)
        left = [_title(sheet, k) for k in sorted(set(range(len(sheet.names))) - {self.row, *self.values})]
        span = f"{len(self.values):,} columns from {_title(sheet, self.values[0])} to {_title(sheet, self.values[-1])}"
        ignored = f", ignoring the text in {', '.join(left[:8])}" if left else ""
        return f"wide layout, row = {row}, column = the {span}, value = their cells{ignored}"


def _title(sheet: Sheet, k: int) -> str:
    return f'"{sheet.names[k]}"' if sheet.has_name(k) and sheet.names[k] else f"field {k + 1}"


def _position(sheet: Sheet, name: str) -> int:
    for found in (
        [k for k, candidate in enumerate(sheet.names) if same(candidate) == same(name)] for same in (str, plain)
    ):
        if len(found) == 1:
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(sheet.names):
        return int(name) - 1
    if not sheet.named:
        raise InputError(f'{sheet.label} has no header to find "{name}" in. Give positions from 1, or --header yes.')
    raise InputError(f'{sheet.label} has no single column "{name}". {suggestion(name, sheet.names)}')


def choose_layout(sheet: Sheet, options: ReadOptions, wanted: Wanted, expected: Sequence[str]) -> Long | Wide:
    """Return the layout that the options give, or else the names, or else the looks of the sample.

    ``expected`` are the names that a model's training data had, in the order of the roles.
    """
    layout: Long | Wide
    order = [*sheet.index, *(k for k in range(len(sheet.names)) if k not in sheet.index)]
    if order != sorted(order) and not options.columns:
        # pandas saves its index last. It is read as the DataFrame would be, which has it first.
        names, sample = ([columns[k] for k in order] for columns in (sheet.names, sheet.sample))
        as_frame = replace(sheet, names=names, sample=sample, index=range(len(sheet.index)))
        layout = choose_layout(as_frame, options, wanted, expected)
        if isinstance(layout, Long):
            return Long(**{role: order[k] for role, k in layout.roles.items()})
        return Wide(None if layout.row is None else order[layout.row], [order[k] for k in layout.values])
    if options.layout == "wide" and not sheet.long:
        if options.columns and len(options.columns) > 1:
            raise InputError("With --layout wide, --columns names the row ids' column alone.")
        return wide_layout(sheet, options)
    if options.columns and not sheet.shape:
        layout = _as_named(sheet, options.columns, wanted)
    elif sheet.partitions and not sheet.named:
        layout = _with_partitions(sheet, options, wanted)
    elif options.layout == "auto" and not expected and wanted is not Wanted.PAIRS and _is_named_table(sheet, options):
        return wide_layout(sheet, options)
    else:
        events = _as_events(sheet, options, wanted, expected) if wanted in (Wanted.EVENTS, Wanted.EITHER) else None
        layout = events or _detect(sheet, options, wanted is not Wanted.PAIRS, expected)
    if isinstance(layout, Long) and wanted is Wanted.PAIRS:
        return Long(layout.row, layout.column)
    return layout


def _is_named_table(sheet: Sheet, options: ReadOptions) -> bool:
    """Whether each line has a name of its own, and numbers. As entries, no row would have a second."""
    if not sheet.named or sheet.long or len(sheet.names) < 3 or len(sheet.sample[0]) < 2:
        return False
    roles, filled = [role_of(name)[0] for name in sheet.names], _filled(sheet)
    row = _row_labels(sheet)
    if row is None or is_numeric(sheet.sample[row]) or {"row", "column"} & {*roles[:row], *roles[row + 1 :]}:
        return False
    others = [k for k in range(len(roles)) if not (k == row or _is_filler(sheet, k) or _is_clock(sheet, k))]
    numeric = [k for k in others if is_numeric(sheet.sample[k], options.decimal)]
    if len(numeric) < 2 or not any(_could_be_ids(sheet.sample[k], filled) for k in others if roles[k] != "value"):
        return len(numeric) >= 2
    rated = roles[row] in ("row", "column") and any(re.search("rating|stars", plain(name)) for name in sheet.names)
    return len(sheet.sample[0]) < SAMPLE and not rated and not (roles[row] and "value" in roles and len(others) == 2)


def _as_named(sheet: Sheet, given: Sequence[str], wanted: Wanted) -> Long:
    least = 3 if wanted is Wanted.VALUES else 2
    if len(given) < least or not all(given[:least]):
        raise InputError(f"--columns names too few columns. {_NAME_THEM}, or add --layout wide.")
    if wanted is Wanted.PAIRS:
        given = given[: 2 if sheet.named else max(len(sheet.names), 2)]
    elif not sheet.named:
        given = given[: max(len(sheet.names), least) + ("" in given)]
    layout = Long(*(_position(sheet, name) if name else None for name in given))  # type: ignore[arg-type]
    if len(set(layout.roles.values())) < len(layout.roles):
        raise InputError(f"{sheet.label}: --columns names one column twice.")
    if wanted is Wanted.EVENTS and layout.value is not None and layout.time is None and _is_clock(sheet, layout.value):
        return replace(layout, value=None, time=layout.value)
    return layout


def _with_partitions(sheet: Sheet, options: ReadOptions, wanted: Wanted) -> Long:
    """Files with no header lack the columns that name their folders. The rest are taken to be in the usual order."""
    width = len(sheet.names) - sheet.partitions
    found = {role: k for k in range(width, len(sheet.names)) if (role := role_of(sheet.names[k])[0])}
    free, strange = list(range(width)), [k for k in range(width, len(sheet.names)) if k not in found.values()]
    if _is_clock(sheet, free[-1]):
        found["time"] = free.pop()
    lacking = [role for role in ROLES[:3] if role not in found]
    if len(free) == len(lacking) - 1 and "value" in lacking and wanted is not Wanted.VALUES and not strange:
        lacking.remove("value")
    if len(free) != len(lacking):
        columns = ", ".join(_title(sheet, k) for k in range(len(sheet.names)))
        raise InputError(
            f"{sheet.label} has no header, and its folders hold some of its columns: {columns}. "
            f"{_NAME_THEM}, by positions from 1 and the folders' names."
        )
    return Long(**found, **dict(zip(lacking, free, strict=True)))


def _as_events(sheet: Sheet, options: ReadOptions, wanted: Wanted, expected: Sequence[str]) -> Long | None:
    """Return the layout of a log of events, if that is what this is. A time or an order number is never a value."""
    found = _named_roles(sheet, expected, False)
    if "value" in found and "row" in found and "column" in found:
        return None
    free = [k for k in range(len(sheet.names)) if k not in found.values() and not _is_filler(sheet, k)]
    if "row" in found and "column" in found:
        free = [k for k in free if not _is_index(sheet, k)]
    if "time" not in found and (clocks := [k for k in free[2 - len(found) :] if _is_clock(sheet, k)]):
        found["time"] = clocks[0]
    free = [k for k in free if k != found.get("time")]
    lacking = [role for role in ("row", "column") if role not in found]
    if len(lacking) == 2 and len(free) == 3 and _numbers_the_lines(sheet, free):
        free = free[1:]
    if lacking:
        # By position, where nothing else could be an id or a value.
        filled = _filled(sheet) if sheet.sample else np.zeros(0, bool)
        ids = [k for k in free if _could_be_ids(sheet.sample[k], filled)]
        if "value" in found or len(free) != len(lacking) or ids != free or not (filled.any() or not sheet.textual):
            return None
        return Long(**found, **dict(zip(lacking, free, strict=True)))
    numeric = [k for k in free if is_numeric(sheet.sample[k], options.decimal) and not _is_blank(sheet.sample[k])]
    numeric = [
        k for k in numeric if not (is_serial(sheet.names[k]) or _is_clock(sheet, k) or _counts_up(sheet.sample[k]))
    ]
    if counts := [k for k in numeric if is_count(sheet.names[k])]:
        return Long(**found, value=counts[0])
    logged = any(is_event_kind(sheet.names[k]) for k in free)
    if logged or not numeric or (wanted is Wanted.EVENTS and len(numeric) > 1):
        return Long(**found)
    return Long(**found, value=numeric[0]) if len(numeric) == 1 else None


def is_event_log(sheet: Sheet, layout: Long | Wide) -> bool:
    """Whether a sheet has no values, or says what kind of event each line is and at most how many."""
    if not isinstance(layout, Long):
        return False
    return layout.value is None or (is_count(sheet.names[layout.value]) and any(map(is_event_kind, sheet.names)))


def _is_clock(sheet: Sheet, k: int) -> bool:
    """Whether a column is surely times: by its name or type, as dates, or as epoch times from 1990 to 2100."""
    sample = sheet.sample[k]
    if (sheet.named and role_of(sheet.names[k])[0] == "time") or pa.types.is_temporal(sample.type):
        return True
    if not is_numeric(sample):
        return _is_time(sample)
    values = to_numbers(sample)[0]
    values = values[~np.isnan(values)]
    if not len(values) or not np.all((values > 0) & np.isfinite(values)):
        return False
    seconds = values / 1000.0 ** np.floor(np.log10(values / 1e8) / 3).clip(0, 3)
    return bool(np.all((seconds > 6.3e8) & (seconds < 4.1e9)))


def _counts_up(sample: pa.Array) -> bool:
    """Whether a column numbers the lines, or their orders."""
    values = to_numbers(sample)[0]
    rising = len(values) >= 20 and np.all(np.diff(values) >= 0) and np.all(values == np.round(values))
    return bool(rising and len(np.unique(values)) > max(len(values) / 10, 10) and values[-1] > 100)


def _named_roles(sheet: Sheet, expected: Sequence[str], needs_value: bool) -> dict[str, int]:
    if not sheet.named:
        return {}
    words, found = [plain(name) for name in sheet.names], {}
    if all(words.count(plain(name)) == 1 for name in expected[:2]):
        named = zip(ROLES, expected, strict=False)
        found = {role: words.index(plain(name)) for role, name in named if name and plain(name) in words}
    guesses = [role_of(name) if k not in found.values() else (None, 0) for k, name in enumerate(sheet.names)]
    for role in ROLES:
        ranked = sorted((precedence, k) for k, (guess, precedence) in enumerate(guesses) if guess == role)
        best = [k for precedence, k in ranked if precedence == ranked[0][0]]
        if role == "value" and len(best) > 1:
            best = [k for k in best if words[k] == "rating"] or best
        if role not in found and (len(best) == 1 or (best and role == "time")):
            found[role] = best[0]
        elif role not in found and best and len(found) == 2 and role == "value" and needs_value:
            choices = " or ".join(_title(sheet, k) for k in best)
            raise InputError(f"{sheet.label}: the value could be {choices}. {_NAME_THEM}.")
    return found


def _detect(sheet: Sheet, options: ReadOptions, needs_value: bool, expected: Sequence[str]) -> Long | Wide:
    found = _named_roles(sheet, expected, needs_value)
    needed = ROLES[: 2 + needs_value]
    if all(role in found for role in needed):
        return Long(**found)
    if sheet.long:
        raise InputError(f"{sheet.label} has no values. It can be predicted for, but not trained or tested on.")
    free = [k for k in range(len(sheet.names)) if k not in found.values() and not _is_filler(sheet, k)]
    recognised = len(found.keys() - {"time"}) > 1 and ("row" in found or "column" in found)
    if not recognised and options.layout == "auto" and _is_wide(sheet, options, found, free):
        return wide_layout(sheet, options)
    if not recognised and "time" not in found and len(free) + len(found) == 4 and _is_time(sheet.sample[free[-1]]):
        found["time"] = free.pop()
    lacking = [role for role in needed if role not in found]
    if lacking == ["value"] or (len(lacking) == len(free) == 3 and _numbers_the_lines(sheet, free)):
        free = [k for k in free if not _is_index(sheet, k)]
    if lacking == ["value"] and len(free) > 1:
        free = [k for k in free if is_numeric(sheet.sample[k]) and not _is_time(sheet.sample[k])]
    # A file of pairs may carry its value too, and --layout long vouches for the usual order.
    spare = len(free) if options.layout == "long" and not found else int(not needs_value and "value" not in found)
    if not len(lacking) <= len(free) <= len(lacking) + spare:
        if sheet.textual and not len(sheet.sample[0]):
            raise InputError(f"{sheet.label} has no entries.")
        columns = ", ".join(_title(sheet, k) for k in range(min(len(sheet.names), 12)))
        cause = "has no" if len(free) < len(lacking) else "does not show which is the"
        wide = "" if recognised else ", or pass --layout wide if each line is a row of the matrix"
        lacking = lacking[len(free) :] or lacking
        raise InputError(f"{sheet.label} {cause} {' and '.join(lacking)} column among {columns}. {_NAME_THEM}{wide}.")
    return Long(**found, **dict(zip(lacking, free, strict=False)))


def _is_index(sheet: Sheet, k: int) -> bool:
    """Whether a column is pandas' or R's labels of the lines, which are never values. Each round trip adds one."""
    if k in sheet.index or (sheet.named and re.fullmatch(r"Unnamed: 0(\.\d+)*|__index_level_0__", sheet.names[k])):
        return True
    return sheet.named and all(map(is_index, sheet.names[: k + 1]))


def _numbers_the_lines(sheet: Sheet, free: list[int]) -> bool:
    """Whether the first of three columns is a nameless index that differs on every line, beside two of ids."""
    if not (_is_index(sheet, free[0]) and is_index(sheet.names[free[0]]) and is_numeric(sheet.sample[free[0]])):
        return False
    filled = _filled(sheet)
    ids = all(_could_be_ids(sheet.sample[k], filled) for k in free[1:])
    return ids and not _repeats(sheet.sample[free[0]], filled)


def _is_filler(sheet: Sheet, k: int) -> bool:
    """Whether a column is an index, or the nothing after a last separator."""
    if sheet.named and k == 0 and sheet.names[0] != "X":
        return is_index(sheet.names[0]) and len(sheet.names) > 3 and len(sheet.index) < 2
    return not (sheet.named and sheet.names[k]) and _is_blank(sheet.sample[k])


def _is_blank(sample: pa.Array) -> bool:
    return is_text(sample.type) and len(sample) > 0 and not matches(sample.cast(pa.string()), ".").any()


def _is_time(sample: pa.Array) -> bool:
    if pa.types.is_temporal(sample.type):
        return True
    values = to_numbers(sample)[0]
    dated = is_text(sample.type) and matches(sample.cast(pa.string()), r"^\d{1,4}[/.-]\d\d?[/.-]\d\d").any()
    return bool(dated or 2 * np.count_nonzero(values >= 1e8) > len(values))


def _could_be_ids(sample: pa.Array, filled: np.ndarray) -> bool:
    """Whether nearly all the filled lines have text or a whole number here."""
    values, text = to_numbers(sample)
    present = is_valid(sample) & (matches(sample.cast(pa.string()), ".") if is_text(sample.type) else True)
    if text.any() and not is_numeric(sample):
        return True
    return bool(
        np.count_nonzero(filled & ~(present & (text | (values == np.round(values)))))
        <= 0.05 * filled.sum() + (filled.sum() < 20)
    )


def _filled(sheet: Sheet) -> np.ndarray:
    columns = [matches(c.cast(pa.string()), ".") if is_text(c.type) else is_valid(c) for c in sheet.sample[:50]]
    return np.any(columns, 0)


def _repeats(sample: pa.Array, filled: np.ndarray) -> bool:
    cells = [cell for cell, used in zip(whole(sample).to_pylist(), filled, strict=True) if used]
    return len(set(map(str, cells))) < len(cells)


def _is_wide(sheet: Sheet, options: ReadOptions, found: dict[str, int], free: list[int]) -> bool:
    columns = sorted([*free, *(k for role, k in found.items() if role != "time")])
    filled = _filled(sheet)
    if len(columns) < 2 or not filled.any():
        return False
    if not all(_could_be_ids(sheet.sample[k], filled) for k in columns[:2]):
        return "value" not in found
    if len(columns) <= 3 or (len(columns) == 4 and _is_time(sheet.sample[columns[3]])):
        # Labelled lines under three columns of digits are pandas' long frame, unless the labels are names.
        return _is_filler(sheet, 0) and not is_numeric(sheet.sample[0]) and is_numeric(sheet.sample[columns[0]])
    numeric = [k for k in columns if is_numeric(sheet.sample[k], options.decimal)]
    numbered = _is_filler(sheet, 0) and is_numeric(sheet.sample[0])
    labelled = _row_labels(sheet) == 0 and not numbered
    if (labelled and columns[1] in numeric) or len(numeric) > 6:
        return True
    raise InputError(
        f"{sheet.label}: which columns hold the row's id, the column's id and the value? {_NAME_THEM}. "
        "If each line is a whole row of the matrix, pass --layout wide."
    )


def _row_labels(sheet: Sheet) -> int | None:
    if len(sheet.index) == 1 and not _repeats(sheet.sample[sheet.index[0]], _filled(sheet)):
        return sheet.index[0]
    name = sheet.names[0] if sheet.named else "1"
    labelled = (is_index(name) and name != "X") or role_of(name)[0] == "row" or plain(name) in ("id", "key", "name")
    first = sheet.sample[0]
    labelled = labelled and not np.any(np.nan_to_num(to_numbers(first)[0], posinf=0, neginf=0) % 1)
    if (labelled or not is_numeric(first)) and not _repeats(first, _filled(sheet)):
        return 0
    later = (
        k
        for k, later_name in enumerate(sheet.names)
        if k and (role_of(later_name)[0] == "row" or plain(later_name) in ("id", "name"))
    )
    return next(
        (k for k in later if not (is_numeric(sheet.sample[k]) or _repeats(sheet.sample[k], _filled(sheet)))), None
    )


def row_column(sheet: Sheet, options: ReadOptions) -> int | None:
    """Return the position of a wide sheet's row ids, if it has any."""
    return _position(sheet, options.columns[0]) if options.columns else _row_labels(sheet)


def wide_layout(sheet: Sheet, options: ReadOptions) -> Wide:
    """Take the first column as row ids if it looks like them, and every numeric one as a matrix column."""
    row = row_column(sheet, options)
    others = [k for k in range(len(sheet.names)) if k not in (row, *sheet.index) and not _is_filler(sheet, k)]
    values = [k for k in others if is_numeric(sheet.sample[k], options.decimal) and not is_date(sheet.names[k])]
    if not values:
        raise InputError(f"{sheet.label} has no column of numbers.")
    return Wide(row, values)
