"""Checks against a version that has no reference sample, from its counts, its holdout model and its recorded error."""

from collections.abc import Iterator

import numpy as np

from ...data.ingest import Dataset
from ...data.sampling import draws
from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import gather
from ...model.fitted import Fitted
from ...training.method import score_of
from .baseline_error import ENOUGH
from .export_diff import furthest_off
from .failed_check import FailedCheck
from .old_entries import MOST_ROLLED

_MARGIN, _STANDARD_ERRORS = 1.03, 3


def lost_by_counts(current: Fitted, dataset: Dataset, window: float | None) -> Iterator[FailedCheck]:
    """Count by id, so that other entries of the same number do not hide a loss."""
    counts, old, newest = dataset.matrix.stats.counts, current.record, dataset.facts.newest_time
    tonight = (gather(counts[side], dataset.ids[side].lookup(ids.ids)) for side, ids in enumerate(current.ids))
    kept = min(np.minimum(then, now).sum() for then, now in zip(current.model.counts, tonight, strict=True))
    lost = f"It has lost at least {1 - kept / old.entries:.0%} of the current version's {old.entries:,} entries."
    if newest is not None and newest < (old.data.newest_time or newest) and kept < 0.97 * old.entries:
        yield FailedCheck("stale-export", f"Its newest entry is older than the current version's. {lost}")
    elif kept < (1 - MOST_ROLLED) * old.entries and not window:
        yield FailedCheck("lost-entries", f"{lost} update needs all the data, or else --window DAYS.")


def unlike_the_holdout_model(current: Fitted, dataset: Dataset) -> Iterator[FailedCheck]:
    """On the held-out cells that it had, the holdout model should err as much as was recorded."""
    record, score, sample = current.record, score_of(current.record), dataset.sample
    if not (current.holdout_model and record.held_out and score and sample) or record.implicit or dataset.implicit:
        return
    indices = current.indices(dataset.ids[ROWS].take(sample.rows), dataset.ids[COLUMNS].take(sample.columns))
    held = draws(dataset.ids, record.options.seed, sample.rows, sample.columns) < (record.holdout_share or 0)
    chosen = np.flatnonzero(held & (np.minimum(*indices) >= 0) & (sample.times <= (record.data.newest_time or 2**62)))
    if len(chosen) < ENOUGH:
        return
    predictions = current.holdout_model.predict(indices[ROWS][chosen], indices[COLUMNS][chosen])
    errors = np.abs(sample.values[chosen] - predictions)
    now = errors.mean() if score.name == "MAE" else np.mean(errors**2) ** 0.5
    noise = score.standard_error * (1 + record.held_out.entries / len(chosen)) ** 0.5
    if now > max(score.value * _MARGIN, score.value + max(_STANDARD_ERRORS * noise, 0.01 * record.data.spread)):
        reason = f"On tonight's values the current held-out {score.name} is {now:.4g}, and it was {score.value:.4g}."
        yield FailedCheck("changed-values", f"{reason} {furthest_off(dataset, sample, chosen, predictions)}")


def worse_than_recorded(candidate: Fitted, current: Fitted) -> Iterator[FailedCheck]:
    now, before = score_of(candidate.record), score_of(current.record)
    if now and before and now.name == before.name:
        least = 0 if now.higher_is_better else 0.01 * current.record.data.spread
        slack = max(_STANDARD_ERRORS * 2**0.5 * before.standard_error, least, before.value * (_MARGIN - 1))
        if (before.value - now.value if now.higher_is_better else now.value - before.value) > slack:
            errors = f"{now.value:.4g}, against {before.value:.4g}"
            yield FailedCheck("worse-model", f"Its held-out {now.name} is {errors} for the current version.")
