"""Chooses a sheet's layout: the one that the user names, or else the clear winner among its readings."""

import shlex
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError
from ...options import ReadOptions
from ...progress import log
from ..cells.names import ROLES, is_event_kind, plain, role_of
from ..formats.sheet import Sheet
from .columns import Columns
from .layout import Listed, Long, Wanted, Wide, position, title
from .scoring import CLEAR, Reading, is_log, readings, wide_layout

_NAME_THEM = "Name them with --columns ROW,COLUMN,VALUE"


class NoKindsError(InputError):
    """No column says what kind of event each line is."""


def choose_layout(sheet: Sheet, options: ReadOptions, wanted: Wanted, expected: Sequence[str]) -> Long | Wide | Listed:
    """``expected`` are the names that a model's training data had, in the order of the roles."""
    layout: Long | Wide | Listed
    if not sheet.names:
        raise InputError(f"{sheet.label} has no entries.")
    weighing = {} if wanted is Wanted.PAIRS else _weighing(sheet, options)
    table = Columns(sheet, options.decimal, expected, aside=weighing.values())
    table.may_be_events = wanted is not Wanted.VALUES
    if "kind" in weighing and wanted is Wanted.VALUES:
        raise InputError("--event-weights is for implicit feedback. For ratings and measurements, use --weights.")
    if "kind" in weighing:
        wanted, table.has_event_kinds = Wanted.EVENTS, True
    if options.layout in ("baskets", "lists") and not sheet.long:
        raise InputError(
            f"{sheet.label}: --layout {options.layout} is for lines of text. Give a table one entry a line."
        )
    if options.columns and not (sheet.shape or options.layout == "wide" and not sheet.long):
        layout = _as_named(table, options.columns, wanted)
    elif sheet.long:
        layout = _as_declared(sheet, wanted)
    elif options.layout == "wide":
        layout = _as_wide(table, options)
    elif sheet.partitions and not sheet.named:
        layout = _with_partitions(table, wanted)
    else:
        layout = _winner(table, readings(table, wanted, "long" if weighing else options.layout), wanted)
    if not isinstance(layout, Long):
        if weighing:
            raise InputError(f"{sheet.label} is wide, and weights need one entry on each line.")
        return layout
    if set(weighing.values()) & set(layout.roles.values()):
        raise InputError(f"{sheet.label}: the column that gives the weights cannot be among --columns too.")
    layout = replace(
        layout, log=layout.log or (wanted is Wanted.EVENTS and bool(weighing)), rated=wanted is Wanted.VALUES
    )
    return Long(layout.row, layout.column, log=layout.log) if wanted is Wanted.PAIRS else replace(layout, **weighing)  # type: ignore[arg-type]


def row_column(sheet: Sheet, options: ReadOptions) -> int | None:
    """Return the position of a wide sheet's row ids, if it has any."""
    if options.columns:
        return position(sheet, options.columns[0])
    labels = Columns(sheet).labels
    return labels.k if labels else None


def _weighing(sheet: Sheet, options: ReadOptions) -> dict[str, int]:
    """Find the column of weights, and that of the kinds of event: by the kinds that it holds, or else by its name."""
    found = {"weight": position(sheet, options.weights)} if options.weights else {}
    if options.event_weights:
        kinds = {kind.casefold() for kind in options.event_weights}
        shares = [
            sum(str(cell).casefold() in kinds for cell in cells.to_pylist()) / max(len(cells), 1)
            for cells in sheet.sample
        ] or [0] * len(sheet.names)
        named = [sheet.named and (is_event_kind(name) or plain(name) in ("type", "kind")) for name in sheet.names]
        found["kind"] = max(range(len(named)), key=lambda k: (shares[k] + named[k] / 2, k))
        if not shares[found["kind"]] + named[found["kind"]]:
            raise NoKindsError(
                f"{sheet.label} has no column with the kinds of --event-weights: {', '.join(options.event_weights)}."
            )
    return found


def _as_declared(sheet: Sheet, wanted: Wanted) -> Long:
    """The format itself says what each column is."""
    layout = Long(**{str(role_of(name)[0]): k for k, name in enumerate(sheet.names)})  # type: ignore[arg-type]
    if layout.value is None and wanted is Wanted.VALUES:
        raise InputError(f"{sheet.label} has no values. It can be predicted for, but not trained or tested on.")
    return layout


def _as_wide(table: Columns, options: ReadOptions) -> Wide:
    if options.columns and len(options.columns) > 1:
        raise InputError("With --layout wide, --columns names the row ids' column alone.")
    if layout := wide_layout(table, row_column(table.sheet, options)):
        return layout
    raise InputError(f"{table.sheet.label} has no column of numbers.")


def _as_named(table: Columns, given: Sequence[str], wanted: Wanted) -> Long:
    sheet, least = table.sheet, 3 if wanted is Wanted.VALUES else 2
    if len(given) < least or not all(given[:least]):
        raise InputError(f"--columns names too few columns. {_NAME_THEM}, or add --layout wide.")
    if wanted is Wanted.PAIRS:
        given = given[: 2 if sheet.named else max(len(sheet.names), 2)]
    elif not sheet.named:
        given = given[: max(len(sheet.names), least) + ("" in given)]
    layout = Long(*(position(sheet, name) if name else None for name in given))  # type: ignore[arg-type]
    if len(set(layout.roles.values())) < len(layout.roles):
        raise InputError(f"{sheet.label}: --columns names one column twice.")
    value = None if layout.value is None else table.all[layout.value]
    if wanted is Wanted.EVENTS and value and layout.time is None and value.is_clock:
        layout, value = replace(layout, value=None, time=layout.value), None
    return replace(layout, log=is_log(table, value))


