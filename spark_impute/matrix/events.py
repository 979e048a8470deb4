"""Implicit feedback: every cell counts, and one with no event is a weak zero.

Hu, Koren and Volinsky, "Collaborative filtering for implicit feedback datasets".
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.arguments import Loss, StepSettings
from .blocks import COLUMNS, ROWS, Block, Part
from .dense import cross, square_sums, times
from .estimate import Estimate, LowRank, Pair
from .jobs import Item
from .observed import ObservedMatrix, mean_counts
from .storage import Blocks, LazyLoss


def confidences(counts: np.ndarray, kind: str, typical: float) -> np.ndarray:
    """Turn counts into confidences of the same sign. Under "log", a ``typical`` count gets 1, whatever the unit."""
    if kind == "linear":
        return counts
    return (
        np.sign(counts)
        if kind == "none"
        else np.copysign(np.log2(1 + np.abs(counts) / counts.dtype.type(typical)), counts)
    )


def as_confidences(item: Item, kind: str, typical: float) -> Item:
    return [_as_confidences(block, kind, typical) for block in item]


def _as_confidences(block: Block, kind: str, typical: float) -> Block:
    past = block.past
    if past and past.newest:
        past = past._replace(newest=past.newest._replace(earlier=confidences(past.newest.earlier, kind, typical)))
    return replace(block, values=confidences(block.values, kind, typical), past=past)


def log_sizes(item: Item) -> np.ndarray:
    """Return the number of values that are not zero, and the sum of the logarithms of their sizes."""
    sizes = np.abs(item[ROWS].values[: item[ROWS].pointers[-1]])
    return np.array([np.count_nonzero(sizes), np.log(sizes, out=sizes, where=sizes > 0).sum(dtype=np.float64)])


def positives(matrix: ObservedMatrix) -> Pair:
    """Count the values above zero in each row and each column."""
    if matrix.stats.low > 0:
        return matrix.stats.counts
    return matrix.blocks.counts(_positives, matrix.part)[0]


def _positives(item: Item, part: Part) -> tuple[np.ndarray, ...]:
    cells = [(block, *block.cells(part)) for block in item]
    return tuple(np.bincount(rows[values > 0] - block.first, minlength=block.count) for block, rows, _, values in cells)


class ColumnGram(NamedTuple):
    """The Gram matrix of a factor with ``size`` rows, and its eigenvalues and eigenvectors."""

    gram: np.ndarray
    size: int
    squares: np.ndarray
    rotation: np.ndarray

    @classmethod
    def of(cls, gram: np.ndarray, size: int) -> "ColumnGram":
        squares, rotation = np.linalg.eigh(gram)
        return cls(gram, size, np.maximum(squares, 0), rotation)


@dataclass(frozen=True)
class EventMatrix(ObservedMatrix):
    """Its values are confidences: see ``Loss``. The statistics count only the positive ones in each row.

    A row's weight grows with its events and with the weight of its unseen cells, or with ``by_events`` with the former
    alone. ``typical`` is the count that got a confidence of 1, and a ``column_gram`` stands for a model's columns
    where the blocks have only some of them. ``validation_lists`` hold the held-out events of some rows.
    """

    unseen_weight: float = 1.0
    confidence: float = 1.0
    typical: float = 1.0
    by_events: bool = False
    column_gram: ColumnGram | None = None
    validation_lists: Blocks | None = None

    @property
    def loss_kind(self) -> Loss:
        return Loss(False, 0.0, True, self.unseen_weight)

    @property
    def curvature(self) -> float:
        return self.unseen_weight + self.density * self.confidence

    @property
    def safe_step(self) -> float:
        return super().safe_step / (
            self.unseen_weight + max(abs(self.stats.low), abs(self.stats.high), self.confidence)
        )

    def _unseen_mass(self, side: int) -> float:
        others = self.column_gram.size if self.column_gram else self.shape[1 - side]
        return 0.0 if self.by_events else self.unseen_weight * others

    def masses(self, side: int) -> np.ndarray:
        return super().masses(side) if self.by_events else self.stats.counts[side] + self._unseen_mass(side)

    @cached_property
    def mean_masses(self) -> tuple[float, float]:
        if self.mean_counts or self.by_events:
            return self.mean_counts or mean_counts(self.stats.counts)
        return float(self.masses(ROWS).mean()), float(self.masses(COLUMNS).mean())

    def shared_gram(self, other: np.ndarray) -> np.ndarray:
        return self.unseen_weight * (self.column_gram.gram if self.column_gram else cross(other))

    def residual_product(self, side: int, estimate: Estimate, right: np.ndarray) -> np.ndarray:
        factor, other = estimate.low_rank.factors[side], estimate.low_rank.factors[1 - side]
        return super().residual_product(side, estimate, right) - times(factor, self.unseen_weight * cross(other, right))

    def loss(self, estimate: Estimate) -> float:
        rows, columns = estimate.low_rank.factors
        return super().loss(estimate) + float(np.sum(cross(rows) * self.shared_gram(columns))) / 2

    def component_curvatures(self, factors: Pair) -> np.ndarray:
        rows, columns = (square_sums(factor) for factor in factors)
        return self.confidence * super().component_curvatures(factors) + self.unseen_weight * rows * columns

    def solve_side(
        self, side: int, estimate: Estimate, ridge: np.ndarray, settings: StepSettings, shared: np.ndarray | float = 0
    ) -> tuple[Estimate, LazyLoss]:
        """Both factors are first turned so that the unseen cells' Gram matrix is diagonal, and so one more ridge.

        That spares each row a product with it, and needs a ridge that is the same for all components.
        """
        other = estimate.low_rank.factors[1 - side]
        _, _, squares, rotation = self.column_gram or ColumnGram.of(cross(other), len(other))
        a, b = (times(factor, rotation) for factor in estimate.low_rank.factors)
        turned, shared = estimate.with_low_rank(LowRank((a, b), estimate.low_rank.values)), self.unseen_weight * squares
        solved, loss = super().solve_side(side, turned, ridge, settings, shared)
        factor = solved.low_rank.factors[side]
        if self.column_gram:
            return estimate.with_factor(side, times(factor, rotation.T)), lambda: np.nan
        return solved, lambda: loss() + float(shared @ square_sums(factor)) / 2
