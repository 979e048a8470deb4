"""A fitted model, in the data's units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..kernels.products import add_offsets, pair_products
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Centering, Estimate, LowRank, Pair, swapped
from ..matrix.jobs import probabilities
from ..matrix.sharded_array import rowwise
from ..solvers.posterior import NewRowPrior
from ..solvers.spread import FillWidths, Spread, reach, reach_at
from .blend import Blend
from .trend import Trend

_TIE_BREAK = 1e-9  # The most popular column's offset: too small to matter, unless a row's factor is zero.


@dataclass(frozen=True)
class Factorization:
    """prediction = mean + row offset + column offset + row factor · column factor, then clipped.

    If the model is ``logistic``, that sum is the logarithm of the odds, and the prediction is the probability.

    The factors include ``scales`` and ``unit``, which are kept to restart a solver. Index −1 is an unknown one.
    A posterior mean also has a ``spread`` and a prior for ``prior``, and may mark ids as ``described``.
    A table that was validated on its gaps has the ``widths`` of its intervals.
    A model of events may have a ``trend``, a ``blend``, and ``cold_columns``, which turn 1 and a new column's
    features into its factor.
    """

    mean: float
    offsets: Pair
    factors: Pair
    values: np.ndarray
    counts: Pair
    scales: Pair | None
    unit: float
    clip: tuple[float, float] | None
    spread: Spread | None = None
    prior: NewRowPrior | None = None
    described: Pair | None = None
    trend: Trend | None = None
    blend: Blend | None = None
    cold_columns: np.ndarray | None = None
    logistic: bool = False
    widths: FillWidths | None = None

    @classmethod
    def of(cls, estimate: Estimate, counts: Pair, clip: tuple[float, float] | None) -> "Factorization":
        centering, low_rank = estimate.centering, estimate.low_rank
        a, b = (_scaled(factor, _multiplier(centering, side)) for side, factor in enumerate(low_rank.factors))
        values = low_rank.values * centering.unit
        return cls(centering.mean, centering.offsets, (a, b), values, counts, centering.scales, centering.unit, clip)

    def estimate(self, rows: np.ndarray, columns: np.ndarray) -> Estimate:
        """Return some rows or columns as a solver sees them, with zeros for unknown ones."""
        indices = rows, columns
        offsets = gather(self.offsets[ROWS], rows), gather(self.offsets[COLUMNS], columns)
        scales = None
        if self.scales:
            first, second = (
                gather(scale, at, np.median(scale)) for scale, at in zip(self.scales, indices, strict=True)
            )
            scales = first, second
        centering = Centering(self.mean, offsets, scales, self.unit)
        a, b = (
            gather(factor, indices[side]) / _multiplier(centering, side).astype(factor.dtype)
            for side, factor in enumerate(self.factors)
        )
        if self.trend:
            b /= gather(self.trend.scale, columns, 1)[:, None].astype(b.dtype)
        return Estimate(LowRank((a, b), self.values / self.unit), centering)

    def by_popularity(self, counts: np.ndarray, popularity: float = 0.0) -> "Factorization":
        """Set the columns' offsets, which order an unknown row's list, by some counts and up to ``popularity``."""
        offsets = (popularity or _TIE_BREAK) * counts / (counts.max() or 1)
        return replace(self, offsets=swapped(self.offsets, COLUMNS, offsets))

    def with_trend(self, trend: Trend, popularity: float) -> "Factorization":
        """Scale the columns of a model that has no trend."""
        factor = self.factors[COLUMNS]
        factors = swapped(self.factors, COLUMNS, factor * trend.scale[:, None].astype(factor.dtype))
        return replace(self.by_popularity(trend.recent, popularity), factors=factors, trend=trend)

    def with_histories(self, histories: Any) -> "Factorization":
        return replace(self, blend=replace(self.blend, histories=histories)) if self.blend else self

    def transposed(self) -> "Factorization":
        """Return the same predictions with the rows and columns exchanged, and nothing more than those need."""
        offsets, factors, counts = self.offsets[::-1], self.factors[::-1], self.counts[::-1]
        scales, described = self.scales and self.scales[::-1], self.described and self.described[::-1]
        return Factorization(
            self.mean,
            offsets,
            factors,
            self.values,
            counts,
            scales,
            self.unit,
            self.clip,
            described=described,
            logistic=self.logistic,
        )

    def with_columns(self, indices: np.ndarray, new: np.ndarray, added: "Factorization") -> "Factorization":
        """Return a model whose columns are ``indices`` of these, but at ``new`` the rows of ``added``."""

        def joined(pair: Pair, more: Any, unknown: float = 0) -> Pair:
            array = gather(pair[COLUMNS], indices, unknown)
            array[new] = more
            return pair[ROWS], array

        counts = added.counts[ROWS]
        model = replace(
            self,
            offsets=joined(self.offsets, added.offsets[ROWS]),
            factors=joined(self.factors, added.factors[ROWS]),
            counts=joined(self.counts, counts),
            scales=self.scales and added.scales and joined(self.scales, added.scales[ROWS], 1),
            described=self.described and joined(self.described, counts == 0),
            blend=self.blend and self.blend.with_columns(indices, new, counts),
        )
        if not self.trend:
            return model
        # A new column has no usual share to rise above, and all its events are recent.
        scale, recent = gather(self.trend.scale, indices, 1), gather(self.trend.recent, indices)
        scale[new], recent[new] = 1, counts
        model.offsets[COLUMNS][new] = counts * self.offsets[COLUMNS].max() / (self.trend.recent.max() or 1)
        return replace(model, trend=Trend(scale, recent))

    def with_rows(self, estimate: Estimate, counts: np.ndarray) -> "Factorization":
        """Return a model of an estimate's rows and these columns."""
        centering, columns = estimate.centering, self.factors[COLUMNS]
        rows = (estimate.low_rank.factors[ROWS] * _multiplier(centering, ROWS)).astype(columns.dtype, order="C")
        scales = (centering.scales[ROWS], self.scales[COLUMNS]) if centering.scales and self.scales else None
        offsets, both = (centering.offsets[ROWS], self.offsets[COLUMNS]), (counts, self.counts[COLUMNS])
        described = (np.zeros(len(counts), bool), self.described[COLUMNS]) if self.described else None
        return replace(
            self, offsets=offsets, factors=(rows, columns), counts=both, scales=scales, spread=None, described=described
        )

    def known(self, side: int, indices: np.ndarray) -> np.ndarray:
        """Mark the rows or columns that had entries, or features."""
        known = gather(self.counts[side], indices) > 0
        return known | gather(self.described[side], indices) if self.described else known

    def baseline(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the offsets' part of the predictions."""
        out = np.zeros(len(rows))
        add_offsets(self.mean, *_at_hand(self.offsets, rows, columns), out)
        return out

    def predict(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.clipped(self._unclipped(rows, columns))

    def units(self, rows: np.ndarray, columns: np.ndarray) -> Any:
        """Return what 1 in standardised units is in each cell."""
        if not self.scales:
            return self.unit
        return self.unit * np.prod(
            [gather(scale, at, np.median(scale)) for scale, at in zip(self.scales, (rows, columns), strict=True)], 0
        )

    @property
    def has_intervals(self) -> bool:
        return bool(self.spread or self.widths)

    def intervals(self, rows: np.ndarray, columns: np.ndarray, levels: Sequence[float]) -> Iterator[Pair]:
        """Yield, for each level, the bounds between which that share of the values is expected."""
        if self.widths:
            centers, halves = self.predict(rows, columns), self.widths.halves[rows, columns]
            for times in (reach_at(level, self.widths.reaches) for level in levels):
                yield centers - times * halves, centers + times * halves
            return
        assert self.spread
        centers, deviations = (
            self._unclipped(rows, columns),
            self.spread.deviations(rows, columns) * self.units(rows, columns),
        )
        for level in levels:
            yield self.clipped(centers - reach(level) * deviations), self.clipped(centers + reach(level) * deviations)

    def covered(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        """Return, for each level, how many values are inside their intervals; and the sums of the widths."""
        slack = 1e-7 * np.abs(values)  # The bounds of the range have been through float32.
        return np.transpose(
            [
                (np.count_nonzero((lower <= values + slack) & (values - slack <= upper)), np.sum(upper - lower))
                for lower, upper in self.intervals(rows, columns, levels)
            ]
        )

    def _unclipped(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        out = np.empty(len(rows))
        pair_products(*_at_hand(self.factors, rows, columns), out)
        add_offsets(self.mean, *_at_hand(self.offsets, rows, columns), out)
        return out

    def clipped(self, predictions: np.ndarray) -> np.ndarray:
        """Turn sums of offsets and products into predictions."""
        predictions = probabilities(predictions) if self.logistic else predictions
        return np.minimum(np.maximum(predictions, self.clip[0]), self.clip[1]) if self.clip else predictions

    def without_offsets(self) -> "Factorization":
        """Return the same predictions from factors alone."""
        if not (self.mean or any(map(np.any, self.offsets))):
            return self
        a, b = (self.joined_factor(side) for side in (ROWS, COLUMNS))
        zeros, values = (np.zeros(len(a)), np.zeros(len(b))), np.r_[self.values, self.unit, self.unit]
        return replace(self, mean=0.0, offsets=zeros, factors=(a, b), values=values)

    def joined_factor(self, side: int, indices: Any = slice(None)) -> np.ndarray:
        """Return a factor with two more columns, so that the dot product of two is the unclipped prediction."""
        factor, offsets = self.factors[side][indices], self.offsets[side][indices]
        ones = np.ones(len(factor))
        return np.column_stack([factor, *([offsets, ones] if side == ROWS else [ones, self.mean + offsets])])

    def with_side(self, side: int, counts: Any, offsets: Any, factor: Any) -> "Factorization":
        """Replace the arrays of one side, of a model that has no others."""
        pairs = {"counts": counts, "offsets": offsets, "factors": factor}
        return replace(self, **{name: swapped(getattr(self, name), side, array) for name, array in pairs.items()})  # type: ignore[arg-type]


def gather(array: np.ndarray, indices: np.ndarray, unknown: float = 0) -> np.ndarray:
    """Take some rows of an array, with a fixed value for index −1."""
    out = array.take(indices, 0)
    out[indices < 0] = unknown
    return out


@rowwise
def _scaled(factor: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(factor * multiplier.astype(factor.dtype))


def _at_hand(arrays: Pair, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return two arrays and indices into each, as kernels take them. Of an array in parts, those rows are read."""
    if type(arrays[ROWS]) is type(arrays[COLUMNS]):
        return *arrays, rows, columns
    side = COLUMNS if isinstance(arrays[ROWS], np.ndarray) else ROWS
    indices = rows, columns
    positions = np.where(indices[side] < 0, -1, np.arange(len(rows))).astype(indices[side].dtype)
    return *swapped(arrays, side, gather(arrays[side], indices[side])), *swapped(indices, side, positions)


def _multiplier(centering: Centering, side: int) -> np.ndarray:
    return np.sqrt(centering.unit) * (centering.scales[side][:, None] if centering.scales else np.ones(1))
