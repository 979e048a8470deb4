"""Does what was added look like what this store usually gains in a night?

The amount alone proves nothing, since a sale or a missed week multiplies it. So the added cells are sorted into kinds
that honest growth has few of, and each kind is held against its usual share of a night's additions.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...data.cells.times import DAY, NEVER
from ...data.sampling import draws
from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...model.reference import Fingerprints, Night
from .export_diff import ExportDiff
from .failed_check import SHOWN, FailedCheck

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
    "scattered": Kind(0.02, 0.15, "are spread over many new columns by known rows"),
    "apart": Kind(0.15, 0.1, "share neither a row nor a column with what was known"),
    "crowd": Kind(0.002, 0.0, "come from a crowd of new rows that all take the same obscure columns"),
    "misshapen": Kind(0.02, 0.3, "are in new rows of one entry, or in rows that gained more than others hold"),
    "unforeseen": Kind(0.005, 0.3, "are no likelier under the current model than random pairs"),
    "repeated": Kind(0.25, 1.0, "repeat cells that were already known"),
}


def _below_chance(model: Factorization, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Mark the cells that a model scores below a column drawn at random."""
    drawn = np.random.default_rng(0).integers(len(model.counts[COLUMNS]), size=len(rows)).astype(np.int32)
    return model.predict(rows, columns) < model.predict(rows, drawn)


