"""What a solver estimates. Pairs are indexed by side: ``ROWS``, then ``COLUMNS``."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .blocks import COLUMNS, ROWS
from .dense import cross, square_sums, times, unit_eigh
from .sharded_array import rowwise, summed, zeros

T = TypeVar("T")
Pair = tuple[np.ndarray, np.ndarray]


def swapped(pair: tuple[T, T], side: int, new: T) -> tuple[T, T]:
    """Return a pair with one side replaced."""
    return (new, pair[COLUMNS]) if side == ROWS else (pair[ROWS], new)


@dataclass(frozen=True)
class LowRank:
    """M = A·Bᵀ. In SVD form, W^½·A = U·√d and V^½·B = V·√d for the penalty's weights, and ``values`` is d."""

    factors: Pair
    values: np.ndarray

    @classmethod
    def zero(cls, rows: Pair, dtype: Any) -> "LowRank":
        return cls((zeros(rows[ROWS], dtype, 0), zeros(rows[COLUMNS], dtype, 0)), np.zeros(0))

    @classmethod
    def from_svd(cls, vectors: Pair, values: np.ndarray, roots: Pair) -> "LowRank":
        """Build the SVD form from orthonormal vectors, without the zero values. ``roots`` are W^½ and V^½."""
        keep = values > 0
        scale = np.sqrt(values[keep]).astype(vectors[ROWS].dtype)
        left, right = (np.compress(keep, vectors[side], 1) * scale / roots[side][:, None] for side in (ROWS, COLUMNS))
        return cls((left, right), values[keep])

    @classmethod
    def balanced(cls, factors: Pair, roots: Pair, most: int | None = None) -> "LowRank":
        """Bring any factors into SVD form, from two Gram matrices. Components lost in rounding are dropped.

        So are those past the ``most`` strongest.
        """
        halves = []
        for factor, root in zip(factors, roots, strict=True):
            norms, values, vectors = unit_eigh(cross(factor, None, root))
            halves.append(norms[:, None] * vectors * np.sqrt(values))
        left, values, right = np.linalg.svd(halves[ROWS].T @ halves[COLUMNS])
        keep = values > max(1e-12, values.max(initial=0) * max(1e-11, np.finfo(factors[ROWS].dtype).eps / 10))
        keep[len(keep) if most is None else most :] = False
        scale = values[keep] ** -0.5
        a = times(factors[ROWS], halves[COLUMNS] @ right[keep].T * scale)
        b = times(factors[COLUMNS], halves[ROWS] @ left[:, keep] * scale)
        return cls((a, b), values[keep])

    @classmethod
    def evened(cls, factors: Pair, roots: Pair) -> "LowRank":
        """Give each component the same weighted length on both sides, with no rotation. Its value is their product."""
        left, right = (square_sums(factor, root**2) ** 0.5 for factor, root in zip(factors, roots, strict=True))
        values = left * right
        order = np.argsort(-values, kind="stable")[
            : np.count_nonzero(values > max(1e-12, 1e-8 * values.max(initial=0)))
        ]
        ratio = np.sqrt(right[order] / left[order]).astype(factors[ROWS].dtype)
        return cls((factors[ROWS].take(order, 1) * ratio, factors[COLUMNS].take(order, 1) / ratio), values[order])

    @property
    def rank(self) -> int:
        return len(self.values)

    def vectors(self, side: int, roots: Pair) -> np.ndarray:
        """Return one side's singular vectors."""
        factor = self.factors[side]
        return factor * roots[side][:, None] / np.sqrt(self.values).astype(factor.dtype)

    def with_values(self, values: np.ndarray) -> "LowRank":
        """Keep the vectors. A negative value flips one of its vectors, and a zero drops them."""
        order = np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
        ratio = np.sqrt(np.abs(values) / self.values)[order]
        a, b = (np.take(factor, order, 1) for factor in self.factors)
        a *= (ratio * np.sign(values[order])).astype(a.dtype)
        b *= ratio.astype(b.dtype)
        return LowRank((a, b), np.abs(values[order]))


@dataclass(frozen=True)
class Centering:
    """x = mean + α_i + β_j + unit·τ_i·γ_j·z, where the solvers see z, whose size is near 1 for any data."""

    mean: float
    offsets: Pair
    scales: Pair | None = None
    unit: float = 1.0

    @classmethod
    def none(cls, rows: Pair) -> "Centering":
        """``rows`` are any arrays of the two sides' lengths."""
        return cls(0.0, (zeros(rows[ROWS]), zeros(rows[COLUMNS])))

    @cached_property
    def squares(self) -> tuple[float, float]:
        """The sum of each side's squared offsets, in standardised units."""
        rows, columns = (float(summed(np.dot, *[offsets / self.unit] * 2)) for offsets in self.offsets)
        return rows, columns

    def affine(self, side: int, dtype: Any) -> np.ndarray:
        """Return one side's shifts and multipliers for the kernels."""
        # The mean joins a side that has offsets, so that a small column beside huge ones keeps its digits.
        carrier = COLUMNS if isinstance(self.offsets[COLUMNS], np.ndarray) and self.offsets[COLUMNS].any() else ROWS
        scales = (self.scales[side] if self.scales else 1) * (self.unit if side == ROWS else 1)
        return _side_by_side(self.offsets[side] + (self.mean if side == carrier else 0), 1 / scales, dtype)


@rowwise
def _side_by_side(first: np.ndarray, second: Any, dtype: Any) -> np.ndarray:
    out = np.empty((len(first), 2), dtype)
    out[:, 0], out[:, 1] = first, second
    return out


@dataclass(frozen=True)
class Estimate:
    """A low-rank matrix of standardised values, and the way back to the data's.

    ``state`` is whatever else a solver needs to carry on, which checkpoints keep too.
    """

    low_rank: LowRank
    centering: Centering
    state: dict[str, np.ndarray] | None = None

    def with_low_rank(self, low_rank: LowRank) -> "Estimate":
        return replace(self, low_rank=low_rank)

    def truncated(self, rank: int) -> "Estimate":
        """Keep at most so many of the leading components."""
        values = self.low_rank.values
        if len(values) <= rank:
            return self
        return self.with_low_rank(self.low_rank.with_values(values * (np.arange(len(values)) < rank)))

    def with_factor(self, side: int, factor: np.ndarray) -> "Estimate":
        """Replace one factor, which leaves the SVD form."""
        return self.with_low_rank(replace(self.low_rank, factors=swapped(self.low_rank.factors, side, factor)))

    def with_offsets(self, side: int, offsets: np.ndarray) -> "Estimate":
        return replace(self, centering=replace(self.centering, offsets=swapped(self.centering.offsets, side, offsets)))
