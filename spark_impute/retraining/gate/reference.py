"""Makes the reference sample that a version stores, from its export and from its parent's sample."""

from dataclasses import replace

import numpy as np

from ...data.cells.times import calendar_of
from ...data.ingest import Dataset
from ...data.sampling import keys_of
from ...matrix import jobs
from ...matrix.sharded_array import origin, reduced
from ...model.fitted import Fitted
from ...model.reference import Cells, Drift, Fingerprints, Night, ReferenceSample, ReferenceState
from .export_diff import ExportDiff, same

_FINGERPRINTS = 4096
_LEAST_FINGERPRINTED = 5  # Shorter rows or columns can be alike by chance.
_FORGIVEN_AFTER = 30  # Versions, after which a change that has lasted is trusted.


def reference_of(dataset: Dataset) -> ReferenceSample:
    """Trust all of an export. The rows and columns whose entries hash lowest stay the same if only their ids change."""
    matrix, sample, keys, sides = dataset.matrix, dataset.sample, keys_of(dataset.ids, 0), []
    assert sample
    for side, counts in enumerate(matrix.stats.counts):
        fingerprints = matrix.blocks.sums(side, np.empty(0, np.uint64), jobs.row_fingerprints, side, keys[1 - side])
        found = reduced(_fingerprinted, _lowest, fingerprints, counts, origin(counts))
        sides.append((np.full(len(found[0]), side, np.int8), found[0].astype(np.int32), found[1]))
    cells, hashes = Cells.trusted(sample.rows, sample.columns, sample.values, sample.times), zip(*sides, strict=True)
    return ReferenceSample(cells, Fingerprints(*map(np.concatenate, hashes)), ReferenceState(sample.share, sample.seed))


def _fingerprinted(fingerprints: np.ndarray, counts: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    indices = np.flatnonzero(counts >= _LEAST_FINGERPRINTED)
    return _lowest([(indices + first, fingerprints[indices])])


def _lowest(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    indices, fingerprints = map(np.concatenate, zip(*parts, strict=True))
    lowest = np.argsort(fingerprints, kind="stable")[:_FINGERPRINTS]
    return indices[lowest], fingerprints[lowest]


def carried(diff: ExportDiff, drifts: list[Drift], night: Night, waived: bool) -> ReferenceSample:
    """Return the next reference sample. Unless that is waived, a cell that changed or went stays as it was."""
    cells, nights, present = diff.cells, [*diff.reference.state.nights, night][-_FORGIVEN_AFTER:], diff.at >= 0
    doubted = np.where(same(diff.values, cells.seen, equal_nan=True), cells.doubted + 1, 1)
    stays = (diff.changed | diff.scattered) & (doubted <= _FORGIVEN_AFTER * (not waived))
    moved, recent = ~same(diff.values, cells.value) & ~stays, np.isin(cells.night, [one.parent for one in nights])
    trusted = np.where(stays, cells.value, diff.values), np.where(stays, cells.time, diff.times)
    origins = np.where(moved, night.parent, cells.night * recent), np.where(recent, cells.earlier, cells.value)
    old = Cells(*diff.indices, *trusted, diff.values, doubted * stays, *origins)
    tonight, earlier = diff.tonight, np.where(diff.new, np.nan, diff.sample.values)
    new = tonight.cells._replace(night=np.int32(night.parent) * diff.new, earlier=earlier)
    kept = Cells(*(np.r_[now, then[stays & ~present].astype(now.dtype)] for now, then in zip(new, old, strict=True)))
    for now, then in zip(kept, old, strict=True):
        now[diff.at[present]] = then[present]
    return replace(tonight, cells=kept, state=replace(tonight.state, streaks=drifts, nights=nights))


def with_dates(current: Fitted, tonight: int | None) -> Fitted:
    """Some releases stored dates that were written as numbers as if they were seconds. Read those as tonight's are."""
    newest, reference = current.record.data.newest_time, current.reference
    if newest is None or tonight is None or not (calendar := calendar_of(newest, newest)):
        return current
    dated = int(calendar(np.array(newest)))
    if abs(tonight - dated) >= abs(tonight - newest):
        return current
    reference = reference and replace(reference, cells=reference.cells._replace(time=calendar(reference.cells.time)))
    return replace(current, reference=reference).noting(data=replace(current.record.data, newest_time=dated))
