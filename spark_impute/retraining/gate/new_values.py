"""Are the values of the added entries as a model expects? Small departures add up from night to night.

Each statistic has a mean of about zero on honest entries, and is bounded. Its noise comes from the trusted side, where
the entries of one row or column are seen to stray together: a night of a few odd new users proves little.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.sampling import draws
from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...model.reference import Drift
from .baseline_error import ENOUGH, BaselineError
from .export_diff import ExportDiff, furthest_off
from .failed_check import FailedCheck

_BOUND = 4.0  # Of a standardised error.
_SIGNIFICANT, _HARMFUL = 4.5, 0.02
_KEPT_OF_NOISE = 1 / 3  # The share of its entries' excess noise that a model takes on. It averages the rest away.
_THIN = 20  # Entries, below which a column's errors stray together as a new one's do.
_HEAP = 0.005  # So many values at one end of their range show that it is the end of a scale.
# The mean that honest drift stays within, and what a larger one shows. "fit" is the "error" of the retrained model.
_STATISTICS = {
    "range": (0.08, "often lie beyond the ends of the scale"),
    "level": (0.35, "are {} than the model expects"),
    "slope": (0.5, "do not rise and fall with the model's predictions as others do"),
    "error": (0.75, "are much further from the model's predictions than others are"),
    "fit": (1.0, "cannot be learned as well as others, even after retraining"),
}


def _togetherness(terms: np.ndarray, indices: np.ndarray) -> float:
    """Return the correlation of two terms in the same row or column. Each of those counts by its size."""
    _, indices, sizes = np.unique(indices, return_inverse=True, return_counts=True)
    terms, several = terms - terms.mean(), sizes > 1
    products = (np.bincount(indices, terms) ** 2 - np.bincount(indices, terms**2))[several] / (sizes[several] - 1)
    count = sizes[several].sum()
    return float(np.clip(products.sum() / count / (terms.var() or 1), 0.05, 1)) if count >= ENOUGH else 0.5


class NewValues:
    """``drifts`` has the cumulative drift of each statistic, which the checks bring up to date."""

    def __init__(self, diff: ExportDiff, baseline: BaselineError, drifts: dict[str, Drift]) -> None:
        self._diff, self._baseline, self._drifts = diff, baseline, drifts

    def _terms(self, name: str, values: np.ndarray, guesses: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
        """Return a statistic's terms, with the squared error that a mean of 1 stands for."""
        scale, unit, data = np.sqrt(noise), float(np.mean(noise)), self._diff.current.record.data
        errors = np.clip(self._baseline.capped(values - guesses) / scale, -_BOUND, _BOUND)
        if name == "range":
            low, high = (np.mean(self._diff.cells.value == end) > _HEAP for end in (data.lowest, data.highest))
            return 1.0 * ((low & (values < data.lowest)) | (high & (values > data.highest))), unit
        if name == "slope":
            leads = np.clip((guesses - self._baseline.model.mean) / scale, -3 * _BOUND, 3 * _BOUND)
            variance = max(float(leads.var()), 0.01)
            return errors * (leads - leads.mean()) / variance, unit * variance
        return errors if name == "level" else errors**2 - 1, unit

    def _variance(self, name: str, count: int, pairs: Sequence[float]) -> float:
        """Return the variance of a sum of terms, of which so many ``pairs`` share a row, or a thin column."""
        if name == "range":  # No trusted value is beyond the ends. Take a new user to go there as a drift may.
            return _STATISTICS[name][0] * (count + 0.1 * sum(pairs))
        baseline, each, shared = self._baseline, 0.0, 0.0
        for side, cold in enumerate(baseline.cold):
            trusted, unit = self._terms(name, baseline.values, baseline.as_unknown[side], np.array(cold))
            each = max(each, variance := float(trusted.var()) * unit / cold)
            shared += variance * _togetherness(trusted, baseline.indices[side]) * pairs[side]
        return each * count + shared

    def failures(self, retrained: Factorization | None = None, share: float = 1) -> Iterator[FailedCheck]:
        """Check by the current model, or by a ``retrained`` holdout model on the cells that hash below ``share``."""
        diff, baseline, model = self._diff, self._baseline, retrained or self._diff.current.model
        held = draws(diff.dataset.ids, diff.current.record.options.seed, diff.sample.rows, diff.sample.columns) < share
        chosen = np.flatnonzero(diff.new & held)
        if (count := len(chosen)) < 10 or len(diff.held) < 2 * ENOUGH:
            return
        rows, columns, values = (array[chosen] for array in (diff.sample.rows, diff.sample.columns, diff.sample.values))
        indices = (rows, columns) if retrained else (diff.old[ROWS][chosen], diff.old[COLUMNS][chosen])
        predicted, expected, found = model.predict(*indices), baseline.expected(model, *indices), []
        thin = columns[gather(model.counts[COLUMNS], indices[COLUMNS]) < _THIN]
        pairs = [float(sizes @ (sizes - 1.0)) for _, sizes in (np.unique(k, return_counts=True) for k in (rows, thin))]
        for name in ["fit"] if retrained else list(_STATISTICS)[:-1]:
            (floor, finding), earlier = _STATISTICS[name], self._drifts.pop(name, Drift(name))
            terms, unit = self._terms(name, values, predicted, expected)
            mean, either_way = float(terms.mean()), name in ("level", "slope")
            trusted = self._terms(name, baseline.values, baseline.predictions, np.array(baseline.noise))[0]
            thin_model = abs(trusted.mean()) + _SIGNIFICANT * trusted.std() / len(trusted) ** 0.5  # It is off anyway.
            if (abs(mean) if either_way else mean) <= max(floor, thin_model):
                continue
            noise = _KEPT_OF_NOISE * max(float(np.mean(terms * expected)), 0)
            harm = np.mean(diff.new) * (unit if name == "range" else unit * mean**2 if either_way else noise)
            # A slope is the less sure, the less the predictions vary beside the errors.
            variance = self._variance(name, count, pairs) * float(np.mean(expected)) / unit
            drift = Drift(name, mean * count, variance, count, float(harm / baseline.noise))
            self._drifts[name] = pooled = drift + earlier if earlier.total * mean > 0 else drift
            if any(abs(so.total) > _SIGNIFICANT * so.variance**0.5 and so.harm > _HARMFUL for so in (drift, pooled)):
                found.append(finding.format("higher" if mean > 0 else "lower"))
        if found:
            shown = furthest_off(diff.dataset, diff.sample, chosen, predicted)
            yield FailedCheck("new-entries", f"The new entries, {diff.entries(diff.new)} in all, {found[0]}. {shown}")
