"""How large errors should be: those of the current holdout model on the reference sample's held-out cells."""

import numpy as np

from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...training.method import method_of
from .export_diff import ExportDiff

ENOUGH = 30  # Cells, for a mean to mean something.
_ROBUST_CAP = 5.0  # In median errors.
_LEAST_NOISE = 0.01  # An error that is nothing beside the values' spread may move freely.


class BaselineError:
    """``noise`` is the mean squared error, and ``standard_error`` the share by which that is uncertain.

    ``as_unknown`` has the predictions if all rows, or all columns, were new, and ``cold`` their mean squared errors.
    """

    def __init__(self, diff: ExportDiff) -> None:
        current, held, self.model = diff.current, diff.held, (model := diff.holdout_model)
        self.indices, self.values = (diff.cells.row[held], diff.cells.column[held]), diff.cells.value[held]
        self.predictions, self._cap, spread = model.predict(*self.indices), np.inf, current.record.data.spread
        if method_of(current.record.options).objective.robust and len(held):
            spread, typical = current.model.unit, np.median(np.abs(self.values - self.predictions))
            self._cap = _ROBUST_CAP * max(typical, _LEAST_NOISE * spread)
        self.squares, enough = self.capped(self.values - self.predictions) ** 2, len(held) >= ENOUGH
        least = max((_LEAST_NOISE * spread) ** 2, 1e-14 * current.record.data.mean**2, 1e-200)
        self.noise = max(float(self.squares.mean()) if enough else spread**2, least)
        # It is far less sure where a few errors make up most of it.
        variation = float(np.std(self.squares / self.noise)) if enough else 0
        self.standard_error = variation / len(held) ** 0.5 * max(variation / 2.5, 1) ** 2 if enough else 1.0
        self.as_unknown = [model.clipped(model.mean + model.offsets[k][self.indices[k]]) for k in (COLUMNS, ROWS)]
        cold = (np.mean(self.capped(self.values - guesses) ** 2) if enough else 0 for guesses in self.as_unknown)
        self.cold = [max(float(error), self.noise) for error in cold]

    def capped(self, errors: np.ndarray) -> np.ndarray:
        """For a method that expects outliers, a large error counts no further."""
        return np.clip(errors, -self._cap, self._cap)

    def expected(self, model: Factorization, *indices: np.ndarray) -> np.ndarray:
        """Return the squared error to expect of a model in cells that it has not seen, by the ids' counts."""
        total = np.full(len(indices[ROWS]), -self.noise)
        for side in (ROWS, COLUMNS):
            # Ids are grouped by the binary length of their counts. A group with few cells takes the one below.
            groups = np.frexp(self.model.counts[side][self.indices[side]])[1]
            sizes, sums = np.bincount(groups, minlength=33), np.bincount(groups, self.squares, 33)
            table = np.r_[self.cold[side], sums[1:] / np.maximum(sizes[1:], 1)]
            table = table[np.maximum.accumulate(np.where(sizes >= ENOUGH, np.arange(33), 0))]
            total += np.maximum(table, self.noise)[np.frexp(gather(model.counts[side], indices[side]))[1]]
        return total
