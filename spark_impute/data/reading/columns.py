"""What a sheet's columns look like, by their names and by a sample of their values."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..cells import names
from ..cells.arrays import is_text, is_valid, matches, to_numpy, whole
from ..cells.numbers import is_numeric, to_numbers, without_flags
from ..cells.times import NEVER, date_order, to_times
from ..formats.sheet import Sheet

_FEWEST_ORDERS = 10


class Column:
    """One column. Each fact is worked out when it is first asked for."""

    def __init__(self, table: "Columns", k: int) -> None:
        self.table, self.k = table, k
        self.sample = table.sheet.sample[k] if table.sheet.sample else pa.nulls(0, pa.string())
        self.name = table.sheet.names[k] if table.sheet.has_name(k) else ""
        self.role, self.precedence = names.role_of(self.name)

    @cached_property
    def present(self) -> np.ndarray:
        return matches(self.sample.cast(pa.string()), ".") if is_text(self.sample.type) else is_valid(self.sample)

    @cached_property
    def numbers(self) -> np.ndarray:
        return to_numbers(self.sample)[0]

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal cells have equal codes, and empty ones -1."""
        if pa.types.is_nested(self.sample.type) or not self.present.any():
            return np.full(len(self.sample), -1)
        return np.where(self.present, to_numpy(whole(self.sample).dictionary_encode().indices), -1)

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.codes[self.present]))

    @property
    def recurs(self) -> bool:
        return bool(self.distinct < self.present.sum())

    @cached_property
    def is_unique(self) -> bool:
        return len(np.unique(self.codes[self.table.filled])) == self.table.filled.sum()

    @property
    def is_blank(self) -> bool:
        return is_text(self.sample.type) and len(self.sample) > 0 and not self.present.any()

    @cached_property
    def is_numeric(self) -> bool:
        if not len(self.sample) and not self.table.sheet.textual:  # A Spark DataFrame shows only its types.
            return not (is_text(self.sample.type) or pa.types.is_temporal(self.sample.type))
        return is_numeric(without_flags(self.sample), self.table.decimal)

    @cached_property
    def could_be_ids(self) -> bool:
        """Whether nearly all the lines have text or a whole number here."""
        if not self.is_numeric:
            return True
        whole_number = self.numbers == np.round(self.numbers)
        text = to_numbers(without_flags(self.sample))[1]
        lines = self.table.filled & (self.present | (not self.table.has_orders))  # An order may have no customer.
        return bool(np.count_nonzero(lines & ~(whole_number | text)) <= 0.05 * lines.sum() + (lines.sum() < 20))

    @cached_property
    def is_index(self) -> bool:
        """Whether it is pandas' or R's labels of the lines. Each round trip adds one."""
        sheet = self.table.sheet
        if self.k in sheet.index or re.fullmatch(r"Unnamed: 0(\.\d+)*|__index_level_0__", self.name):
            return True
        return sheet.named and all(map(names.is_index, sheet.names[: self.k + 1]))

    @cached_property
    def is_filler(self) -> bool:
        """Whether it is an index beside at least three other columns, or the nothing after a last separator."""
        sheet = self.table.sheet
        if sheet.named and self is self.table.ordered[0] and self.name != "X":
            return names.is_index(self.name) and len(sheet.names) > 3 and len(sheet.index) < 2
        return not self.name and self.is_blank

    @cached_property
    def is_clock(self) -> bool:
        """Whether it is surely times: by its name or type, as dates, or as epoch times from 1990 to 2100."""
        if self.role == "time" or pa.types.is_temporal(self.sample.type):
            return True
        if not self.is_numeric:
            return bool(
                is_text(self.sample.type)
                and matches(self.sample.cast(pa.string()), r"^\d{1,4}[/.-]\d\d?[/.-]\d\d").any()
            )
        values = self.numbers[~np.isnan(self.numbers)]
        if self.role or names.is_serial(self.name) or not (len(values) and np.all((values > 0) & np.isfinite(values))):
            return False
        seconds = values / 1000.0 ** np.floor(np.log10(values / 1e8) / 3).clip(0, 3)
        return bool(np.all((seconds > 6.3e8) & (seconds < 4.1e9)))

    @property
    def is_large(self) -> bool:
        """Whether most numbers are as large as epoch times, of any year."""
        return bool(2 * np.count_nonzero(self.numbers >= 1e8) > len(self.sample))

    @cached_property
    def readable_times(self) -> float:
        """The share of the lines whose cell can be read as a time."""
        order = date_order(self.sample.cast(pa.string())) if is_text(self.sample.type) else "auto"
        times = to_times(self.sample, "mdy" if order == "auto" else order)[0]
        return float(np.mean(times != NEVER)) if len(times) else 1.0

    @cached_property
    def counts_up(self) -> bool:
        """Whether it numbers the lines, or their orders."""
        values = self.numbers
        rising = len(values) >= 20 and np.all(np.diff(values) >= 0) and np.all(values == np.round(values))
        return bool(rising and self.distinct > max(len(values) / 10, 10) and values[-1] > 100)

    @property
    def is_line_number(self) -> bool:
        return len(self.sample) > 2 and bool(np.all(np.diff(self.numbers) == 1))

    @cached_property
    def is_mostly_ones(self) -> bool:
        """Whether it has whole numbers of which 1 is the commonest, as quantities are and ratings are not."""
        values, counts = np.unique(self.numbers[~np.isnan(self.numbers)], return_counts=True)
        return bool(
            len(values) > 2
            and not np.any(values % 1)
            and values[counts.argmax()] == 1
            and counts.max() > 0.25 * counts.sum()
        )

    @cached_property
    def is_steady(self) -> bool:
        """Whether it stays the same within each order."""
        within = self.table.same_order & self.present[1:] & self.present[:-1]
        return bool(np.count_nonzero(np.diff(self.codes)[within]) <= 0.05 * within.sum())

    @cached_property
    def comes_back(self) -> bool:
        """Whether its values recur in later orders, as an order's number does not."""
        orders = np.r_[0, np.cumsum(~self.table.same_order)][self.present]
        return len(np.unique(np.c_[orders, self.codes[self.present]], axis=0)) > 1.05 * self.distinct

    def matches_one_to_one(self, other: "Column") -> bool:
        """Whether two columns say the same, as a product's code and its description do."""
        both = self.present & other.present
        pairs = np.unique(np.c_[self.codes, other.codes][both], axis=0)
        return both.sum() > len(pairs) > 1 and len(pairs) == len(set(pairs[:, 0])) == len(set(pairs[:, 1]))


