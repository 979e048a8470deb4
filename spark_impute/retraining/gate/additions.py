"""Does what was added look like what this store usually gains in a night?

The amount alone proves nothing, since a sale or a missed week multiplies it. So each kind of addition that honest
growth has little of is held against its usual share, and the excess against what would do harm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...model.reference import Fingerprints, Night
from .baseline_error import BaselineError
from .export_diff import ExportDiff
from .failed_check import SHOWN, FailedCheck, for_example

_SHORT_HISTORY, _LEAST_CELLS = 5, 20
_SURGE = 5  # Times the gain that a column could expect.


class Kind(NamedTuple):
    """``harmless`` is a share of the store's entries. ``usual`` is one of a night's, until the store has a history."""

    harmless: float
    usual: float
    finding: str


KINDS = {
    "copies": Kind(0.02, 0.0, "are copies of known rows or columns under new ids"),
    "imported": Kind(0.02, 0.1, "are in new columns, yet older than the last export"),
    "scattered": Kind(0.02, 0.15, "are in more new columns of known rows than a launch explains"),
    "apart": Kind(0.15, 0.1, "are in new rows that have nothing in common with the known ones"),
    "crowd": Kind(0.002, 0.0, "come from a crowd of new rows that all take the same obscure columns"),
    "misshapen": Kind(0.02, 0.3, "are in new rows of one entry, or in rows that gained more than others hold"),
    "unforeseen": Kind(0.005, 0.0, "fit the current model no better than random pairs"),
    "repeated": Kind(0.15, 0.7, "repeat cells that were already known"),
}


class Additions:
    """For each kind, how much of it each sampled cell is that has gained tonight, as a share of the store."""

    def __init__(self, diff: ExportDiff, baseline: BaselineError | None, fingerprints: Fingerprints) -> None:
        sample, model, self._diff, self._baseline = diff.sample, diff.current.model, diff, baseline
        # Events count one by one, but no cell for more than the busiest known ones.
        sizes = np.abs(diff.cells.value) if baseline is None else np.ones(diff.size)
        gained, most = np.where(diff.new, 1 if baseline else np.abs(sample.values), 0), np.quantile([*sizes, 1], 0.99)
        gained[diff.at[diff.rerated]] = 0 if baseline else (diff.values - diff.cells.value)[diff.rerated]
        self._cells = at = np.flatnonzero(gained)
        shares, new = gained[at].clip(max=most) / (sizes.clip(max=most).sum() or 1), diff.new[at]
        self._indices = sample.rows[at], sample.columns[at]
        self._old = diff.old_indices(ROWS, self._indices[ROWS]), diff.old_indices(COLUMNS, self._indices[COLUMNS])
        (new_row, new_column), late = (indices < 0 for indices in self._old), diff.backdated[at]
        row_gains, gains = (
            gather(diff.dataset.matrix.stats.counts[side], self._indices[side]) - gather(model.counts[side], old, 0.0)
            for side, old in enumerate(self._old)
        )
        surging = np.isin(self._indices[COLUMNS], diff.surging)
        on_sale = surging | (gains > _SURGE * new.sum() / max(np.sum(1 / gains[new].clip(1)), 1))
        large = np.quantile(np.r_[gather(model.counts[ROWS], np.unique(diff.cells.row)), 0], 0.99)
        large *= max(1, 2 * new.sum() / diff.size)
        surprise = self._surprise(model, *self._old, sample.values[at])
        judged = new & ~new_column & ~new_row & (late | ~on_sale)
        kinds = {
            "copies": self._copies(fingerprints),
            "imported": late & new_column,
            "scattered": new_column & ~new_row & ~surging,
            "apart": new_row * np.where(new_column, 1, 0 if baseline else 2 * surprise - 1),
            "crowd": self._crowd(new_row, gains),
            "misshapen": (row_gains > large) | (new_row & (row_gains == 1) & ~on_sale),
            "unforeseen": judged * surprise,
            "judged": judged,
            "repeated": ~new,
        }
        self._kinds, self._added = kinds, float(shares @ new)
        self._amounts = {name: max(float(shares @ marks), 0) for name, marks in kinds.items()}

    def _surprise(self, model: Factorization, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Score cells so that those which a model foresees average about a half or less, and random pairs about 1."""
        predictions = model.predict(rows, columns)
        if baseline := self._baseline:
            squares = baseline.capped(values - predictions) ** 2 / baseline.expected(model, rows, columns)
            return np.minimum(squares / 2, 2)
        drawn = np.random.default_rng(0).integers(len(model.counts[COLUMNS]), size=len(rows)).astype(np.int32)
        return 2.0 * (predictions < model.predict(rows, drawn))

    def _copies(self, fingerprints: Fingerprints) -> np.ndarray:
        """Mark the cells of new ids that copy a known one. Those that have a fingerprint stand for all."""
        marked = np.zeros(len(self._cells), bool)
        for side in (ROWS, COLUMNS):
            ids, hashes = (array[fingerprints.side == side] for array in fingerprints[1:])
            copied = (new := self._diff.old_indices(side, ids) < 0) & np.isin(hashes, hashes[~new])
            most = copied.sum() > max(new.sum() / 2, 2)
            marked |= (self._old[side] < 0) if most else np.isin(self._indices[side], ids[copied])
        return marked

    def _crowd(self, new_row: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """An item that is in the news draws known users too, and a new market's users differ among themselves."""
        current, columns = self._diff.current, np.unique(self._indices[COLUMNS], return_inverse=True)[1]
        by_new_rows = (np.bincount(columns, new_row) > 0.9 * np.bincount(columns))[columns]
        reach = gather(current.model.counts[COLUMNS], self._old[COLUMNS]) / current.record.rows
        rows = self._diff.dataset.matrix.shape[ROWS] - current.record.rows
        rows = max(rows, len(np.unique(self._indices[ROWS][new_row])))
        flooded = by_new_rows & (reach > 0) & (gains > np.maximum(max(rows / 3, 10), _SURGE * rows * reach))
        return flooded & new_row & (len(np.unique(columns[flooded])) > 2)

    def _excess(self, name: str) -> float:
        """Return by how much a kind exceeds its usual share of tonight's additions, in harmless amounts."""
        diff, history, amounts = self._diff, self._diff.reference.state.nights, self._amounts
        short, sound = len(history) < _SHORT_HISTORY, [night for night in history if not night.odd]
        if name == "unforeseen":
            assert diff.current.holdout_model
            trusted = (array[diff.held] for array in diff.cells[:3])
            # Tonight's events are harder to foresee than those of the past.
            usual = self._surprise(diff.current.holdout_model, *trusted).sum() / max(len(diff.held), 1)
            usual += (0.2 * short + 0.05) * (self._baseline is None) + (len(diff.held) < _LEAST_CELLS)
            missed, judged = (sum(night.amounts.get(key, 0) for night in sound) for key in (name, "judged"))
            allowed = (max(usual, missed / (judged or np.inf)) + 0.1) * amounts["judged"]
        else:
            past = [night.amounts.get(name, 0) / (night.total or 1) for night in sound]
            usual = max(np.quantile(past or [0], 0.75), KINDS[name].usual * short)
            allowed = (usual + min(usual / 2, 0.15)) * (self._added + amounts["repeated"])
        # What went on recent nights may come back, with its old times.
        allowed += sum(night.gone for night in history) * (name != "repeated")
        enough = np.count_nonzero(self._kinds[name]) >= _LEAST_CELLS
        return float((amounts[name] - allowed) / KINDS[name].harmless / (1 + short) * enough)

    def night(self, odd: bool) -> Night:
        diff, odd = self._diff, odd or any(self._excess(name) > 0.1 for name in KINDS)
        return Night(
            diff.current.record.version or 0, self._added, float(diff.lost.sum() / diff.size), self._amounts, odd
        )

    def failures(self) -> Iterator[FailedCheck]:
        name, history = max(KINDS, key=self._excess), self._diff.reference.state.nights
        if self._excess(name) > 1:
            cells = self._cells[self._kinds[name] > 0.5]
            usual = f" A usual night adds {np.median([night.total for night in history]):.1%}." if history else ""
            found = f"It adds {self.night(False).total:.1%} to the entries, and {self._amounts[name]:.1%}"
            shown = for_example(map(self._diff.added, cells[:: len(cells) // SHOWN + 1]))
            yield FailedCheck("new-entries", f"{found} {KINDS[name].finding}.{usual} {shown}")
