"""The gate's checks that depend on the kind of data: values are checked by errors, and events by lists."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ...data.sampling import draws
from ...matrix.blocks import COLUMNS, ROWS
from ...matrix.sharded_array import origin
from ...metrics import lists
from ...model.factorization import Factorization
from ...model.reference import Drift
from . import candidate_checks, old_entries
from .baseline_error import ENOUGH, BaselineError
from .export_diff import ExportDiff
from .failed_check import FailedCheck
from .new_entries import NewEntries

_MARGIN, _MARGIN_OF_NEW_OPTIONS, _LEAK = 0.03, 0.06, 0.002  # Falls of the NDCG, as shares of it.


class Checks(Protocol):
    @property
    def stakes(self) -> list[float]:
        """The harm of losing all rows, and all columns."""

    @property
    def streaks(self) -> list[Drift]:
        """The evidence to carry to the next night."""

    def old_entries(self) -> Iterator[FailedCheck]: ...

    def new_entries(self) -> Iterator[FailedCheck]: ...

    def candidate(self, holdout_model: Factorization, share: float, same_options: bool) -> Iterator[FailedCheck]:
        """Check the candidate's holdout model, which has not seen the cells that hash below ``share``."""


class ValueChecks:
    def __init__(self, diff: ExportDiff, holdout_model: Factorization) -> None:
        self._diff, self._baseline = diff, BaselineError(diff.current, holdout_model, diff.cells)
        self._new, self._worse = NewEntries(diff, self._baseline), Drift("worse")

    @property
    def stakes(self) -> list[float]:
        return [cold / self._baseline.noise - 1 for cold in self._baseline.cold]

    @property
    def streaks(self) -> list[Drift]:
        return [*self._new.streaks, self._worse]

    def old_entries(self) -> Iterator[FailedCheck]:
        return old_entries.changed_values(self._diff, self._baseline)

    def new_entries(self) -> Iterator[FailedCheck]:
        return self._new.before_fitting()

    def candidate(self, holdout_model: Factorization, share: float, same_options: bool) -> Iterator[FailedCheck]:
        diff, sample = self._diff, self._diff.sample
        self._worse, failure = candidate_checks.on_reference(diff, self._baseline, holdout_model, share, same_options)
        if failure:
            yield failure
        elif same_options:
            drawn = draws(diff.dataset.ids, diff.current.record.options.seed, sample.rows, sample.columns)
            yield from self._new.after_fitting(holdout_model, drawn < share)


class EventChecks:
    stakes = [1.0, 1.0]

    def __init__(self, diff: ExportDiff, holdout_model: Factorization) -> None:
        self._diff, self._holdout_model, self.streaks = diff, holdout_model, list[Drift]()

    def old_entries(self) -> Iterator[FailedCheck]:
        return old_entries.changed_counts(self._diff)

    def new_entries(self) -> Iterator[FailedCheck]:
        """A new event has no value to be wrong."""
        return iter(())

    def candidate(self, holdout_model: Factorization, share: float, same_options: bool) -> Iterator[FailedCheck]:
        """Compare the holdout models' lists on the held-out reference cells. Falls add up over nights."""
        diff, record, matrix = self._diff, self._diff.current.record, self._diff.dataset.matrix
        drawn = draws(diff.current.ids, record.options.seed, diff.cells.row, diff.cells.column)
        used = (drawn < min(share, record.holdout_share or 0)) & (diff.cells.value > 0) & ~diff.excused
        # A few columns may take the place of others in the lists because they are new or on sale, and rightly so.
        listed = ~np.isin(every := np.arange(matrix.shape[COLUMNS], dtype=np.int32), diff.surging)
        used &= listed[diff.indices[COLUMNS]]
        rows, columns = (indices[used] for indices in diff.indices)
        tested, earlier = np.unique(rows), diff.reference.state.drift("worse")
        if len(tested) < ENOUGH:
            return
        tested = tested[:: len(tested) // lists.rows_to_rank(matrix) + 1]
        chosen, indices = np.isin(rows, tested), (tested, every)
        relevant = (np.searchsorted(tested, rows[chosen]), columns[chosen])
        estimates = (
            self._holdout_model.estimate(*map(diff.old_indices, (ROWS, COLUMNS), indices)),
            holdout_model.estimate(*indices),
        )
        counts = holdout_model.counts[ROWS][tested], holdout_model.counts[COLUMNS] * listed
        models = [Factorization.of(estimate, (counts[ROWS], counts[COLUMNS]), None) for estimate in estimates]
        found = matrix.blocks.run(lists.compared, origin(matrix.stats.counts[ROWS]), tested, relevant, models)
        before, now = np.concatenate(found, 1)
        scale = max(float(before.mean()), 1e-9)
        fall, variance = float(np.mean(before - now)) / scale, float(np.var(before - now)) / len(now) / scale**2
        tonight = Drift("worse", fall - _LEAK - (diff.allowance / 2 if fall > 0 else 0), variance, len(now))
        drift = tonight + earlier if same_options else Drift("worse")
        self.streaks = [drift] if drift.total > 0 else []
        margin = _MARGIN if same_options else _MARGIN_OF_NEW_OPTIONS
        if any(evidence.total > max(margin, 3.5 * evidence.variance**0.5) for evidence in (tonight, drift)):
            both = f"{now.mean():.4g}, against {before.mean():.4g} for the current version"
            reason = f"On the trusted events of {len(now):,} rows, its held-out NDCG is {both}."
            if earlier.total > 0.005:
                reason += f" It had already fallen by {earlier.total:.1%} over the last versions."
            yield FailedCheck("worse-model", reason)
