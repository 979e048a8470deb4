"""Compares a new export with the sample of entries stored in the current version."""

from functools import partial

import numpy as np

from ...data.cells.times import DAY, NEVER
from ...data.ingest import Dataset
from ...data.sampling import Sample, draws
from ...matrix.blocks import COLUMNS, ROWS
from ...matrix.cell_codes import cell_codes, positions_among
from ...model.factorization import gather
from ...model.fitted import Fitted
from ...model.reference import Cells, ReferenceSample
from ...training.far_values import cell_name
from .failed_check import for_example

_MOST_SURGING, MOST_IN_SURGE = 50, 0.1  # Columns, and their gain as a share of the entries, if over three a row.
_FOR_TURNOVER, _FOR_SHRINKING = 0.5, 2.0
_DELAY = DAY // 4  # Lines of an export's last hours may well come only with the next.
_WINDOW_SLACK = 0.1  # An export that is cut upstream counts its days from a later moment than its newest entry.
same = partial(np.isclose, rtol=1e-6, atol=0)  # To the precision of float32.


def sampled_cell(dataset: Dataset, sample: Sample, k: int) -> str:
    return f"{cell_name(dataset.ids, sample.rows[k], sample.columns[k])} is {sample.values[k]:.6g}"


def furthest_off(dataset: Dataset, sample: Sample, cells: np.ndarray, guesses: np.ndarray) -> str:
    worst = ((sampled_cell(dataset, sample, cells[k]), k) for k in np.argsort(-np.abs(sample.values[cells] - guesses)))
    return for_example(f"{cell} where {guesses[k]:.3g} was expected" for cell, k in worst)


class ExportDiff:
    """What became of the reference sample's ``cells``. ``new`` and ``backdated`` mark tonight's ``sample`` instead."""

    def __init__(self, current: Fitted, dataset: Dataset, tonight: ReferenceSample, window: float | None) -> None:
        assert dataset.sample and current.reference and current.holdout_model
        self.current, self.reference, self.holdout_model = current, current.reference, current.holdout_model
        self.dataset, self.tonight, self.window = dataset, tonight, window
        self.sample, cells, record = (sample := dataset.sample), current.reference.cells, current.record
        covered = draws(current.ids, sample.seed, cells.row, cells.column) < sample.share
        self.cells = cells = Cells(*(array[covered] for array in cells))
        self.size, self.draws = max(len(cells.row), 1), draws(current.ids, record.options.seed, *cells[:2])
        self.held = np.flatnonzero(self.draws < (record.holdout_share or 0))  # Unseen by the holdout model.

        # Each cell's indices tonight and its position in the sample, or −1; and its value, or NaN.
        self.indices = self.new_indices(ROWS, cells.row), self.new_indices(COLUMNS, cells.column)
        self.at = positions_among(*self.indices, cell_codes(sample.rows, sample.columns))
        self.values, self.times = np.r_[sample.values, np.nan][self.at], np.r_[sample.times, NEVER][self.at]
        present, timed = self.at >= 0, cells.time != NEVER
        self.new = draws(dataset.ids, sample.seed, sample.rows, sample.columns) < self.reference.state.share
        self.new[self.at[present]] = False
        self.come = self.new.sum() / self.size
        self.old = self.old_indices(ROWS, sample.rows), self.old_indices(COLUMNS, sample.columns)
        times, newest = sample.times[sample.times != NEVER], dataset.facts.newest_time
        last = min(np.quantile(cells.time[timed], 0.999) - _DELAY, newest - DAY) if timed.any() and newest else NEVER
        self.backdated = (sample.times != NEVER) & (sample.times < last)

        # A later time with a new value is a change of mind, unless most cells have one. So is a count that has grown.
        later, other = timed & (self.times > cells.time), present & ~same(self.values, cells.value)
        grown = (self.values > cells.value) & (cells.value > 0)
        self.rerated = grown if dataset.implicit else later & other & (later.sum() <= present.sum() / 2)
        self.changed = other & ~self.rerated

        # The oldest cells may go if they are outside the window, or else if about as many have come.
        self.oldest = ~present & timed & (cells.time <= (times.min() if len(times) else NEVER))
        start = newest - window * DAY * (1 - _WINDOW_SLACK * self.oldest) if window and newest is not None else -np.inf
        self.aged = ~present & timed & (cells.time <= start)
        rolled = self.oldest & ~self.aged
        self.lost = ~present & ~self.aged & ~(rolled & (rolled.sum() <= 1.25 * self.new.sum() + 0.005 * self.size))
        self.scattered = self.lost & (np.minimum(*self.indices) >= 0)  # Their row and column are still there.
        self.excused, self.surging = ~present & ~self.scattered, self._surging()

        # How far the logarithm of the mean squared error may rise for what is excused and not made up.
        gone = self.excused.sum() / self.size
        self.allowance = float(_FOR_TURNOVER * gone - _FOR_SHRINKING * np.log(max(1 - max(gone - self.come, 0), 1e-3)))

    def _surging(self) -> np.ndarray:
        """Return the few columns that have just gained most and far outgrown the rest, as in a launch or a sale."""
        columns, of_cells = np.unique(self.sample.columns[self.new], return_inverse=True)
        fresh, matrix = np.bincount(of_cells, 1 - 2 * self.backdated[self.new]) > 0, self.dataset.matrix
        before = gather(self.current.model.counts[COLUMNS], self.old_indices(COLUMNS, columns))
        gains = gather(matrix.stats.counts[COLUMNS], columns).astype(float) - before
        grown = np.flatnonzero(fresh & (gains > before * np.clip(5 * self.come, 0.2, 0.5)))
        largest = grown[np.argsort(-gains[grown])[: min(_MOST_SURGING, matrix.shape[COLUMNS] // 10)]]
        most = max(MOST_IN_SURGE * self.current.record.entries, 3 * matrix.shape[ROWS])
        return columns[largest[np.cumsum(gains[largest]) <= most]]

    def entries(self, cells: np.ndarray) -> str:
        """Say how many entries some marked cells stand for."""
        whole = min(self.sample.share, self.reference.state.share) == 1
        return f"{cells.sum():,}" if whole else f"about {cells.sum() / self.size * self.current.record.entries:,.0f}"

    def new_indices(self, side: int, indices: np.ndarray) -> np.ndarray:
        """Turn the current version's indices into the new export's, or −1 if one has no entry left."""
        found = self.dataset.ids[side].lookup(self.current.ids[side].take(indices))
        return np.where(gather(self.dataset.matrix.stats.counts[side], found) > 0, found, -1)

    def old_indices(self, side: int, indices: np.ndarray) -> np.ndarray:
        """Turn the new export's indices into the current version's, or −1."""
        return self.current.ids[side].lookup(self.dataset.ids[side].take(indices))

    def lost_with_id(self, side: int) -> np.ndarray:
        """Lost with all of their row, or of their column. Where both are gone, the longer took the other along."""
        lost = self.lost & (self.indices[side] < 0)
        counts, both = self.current.model.counts, lost & (self.indices[1 - side] < 0)
        longer = counts[ROWS][self.cells.row[both]] >= counts[COLUMNS][self.cells.column[both]]
        lost[both] = longer if side == ROWS else ~longer
        return lost
