"""Decides whether tonight's export may be trained on, and whether the result may replace the current version."""

from collections.abc import Iterator, Set
from dataclasses import replace
from itertools import chain, islice

from ...model.fitted import Fitted
from ...model.reference import Drift
from ...progress import log
from ...store.refusals import Refusal
from ...training.far_values import SKIP_THEM, far_values
from ...training.method import method_of
from ...training.workspace import Workspace
from . import candidate, no_reference, old_entries
from .additions import Additions
from .baseline_error import BaselineError
from .export_diff import ExportDiff
from .failed_check import FailedCheck
from .new_values import NewValues
from .reference import carried, reference_of, with_dates
from .repair import MOST_IN_DOUBT, repair_in

# Once one of these is waived, the current version says nothing about the values or the ids.
_NEW_WORLD = frozenset({"changed-values", "rerated", "rekeyed-ids"})


class Gate:
    """One night's checks. ``accept`` names those that are waived. Some nights since the last may be ``refused``."""

    def __init__(self, current: Fitted | None, workspace: Workspace, accept: Set[str], refused: list[Refusal]) -> None:
        dataset, self._workspace, self._accept, self.waived = workspace.dataset, workspace, accept, list[FailedCheck]()
        self._current = current = current and with_dates(current, dataset.facts.newest_time)
        entries, rolls = dataset.matrix.stats.entries, workspace.given.window
        self._waits = len({n.entries for n in refused if n.mild and (rolls or n.entries < entries)} - {entries})
        self._tonight, self._undone = (tonight := reference_of(dataset)), None
        self._diff: ExportDiff | None = None
        if current and current.reference and current.holdout_model and current.record.implicit == dataset.implicit:
            diff = ExportDiff(current, dataset, tonight, workspace.given.window)
            # An export is a repair if it agrees with all that is left once some nights are taken back.
            for tried, self._undone in filter(None, [repair_in(diff), (diff, None)]):  # noqa: B020
                self._baseline = None if dataset.implicit else BaselineError(tried)
                self._diff, self._changes = tried, old_entries.failures(tried, self._baseline)
                if not self._changes:
                    break
            sizes = [*dict.fromkeys([current.record.entries, *(n.entries for n in refused), entries])]  # Less reruns.
            self._additions = Additions(tried, self._baseline, sizes)
            self._drifts = {drift.name: drift for drift in tried.reference.state.streaks}
            self._values = self._baseline and NewValues(tried, self._baseline, self._drifts)

    @property
    def new_world(self) -> bool:
        """Whether a waived check, or damage that is now undone, has made the current version no guide to tonight's."""
        undone = any(night.odd or night.total > MOST_IN_DOUBT for night in self._undone or ())
        return undone or any(failure.check in _NEW_WORLD for failure in self.waived)

    def standing(self, found: list[FailedCheck]) -> list[FailedCheck]:
        """Return those that are not waived. An honest surge stays in the export, so mild ones end after two nights."""
        self.waived += [failure for failure in found if failure.check in self._accept]
        found = [failure for failure in found if failure.check not in self._accept]
        if self._waits >= 2 and found and all(failure.mild for failure in found):
            log.warning("%s That is mild and has lasted, so it is taken for honest.", found.pop().reason)
        return found

    def before_fitting(self) -> list[FailedCheck]:
        """Is what we knew still there, and does what was added look as usual?"""
        found = list(self._far_values())
        if self._diff:
            found += self._changes
            if not any(failure.check in _NEW_WORLD | {"far-values"} for failure in found):
                values = self._values.failures() if self._values else ()
                found += islice(chain(values, self._additions.failures(self._waits)), 1)
        elif self._current:
            found += no_reference.lost_by_counts(self._current, self._workspace.dataset, self._workspace.given.window)
            found = found or list(no_reference.unlike_the_holdout_model(self._current, self._workspace.dataset))
        return self.standing(found)

    def after_fitting(self, fitted: Fitted) -> list[FailedCheck]:
        """Is the candidate worse? What a waived check let through would make it so, and then that is not asked."""
        if not (current := self._current):
            return []
        found = [] if self.waived or self.new_world else islice(self._compared(fitted, current), 1 + (self._waits >= 2))
        return self.standing([*found, *candidate.on_validation(fitted, current, self._workspace)])

    def with_reference(self, fitted: Fitted) -> Fitted:
        """Give a candidate its reference sample. After a waiver, tonight's export is what is trusted."""
        if not self._diff or any(failure.check in _NEW_WORLD for failure in self.waived):
            return replace(fitted, reference=self._tonight)
        if self._undone:
            fitted = fitted.noting(repairs_after=(version := min(night.parent for night in self._undone)))
            log.warning("This export undoes part of what came after version %d, and is taken as a repair.", version)
        drifts = [] if (waived := bool(self.waived)) else list(self._drifts.values())
        night = self._additions.night(waived or any(drift.harm > 0.002 for drift in drifts))
        return replace(fitted, reference=carried(self._diff, drifts, night, waived))

    def _far_values(self) -> Iterator[FailedCheck]:
        workspace, old = self._workspace, self._current and self._current.record.data
        options = workspace.given.resolved()
        exempt = workspace.read.valid_range or options.confidence in ("log", "none")  # Such counts cannot swamp a fit.
        if not exempt and (far := far_values(workspace.dataset.matrix, (old.lowest, old.highest) if old else None)):
            reason = far.describe(workspace.dataset, workspace.source, workspace.engine)
            if old is None and method_of(options).objective.robust:
                log.warning("%s The loss resists them.", reason)
            else:
                yield FailedCheck("far-values", f"{reason} Mend the export, or {SKIP_THEM}.")

    def _compared(self, fitted: Fitted, current: Fitted) -> Iterator[FailedCheck]:
        diff, new = self._diff, fitted.holdout_model
        if not (diff and new) or fitted.record.options.seed != current.record.options.seed:
            yield from no_reference.worse_than_recorded(fitted, current)
            return
        base, share = self._baseline, fitted.record.holdout_share or 0
        undone = sum(night.total for night in self._undone or ())  # Copies may have flattered the current one so much.
        alike = fitted.record.options == current.record.options and not self._undone
        if tonight := candidate.by_errors(diff, base, new, share) if base else candidate.by_lists(diff, new, share):
            earlier = self._drifts.pop("worse", Drift("worse"))
            earlier = replace(earlier, total=earlier.total * (1 - tonight.fading))
            yield from (failures := list(candidate.is_worse(tonight, earlier, alike, self._waits, undone)))
            if alike and not failures and (drift := tonight.drift + earlier).total > 0:
                self._drifts["worse"] = drift
        if self._values and fitted.record.options == current.record.options:
            yield from self._values.failures(new, share)
