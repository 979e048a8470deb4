"""Decides whether tonight's export may be trained on, and whether the result may replace the current version."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...data.cells.times import calendar_of
from ...model.fitted import Fitted
from ...model.reference import Night
from ...progress import log
from ...training.far_values import SKIP_THEM, far_values
from ...training.method import method_of
from ...training.workspace import Workspace
from . import candidate_checks, no_reference, old_entries
from .additions import Additions
from .checks import Checks, EventChecks, ValueChecks
from .export_diff import ExportDiff, fingerprints_of, first_reference
from .failed_check import FailedCheck
from .repair import MOST_IN_DOUBT, repair_in

# Once one of these is waived, the current version says nothing about the values or the ids.
_NEW_WORLD = frozenset({"changed-values", "rerated", "rekeyed-ids"})


class Gate:
    """One night's checks. ``accept`` names those that are waived."""

    def __init__(self, current: Fitted | None, workspace: Workspace, accept: frozenset[str]) -> None:
        dataset = workspace.dataset
        assert dataset.sample is not None
        current = current and _with_dates(current, workspace.dataset.facts.newest_time)
        self._current, self._workspace, self._accept = current, workspace, accept
        self._sample = dataset.sample
        self._fingerprints, self.waived = fingerprints_of(workspace.dataset), list[FailedCheck]()
        self._compared_with: tuple[ExportDiff, Checks, Additions] | None = None
        self._undone: list[Night] = []
        if current and current.reference and current.holdout_model and current.record.implicit == dataset.implicit:
            diff = ExportDiff(current, current.reference, dataset, self._sample, workspace.given.window)
            kind, model = EventChecks if dataset.implicit else ValueChecks, current.holdout_model
            if (repair := repair_in(diff)) and not self._old_entries(repair.diff, kind(repair.diff, model)):
                diff, self._undone = repair
            self._compared_with = diff, kind(diff, model), Additions(diff, self._fingerprints)

    def _old_entries(self, diff: ExportDiff, checks: Checks) -> list[FailedCheck]:
        """Is what we knew still there, and unchanged? One loss tends to bring the others, so only the first is told."""
        lost = itertools.chain(old_entries.times(diff), old_entries.losses(diff, checks.stakes, self._fingerprints))
        return [*checks.old_entries(), *itertools.islice(lost, 1)]

    @property
    def new_world(self) -> bool:
        """Whether a waived check, or damage that is now undone, has made the current version no guide to tonight's."""
        return any(failure.check in _NEW_WORLD for failure in self.waived) or any(
            night.odd or night.total > MOST_IN_DOUBT for night in self._undone
        )

    def standing(self, failures: Iterable[FailedCheck]) -> list[FailedCheck]:
        """Return those that are not waived."""
        found = list(failures)
        self.waived += [failure for failure in found if failure.check in self._accept]
        return [failure for failure in found if failure.check not in self._accept]

    def before_fitting(self) -> list[FailedCheck]:
        current, dataset, found = self._current, self._workspace.dataset, list(self._far_values())
        if self._compared_with:
            diff, checks, additions = self._compared_with
            found += self._old_entries(diff, checks)
            if not any(failure.check in _NEW_WORLD | {"far-values"} for failure in found):
                found += itertools.islice(itertools.chain(additions.failures(), checks.new_entries()), 1)
        elif current:
            found += no_reference.lost_by_counts(current, dataset, self._workspace.given.window)
            found = found or list(no_reference.unlike_the_holdout_model(current, dataset, self._sample))
        return self.standing(found)

    def after_fitting(self, candidate: Fitted) -> list[FailedCheck]:
        """What a waived check let through would fail a comparison with the current version, so none is made."""
        current, workspace = self._current, self._workspace
        if current is None:
            return []
        found = [] if self.waived or self.new_world else list(self._compared(candidate, current))
        found += candidate_checks.on_validation(candidate, current, workspace)
        return self.standing(found)

    def with_reference(self, candidate: Fitted) -> Fitted:
        """Give a candidate its reference sample. After a waiver, tonight's export is what is trusted."""
        if self._compared_with is None or any(failure.check in _NEW_WORLD for failure in self.waived):
            return replace(candidate, reference=first_reference(self._sample, self._fingerprints))
        diff, checks, additions = self._compared_with
        streaks, waived = [drift for drift in checks.streaks if drift.cells], bool(self.waived)
        night = (
            replace(additions.night, odd=True)
            if waived or any(drift.harm > 0.002 for drift in streaks)
            else additions.night
        )
        if self._undone:
            candidate = candidate.noting(repairs_after=(version := min(night.parent for night in self._undone)))
            log.warning("This export undoes part of what came after version %d, and is taken as a repair.", version)
        return replace(candidate, reference=diff.carried(self._fingerprints, streaks * (not waived), night, waived))

    def _far_values(self) -> Iterator[FailedCheck]:
        workspace, options, old = (
            self._workspace,
            self._workspace.given.resolved(),
            self._current.record.data if self._current else None,
        )
        if workspace.read.valid_range or options.confidence in ("log", "none"):  # Such counts cannot swamp a fit.
            return
        if far := far_values(workspace.dataset.matrix, (old.lowest, old.highest) if old else None):
            reason = far.describe(workspace.dataset, workspace.source, workspace.engine)
            if old is None and method_of(options).objective.robust:
                log.warning("%s The loss resists them.", reason)
            else:
                yield FailedCheck("far-values", f"{reason} Mend the export, or {SKIP_THEM}.")

    def _compared(self, candidate: Fitted, current: Fitted) -> Iterator[FailedCheck]:
        new, old = candidate.record, current.record
        if self._compared_with and candidate.holdout_model and new.options.seed == old.options.seed:
            return self._compared_with[1].candidate(
                candidate.holdout_model, new.holdout_share or 0, new.options == old.options
            )
        return no_reference.worse_than_recorded(candidate, current)


def _with_dates(current: Fitted, tonight: int | None) -> Fitted:
    """Some releases stored dates that were written as numbers as if they were seconds. Read those as tonight's are."""
    newest, reference = current.record.data.newest_time, current.reference
    if newest is None or tonight is None or not (calendar := calendar_of(newest, newest)):
        return current
    dated = int(calendar(np.array(newest)))
    if abs(tonight - dated) >= abs(tonight - newest):
        return current
    reference = reference and replace(reference, cells=reference.cells._replace(time=calendar(reference.cells.time)))
    return replace(current, reference=reference).noting(data=replace(current.record.data, newest_time=dated))
