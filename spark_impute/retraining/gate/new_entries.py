"""Checks of the entries that are not in the reference sample, by a model's errors on them.

Each statistic has a mean of about zero on honest entries, and is bounded. Its noise comes from the trusted side, where
the entries of one row or column are seen to stray together: a night of a few odd new users proves little.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...model.reference import Drift
from ...training.far_values import cell_name
from .baseline_error import ENOUGH, BaselineError
from .export_diff import ExportDiff
from .failed_check import SHOWN, FailedCheck

_BOUND = 4.0  # Of a standardised error.
_SIGNIFICANT = 4.5
_HARMFUL = 0.02
_KEPT_OF_NOISE = 1 / 3  # The share of its entries' excess noise that a model takes on. It averages the rest away.
_THIN = 20  # Entries, below which a column's errors stray together as a new one's do.
_HEAP = 0.005  # So many values at one end of their range show that it is the end of a scale.


class Statistic(NamedTuple):
    """A mean beyond ``floor`` is more than honest drift. With ``either_way``, so is one below its negative."""

    floor: float
    either_way: bool
    finding: str


STATISTICS = {
    "level": Statistic(0.35, True, "are {} than the model expects"),
    "error": Statistic(0.75, False, "are much further from the model's predictions than others are"),
    "slope": Statistic(0.5, True, "do not rise and fall with the model's predictions as others do"),
    "range": Statistic(0.08, False, "often lie beyond the ends of the scale"),
    "fit": Statistic(1.0, False, "cannot be learned as well as others, even after retraining"),
}


@dataclass(frozen=True)
class _Errors:
    """A model's errors on some cells, with the squared error to expect in each."""

    indices: tuple[np.ndarray, np.ndarray]
    values: np.ndarray
    predictions: np.ndarray
    expected: np.ndarray | float

    def terms(self, baseline: BaselineError, ends: tuple[float, float]) -> dict[str, tuple[np.ndarray, float]]:
        """Return each statistic's terms, with the squared error that a mean of 1 stands for."""
        scale, typical = np.sqrt(self.expected), float(np.mean(self.expected))
        errors = np.clip(baseline.capped(self.values - self.predictions) / scale, -_BOUND, _BOUND)
        leads = np.clip((self.predictions - baseline.holdout_model.mean) / scale, -3 * _BOUND, 3 * _BOUND)
        leads -= leads.mean()
        variance = max(float(np.mean(leads**2)), 0.01)
        outside = ((self.values < ends[0]) | (self.values > ends[1])).astype(float)
        return {
            "level": (errors, typical),
            "error": (errors**2 - 1, typical),
            "slope": (errors * leads / variance, typical * variance),
            "range": (outside, typical),
        }


def _togetherness(terms: np.ndarray, indices: np.ndarray) -> float:
    """Return the correlation of two terms in the same row or column."""
    _, indices, sizes = np.unique(indices, return_inverse=True, return_counts=True)
    terms = terms - terms.mean()
    sums, squares = np.bincount(indices, terms), np.bincount(indices, terms**2)
    # Each row or column counts by its size, and not by the square of that.
    several = sizes > 1
    shared = ((sums**2 - squares)[several] / (sizes[several] - 1)).sum() / max(sizes[several].sum(), 1)
    return float(np.clip(shared / (terms.var() or 1), 0.05, 1)) if sizes[several].sum() >= ENOUGH else 0.5


def _pairs(indices: np.ndarray) -> float:
    sizes = np.unique(indices, return_counts=True)[1].astype(float)
    return float(sizes @ (sizes - 1))


