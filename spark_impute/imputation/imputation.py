"""An array of measures and categories, filled: the likeliest values, their errors and their intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import text_array
from ..data.cells.time_labels import label_column, times_in
from ..errors import InputError
from ..gaps.completion import Completion
from ..gaps.given import fit_options
from ..gaps.order import order_of
from ..gaps.recipe import Filling, Recipe
from ..gaps.scaling import units_of
from ..gaps.table import Table
from ..matrix.blocks import COLUMNS
from ..model.fitted import Fitted
from ..solvers.spread import reach_at
from .filler import Filler


class Labels(NamedTuple):
    """The columns' names, and the rows' and columns' times where they have any."""

    names: Sequence[str]
    times: tuple[np.ndarray | None, np.ndarray | None] = None, None


def labels_among(names: Sequence[str], others: Mapping[str, pa.Array], options: Mapping[str, Any]) -> Labels:
    """Find times among the ``names`` of the columns to fill, and among some ``others``, which label the rows."""
    found = (times_in(name, cells) for name, cells in others.items())
    of_columns = times_in("", text_array(list(names)), options.get("order") == "columns")
    return Labels(names, (next((times for times in found if times is not None), None), of_columns))


@dataclass(frozen=True)
class ColumnSummary:
    """``error`` and ``mean_error`` are in ``measure``, by ``held_out`` cells. ``kept`` cells stay as they were."""

    name: str
    filled: int
    kept: int
    held_out: int
    measure: str
    error: float | None
    mean_error: float | None