class Columns:
    """A sheet's columns. ``expected`` are the names that a model's training data had, in the order of the roles.

    The columns that are set ``aside`` have a part already.
    """

    def __init__(
        self, sheet: Sheet, decimal: str = "auto", expected: Sequence[str] = (), aside: Collection[int] = ()
    ) -> None:
        self.sheet, self.decimal, self.may_be_events = sheet, decimal, True
        self.all = [Column(self, k) for k in range(len(sheet.names))]
        # pandas saves its index last. It is read as the DataFrame would be, which has it first.
        self.ordered = sorted((c for c in self.all if c.k not in aside), key=lambda c: c.k not in sheet.index)
        words = [names.plain(column.name) for column in self.all]
        if "u" in words and "i" in words:  # Beside "j" it is the row, and beside "u" the item.
            self.all[words.index("i")].role = "column"
        if sheet.named and all(words.count(names.plain(name)) == 1 for name in expected[:2]):
            for role, name in zip(names.ROLES, expected, strict=False):
                if name and names.plain(name) in words:
                    known = self.all[words.index(names.plain(name))]
                    known.role, known.precedence = role, -3

    @cached_property
    def filled(self) -> np.ndarray:
        """Marks the lines of the sample that hold anything."""
        return np.any([column.present for column in self.all[:50]], 0)

    @cached_property
    def named_ids(self) -> set[str | None]:
        return {column.role for column in self.all} & {"row", "column"}

    @cached_property
    def clock(self) -> Column | None:
        """The time of each line. Unnamed times in the first two columns are ids, unless other columns are named so."""
        ids, roles = self.named_ids, {column.role for column in self.all}
        all_named = roles >= {"row", "column", "value"}
        third_is_value = len(self.ordered) == 3 and not self.may_be_events and self.ordered[2].is_numeric
        if "time" not in roles and (all_named or third_is_value):
            return None
        others = [column for column in self.ordered if column.role not in ids and not column.is_filler]
        clocks = [
            column
            for place, column in enumerate(others[:60])
            if column.role == "time" or ((place >= 2 - len(ids) or len(others) > 4) and column.is_clock)
        ]
        if not clocks and len(others) + len(ids) == 4 and not others[-1].role and others[-1].is_large:
            return None if len(ids) == 2 or names.is_serial(others[-1].name) else others[-1]
        if len(clocks) < 2:
            return clocks[0] if clocks else None
        return min(
            clocks, key=lambda column: (-round(column.readable_times, 1), column.role != "time", column.precedence)
        )

    @cached_property
    def same_order(self) -> np.ndarray:
        """Marks the lines, from the second on, that have the time of the line before."""
        return np.diff(self.clock.codes) == 0 if self.clock else np.zeros(max(len(self.filled) - 1, 0), bool)

    @cached_property
    def shows_orders(self) -> bool:
        """Whether the sample has runs of lines with one time, and some text or whole number that stays with it."""
        if min(self.same_order.sum(), (~self.same_order).sum()) < _FEWEST_ORDERS or len(self.all) < 5:
            return False
        steady = (column for column in self.all[:60] if not column.is_clock and column.is_steady)
        return any(column.distinct >= _FEWEST_ORDERS and column.comes_back for column in steady)

    @cached_property
    def has_event_kinds(self) -> bool:
        return any(names.is_event_kind(column.name) for column in self.all)

    @cached_property
    def has_orders(self) -> bool:
        """Whether it is a shop's log: it has two of order numbers, quantities and prices, or pieces bought at times."""
        tests = names.is_order_number, names.is_quantity, names.is_amount
        numbered, counted, priced = (any(test(column.name) for column in self.all) for test in tests)
        bought = counted and {"row", "column", "time"} <= {column.role for column in self.all}
        whole = not any(
            np.nansum(column.numbers % 1) for column in self.all if bought and names.is_quantity(column.name)
        )
        return numbered + counted + priced > 1 or (bought and whole)

    @cached_property
    def labels(self) -> Column | None:
        """The column that gives each line a name of its own, if there is one."""
        if len(self.sheet.index) == 1 and self.ordered[0].is_unique:
            return self.ordered[0]
        first, *later = self.ordered
        named = [
            column
            for column in self.ordered
            if column.role == "row" or names.plain(column.name) in ("id", "key", "name")
        ]
        indexed = self.sheet.named and names.is_index(first.name) and first.name != "X"
        fractions = np.any(np.nan_to_num(first.numbers, posinf=0, neginf=0) % 1)
        if (not first.is_numeric or ((indexed or first in named) and not fractions)) and first.is_unique:
            return first
        return next(
            (column for column in later if column in named and not column.is_numeric and column.is_unique), None
        )
