"""Checks of the candidate itself, on values that tonight's export cannot have changed."""

from collections.abc import Iterator

import numpy as np

from ...data.reading.source import reading
from ...model.factorization import Factorization
from ...model.fitted import Fitted
from ...model.record import ListQuality
from ...model.reference import Drift
from ...serving.scoring import compare
from ...training.method import method_of
from ...training.workspace import Workspace
from .baseline_error import ENOUGH, BaselineError
from .export_diff import ExportDiff
from .failed_check import FailedCheck

# These are rises in the logarithm of the mean squared error: twice those of the RMSE.
_MARGIN, _MARGIN_OF_NEW_OPTIONS, _LEAK = 0.02, 0.06, 0.0005
_STANDARD_ERRORS = 3
_VALIDATION_MARGIN, _VALIDATION_FALL = 1.005, 0.02


def on_reference(
    diff: ExportDiff, baseline: BaselineError, holdout_model: Factorization, share: float, same_options: bool
) -> tuple[Drift, FailedCheck | None]:
    """Compare the holdout models on the held-out reference cells. Changes add up from night to night."""
    held, earlier = baseline.held, diff.reference.state.drift("worse")
    used = ~(diff.excused | diff.rerated)[held] & (baseline.draws[held] < share)
    if np.count_nonzero(used) < ENOUGH:
        return earlier, None
    rows, columns = (indices[held[used]] for indices in diff.indices)
    values, old, new = baseline.values[used], baseline.predictions[used], holdout_model.predict(rows, columns)
    errors = baseline.capped(values - old), baseline.capped(values - new)
    before, now = (float(np.mean(error**2)) for error in errors)
    floor = max(baseline.noise - float(baseline.squares.mean()), 1e-200)
    # The difference of two squared errors is δ² + 2·δ·e, and only the trusted error e is noise.
    moves = (errors[1] - errors[0]) / (before + floor) ** 0.5
    variance = 4 * float(np.mean(moves**2 * errors[0] ** 2)) / (before + floor) / len(values)
    allowed = _LEAK + diff.allowance
    rise = float(np.log((now + floor) / (before + floor)))
    tonight = Drift("worse", float(rise - allowed if rise > 0 else rise - _LEAK), variance, len(values))
    drift = tonight + earlier if same_options else Drift("worse")
    margin = max(_MARGIN if same_options else _MARGIN_OF_NEW_OPTIONS, baseline.standard_error)
    # Beside a large rise the logarithm hides how sure it is.
    if not any(
        evidence.total > margin and np.expm1(min(evidence.total, 50)) > _STANDARD_ERRORS * evidence.variance**0.5
        for evidence in (tonight, drift)
    ):
        return drift if drift.total > 0 else Drift("worse"), None
    both = f"{now**0.5:.4g}, against {before**0.5:.4g} for the current version"
    reason = f"On {len(values):,} trusted entries, its held-out RMSE is {both}."
    if earlier.total > 0.002:
        reason += f" It had already risen by {np.expm1(earlier.total / 2):.1%} over the last versions."
    return drift, FailedCheck("worse-model", reason)


def on_validation(candidate: Fitted, current: Fitted, workspace: Workspace) -> Iterator[FailedCheck]:
    if workspace.validation is None:
        return
    method, now = method_of(candidate.record.options), candidate.record.validation
    models, power = [candidate.light(), current.light()], 1 if method.objective.robust else 2
    if isinstance(now, ListQuality) and isinstance(before := workspace.validated(current), ListQuality):
        where, both = f"{now.ranked_rows:,} rows", (now.ndcg_at_k, before.ndcg_at_k)
        worse = both[0] < both[1] - max(_VALIDATION_FALL * both[1], 2 * before.ndcg_error)
    elif found := reading(lambda test: compare(models, test, workspace.engine, power), workspace.validation):
        where, both = f"{found.entries:,} entries", (found.first, found.second)
        worse = both[0] > both[1] * _VALIDATION_MARGIN and found.significance > _STANDARD_ERRORS
    else:
        return
    if worse:
        measure = "NDCG" if candidate.record.implicit else "MAE" if power == 1 else "RMSE"
        scores = f"{measure} is {both[0]:.4g}, against {both[1]:.4g} for the current version"
        yield FailedCheck("validation", f"On {where} of {workspace.validation.label}, its {scores}.")
