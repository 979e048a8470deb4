"""What the gate asks that depends on the kind of data: values are judged by errors, and events by lists."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..data.sampling import draws
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.resident import origin
from ..metrics import lists
from ..model.factorization import Factorization
from ..model.witnesses import Streak
from . import old_entries, trial
from .hearing import Hearing
from .new_entries import NewEntries
from .objection import Objection
from .yardstick import ENOUGH, Yardstick

_MARGIN, _MARGIN_OF_NEW_OPTIONS, _LEAK = 0.03, 0.06, 0.002  # Falls of the NDCG, as shares of it.


class Judge(Protocol):
    @property
    def stakes(self) -> list[float]:
        """The harm of losing all rows, and all columns."""

    @property
    def streaks(self) -> list[Streak]:
        """The evidence to carry to the next night."""

    def old_entries(self) -> Iterator[Objection]: ...

    def new_entries(self) -> Iterator[Objection]: ...

    def candidate(self, shadow: Factorization, share: float, same_options: bool) -> Iterator[Objection]:
        """Judge the candidate by its shadow, which has not seen the cells that draw less than ``share``."""


class ValueJudge:
    def __init__(self, hearing: Hearing, shadow: Factorization) -> None:
        self._hearing, self._yardstick = hearing, Yardstick(hearing.current, shadow, hearing.cells)
        self._new, self._worse = NewEntries(hearing, self._yardstick), Streak("worse")

    @property
    def stakes(self) -> list[float]:
        return [cold / self._yardstick.noise - 1 for cold in self._yardstick.cold]

    @property
    def streaks(self) -> list[Streak]:
        return [*self._new.streaks, self._worse]

    def old_entries(self) -> Iterator[Objection]:
        return old_entries.changed_values(self._hearing, self._yardstick)

    def new_entries(self) -> Iterator[Objection]:
        return self._new.before_fitting()

    def candidate(self, shadow: Factorization, share: float, same_options: bool) -> Iterator[Objection]:
        hearing, sample = self._hearing, self._hearing.sample
        self._worse, objection = trial.on_witnesses(hearing, self._yardstick, shadow, share, same_options)
        if objection:
            yield objection
        elif same_options:
            drawn = draws(hearing.dataset.ids, hearing.current.record.options.seed, sample.rows, sample.columns)
            yield from self._new.after_fitting(shadow, drawn < share)


class EventJudge:
    stakes = [1.0, 1.0]

    def __init__(self, hearing: Hearing, shadow: Factorization) -> None:
        self._hearing, self._shadow, self.streaks = hearing, shadow, list[Streak]()

    def old_entries(self) -> Iterator[Objection]:
        return old_entries.changed_counts(self._hearing)

    def new_entries(self) -> Iterator[Objection]:
        """A new event has no value to be wrong. What harm it does shows in the candidate's lists."""
        return iter(())

    def candidate(self, shadow: Factorization, share: float, same_options: bool) -> Iterator[Objection]:
        """Compare the two shadows' lists on the held-out witnesses. Falls add up from night to night."""
        hearing, record, matrix = self._hearing, self._hearing.current.record, self._hearing.dataset.matrix
        drawn = draws(hearing.current.ids, record.options.seed, hearing.cells.row, hearing.cells.column)
        used = (drawn < min(share, record.holdout_share or 0)) & (hearing.cells.value > 0) & ~hearing.excused
        rows, columns = (lines[used] for lines in hearing.lines)
        tested, earlier = np.unique(rows), hearing.witnesses.watch.streak("worse")
        if len(tested) < ENOUGH:
            return
        tested = tested[:: len(tested) // lists.rows_to_rank(matrix) + 1]
        chosen, lines = np.isin(rows, tested), (tested, np.arange(matrix.shape[COLUMNS], dtype=np.int32))
        relevant = (np.searchsorted(tested, rows[chosen]), columns[chosen])
        estimates = self._shadow.estimate(*map(hearing.forerunners, (ROWS, COLUMNS), lines)), shadow.estimate(*lines)
        counts = [shadow.counts[side][chosen_indices] for side, chosen_indices in enumerate(lines)]
        models = [Factorization.of(estimate, (counts[ROWS], counts[COLUMNS]), None) for estimate in estimates]
        found = matrix.blocks.run(lists.compared, origin(matrix.survey.counts[ROWS]), tested, relevant, models)
        before, now = np.concatenate(found, 1)
        scale = max(float(before.mean()), 1e-9)
        fall, variance = float(np.mean(before - now)) / scale, float(np.var(before - now)) / len(now) / scale**2
        tonight = Streak("worse", fall - _LEAK - (hearing.allowance / 2 if fall > 0 else 0), variance, len(now))
        streak = tonight + earlier if same_options else Streak("worse")
        self.streaks = [streak] if streak.total > 0 else []
        margin = _MARGIN if same_options else _MARGIN_OF_NEW_OPTIONS
        if any(evidence.total > max(margin, 3.5 * evidence.variance**0.5) for evidence in (tonight, streak)):
            both = f"{now.mean():.4g}, against {before.mean():.4g} for the current version"
            reason = f"On the trusted events of {len(now):,} rows, its held-out NDCG is {both}."
            if earlier.total > 0.005:
                reason += f" It had already fallen by {earlier.total:.1%} over the last versions."
            yield Objection("worse-model", reason)
