"""Is the candidate worse on entries that were trusted before tonight, or on the user's validation data?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...data.reading.source import reading
from ...matrix.blocks import COLUMNS, ROWS
from ...matrix.sharded_array import origin
from ...metrics import lists
from ...model.factorization import Factorization
from ...model.fitted import Fitted
from ...model.record import ListQuality
from ...model.reference import Drift
from ...serving.scoring import compare
from ...training.method import method_of
from ...training.workspace import Workspace
from .baseline_error import ENOUGH, BaselineError
from .export_diff import ExportDiff
from .failed_check import MILD, FailedCheck

_MARGIN_OF_UNLIKE, _STANDARD_ERRORS = 0.06, 3.25
_TOO_GOOD = "That is better than growth explains: the new ids may copy known entries, held-out ones included."
_VALIDATION_MARGIN, _VALIDATION_FALL = 1.005, 0.02


class Comparison(NamedTuple):
    """``drift`` is the rise of the logarithm of the mean squared error, or the fall of the NDCG as a share of it."""

    drift: Drift
    margin: float
    finding: str
    fading: float = 0.0  # Tastes move on, and honest nights lower the NDCG of old events a little. So old falls fade.
    too_good: bool = False  # Copies under new ids give held-out values away. Honest ones add to what was learned.


def by_errors(diff: ExportDiff, baseline: BaselineError, model: Factorization, share: float) -> Comparison | None:
    """Compare the candidate's holdout ``model``, which has not seen the cells that hash below ``share``."""
    used = (~diff.excused & ~diff.rerated & (diff.draws < share))[diff.held]
    if (count := np.count_nonzero(used)) < ENOUGH:
        return None
    predictions = baseline.predictions[used], model.predict(*(indices[diff.held[used]] for indices in diff.indices))
    old, new = (baseline.capped(baseline.values[used] - predicted) for predicted in predictions)
    floor = max(baseline.noise - float(baseline.squares.mean()), 1e-200)
    before, now = (float(np.mean(errors**2)) + floor for errors in (old, new))
    # The difference of two squared errors is δ² + 2·δ·e, and only the trusted error e is noise.
    variance = 4 * float(np.mean((new - old) ** 2 / before * old**2)) / before / count
    rise = float(np.log(now / before))
    finding = f"On {count:,} trusted entries, its held-out RMSE is {now**0.5:.4g}, against {before**0.5:.4g}"
    drift = Drift("worse", rise - 0.0005 - diff.allowance * (rise > 0), variance, int(count))
    by_new_ids = np.sum(np.minimum(*diff.old) < 0) / diff.size > max(0.75 * diff.come, 0.1)
    explained = max(np.log(max(baseline.cold) / baseline.noise) * np.log1p(diff.come), 0.1)
    return Comparison(drift, max(0.02, baseline.standard_error), finding, too_good=by_new_ids and -rise > explained)


def by_lists(diff: ExportDiff, model: Factorization, share: float) -> Comparison | None:
    matrix, held = diff.dataset.matrix, diff.held
    # A few columns may take the place of others in the lists because they are new or on sale, and rightly so.
    listed = ~np.isin(every := np.arange(matrix.shape[COLUMNS], dtype=np.int32), diff.surging)
    used = (diff.draws < share) & (diff.cells.value > 0) & ~diff.excused & listed[diff.indices[COLUMNS]]
    rows, columns = (indices[held[used[held]]] for indices in diff.indices)
    if len(tested := np.unique(rows)) < ENOUGH:
        return None
    tested = tested[:: len(tested) // lists.rows_to_rank(matrix) + 1]
    relevant = np.searchsorted(tested, rows[chosen := np.isin(rows, tested)]), columns[chosen]
    old = diff.holdout_model.estimate(diff.old_indices(ROWS, tested), diff.old_indices(COLUMNS, every))
    counts = model.counts[ROWS][tested], model.counts[COLUMNS] * listed
    models = [Factorization.of(estimate, counts, None) for estimate in (old, model.estimate(tested, every))]
    found = matrix.blocks.run(lists.compared, origin(matrix.stats.counts[ROWS]), tested, relevant, models)
    before, now = np.concatenate(found, 1)
    fall = float(np.mean(falls := (before - now) / max(before.mean(), 1e-9)))
    finding = f"On the trusted events of {len(now):,} rows, its NDCG is {now.mean():.4g}, against {before.mean():.4g}"
    drift = Drift("worse", fall - 0.002 - diff.allowance / 2 * (fall > 0), float(falls.var()) / len(now), len(now))
    return Comparison(drift, 0.03, finding, fading=0.1)


def is_worse(tonight: Comparison, earlier: Drift, alike: bool, waits: int, undone: float) -> Iterator[FailedCheck]:
    """Changes add up while versions are ``alike``: no new options or repair. So they do over ``waits`` refusals."""
    margin = max(tonight.margin, _MARGIN_OF_UNLIKE * (not alike)) + undone
    limits = [(tonight.drift, margin), (tonight.drift + earlier, 2 * margin if tonight.fading else margin)][: 1 + alike]
    # Beside a large rise the logarithm hides how sure it is.
    if any(d.total > most and np.expm1(min(d.total, 50)) > _STANDARD_ERRORS * d.variance**0.5 for d, most in limits):
        slowly = " It had already got worse over the last versions." * (earlier.total > 0.005)
        mild = alike and tonight.drift.total <= margin * (MILD + waits if tonight.fading else 1)
        yield FailedCheck("worse-model", f"{tonight.finding} for the current version.{slowly}", mild)
    elif alike and tonight.too_good:
        yield FailedCheck("new-entries", f"{tonight.finding} for the current version. {_TOO_GOOD}", mild=True)


def on_validation(candidate: Fitted, current: Fitted, workspace: Workspace) -> Iterator[FailedCheck]:
    if workspace.validation is None:
        return
    now, models, worse = candidate.record.validation, [candidate.light(), current.light()], False
    power = 1 if method_of(candidate.record.options).objective.robust else 2
    if isinstance(now, ListQuality) and isinstance(before := workspace.validated(current), ListQuality):
        where, measure, both = f"{now.ranked_rows:,} rows", "NDCG", (now.ndcg_at_k, before.ndcg_at_k)
        worse = both[0] < both[1] - max(_VALIDATION_FALL * both[1], 2 * before.ndcg_error)
    elif found := reading(lambda test: compare(models, test, workspace.engine, power), workspace.validation):
        where, measure, both = f"{found.entries:,} entries", ("MAE", "RMSE")[power - 1], (found.first, found.second)
        worse = both[0] > both[1] * _VALIDATION_MARGIN and found.significance > 3
    if worse:
        scores = f"{measure} is {both[0]:.4g}, against {both[1]:.4g} for the current version"
        yield FailedCheck("validation", f"On {where} of {workspace.validation.label}, its {scores}.")
