"""Scores every likely reading of a sheet. A name counts for more than a position, and that for more than looks."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..cells import names
from ..cells.numbers import MISSING, NUMBER
from ..cells.time_labels import is_run_of_years
from ..formats.sheet import SAMPLE
from .columns import Column, Columns
from .layout import Listed, Long, Wanted, Wide

NAMED = 20
"""Points for a usual name, less two for each step of its precedence."""
CLEAR = 6
"""Points for what settles a reading where names do not, such as the usual order with no column left over."""
_TRIED = 6  # Columns for each role.
_MOST_IN_A_LOG = 6  # Columns of numbers, where no name shows that it is a log.


class Reading(NamedTuple):
    """``hint`` orders readings of equal ``points``, and never decides between them."""

    points: int
    hint: float
    layout: Long | Wide | Listed


def readings(table: Columns, wanted: Wanted, layout: str) -> list[Reading]:
    """Return the readings, the best first."""
    found = list(_long(table, wanted, layout == "long"))
    if layout == "auto":
        found += [*_wide(table, wanted), *_listed(table, wanted)]
    return sorted(found, key=lambda reading: (-reading.points, -reading.hint))


def _name_points(column: Column, role: str) -> int:
    return 0 if not column.role else NAMED - 2 * column.precedence if column.role == role else -NAMED // 2


def _id_points(column: Column, role: str) -> int:
    table, points = column.table, _name_points(column, role)
    if column.role == role:
        mostly_empty = 2 * column.present.sum() < table.filled.sum()
        return points + column.recurs - 3 * column.is_line_number - (CLEAR + 1) * bool(mostly_empty)
    if column.role == "value" and sum(other.role == "value" for other in table.ordered) > 1:
        points = 0  # One of them has to be something else.
    if not column.could_be_ids or column.is_filler or column is table.clock:
        return points - 2 * CLEAR
    if table.has_orders or table.shows_orders:
        describes = names.is_detail(column.name) or names.is_amount(column.name) or names.is_count(column.name)
        points += 2 * (role == "row" and names.is_order_number(column.name)) - 2 * (describes or column.is_clock)
    return points + 3 * (column is _id_by_values(table, role))


def _id_by_values(table: Columns, role: str) -> Column | None:
    """A customer stays the same within an order and comes back later. A product changes within it, and recurs."""
    if not table.shows_orders:
        return None
    fitting = [
        column
        for column in table.all[:60]
        if column.could_be_ids
        and column.is_steady == (role == "row")
        and column.comes_back
        and not (column.role or column.is_clock or column.is_mostly_ones)
        and not (names.is_detail(column.name) or names.is_amount(column.name))
    ]
    best = max(fitting, key=lambda column: column.distinct, default=None)
    if best is None or best.distinct < 10:
        return None
    rivals = (column for column in fitting if column is not best and not column.matches_one_to_one(best))
    return best if all(2 * column.distinct <= best.distinct for column in rivals) else None


def is_count(column: Column) -> bool:
    """Whether a column says how many times an event took place."""
    table = column.table
    return names.is_count(column.name) or (
        (table.has_orders or table.shows_orders) and not column.role and column.is_mostly_ones
    )


def is_log(table: Columns, value: Column | None) -> bool:
    """Whether a sheet lists orders or clicks, and ``value`` is no rating of them."""
    listed = table.has_event_kinds or table.has_orders or (table.shows_orders and not (value and value.role))
    return listed and (value is None or is_count(value))


def _could_be_values(column: Column) -> bool:
    """A time, an index or an order's number is never a value, and nor is a price in a shop's log."""
    if not column.is_numeric or column.is_blank or column.is_index or column is column.table.clock:
        return False
    if (len(column.table.ordered) > 3 or column.table.named_ids and column.table.may_be_events) and (
        column.is_clock or column.counts_up
    ):
        return False
    describes = names.is_amount(column.name) or names.is_detail(column.name)
    return not (
        names.is_serial(column.name) or names.is_order_number(column.name) or (column.table.has_orders and describes)
    )


def _value_points(column: Column | None, table: Columns, wanted: Wanted) -> int:
    if column is None:
        logged = table.has_event_kinds or table.has_orders
        return -3 * NAMED if wanted is Wanted.VALUES else (CLEAR + 2) * logged + 2 * (wanted is Wanted.EVENTS)
    # In a shop's log, these describe the goods, unless a model was trained on them.
    of_goods = table.has_orders and column.precedence >= 0 and names.plain(column.name) in ("weight", "value", "rate")
    if column.role == "value" and not of_goods:
        return _name_points(column, "value") + 2 * (names.plain(column.name) == "rating")
    if column.is_numeric and is_count(column):
        return 2 * CLEAR + 2 * names.is_count(column.name)
    return min(_name_points(column, "value"), 0) - (0 if _could_be_values(column) else CLEAR)


def _long(table: Columns, wanted: Wanted, vouched: bool) -> Iterator[Reading]:
    """With ``vouched``, the user has said that the layout is long, which stands for the usual order."""
    pool = [column for place, column in enumerate(table.ordered) if place < 60 or column.role]
    free = [column for column in pool if column is not table.clock and not column.is_filler]
    rows, columns = (
        sorted(((_id_points(column, role), column) for column in pool), key=lambda pair: -pair[0])[:_TRIED]
        for role in ("row", "column")
    )
    values = sorted(((_value_points(column, table, wanted), column) for column in free), key=lambda pair: -pair[0])
    options: list[tuple[int, Column | None]] = [*values[:_TRIED], (_value_points(None, table, wanted), None)]
    for (row_points, row), (column_points, column), (value_points, value) in itertools.product(rows, columns, options):
        if row is column or value in (row, column):
            continue
        parts = {"row": row, "column": column, "value": value}
        if wanted is Wanted.PAIRS:  # A file of pairs may carry any value.
            value_points = 0
        points = row_points + column_points + value_points + CLEAR * _is_in_order(parts, free, vouched)
        points += [row, column, value] == free
        time = table.clock.k if table.clock and table.clock not in (row, column) else None
        hint = (
            row.recurs + column.recurs + (row.k < column.k) / 2 - (row.k + column.k + (value.k if value else 60)) / 1e3
        )
        yield Reading(points, hint, Long(row.k, column.k, value.k if value else None, time, log=is_log(table, value)))


def _is_in_order(parts: dict[str, Column | None], free: list[Column], vouched: bool) -> bool:
    """Whether the parts that no name gives come in the usual order, with no other column that could be one of them."""
    unnamed = [column for role, column in parts.items() if column and column.role != role]
    left = [column for column in free if column in unnamed or column not in parts.values()]
    if parts["row"] not in unnamed and parts["column"] not in unnamed:
        return [column for column in left if _could_be_values(column)] == unnamed
    numbers_the_lines = left[0].is_index and left[0].is_numeric and left[0].is_unique
    if numbers_the_lines and len(left) > 2 and all(column.could_be_ids for column in left[1:]):
        left = left[1:]
    return (left[: len(unnamed)] if vouched and all(not column.role for column in free) else left) == unnamed


def wide_layout(table: Columns, row: int | None) -> Wide | None:
    """Take every numeric column but the row ids as a column of the matrix."""
    others = [column for column in table.all if column.k not in (row, *table.sheet.index) and not column.is_filler]
    values = [column.k for column in others if column.is_numeric and not names.is_date(column.name)]
    return Wide(row, values) if values else None


def _wide(table: Columns, wanted: Wanted) -> Iterator[Reading]:
    layout = wide_layout(table, table.labels.k if table.labels else None)
    cells = [column for column in table.ordered if column is not table.clock and not column.is_filler]
    if layout is None or len(cells) < 2 or not table.filled.any():
        return
    # A long reading earns points for usual names, which a table's columns can have as well.
    id_name = max(
        (_name_points(column, column.role) for column in cells if column.role in ("row", "column")), default=0
    )
    value_name = max((_name_points(column, "value") + 2 for column in cells if column.role == "value"), default=0)
    evidence = _evidence_of_a_table(table, layout, cells, wanted)
    yield Reading(evidence and id_name + value_name + evidence, 2.6 * (len(layout.values) == len(cells)), layout)


def _evidence_of_a_table(table: Columns, layout: Wide, cells: list[Column], wanted: Wanted) -> int:
    roles, first, labels = Counter(column.role for column in cells), table.ordered[0], table.labels
    if is_run_of_years([table.all[k].name for k in layout.values], max(3, len(layout.values) // 2)):
        return 2 * NAMED
    if wanted is not Wanted.PAIRS and _has_a_name_for_each_line(table):
        return 3 * CLEAR
    named_parts = bool(roles["row"]) + bool(roles["column"]) + (roles["value"] == 1)
    if (
        named_parts > 1
        or (labels is None and table.has_orders)
        or (table.shows_orders and len(layout.values) <= _MOST_IN_A_LOG)
    ):
        return 0
    ids = [column for column in cells if column.role != "value" or len(cells) != 3 or roles["value"] > 1]
    if not (ids[0].could_be_ids and ids[1].could_be_ids):
        return 2 * CLEAR
    if len(cells) > 3:
        labelled = labels is first and not (first.is_filler and first.is_numeric) and cells[1].is_numeric
        return 3 * CLEAR * (labelled or len(layout.values) > _MOST_IN_A_LOG)
    # Labelled lines under three columns of digits are pandas' long frame, unless the labels are names.
    return 2 * CLEAR * (table.sheet.named and first.is_filler and not first.is_numeric and cells[0].is_numeric)


def _has_a_name_for_each_line(table: Columns) -> bool:
    """Whether a table has numbers beside names that never recur. As entries, no row would have a second."""
    labels = table.labels
    if not (table.sheet.named and labels) or labels.is_numeric or len(labels.sample) < 2:
        return False
    others = [column for column in table.all if not (column is labels or column.is_filler or column.is_clock)]
    as_in_training = any(column.precedence < 0 for column in table.all)
    has_ids = (table.has_orders and labels.role) or any(column.role in ("row", "column") for column in others)
    if as_in_training or has_ids or sum(column.is_numeric for column in others) < 2:
        return False
    if not any(column.could_be_ids for column in others if column.role != "value"):
        return True
    rated = any(
        re.search("rating|stars", names.plain(column.name)) or (column.role == "value" and len(others) == 2)
        for column in others
    )
    return len(labels.sample) < SAMPLE and not (labels.role and rated)


def _listed(table: Columns, wanted: Wanted) -> Iterator[Reading]:
    """Lines of unlike lengths, on which the same items stand in any place, are baskets or lists."""
    lines = table.sheet.uneven_lines
    if not lines or wanted is Wanted.VALUES:
        return
    if all(line[:1] == [str(len(line) - 1)] for line in lines[1:]):  # Each starts with the number of its items.
        lines = [line[1:] for line in lines[1:]]
    places = Counter((item, min(place, 2)) for line in lines for place, item in enumerate(line))
    firsts, seconds, later = ({item for item, at in places if at == place} for place in range(3))
    items = seconds | later
    numbers = [item for item in items if re.match(NUMBER, item)]
    repeats = sum(len(set(line[1:])) < len(line) - 1 for line in lines)
    measured = any("." in item for item in numbers) and 2 * len(numbers) > len(items)
    if not seconds & (firsts | later) or 4 * repeats > len(lines) or measured:
        return
    words = sum(not re.match(MISSING, item) for item in items) > 2 * len(numbers)
    has_ids = len(firsts) == len(lines)
    # Numbers could as well be a table with holes, or ids followed by lists, so they are never clear.
    yield Reading(NAMED * (words and bool(firsts & items)), 4 - has_ids, Listed("baskets"))
    yield Reading(0, 2.5 + 2 * has_ids, Listed("lists"))
