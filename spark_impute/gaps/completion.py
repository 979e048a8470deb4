"""A filled table, with the error that each fill is expected to have and a record of what was chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..engines.blas import one_blas_thread
from ..matrix.blocks import COLUMNS
from ..model.fitted import Fitted
from ..model.record import Coverage, GapChoice, GapErrors, GroupErrors, HeldOut, Series
from ..solvers.spread import LEVELS, reach
from .choosing import Validation, choose
from .errors import by_kind
from .kinds import KINDS, SCATTERED
from .methods import TWO_WAY
from .recipe import Filling
from .scaling import moments
from .table import Table

_FEWEST_FOR_A_QUANTILE = 40
_SERIES, _LONGEST_SERIES = 3, 150
_PICTURE = 300, 60  # The most rows and columns that it shows.


@dataclass(frozen=True)
class Completion:
    """Its arrays are arranged as the table's values are. ``factorization`` is of the scaled values."""

    filling: Filling
    validation: Validation | None
    factorization: Fitted

    @classmethod
    def of(cls, table: Table) -> "Completion":
        with one_blas_thread():
            completion = cls(*choose(table))
            _ = completion.filling.fills
        return completion

    @property
    def table(self) -> Table:
        return self.filling.table

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.maximum(self.table.gaps.kinds, SCATTERED)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Each fill's deviation in the data's units, but for a factor for each kind of gap."""
        filling = self.filling
        slopes = filling.scaled.slopes(filling.scaled_fills, np.sqrt(filling.variances))
        if filling.recipe.binary is not None:
            shares = np.where(self.table.known, moments(self.table.values, 0)[0], filling.fills)[:, self.table.binary]
            slopes[:, self.table.binary] = np.sqrt(np.maximum(shares * (1 - shares), 0))
        return slopes

    def _expected(self, fills: np.ndarray, power: int = 2) -> np.ndarray:
        """Return each cell's expected error, to a power, given a method's ``fills`` of the hidden cells."""
        assert self.validation
        cells, values, fitted = self.validation.cells, self.validation.values, self.validation.fitted
        units = self.table.fair_units[cells.rows, cells.columns]
        found, foreseen = (by_kind((sizes / units) ** power, cells.kinds) for sizes in (np.abs(fills - values), fitted))
        ratios = found / np.maximum(foreseen, 1e-300)
        return ratios[self._kinds] * self._slopes**power

    @cached_property
    def squared_errors(self) -> np.ndarray:
        assert self.validation
        return self._expected(self.validation.fills)

    @cached_property
    def _scores(self) -> tuple[np.ndarray, np.ndarray]:
        """Each kind's half width of a 90% interval, in deviations, and the hidden cells' errors in those widths."""
        assert self.validation
        cells, values, fills, _, deviations, *_ = self.validation
        sizes = np.abs(fills - values) / deviations
        among = (cells.kinds == kind for kind in range(len(KINDS)))
        widths = np.array(
            [np.quantile(sizes[marked] if marked.sum() >= _FEWEST_FOR_A_QUANTILE else sizes, 0.9) for marked in among]
        )
        return widths, sizes / np.maximum(widths[cells.kinds], 1e-100)

    @property
    def half_widths(self) -> np.ndarray:
        """Those of the 90% intervals."""
        return self._scores[0][self._kinds] * self._slopes

    @property
    def reaches(self) -> list[float]:
        """The half width of the interval of each of ``LEVELS``, over that of the 90% one."""
        scores = self._scores[1]
        if len(scores) < _FEWEST_FOR_A_QUANTILE or not np.quantile(scores, 0.9):
            return [reach(level) / reach(0.9) for level in LEVELS]
        return (np.quantile(scores, LEVELS) / np.quantile(scores, 0.9)).tolist()

    def held_out(self) -> HeldOut | None:
        """Return the errors that are expected over the real gaps, beside those of two-way means."""
        if not self.validation:
            return None
        gaps = self.table.wanted if self.table.wanted.any() else self.table.known
        ours, theirs = self.validation.fills, self.validation.baselines[TWO_WAY]
        errors = [
            float(self._expected(fills, power)[gaps].mean()) ** (1 / power)
            for fills in (ours, theirs)
            for power in (2, 1)
        ]
        unsure = (2 * len(np.unique(self.validation.cells.copies))) ** -0.5
        rmse, mae, of_means, mae_of_means = errors
        whole = [GroupErrors(0, len(ours), rmse, of_means)]
        return HeldOut(
            len(ours), rmse, mae, of_means, mae_of_means, unsure * rmse, unsure * mae, whole, self._calibration()
        )

    def _calibration(self) -> list[Coverage] | None:
        """Set the intervals by half of the copies of gaps, and count what they cover of the other half."""
        assert self.validation
        scores, odd = self._scores[1], self.validation.cells.copies % 2 == 1
        if odd.all() or not odd.any():
            return None
        return [Coverage(level, float(np.mean(scores[odd] <= np.quantile(scores[~odd], level)))) for level in LEVELS]

    def _gap_errors(self, units: np.ndarray | float) -> list[GapErrors]:
        if not self.validation:
            return []
        table, found = self.table, []
        line = "time" if table.order else "row"
        squares = {name: self._expected(fills) / units**2 for name, fills in self.validation.baselines.items()}
        for kind in np.flatnonzero(table.gaps.counts):
            cells, hidden = table.gaps.kinds == kind, int(np.count_nonzero(self.validation.cells.kinds == kind))
            baseline, name = min((float(array[cells].mean()) ** 0.5, name) for name, array in squares.items())
            error = float((self.squared_errors / units**2)[cells].mean()) ** 0.5
            errors = (error, name, baseline) if hidden else (None, None, None)
            found.append(GapErrors(KINDS[kind].format(line), int(cells.sum()), hidden, *errors))
        return found

    def choice(self, names: Sequence[Sequence[str] | None], units: np.ndarray | None = None) -> GapChoice:
        """``names`` are the rows' and columns', where known. Errors are in the columns' ``units``, if given."""
        table, recipe, order = self.table, self.filling.recipe, self.table.order
        counts = table.gaps.counts if table.gaps.counts.any() else np.eye(len(KINDS))[SCATTERED]
        weights = {name: round(float(of_kinds @ counts / counts.sum()), 3) for name, of_kinds in recipe.weights.items()}
        across = bool(order and order.side == COLUMNS)
        return GapChoice(
            transform=recipe.transform,
            scaled="rows" if across and recipe.scaled == "columns" else recipe.scaled,
            order=("rows", "columns")[order.side] if order else None,
            period=table.period,
            leaves_range=bool(np.any(~recipe.bounded & (counts > 0))) and table.given.clip in (None, "auto"),
            logistic=recipe.binary is not None,
            methods={
                name: weights[name] for name in sorted(weights, key=weights.__getitem__, reverse=True) if weights[name]
            },
            errors=self._gap_errors(1.0 if units is None else units),
            in_deviations=units is not None,
            series=self._series(names[not across]),
            picture=self._picture(),
        )

    def _picture(self) -> list[str]:
        table, step = self.table, -(-np.array(self.table.values.shape) // _PICTURE)
        some = tuple(slice(None, None, int(k)) for k in step)
        fills = self.filling.fills[some]
        levels = np.round(9 * (fills - fills.min(0)) / np.maximum(np.ptp(fills, axis=0), 1e-300))
        marks = (levels + np.where(table.known[some], ord("0"), ord("a"))).astype(np.uint8)
        return [line.tobytes().decode() for line in marks.T]

    def _series(self, names: Sequence[str] | None) -> list[Series]:
        """Return a stretch with many gaps of each of a few series."""
        table, found = self.table, []
        gaps = table.wanted.sum(0)
        gapped = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
        size = min(_LONGEST_SERIES, len(table.values))
        for j in (
            gapped[np.unique(np.linspace(0, len(gapped) // 2, min(_SERIES, len(gapped))).astype(int))]
            if self.validation
            else ()
        ):
            counts = np.convolve(table.wanted[:, j], np.ones(size), "valid")
            first = int(np.abs(counts - size / 3).argmin())
            some = slice(first, first + size), j
            numbers = (
                [float(f"{x:.5g}") for x in array[some]]
                for array in (self.filling.fills, self.half_widths * ~table.known)
            )
            found.append(Series(names[j] if names else str(j), first, *numbers))
        return found

    def recorded(
        self, fitted: Fitted, names: Sequence[Sequence[str] | None], units: np.ndarray | None = None
    ) -> Fitted:
        """Put the choices and the errors in a model's record."""
        options = replace(
            fitted.record.options, validation="gaps" if self.table.given.validation != "random" else "random"
        )
        return fitted.noting(held_out=self.held_out(), gaps=self.choice(names, units), options=options)
