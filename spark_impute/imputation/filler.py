"""Fills the NaN of an array whose columns are measures in any units, or the numbers of categories."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..gaps import low_rank
from ..gaps.given import factor_options
from ..matrix.blocks import COLUMNS, ROWS
from ..model.fitted import Fitted
from ..model.intervals import cell_units
from ..options import FitOptions


class Filler(NamedTuple):
    """For each column: how many categories it has, if any; its range; and whether fills are bounded, and rounded."""

    sizes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bounded: np.ndarray
    rounded: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, sizes: Any, options: Mapping[str, Any], rounding: bool) -> "Filler":
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        clip = FitOptions(clip=options.get("clip")).clip or ("none" if options.get("classic") else "auto")
        whole = ~np.any(np.nan_to_num(values) % 1, 0)
        return cls(np.asarray(sizes), low, high, (low == high) | (clip == "auto"), whole & rounding)

    @property
    def widths(self) -> np.ndarray:
        """How many columns of the matrix stand for each: one for a measure or two categories, else one for each."""
        return np.where(self.sizes > 2, self.sizes, 1)

    @property
    def idle(self) -> np.ndarray:
        """Marks the constant columns, which are left out of the fit unless there are no others."""
        return (self.low == self.high) & np.any(self.low < self.high)

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """Return what is factorized."""
        return self.coded(np.where(self.idle, np.nan, values))

    def coded(self, values: np.ndarray) -> np.ndarray:
        out = np.repeat(values, self.widths, 1)
        for j in np.flatnonzero(self.widths > 1):
            one_hot = out[:, self.widths[:j].sum() :][:, : self.widths[j]]
            one_hot[:] = np.where(np.isnan(one_hot), np.nan, one_hot == np.arange(self.widths[j]))
        return out

    def fit(self, values: np.ndarray, options: Mapping[str, Any]) -> Fitted:
        fitted = low_rank.fit(self.matrix(values), factor_options(options))
        model, idle = fitted.model, np.repeat(self.idle, self.widths)
        offsets = np.where(idle, np.repeat(self.low, self.widths) - model.mean, model.offsets[COLUMNS])
        return replace(fitted, model=replace(model, offsets=(model.offsets[ROWS], offsets)))

    def filled(self, values: np.ndarray, fitted: Fitted, seed: int | None = None) -> np.ndarray:
        """Fill rows by folding them in to the factorization.

        With a ``seed``, the model is one draw of the columns, and the rows and the noise are drawn too.
        """
        matrix, holes = self.matrix(values), np.repeat(np.isnan(values), self.widths, 1)
        fitted, lines = low_rank.folded_in(fitted, matrix, seed)
        (rows, columns), model = np.nonzero(holes), fitted.model
        cells = lines[rows], columns.astype(np.int32)
        matrix[rows, columns] = model.predict(*cells)
        if seed is not None and (spread := model.spread):
            variances = spread.noise[ROWS][cells[ROWS]] * spread.noise[COLUMNS][columns]
            variances += np.where(cells[ROWS] < 0, spread.variances[ROWS][-1], 0)
            matrix[rows, columns] += np.random.default_rng(seed).normal(0, variances**0.5) * cell_units(model, *cells)
        return np.where(np.isnan(values), self.decoded(matrix), values)

    def decoded(self, matrix: np.ndarray) -> np.ndarray:
        starts = np.cumsum(self.widths) - self.widths
        out = matrix[:, starts]
        for j in np.flatnonzero(self.widths > 1):
            out[:, j] = matrix[:, starts[j] : starts[j] + self.widths[j]].argmax(1)
        out = np.where(self.rounded | (self.sizes > 0), np.round(out) + 0.0, out)
        return np.where(self.bounded | (self.sizes > 0), np.clip(out, self.low, self.high), out)