@dataclass(frozen=True)
class Imputation:
    """Of the NaN in ``values``, the ``wanted`` ones are filled. The ``table`` has the ``used`` columns, as numbers."""

    values: np.ndarray
    wanted: np.ndarray
    labels: Labels
    filler: Filler
    used: np.ndarray
    table: Table
    recipe: Recipe | None = None
    """What an earlier validation chose. Without it, this table is validated."""

    @classmethod
    def of(
        cls, values: np.ndarray, wanted: np.ndarray, labels: Labels, filler: Filler, options: Mapping[str, Any]
    ) -> "Imputation":
        """Constant columns are left out, and so is one that only gives the rows' times."""
        given, (of_rows, of_columns) = fit_options(options), labels.times
        binary = np.all((values == 0) | (values == 1) | np.isnan(values), 0)
        if given.loss == "logistic" and not binary.any():
            raise InputError("--loss logistic needs a column of 0 and 1, or with --categories one of two words.")
        label, of_rows = label_column(labels.names, values) if of_rows is None else (None, of_rows)
        of_columns = None if filler.sizes.any() else of_columns
        idle = filler.idle & (of_columns is None) & (not binary.all() or bool(filler.sizes.any()))
        used = ~idle & (np.arange(len(idle)) != label) & (~np.isnan(values).all(0) | (of_columns is not None))
        used = used if used.any() else ~np.isnan(values).all(0)
        if given.order == "columns" and filler.sizes.any():
            raise InputError("--order columns needs columns of one measure, and some are categories.")
        order = order_of(values[:, used], (of_rows, None if of_columns is None else of_columns[used]), given)
        wide = np.repeat(used, filler.widths)
        table = Table.of(
            filler.coded(values)[:, wide],
            np.repeat(wanted, filler.widths, 1)[:, wide],
            filler.widths[used],
            order,
            options,
        )
        return cls(values, wanted, labels, filler, used, table)

    @cached_property
    def completion(self) -> Completion:
        return Completion.of(self.table)

    @cached_property
    def filling(self) -> Filling:
        return Filling(self.table, self.recipe) if self.recipe else self.completion.filling

    def decoded(self, fills: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Turn the table's fills, in the user's order, into those of these ``values`` or of others like them."""
        values, filler = self.values if values is None else values, self.filler
        matrix = np.repeat(np.broadcast_to(filler.low, values.shape), filler.widths, 1)
        matrix[:, np.repeat(self.used, filler.widths)] = fills
        return np.where(np.isnan(values), filler._replace(bounded=~self.used).decoded(matrix), values)

    def filled(self) -> np.ndarray:
        return self.decoded(self.table.restored(self.filling.fills))

    def bounds(self, level: float) -> list[np.ndarray]:
        """Return two more fillings, between which that share of the true values is expected. Categories have none."""
        completion, table = self.completion, self.table
        if not completion.validation:
            raise InputError("The table has too few values to hide any, so --interval has nothing to go by.")
        reach = completion.half_widths * reach_at(level, completion.reaches)
        least = np.where(np.fmin.reduce(table.values) >= 0, 0, -np.inf)
        ends = np.maximum(completion.filling.fills - reach, least), completion.filling.fills + reach
        both = np.where(table.binary, np.clip(ends, 0, 1), ends)
        return [np.where(self.filler.sizes > 0, self.filled(), self.decoded(table.restored(end))) for end in both]

    @cached_property
    def _owners(self) -> np.ndarray:
        """The user's column for each of the table's, in the user's order."""
        return np.repeat(np.flatnonzero(self.used), self.filler.widths[self.used])

    def fitted(self) -> Fitted:
        """Return the factorization, with a record of the choices and the errors."""
        table, by_columns = self.table, self.table.order and self.table.order.side == COLUMNS
        units = units_of(table.values)
        mixed = not (by_columns or table.binary.all()) and (not table.order or units.max() > 100 * units.min())
        names = [None, [self.labels.names[j] for j in self._owners]]
        fitted = self.completion.recorded(self.completion.factorization, names, units if mixed else None)
        # The factorization saw scaled values, and perhaps in another order.
        known, rows = self.values[~np.isnan(self.values)], len(self.values)
        moments = {"mean": known.mean(), "spread": known.std(), "lowest": known.min(), "highest": known.max()}
        facts: dict[str, Any] = {name: float(value) for name, value in moments.items()}
        data = replace(fitted.record.data, missing=int(self.wanted.sum()), column_names=[], **facts)
        return fitted.noting(data=data, rows=rows, columns=int(self.filler.widths.sum()), entries=len(known))

    def summaries(self, kept: np.ndarray) -> list[ColumnSummary]:
        """Give each column the error that is expected in its gaps, beside that of its mean on the hidden cells."""
        found, sizes = [], self.filler.sizes
        for j, name in enumerate(self.labels.names):
            count, errors = self._column_errors(j)
            measure = "share wrong" if sizes[j] else "RMSE"
            found.append(
                ColumnSummary(name, int(self.wanted[:, j].sum()), int(kept[:, j].sum()), count, measure, *errors)
            )
        return found

    @cached_property
    def _hidden(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each hidden cell's row and column in the user's order, and the table's expected squared errors likewise."""
        assert self.completion.validation
        (rows, columns, *_), order = self.completion.validation.cells, self.table.order
        if order:
            lines = np.zeros(len(self.table.values), int)
            lines[order.places] = np.arange(len(order.places))
            rows, columns = (columns, lines[rows]) if order.side == COLUMNS else (lines[rows], columns)
        return rows, columns, self.table.restored(self.completion.squared_errors)

    def _column_errors(self, j: int) -> tuple[int, tuple[float | None, float | None]]:
        if not (validation := self.completion.validation):
            return 0, (None, None)
        (rows, columns, squares), values = self._hidden, self.values[:, j]
        at, width = np.flatnonzero(self._owners[columns] == j), self.filler.widths[j]
        if not len(at):
            return 0, (None, None)
        truth = values[rows[at[::width]]]
        if self.filler.sizes[j]:
            fills = validation.fills[at].reshape(-1, width)
            guesses = (
                fills.argmax(1) if width > 1 else fills[:, 0].round(),
                np.bincount(values[values >= 0].astype(int)).argmax(),
            )
            return len(truth), (float(np.mean(guesses[0] != truth)), float(np.mean(guesses[1] != truth)))
        gaps = self.wanted[:, j] if self.wanted[:, j].any() else slice(None)
        count = np.count_nonzero(~np.isnan(values))
        of_mean = np.mean((truth - np.nanmean(values)) ** 2) ** 0.5 * count / max(count - 1, 1)
        return len(truth), (float(squares[gaps, columns[at[0]]].mean()) ** 0.5, float(of_mean))
