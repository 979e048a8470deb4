"""Decides whether tonight's export may be trained on, and whether the result may replace the current version."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..data.cells.times import calendar_of
from ..model.fitted import Fitted
from ..progress import log
from ..training.far_values import SKIP_THEM, far_values
from ..training.method import method_of
from ..training.workspace import Workspace
from . import old_entries, trial, unwitnessed
from .hearing import Hearing, first_witnesses, prints_of
from .judges import EventJudge, Judge, ValueJudge
from .objection import Objection

# Once one of these is waived, the current version says nothing about the values or the ids.
_NEW_WORLD = frozenset({"changed-values", "rerated", "rekeyed-ids"})


class Gate:
    """One night's checks. ``accept`` names those that are waived."""

    def __init__(self, current: Fitted | None, space: Workspace, accept: frozenset[str]) -> None:
        assert space.dataset.sample is not None
        current = current and _with_dates(current, space.dataset.facts.newest_time)
        self._current, self._space, self._sample, self._accept = current, space, space.dataset.sample, accept
        self._prints, self.waived = prints_of(space.dataset), list[Objection]()
        self._heard: tuple[Hearing, Judge] | None = None
        if current and current.witnesses and current.shadow and current.record.implicit == space.dataset.implicit:
            hearing = Hearing(current, current.witnesses, space.dataset, self._sample, space.given.window)
            self._heard = hearing, (EventJudge if space.dataset.implicit else ValueJudge)(hearing, current.shadow)

    @property
    def new_world(self) -> bool:
        """Whether a waived check has made the current version no guide to tonight's."""
        return any(objection.check in _NEW_WORLD for objection in self.waived)

    def standing(self, objections: Iterable[Objection]) -> list[Objection]:
        """Return those that are not waived."""
        found = list(objections)
        self.waived += [objection for objection in found if objection.check in self._accept]
        return [objection for objection in found if objection.check not in self._accept]

    def before_fitting(self) -> list[Objection]:
        current, dataset, found = self._current, self._space.dataset, list(self._far_values())
        if self._heard:
            hearing, judge = self._heard
            found += judge.old_entries()
            found += _first(
                itertools.chain(old_entries.times(hearing), old_entries.losses(hearing, judge.stakes, self._prints))
            )
            if not any(objection.check in _NEW_WORLD | {"far-values"} for objection in found):
                found += judge.new_entries()
        elif current:
            found += unwitnessed.lost_by_counts(current, dataset, self._space.given.window)
            found = found or list(unwitnessed.unlike_the_shadow(current, dataset, self._sample))
        return self.standing(found)

    def after_fitting(self, candidate: Fitted) -> list[Objection]:
        """What a waived check let through would fail a comparison with the current version, so none is made."""
        current, space = self._current, self._space
        if current is None:
            return []
        found = [] if self.waived else list(self._compared(candidate, current))
        found += trial.on_validation(candidate, current, space)
        return self.standing(found)

    def witnessed(self, candidate: Fitted) -> Fitted:
        """Give a candidate its witnesses. After a waiver, tonight's export is what is trusted."""
        if self._heard is None or self.waived:
            return replace(candidate, witnesses=first_witnesses(self._sample, self._prints))
        hearing, judge = self._heard
        return replace(candidate, witnesses=hearing.carried(self._prints, [streak for streak in judge.streaks if streak.cells]))

    def _far_values(self) -> Iterator[Objection]:
        space, options, old = (
            self._space,
            self._space.given.resolved(),
            self._current.record.data if self._current else None,
        )
        if space.read.valid_range or options.confidence in ("log", "none"):  # Such counts cannot swamp a fit.
            return
        if far := far_values(space.dataset.matrix, (old.lowest, old.highest) if old else None):
            reason = far.describe(space.dataset, space.source, space.engine)
            if old is None and method_of(options).objective.robust:
                log.warning("%s The loss resists them.", reason)
            else:
                yield Objection("far-values", f"{reason} Mend the export, or {SKIP_THEM}.")

    def _compared(self, candidate: Fitted, current: Fitted) -> Iterator[Objection]:
        new, old = candidate.record, current.record
        if self._heard and candidate.shadow and new.options.seed == old.options.seed:
            return self._heard[1].candidate(candidate.shadow, new.holdout_share or 0, new.options == old.options)
        return unwitnessed.worse_than_recorded(candidate, current)


def _with_dates(current: Fitted, tonight: int | None) -> Fitted:
    """Some releases stored dates that were written as numbers as if they were seconds. Read those as tonight's are."""
    newest, witnesses = current.record.data.newest_time, current.witnesses
    if newest is None or tonight is None or not (calendar := calendar_of(newest, newest)):
        return current
    dated = int(calendar(np.array(newest)))
    if abs(tonight - dated) >= abs(tonight - newest):
        return current
    witnesses = witnesses and replace(witnesses, cells=witnesses.cells._replace(time=calendar(witnesses.cells.time)))
    return replace(current, witnesses=witnesses).noting(data=replace(current.record.data, newest_time=dated))


def _first(objections: Iterator[Objection]) -> list[Objection]:
    return list(itertools.islice(objections, 1))