class NewEntries:
    """Checks the new entries, and keeps the cumulative drift of each statistic."""

    def __init__(self, diff: ExportDiff, baseline: BaselineError) -> None:
        self._diff, self._baseline, self.streaks = diff, baseline, list[Drift]()
        data, values = diff.current.record.data, diff.cells.value
        low, high = (np.mean(values == end) > _HEAP for end in (data.lowest, data.highest)) if len(values) else (0, 0)
        self._ends = data.lowest if low else -np.inf, data.highest if high else np.inf
        self._as_new: list[dict[str, tuple[np.ndarray, float]]] = []
        if len(baseline.held) >= 2 * ENOUGH:
            for side in (ROWS, COLUMNS):
                errors = _Errors(baseline.indices, baseline.values, baseline.as_unknown(side), baseline.cold[side])
                self._as_new.append(errors.terms(baseline, self._ends))

    def before_fitting(self) -> Iterator[FailedCheck]:
        """Check them against the current model."""
        diff, model, sample = self._diff, self._diff.current.model, self._diff.sample
        indices = sample.rows[diff.new], sample.columns[diff.new]
        old = diff.old_indices(ROWS, indices[ROWS]), diff.old_indices(COLUMNS, indices[COLUMNS])
        errors = _Errors(indices, sample.values[diff.new], model.predict(*old), self._baseline.expected(model, *old))
        thin = gather(model.counts[COLUMNS], old[COLUMNS]) < _THIN
        yield from self._checked(errors, thin, {name: name for name in ("range", "level", "slope", "error")})

    def after_fitting(self, holdout_model: Factorization, held: np.ndarray) -> Iterator[FailedCheck]:
        """Check those that were ``held`` out against the candidate's holdout model, which knows their ids."""
        sample, chosen = self._diff.sample, self._diff.new & held
        indices = sample.rows[chosen], sample.columns[chosen]
        errors = _Errors(
            indices,
            sample.values[chosen],
            holdout_model.predict(*indices),
            self._baseline.expected(holdout_model, *indices),
        )
        yield from self._checked(errors, holdout_model.counts[COLUMNS][indices[COLUMNS]] < _THIN, {"fit": "error"})

    def _checked(self, errors: _Errors, thin: np.ndarray, sources: dict[str, str]) -> Iterator[FailedCheck]:
        diff, baseline, count = self._diff, self._baseline, len(errors.values)
        earlier = {name: diff.reference.state.drift(name) for name in sources}
        if count < 10 or not self._as_new:
            self.streaks += [drift for drift in earlier.values() if drift.cells]
            return
        tonight, share = errors.terms(baseline, self._ends), np.mean(diff.new)
        pairs, found = (_pairs(errors.indices[ROWS]), _pairs(errors.indices[COLUMNS][thin])), []
        for name, source in sources.items():
            (terms, unit), statistic = tonight[source], STATISTICS[name]
            mean = float(terms.mean())
            if (abs(mean) if statistic.either_way else mean) <= statistic.floor:
                continue
            size = 1.0 if source == "range" else mean**2 if statistic.either_way else mean
            if source == "error":
                size = _KEPT_OF_NOISE * max(float(np.mean(terms * errors.expected)), 0) / unit
            harm = float(share * size * unit / baseline.noise)
            drift = Drift(
                name, mean * count, self._variance(source, terms, unit / np.mean(errors.expected), pairs), count, harm
            )
            pooled = drift + earlier[name] if earlier[name].total * mean > 0 else drift
            self.streaks.append(pooled)
            if any(
                abs(evidence.total) > _SIGNIFICANT * evidence.variance**0.5 and evidence.harm > _HARMFUL
                for evidence in (drift, pooled)
            ):
                found.append(statistic.finding.format("higher" if mean > 0 else "lower"))
        if found:
            worst = np.argsort(-np.abs(errors.values - errors.predictions))[:SHOWN]
            shown = "; ".join(
                f"{cell_name(diff.dataset.ids, errors.indices[ROWS][k], errors.indices[COLUMNS][k])} is "
                f"{errors.values[k]:.6g} where {errors.predictions[k]:.3g} was expected"
                for k in worst
            )
            yield FailedCheck(
                "new-entries",
                f"The new entries, {diff.entries(diff.new)} in all, {found[0]}. For example, {shown}.",
            )

    def _variance(self, source: str, terms: np.ndarray, leads: float, pairs: tuple[float, float]) -> float:
        """Return the variance of a statistic's sum. ``leads`` is the predictions' variance over the errors'."""
        baseline, shared = self._baseline, 0.0
        if source == "range":
            # The trusted side has none beyond its ends. Take a new user to go there as often as a floor allows.
            return STATISTICS["range"].floor * (len(terms) + 0.1 * sum(pairs))
        each = 0.0
        for side in (ROWS, COLUMNS):
            trusted, per_unit = self._as_new[side][source]
            # A slope is the less sure, the less the predictions vary beside the errors.
            variance = float(trusted.var()) * (per_unit / baseline.cold[side] if source == "slope" else 1)
            each = max(each, variance)
            shared += variance * _togetherness(trusted, baseline.indices[side]) * pairs[side]
        return (each * len(terms) + shared) / (leads if source == "slope" else 1)