def _with_partitions(table: Columns, wanted: Wanted) -> Long:
    """Files with no header lack the columns that name their folders. The rest are taken to be in the usual order."""
    sheet = table.sheet
    width = len(sheet.names) - sheet.partitions
    found = {column.role: column.k for column in table.all[width:] if column.role}
    free, strange = list(range(width)), len(found) < sheet.partitions
    if table.all[free[-1]].is_clock:
        found["time"] = free.pop()
    lacking = [role for role in ROLES[:3] if role not in found]
    if len(free) == len(lacking) - 1 and "value" in lacking and wanted is not Wanted.VALUES and not strange:
        lacking.remove("value")
    if len(free) != len(lacking):
        columns = ", ".join(title(sheet, k) for k in range(len(sheet.names)))
        raise InputError(
            f"{sheet.label} has no header, and its folders hold some of its columns: {columns}. "
            f"{_NAME_THEM}, by positions from 1 and the folders' names."
        )
    return Long(**found, **dict(zip(lacking, free, strict=True)))  # type: ignore[arg-type]


def _winner(table: Columns, ranked: list[Reading], wanted: Wanted) -> Long | Wide | Listed:
    sheet = table.sheet
    if ranked:
        best = ranked[0]
        rival = next((other for other in ranked if not _are_alike(table, best, other, wanted)), None)
        if (
            best.points >= CLEAR - 1
            and (rival is None or best.points > rival.points)
            and _is_usable(table, best, wanted)
        ):
            _warn_of_guesses(table, best.layout)
            return best.layout
    if sheet.textual and not table.filled.any():
        raise InputError(f"{sheet.label} has no entries.")
    names = ", ".join(title(sheet, k) for k in range(min(len(sheet.names), 12)))
    usable = [reading for reading in ranked if _is_usable(table, reading, wanted)]
    valueless = (
        wanted is Wanted.VALUES and sum(not column.is_index and not column.is_clock for column in table.ordered) < 3
    )
    if not usable or valueless:
        lacking = "value" if ranked else "row and column"
        raise InputError(f"{sheet.label} has no {lacking} column among {names}. {_NAME_THEM}.")
    offered = [usable[0], *[other for other in usable if not _are_alike(table, usable[0], other, wanted)][:1]]
    ways = [f"`{_flags(sheet, layout)}` ({layout.describe(sheet)})" for _, _, layout in offered]
    raise InputError(
        f"{sheet.label} can be read in more than one way. Pass {'; or '.join(ways)}. Otherwise name your own "
        f"--columns ROW,COLUMN,VALUE,TIME among {names}, or pass --layout wide if each line is a row of the matrix."
    )


def _is_usable(table: Columns, reading: Reading, wanted: Wanted) -> bool:
    layout = reading.layout
    if not isinstance(layout, Long) or wanted is not Wanted.VALUES:
        return True
    value = None if layout.value is None else table.all[layout.value]
    return value is not None and (value.role == "value" or not (value.is_index or value.is_clock or value.role))


def _are_alike(table: Columns, one: Reading, other: Reading, wanted: Wanted) -> bool:
    """Whether two readings give the same matrix, but for the spelling of its ids."""
    a, b = one.layout, other.layout
    if not (isinstance(a, Long) and isinstance(b, Long)):
        return a == b
    pairs = ((table.all[j], table.all[k]) for j, k in ((a.row, b.row), (a.column, b.column)))
    same_ids = all(j is k or (j.role == k.role and len(table.all) > 4 and j.matches_one_to_one(k)) for j, k in pairs)
    return same_ids and (a.value == b.value or wanted is Wanted.PAIRS)


def _warn_of_guesses(table: Columns, layout: Long | Wide | Listed) -> None:
    if isinstance(layout, Long) and layout.log and len(table.all) > 4:
        for role, k in (("customer", layout.row), ("product", layout.column)):
            if not table.all[k].role:
                log.warning(
                    "%s: no name says which column is the %s, so %s is taken for it. --columns says otherwise.",
                    table.sheet.label,
                    role,
                    title(table.sheet, k),
                )


def _flags(sheet: Sheet, layout: Long | Wide | Listed) -> str:
    """Return the flags that ask for a layout."""
    if not isinstance(layout, Long):
        return f"--layout {'wide' if isinstance(layout, Wide) else layout.name}"

    def spelled(k: int | None) -> str:
        name = "" if k is None else sheet.names[k]
        by_name = name == name.strip(" -") != "" and "," not in name and sheet.names.count(name) == 1
        return "" if k is None else name if by_name else str(k + 1)

    columns = ",".join(map(spelled, (layout.row, layout.column, layout.value, layout.time))).rstrip(",")
    return f"--columns {shlex.quote(columns)}"
