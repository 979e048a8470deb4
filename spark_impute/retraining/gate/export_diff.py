"""Compares a new export with the sample of entries stored in the current version."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.cells.times import DAY, NEVER
from ...data.ingest import Dataset
from ...data.sampling import Sample, draws, keys_of
from ...matrix import jobs
from ...matrix.blocks import COLUMNS, ROWS
from ...matrix.sharded_array import origin, reduced
from ...model.factorization import gather
from ...model.fitted import Fitted
from ...model.reference import Cells, Drift, Fingerprints, Night, ReferenceSample, ReferenceState
from ...training.far_values import cell_name

_FINGERPRINTS = 4096
_LEAST_FINGERPRINTED = 5  # Shorter rows or columns can be alike by chance.
_MOST_SURGING = 50
_FORGIVEN_AFTER = 30  # Versions, after which a change that has lasted is trusted.
_FOR_TURNOVER, _FOR_SHRINKING = 0.5, 2.0
_WINDOW_SLACK = 0.1  # An export that is cut upstream counts its days from a later moment than its newest entry.


def differs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mark the values that are not the same to the precision of float32."""
    return ~(np.abs(first - second) <= 1e-6 * np.abs(second))


def positions(rows: np.ndarray, columns: np.ndarray, among: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return the position of each cell among some that are in order, or −1."""
    wanted, codes = (row.astype(np.int64) << 32 | column for row, column in ((rows, columns), among))
    at = np.searchsorted(codes, wanted)
    return np.where((np.minimum(rows, columns) >= 0) & (np.r_[codes, -1][at] == wanted), at, -1)


def fingerprints_of(dataset: Dataset) -> Fingerprints:
    """Hash each row's and column's entries, and keep the lowest hashes. One that only changed its id stays."""
    matrix, keys, sides = dataset.matrix, keys_of(dataset.ids, 0), []
    for side, counts in enumerate(matrix.stats.counts):
        fingerprints = matrix.blocks.sums(side, np.empty(0, np.uint64), jobs.row_fingerprints, side, keys[1 - side])
        found = reduced(_fingerprinted, _lowest, fingerprints, counts, origin(counts))
        sides.append((np.full(len(found[0]), side, np.int8), found[0].astype(np.int32), found[1]))
    return Fingerprints(*map(np.concatenate, zip(*sides, strict=True)))


def _fingerprinted(fingerprints: np.ndarray, counts: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    indices = np.flatnonzero(counts >= _LEAST_FINGERPRINTED)
    if len(indices) > _FINGERPRINTS:
        indices = indices[np.argpartition(fingerprints[indices], _FINGERPRINTS)[:_FINGERPRINTS]]
    return _lowest([(indices + first, fingerprints[indices])])


def _lowest(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    indices, fingerprints = map(np.concatenate, zip(*parts, strict=True))
    lowest = np.argsort(fingerprints, kind="stable")[:_FINGERPRINTS]
    return indices[lowest], fingerprints[lowest]


def first_reference(sample: Sample, fingerprints: Fingerprints) -> ReferenceSample:
    """Trust all of an export."""
    cells = Cells.trusted(sample.rows, sample.columns, sample.values, sample.times)
    return ReferenceSample(cells, fingerprints, ReferenceState(sample.share, sample.seed))


@dataclass(frozen=True)
class ExportDiff:
    """``cells`` are those of the reference sample that the new sample covers. The masks are over them."""

    current: Fitted
    reference: ReferenceSample
    dataset: Dataset
    sample: Sample
    window: float | None

    @cached_property
    def cells(self) -> Cells:
        cells = self.reference.cells
        if self.sample.share >= self.reference.state.share:
            return cells
        covered = draws(self.current.ids, self.sample.seed, cells.row, cells.column) < self.sample.share
        return Cells(*(array[covered] for array in cells))

    @property
    def size(self) -> int:
        return max(len(self.cells.row), 1)

    def entries(self, cells: np.ndarray) -> str:
        """Say how many entries some marked cells stand for."""
        count = np.count_nonzero(cells)
        if min(self.sample.share, self.reference.state.share) == 1:
            return f"{count:,}"
        return f"about {round(count / self.size * self.current.record.entries):,}"

    def added_name(self, k: int) -> str:
        return cell_name(self.dataset.ids, self.sample.rows[k], self.sample.columns[k])

    def new_indices(self, side: int, indices: np.ndarray) -> np.ndarray:
        """Turn the current version's indices into the new export's, or −1 if one has no entry left."""
        found = self.dataset.ids[side].lookup(self.current.ids[side].take(indices))
        return np.where(gather(self.dataset.matrix.stats.counts[side], found) > 0, found, -1)

    def old_indices(self, side: int, indices: np.ndarray) -> np.ndarray:
        """Turn the new export's indices into the current version's, or −1."""
        return self.current.ids[side].lookup(self.dataset.ids[side].take(indices))

    @cached_property
    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Tonight's row and column of each cell, or −1."""
        return self.new_indices(ROWS, self.cells.row), self.new_indices(COLUMNS, self.cells.column)

    @cached_property
    def at(self) -> np.ndarray:
        """Each cell's position in tonight's sample, or −1."""
        return positions(*self.indices, (self.sample.rows, self.sample.columns))

    @cached_property
    def values(self) -> np.ndarray:
        """Tonight's value of each cell, or NaN."""
        return np.r_[self.sample.values, np.nan][self.at]

    @cached_property
    def times(self) -> np.ndarray:
        return np.r_[self.sample.times, NEVER][self.at]

    @cached_property
    def new(self) -> np.ndarray:
        """Marks the cells of the new sample that the reference sample would have had, if they had existed."""
        sample, new = self.sample, np.ones(len(self.sample.rows) + 1, bool)
        new[self.at] = False
        if sample.share <= self.reference.state.share:
            return new[:-1]
        drawn = draws(self.dataset.ids, sample.seed, sample.rows, sample.columns)
        return new[:-1] & (drawn < self.reference.state.share)

    @cached_property
    def surging(self) -> np.ndarray:
        """The few largest of tonight's columns that are new or have grown by half, as in a launch or a sale."""
        matrix, columns = self.dataset.matrix, np.unique(self.sample.columns[self.new])
        counts = gather(matrix.stats.counts[COLUMNS], columns)
        grown = counts > 1.5 * gather(self.current.model.counts[COLUMNS], self.old_indices(COLUMNS, columns))
        return columns[grown][np.argsort(-counts[grown])[: min(_MOST_SURGING, matrix.shape[COLUMNS] // 10)]]

    @cached_property
    def rerated(self) -> np.ndarray:
        """A later time with a new value is a change of mind, unless the export has given most cells a later time.

        So is a count that has grown.
        """
        if self.dataset.implicit:
            return (self.values > self.cells.value) & (self.cells.value > 0)
        later = (self.times > self.cells.time) & (self.cells.time != NEVER)
        restamped = np.count_nonzero(later) > np.count_nonzero(self.at >= 0) / 2
        return later & differs(self.values, self.cells.value) & (not restamped)

    @cached_property
    def changed(self) -> np.ndarray:
        return (self.at >= 0) & differs(self.values, self.cells.value) & ~self.rerated

    @cached_property
    def oldest(self) -> np.ndarray:
        """Gone, and no newer than all that is left."""
        times = self.sample.times[self.sample.times != NEVER]
        return (self.at < 0) & (self.cells.time != NEVER) & (self.cells.time <= (times.min() if len(times) else NEVER))

    @cached_property
    def aged(self) -> np.ndarray:
        """Gone, and outside the window."""
        newest = self.dataset.facts.newest_time
        if not self.window or newest is None:
            return np.zeros(len(self.at), bool)
        span = self.window * DAY
        slack = np.where(self.oldest, _WINDOW_SLACK * span, 0)
        return (self.at < 0) & (self.cells.time != NEVER) & (self.cells.time <= newest - span + slack)

    @cached_property
    def rolled(self) -> np.ndarray:
        """The oldest, outside any window, if about as many have come as have gone."""
        rolled = self.oldest & ~self.aged
        return rolled & (np.count_nonzero(rolled) <= 1.25 * np.count_nonzero(self.new) + 0.005 * self.size)

    @cached_property
    def lost(self) -> np.ndarray:
        return (self.at < 0) & ~self.aged & ~self.rolled

    def lost_with_id(self, side: int) -> np.ndarray:
        """Lost with all of their row, or of their column. Where both are gone, the longer took the other along."""
        lost = self.lost & (self.indices[side] < 0)
        counts, both = self.current.model.counts, lost & (self.indices[1 - side] < 0)
        longer = counts[ROWS][self.cells.row[both]] >= counts[COLUMNS][self.cells.column[both]]
        lost[both] = longer if side == ROWS else ~longer
        return lost

    @cached_property
    def scattered(self) -> np.ndarray:
        """Lost from a row and a column that are both still there."""
        return self.lost & (np.minimum(*self.indices) >= 0)

    @cached_property
    def excused(self) -> np.ndarray:
        """Gone with the window, or with their row or column."""
        return (self.at < 0) & ~self.scattered

    @property
    def allowance(self) -> float:
        """How far the logarithm of the mean squared error may rise for what is excused and not made up."""
        gone, come = np.count_nonzero(self.excused) / self.size, np.count_nonzero(self.new) / self.size
        return float(_FOR_TURNOVER * gone - _FOR_SHRINKING * np.log(max(1 - max(gone - come, 0), 1e-3)))

    def carried(self, fingerprints: Fingerprints, streaks: list[Drift], night: Night, waived: bool) -> ReferenceSample:
        """Return the next reference sample. Unless that is waived, a cell that changed or went stays as it was."""
        cells, tonight = self.cells, first_reference(self.sample, fingerprints).cells
        nights = [*self.reference.state.nights, night][-_FORGIVEN_AFTER:]
        same = ~differs(self.values, cells.seen) | (np.isnan(self.values) & np.isnan(cells.seen))
        doubted = np.where(same, cells.doubted + 1, 1).astype(np.int16)
        changed, gone = (
            marked & (doubted <= _FORGIVEN_AFTER * (not waived)) for marked in (self.changed, self.scattered)
        )
        moved, recent = (
            differs(self.values, cells.value) & ~changed & ~gone,
            np.isin(cells.night, [n.parent for n in nights]),
        )
        old = Cells(
            *self.indices,
            np.where(changed | gone, cells.value, self.values),
            np.where(changed | gone, cells.time, self.times),
            self.values,
            doubted * (changed | gone),
            np.where(moved, night.parent, cells.night * recent).astype(np.int32),
            np.where(recent, cells.earlier, cells.value),
        )
        new = tonight._replace(
            night=np.int32(night.parent) * self.new, earlier=np.where(self.new, np.nan, tonight.value)
        )
        kept, present = Cells(*(array.copy() for array in new)), self.at >= 0
        for array, carried in zip(kept, old, strict=True):
            array[self.at[present]] = carried[present]
        kept = Cells(*(np.r_[array, absent[gone].astype(array.dtype)] for array, absent in zip(kept, old, strict=True)))
        return ReferenceSample(kept, fingerprints, ReferenceState(self.sample.share, self.sample.seed, streaks, nights))
