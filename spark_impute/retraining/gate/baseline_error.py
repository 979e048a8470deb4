"""How large errors should be: those of the current holdout model on the reference sample's held-out cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.sampling import draws
from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...model.fitted import Fitted
from ...model.reference import Cells
from ...training.method import method_of

ENOUGH = 30  # Cells, for a mean to mean something.
_ROBUST_CAP = 5.0  # In median errors.
_LEAST_NOISE = 0.01  # An error that is nothing beside the values' spread may move freely.


def octaves(counts: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Group rows or columns by the binary length of their counts. An unknown row or column is in group 0."""
    return np.frexp(gather(counts, indices))[1]


@dataclass(frozen=True)
class BaselineError:
    current: Fitted
    holdout_model: Factorization
    cells: Cells

    @cached_property
    def draws(self) -> np.ndarray:
        return draws(self.current.ids, self.current.record.options.seed, self.cells.row, self.cells.column)

    @cached_property
    def held(self) -> np.ndarray:
        """The positions of the cells that the holdout model has never seen."""
        return np.flatnonzero(self.draws < (self.current.record.holdout_share or 0))

    @cached_property
    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        return self.cells.row[self.held], self.cells.column[self.held]

    @cached_property
    def values(self) -> np.ndarray:
        return self.cells.value[self.held]

    @cached_property
    def predictions(self) -> np.ndarray:
        return self.holdout_model.predict(*self.indices)

    def as_unknown(self, side: int) -> np.ndarray:
        """Return the predictions that there would be if one side's ids were all new."""
        offsets = self.holdout_model.offsets[1 - side][self.indices[1 - side]]
        return self.holdout_model.clipped(self.holdout_model.mean + offsets)

    @cached_property
    def cap(self) -> float | None:
        """The size beyond which an error counts no further, for a method that expects outliers."""
        if not method_of(self.current.record.options).objective.robust or not len(self.held):
            return None
        typical = float(np.median(np.abs(self.values - self.predictions)))
        return _ROBUST_CAP * max(typical, _LEAST_NOISE * self.current.model.unit)

    def capped(self, errors: np.ndarray) -> np.ndarray:
        return np.clip(errors, -self.cap, self.cap) if self.cap else errors

    @cached_property
    def squares(self) -> np.ndarray:
        return self.capped(self.values - self.predictions) ** 2

    @cached_property
    def noise(self) -> float:
        """The mean squared error."""
        spread = self.current.model.unit if self.cap else self.current.record.data.spread
        found = float(self.squares.mean()) if len(self.held) >= ENOUGH else spread**2
        return max(found, (_LEAST_NOISE * spread) ** 2, 1e-14 * self.current.record.data.mean**2, 1e-200)

    @cached_property
    def standard_error(self) -> float:
        """The share by which ``noise`` itself is uncertain, and far more where a few errors make up most of it."""
        if len(self.held) < ENOUGH:
            return 1.0
        variation = float(np.std(self.squares / self.noise))
        return variation / len(self.held) ** 0.5 * max(variation / 2.5, 1) ** 2

    @cached_property
    def cold(self) -> list[float]:
        """The mean squared error in a new row, and in a new column."""
        if len(self.held) < ENOUGH:
            return [self.noise] * 2
        return [
            max(float(np.mean(self.capped(self.values - self.as_unknown(side)) ** 2)), self.noise)
            for side in (ROWS, COLUMNS)
        ]

    @cached_property
    def _by_octave(self) -> list[np.ndarray]:
        """For each side, the mean squared error of each group. One with few cells takes that of the thinner one."""
        tables = []
        for side in (ROWS, COLUMNS):
            groups = octaves(self.holdout_model.counts[side], self.indices[side])
            sizes, sums = np.bincount(groups, minlength=33), np.bincount(groups, self.squares, 33)
            table = np.r_[self.cold[side], sums[1:] / np.maximum(sizes[1:], 1)]
            table = table[np.maximum.accumulate(np.where(sizes >= ENOUGH, np.arange(33), 0))]
            tables.append(np.maximum(table, self.noise))
        return tables

    def expected(self, model: Factorization, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the squared error to expect of a model in cells that it has not seen, from the ids' counts."""
        by_row, by_column = (
            self._by_octave[side][octaves(model.counts[side], indices)] for side, indices in enumerate((rows, columns))
        )
        return by_row + by_column - self.noise