class Additions:
    """Tonight's additions. The masks are over the new export's sample."""

    def __init__(self, diff: ExportDiff, fingerprints: Fingerprints) -> None:
        self._diff, sample, self._history = diff, diff.sample, diff.reference.state.nights
        self._indices = sample.rows[diff.new], sample.columns[diff.new]
        self._old = [diff.old_indices(side, indices) for side, indices in enumerate(self._indices)]
        new_row, new_column = (indices < 0 for indices in self._old)
        times, known = sample.times[diff.new], diff.cells.time[diff.cells.time != NEVER]
        late = (times != NEVER) & (times < (np.quantile(known, 0.999) - DAY if len(known) else NEVER))
        gains, row_gains = self._gains(COLUMNS), self._gains(ROWS)
        surging = np.isin(self._indices[COLUMNS], diff.surging)
        on_sale = surging | (gains > _SURGE * len(gains) / max(np.sum(1 / gains.clip(1)), 1))
        sizes = gather(diff.current.model.counts[ROWS], np.unique(diff.cells.row))
        large = np.quantile(np.r_[sizes, 0], 0.99) * max(1, 2 * len(new_row) / diff.size)
        kinds = {
            "copies": self._copies(fingerprints),
            "imported": late & new_column,
            "scattered": new_column & ~new_row & ~surging,
            "apart": new_row & new_column,
            "crowd": self._crowd(new_row, gains),
            "misshapen": (row_gains > large) | (new_row & (row_gains == 1) & ~on_sale),
            "unforeseen": self._unforeseen(~new_column & (late | ~(new_row | on_sale))),
        }
        self._cells = {name: np.flatnonzero(diff.new)[marked] for name, marked in kinds.items()}
        self._cells["repeated"] = diff.at[diff.rerated & diff.dataset.implicit]
        # Of random pairs, only half fall below a random column.
        amounts = {name: len(cells) * (1 + (name == "unforeseen")) / diff.size for name, cells in self._cells.items()}
        self._amounts, self._added = amounts, float(np.count_nonzero(diff.new) / diff.size)

    def _gains(self, side: int) -> np.ndarray:
        """Return, for each new cell, how many entries its row or column has gained tonight."""
        now = gather(self._diff.dataset.matrix.stats.counts[side], self._indices[side])
        return now.astype(float) - gather(self._diff.current.model.counts[side], self._old[side])

    def _copies(self, fingerprints: Fingerprints) -> np.ndarray:
        """Mark the cells of new ids if most of those ids hold the very entries of a known one."""
        marked = np.zeros(len(self._old[ROWS]), bool)
        for side in (ROWS, COLUMNS):
            lines, hashes = (array[fingerprints.side == side] for array in fingerprints[1:])
            new = self._diff.old_indices(side, lines) < 0
            copied = new & np.isin(hashes, hashes[~new])
            # Only some of the ids have a fingerprint, and those stand for the rest.
            most = copied.sum() > max(new.sum() / 2, 2)
            marked |= (self._old[side] < 0) if most else np.isin(self._indices[side], lines[copied])
        return marked

    def _crowd(self, new_row: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """An item that is in the news draws known users too, and a new market's users differ among themselves."""
        diff, old = self._diff, self._diff.current.record
        columns = np.unique(self._indices[COLUMNS], return_inverse=True)[1]
        by_new_rows = (np.bincount(columns, new_row) / np.maximum(np.bincount(columns), 1))[columns] > 0.9
        before = gather(diff.current.model.counts[COLUMNS], self._old[COLUMNS])
        rows = max(diff.dataset.matrix.shape[ROWS] - old.rows, len(np.unique(self._indices[ROWS][new_row])))
        flooded = (
            by_new_rows
            & (before > 0)
            & (gains > max(rows / 3, _LEAST_CELLS / 2))
            & (gains > _SURGE * rows * before / old.rows)
        )
        return flooded & new_row & (len(np.unique(columns[flooded])) > 2)

    def _unforeseen(self, judged: np.ndarray) -> np.ndarray:
        """Values have their own check, so this marks only events."""
        return (
            judged & _below_chance(self._diff.current.model, *self._old)
            if self._diff.dataset.implicit
            else judged & False
        )

    @cached_property
    def _usually_unforeseen(self) -> float:
        """The same for trusted events, by the model that has not seen them."""
        current, cells = self._diff.current, self._diff.cells
        held = draws(current.ids, current.record.options.seed, cells.row, cells.column) < (
            current.record.holdout_share or 0
        )
        assert current.holdout_model
        return 2 * _below_chance(current.holdout_model, cells.row[held], cells.column[held]).sum() / max(held.sum(), 1)

    def _excess(self, name: str) -> float:
        """Return by how much a kind exceeds its usual share of tonight's additions, in harmless amounts."""
        kind, short = KINDS[name], len(self._history) < _SHORT_HISTORY
        past = [night.amounts.get(name, 0) / (night.total or 1) for night in self._history if not night.odd]
        usual = max(np.quantile(past or [0], 0.75), kind.usual * short)
        if name == "unforeseen" and self._amounts[name]:
            usual = max(usual, self._usually_unforeseen)
        # What went on recent nights may come back, with its old times.
        returning = sum(night.gone for night in self._history) * (name != "repeated")
        excess = (
            self._amounts[name] - returning - (usual + min(usual / 2, 0.15)) * (self._added + self._amounts["repeated"])
        )
        return float(excess / kind.harmless / (1 + short)) * (len(self._cells[name]) >= _LEAST_CELLS)

    @property
    def night(self) -> Night:
        diff, odd = self._diff, any(self._excess(name) > 0.1 for name in KINDS)
        gone = float(np.count_nonzero(diff.lost) / diff.size)
        return Night(diff.current.record.version or 0, self._added, gone, self._amounts, odd)

    def failures(self) -> Iterator[FailedCheck]:
        diff, sample, name = self._diff, self._diff.sample, max(KINDS, key=self._excess)
        if self._excess(name) > 1:
            cells = self._cells[name]
            shown = "; ".join(
                f"{diff.added_name(k)} is {sample.values[k]:.6g}" for k in cells[:: -(-len(cells) // SHOWN)]
            )
            usual = f" A usual night adds {np.median([n.total for n in self._history]):.1%}." if self._history else ""
            reason = (
                f"It adds {self.night.total:.1%} to the entries, and {self._amounts[name]:.1%} {KINDS[name].finding}."
            )
            yield FailedCheck("new-entries", f"{reason}{usual} For example, {shown}.")
