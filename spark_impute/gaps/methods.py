"""The ways to fill a scaled table, from the simple baselines up. In an ordered table, the rows are the times."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model.fitted import Fitted
from . import gaussian, low_rank
from .gaussian import Axis, Gaussian
from .kernel_ridge import KernelRidge
from .scaling import moments

MEANS, TWO_WAY, INTERPOLATION = BASELINES = "column means", "two-way means", "interpolation"
LOW_RANK, LOW_RANK_IN_TIME = "low rank", "low rank with interpolated residuals"
ACROSS_COLUMNS, ACROSS_ROWS, AUTOREGRESSION, SEASONAL = POSTERIOR_MEANS = (
    "posterior mean across columns",
    "posterior mean across rows",
    "posterior mean with autoregression",
    "posterior mean with seasons",
)
KERNEL, KERNEL_ON_LINEAR = "kernel ridge", "kernel ridge on residuals"
ROW_BY_ROW = (MEANS, LOW_RANK, ACROSS_COLUMNS, KERNEL, KERNEL_ON_LINEAR)
"""The methods that can fill a new row by itself."""
_MOST_COVARIATES, _MOST_KERNEL_COLUMNS, _FEWEST_KERNEL_ROWS = 400, 100, 40
_TWO_WAY_CYCLES = 200


def methods_for(shape: tuple[int, ...], ordered: bool, period: int | None) -> list[str]:
    """Name the methods that suit a table. A covariance is learned only for a side that is short enough."""
    rows, columns = shape
    suits = {
        LOW_RANK: columns > 1,
        ACROSS_COLUMNS: 1 < columns <= _MOST_COVARIATES,
        ACROSS_ROWS: rows <= _MOST_COVARIATES
        and columns > 2
        and (ordered and rows <= 4 * columns or columns > max(2 * rows, 50)),
        AUTOREGRESSION: ordered and rows >= 8,
        SEASONAL: bool(period),
        LOW_RANK_IN_TIME: ordered and columns > 1,
        INTERPOLATION: ordered,
        MEANS: True,
    }
    suits[KERNEL] = suits[KERNEL_ON_LINEAR] = (
        not ordered and 1 < columns <= _MOST_KERNEL_COLUMNS and rows >= _FEWEST_KERNEL_ROWS
    )
    return [name for name, suited in suits.items() if suited]


def interpolated(series: np.ndarray) -> np.ndarray:
    """Draw straight lines through the gaps of each column, and level ones beyond its ends."""
    out, times = np.nan_to_num(series), np.arange(len(series))
    for j, known in enumerate(~np.isnan(series.T)):
        if known.any():
            out[:, j] = np.interp(times, times[known], series[known, j])
    return out


def two_way_means(values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    counts, known = (np.maximum((~missing).sum(axis), 1) for axis in (1, 0)), (~missing).astype(np.float64)
    (of_rows, of_columns), totals = counts, [np.nansum(values, axis) for axis in (1, 0)]
    rows = np.zeros(len(values))
    for _ in range(_TWO_WAY_CYCLES):
        columns = (totals[1] - rows @ known) / of_columns
        rows, before = (totals[0] - known @ columns) / of_rows, rows
        if np.allclose(rows, before, 1e-6, 0):
            break
    return np.where(missing, rows[:, None] + columns, values)


@dataclass
class Methods:
    """Each method's model of one table, fitted when it is first asked for. ``options`` are the low-rank fit's."""

    values: np.ndarray
    ordered: bool
    period: int | None
    options: Mapping[str, Any]

    def fills(self, name: str) -> np.ndarray:
        ways: dict[str, Callable[[], np.ndarray]] = {
            MEANS: lambda: self._means(self.values),
            INTERPOLATION: lambda: interpolated(self.values),
            LOW_RANK: lambda: self._low_rank_fills,
            LOW_RANK_IN_TIME: self._low_rank_in_time,
            ACROSS_COLUMNS: lambda: self._across_columns[1],
            ACROSS_ROWS: lambda: self._gaussian(self._start, ["free", "independent"], [0, 1] if self.ordered else [1]),
            AUTOREGRESSION: lambda: self._gaussian(self._start, ["autoregressive", self._columns], [0]),
            SEASONAL: self._seasonal,
            KERNEL: lambda: self._kernel_fills[0],
            KERNEL_ON_LINEAR: lambda: self._kernel_fills[1],
        }
        return np.where(self.missing, ways[name](), self.values)

    def fills_of_new(self, name: str, rows: np.ndarray) -> np.ndarray:
        """Fill rows that were not fitted, by one of ``ROW_BY_ROW``."""
        if name in (MEANS, LOW_RANK):
            return self._means(rows) if name == MEANS else low_rank.fills_of_new(self.low_rank, rows)
        (model, completed), missing = self._across_columns, np.isnan(rows)
        centers, alone = completed.mean(0), Gaussian([None, model.precisions[1].astype(np.float64)], ())
        linear = centers + gaussian.conditional_mean(alone, np.nan_to_num(rows - centers), missing, 1000, 1e-20)
        return linear if name == ACROSS_COLUMNS else self._kernel.fills(linear, missing)[int(name == KERNEL_ON_LINEAR)]

    @cached_property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values)

    def _means(self, rows: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(rows), moments(self.values, 0)[0], rows)

    @cached_property
    def low_rank(self) -> Fitted:
        return low_rank.fit(self.values, self.options)

    @cached_property
    def _low_rank_fills(self) -> np.ndarray:
        return low_rank.predictions(self.low_rank)

    def _low_rank_in_time(self) -> np.ndarray:
        """A time with no values has no factor, so its predictions are interpolated too."""
        smooth = interpolated(np.where(self.missing.all(1, keepdims=True), np.nan, self._low_rank_fills))
        return smooth + interpolated(self.values - smooth)

    @property
    def _columns(self) -> Axis:
        return "free" if 1 < self.values.shape[1] <= _MOST_COVARIATES else "independent"

    @cached_property
    def _across_columns(self) -> tuple[Gaussian, np.ndarray]:
        start = two_way_means(self.values) if self.ordered else self._means(self.values)
        return gaussian.fit(start, self.missing, ["independent", "free"], [0])

    @cached_property
    def _start(self) -> np.ndarray:
        if not self.ordered:
            return self._means(self.values)
        guess = self._across_columns[1] if self._columns == "free" else two_way_means(self.values)
        return interpolated(np.where(self.missing.all(1, keepdims=True), np.nan, guess))

    def _gaussian(self, start: np.ndarray, axes: list[Axis], centered: list[int]) -> np.ndarray:
        return gaussian.fit(start, self.missing, axes, centered)[1]

    def _seasonal(self) -> np.ndarray:
        """Fold the times into seasons × places in the season. The last season is made whole with missing cells."""
        assert self.period
        (times, series), seasons = self.values.shape, -(-len(self.values) // self.period)
        shape, more = (seasons, self.period, series), seasons * self.period - times
        start = np.r_[self._start, self._start[times - self.period : times - self.period + more]].reshape(shape)
        missing = np.r_[self.missing, np.ones((more, series), bool)].reshape(shape)
        # With few series, there are too few samples to learn how each season resembles each other one.
        few = seasons <= min(_MOST_COVARIATES, self.period * series / 3)
        axes: list[Axis] = [
            "free" if few else "autoregressive" if seasons >= 8 else "independent",
            "free",
            self._columns,
        ]
        return gaussian.fit(start, missing, axes, [0])[1].reshape(-1, series)[:times]

    @cached_property
    def _kernel(self) -> KernelRidge:
        model, completed = self._across_columns
        return KernelRidge.fit(completed, self.missing, model.precisions[1].astype(np.float64))

    @cached_property
    def _kernel_fills(self) -> np.ndarray:
        return self._kernel.fills(self._across_columns[1], self.missing)
