"""Checks of the candidate itself, on values that tonight's export cannot have changed."""

from collections.abc import Iterator

import numpy as np

from ..data.reading.source import reading
from ..model.factorization import Factorization
from ..model.fitted import Fitted
from ..model.record import ListQuality
from ..model.witnesses import Streak
from ..serving.scoring import compare
from ..training.method import method_of
from ..training.workspace import Workspace
from .hearing import Hearing
from .objection import Objection
from .yardstick import ENOUGH, Yardstick

# These are rises in the logarithm of the mean squared error: twice those of the RMSE.
_MARGIN, _MARGIN_OF_NEW_OPTIONS, _LEAK = 0.02, 0.06, 0.0005
_STANDARD_ERRORS = 3
_VALIDATION_MARGIN, _VALIDATION_FALL = 1.005, 0.02


def on_witnesses(
    hearing: Hearing, yardstick: Yardstick, shadow: Factorization, share: float, same_options: bool
) -> tuple[Streak, Objection | None]:
    """Compare the two shadows on the held-out witnesses. Rises add up from night to night, and falls take them back."""
    held, earlier = yardstick.held, hearing.witnesses.watch.streak("worse")
    used = ~(hearing.excused | hearing.rerated)[held] & (yardstick.draws[held] < share)
    if np.count_nonzero(used) < ENOUGH:
        return earlier, None
    rows, columns = (lines[held[used]] for lines in hearing.lines)
    values, old, new = yardstick.values[used], yardstick.predictions[used], shadow.predict(rows, columns)
    errors = yardstick.capped(values - old), yardstick.capped(values - new)
    before, now = (float(np.mean(error**2)) for error in errors)
    floor = max(yardstick.noise - float(yardstick.squares.mean()), 1e-200)
    # The difference of two squared errors is δ² + 2·δ·e, and only the trusted error e is noise.
    moves = (errors[1] - errors[0]) / (before + floor) ** 0.5
    variance = 4 * float(np.mean(moves**2 * errors[0] ** 2)) / (before + floor) / len(values)
    allowed = _LEAK + hearing.allowance
    rise = float(np.log((now + floor) / (before + floor)))
    tonight = Streak("worse", float(rise - allowed if rise > 0 else rise - _LEAK), variance, len(values))
    streak = tonight + earlier if same_options else Streak("worse")
    margin = max(_MARGIN if same_options else _MARGIN_OF_NEW_OPTIONS, yardstick.doubt)
    # Beside a large rise the logarithm hides how sure it is.
    if not any(
        evidence.total > margin and np.expm1(min(evidence.total, 50)) > _STANDARD_ERRORS * evidence.variance**0.5
        for evidence in (tonight, streak)
    ):
        return streak if streak.total > 0 else Streak("worse"), None
    both = f"{now**0.5:.4g}, against {before**0.5:.4g} for the current version"
    reason = f"On {len(values):,} trusted entries, its held-out RMSE is {both}."
    if earlier.total > 0.002:
        reason += f" It had already risen by {np.expm1(earlier.total / 2):.1%} over the last versions."
    return streak, Objection("worse-model", reason)


def on_validation(candidate: Fitted, current: Fitted, space: Workspace) -> Iterator[Objection]:
    if space.validation is None:
        return
    method, now = method_of(candidate.record.options), candidate.record.validation
    models, power = [candidate.light(), current.light()], 1 if method.objective.robust else 2
    if isinstance(now, ListQuality) and isinstance(before := space.validated(current), ListQuality):
        where, both = f"{now.ranked_rows:,} rows", (now.ndcg_at_k, before.ndcg_at_k)
        worse = both[0] < both[1] - max(_VALIDATION_FALL * both[1], 2 * before.ndcg_error)
    elif found := reading(lambda test: compare(models, test, space.engine, power), space.validation):
        where, both = f"{found.entries:,} entries", (found.first, found.second)
        worse = both[0] > both[1] * _VALIDATION_MARGIN and found.significance > _STANDARD_ERRORS
    else:
        return
    if worse:
        scores = f"{method.metric.name.upper()} is {both[0]:.4g}, against {both[1]:.4g} for the current version"
        yield Objection("validation", f"On {where} of {space.validation.label}, its {scores}.")
