"""Fills the NaN of an array whose columns are measures in any units, or the numbers of categories."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..matrix.blocks import COLUMNS, ROWS
from ..model.fitted import Fitted
from ..options import FitOptions, RunOptions, declared
from ..progress import quietly
from ..training.fit import train
from ..training.fold_in import Extras, new_rows
from ..training.workspace import ReadNeeds

TABLE_DEFAULTS = {"center": "columns", "scale": "columns", "dtype": "float64", "feedback": "explicit"}
HERE = {"engine": "local", "layout": "wide"}
_FOLDS, _ENOUGH = 10, 200  # Folds are fitted until a typical column has had so many cells held out.


def table_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of the fit, with the defaults that let columns in different units be completed together."""
    given = {
        name: value for name, value in options.items() if value is not None and name in declared(FitOptions, RunOptions)
    }
    clip = {"clip": "none"} if FitOptions(clip=given.get("clip")).clip in (None, "auto") else {}
    if any(options.get(name) is not None for name in ("row_features", "column_features")):
        raise InputError("A table's own columns are its features. Use --categories for those of text.")
    return ({} if options.get("classic") else TABLE_DEFAULTS) | given | clip | {"layout": "wide"}


def one_draw(options: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Return the options of a fit that is a single draw from the posterior."""
    if options.get("solver") not in (None, "bayes"):
        raise InputError(
            f"Plausible completions are draws of --solver bayes, not {options['solver']}. Leave --solver out."
        )
    return dict(options) | {"solver": "bayes", "samples": 1, "seed": seed}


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
        out = np.repeat(np.where(self.idle, np.nan, values), self.widths, 1)
        for j in np.flatnonzero(self.widths > 1):
            one_hot = out[:, self.widths[:j].sum() :][:, : self.widths[j]]
            one_hot[:] = np.where(np.isnan(one_hot), np.nan, one_hot == np.arange(self.widths[j]))
        return out

    def fit(self, values: np.ndarray, options: Mapping[str, Any]) -> Fitted:
        fitted = train(
            self.matrix(values),
            table_options(options),
            needs=ReadNeeds(no_value_warnings=True, table=True, whole_shape=True),
        )
        model, idle = fitted.model, np.repeat(self.idle, self.widths)
        offsets = np.where(idle, np.repeat(self.low, self.widths) - model.mean, model.offsets[COLUMNS])
        return replace(fitted, model=replace(model, offsets=(model.offsets[ROWS], offsets)))

    def filled(self, values: np.ndarray, fitted: Fitted, trained: bool, seed: int | None = None) -> np.ndarray:
        """Fill the rows that the model was ``trained`` on, or else fold new ones in.

        With a ``seed``, the model is one draw of the columns, and the rows and the noise are drawn too.
        """
        matrix, holes = self.matrix(values), np.repeat(np.isnan(values), self.widths, 1)
        lines = np.arange(len(values), dtype=np.int32)
        if not trained:
            asked = holes.any(1) & (~np.isnan(matrix).all(1) | (seed is not None))
            asked &= not np.isnan(matrix[asked]).all()
            lines = np.where(asked, np.cumsum(asked) - 1, -1).astype(np.int32)
            if asked.any():
                with quietly():
                    fitted = new_rows(fitted, matrix[asked], HERE, Extras(whole_shape=True, seed=seed))
        (rows, columns), model = np.nonzero(holes), fitted.model
        cells = lines[rows], columns.astype(np.int32)
        matrix[rows, columns] = model.predict(*cells)
        if seed is not None and (spread := model.spread):
            variances = spread.noise[ROWS][cells[ROWS]] * spread.noise[COLUMNS][columns]
            variances += np.where(cells[ROWS] < 0, spread.variances[ROWS][-1], 0)
            matrix[rows, columns] += np.random.default_rng(seed).normal(0, variances**0.5) * model.units(*cells)
        return np.where(np.isnan(values), self._decoded(matrix), values)

    def _decoded(self, matrix: np.ndarray) -> np.ndarray:
        starts = np.cumsum(self.widths) - self.widths
        out = matrix[:, starts]
        for j in np.flatnonzero(self.widths > 1):
            out[:, j] = matrix[:, starts[j] : starts[j] + self.widths[j]].argmax(1)
        out = np.where(self.rounded | (self.sizes > 0), np.round(out) + 0.0, out)
        return np.where(self.bounded | (self.sizes > 0), np.clip(out, self.low, self.high), out)


class ColumnErrors(NamedTuple):
    """For each column: how many cells were held out, and the errors there of the fills and of the column's mean.

    For categories they are the shares of wrong ones, and the commonest takes the mean's place.
    """

    cells: np.ndarray
    of_fills: np.ndarray
    of_mean: np.ndarray


def column_errors(values: np.ndarray, filler: Filler, fitted: Fitted, options: Mapping[str, Any]) -> ColumnErrors:
    """Hide a tenth of the cells at a time, and fit the rest with the settings that were chosen."""
    record, known, sums = fitted.record, ~np.isnan(values), np.zeros((3, values.shape[1]))
    settings = {"lambda_": record.lambda_, "gamma": record.gamma, "p": record.p, "delta": record.delta}
    settings["samples"] = record.draws and min(record.draws, 40)
    options = dict(options) | settings | {"engine": "local", "master": None, "certify": False}
    folds = np.random.default_rng(record.options.seed).integers(_FOLDS, size=values.shape, dtype=np.int8)
    for fold in range(int(np.clip(np.ceil(_ENOUGH * _FOLDS / np.median(known.sum(0))), 1, _FOLDS))):
        held = known & (folds == fold)
        held &= (known & ~held).any(0)
        if not held.any():
            continue
        rest = np.where(held, np.nan, values)
        fold_filler = filler._replace(low=np.fmin.reduce(rest), high=np.fmax.reduce(rest))
        with quietly():
            fills = fold_filler.filled(rest, fold_filler.fit(rest, options), trained=True)
        means = np.nanmean(rest, 0)
        for j in np.flatnonzero(filler.sizes):
            means[j] = np.bincount(rest[:, j][~np.isnan(rest[:, j])].astype(int)).argmax()
        misses = (np.where(filler.sizes > 0, guess != values, (guess - values) ** 2) for guess in (fills, means))
        sums += [held.sum(0), *(np.where(held, miss, 0).sum(0) for miss in misses)]
    errors = (sums[1:] / np.maximum(sums[0], 1)) ** np.where(filler.sizes > 0, 1, 0.5)
    return ColumnErrors(sums[0].astype(int), *errors)
