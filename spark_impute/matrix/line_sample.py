"""A sample of the long side's lines with all their entries, where the short side has far more than it needs."""

from dataclasses import dataclass

import numpy as np

from .estimate import Estimate, LowRank, Pair, swapped
from .observed import ObservedMatrix
from .resident import zeros
from .shards import some_lines

LEAST_ENTRIES = 5_000_000


@dataclass(frozen=True)
class LineSample:
    """A ``share`` of one side's lines, in which to find ``rank`` components."""

    side: int
    share: float
    rank: int

    @classmethod
    def giving(cls, matrix: ObservedMatrix, rank: int, entries: int) -> "LineSample":
        """Return the one that gives a mean line of the short side so many entries a component. Its share may pass 1."""
        side = int(np.argmax(matrix.shape))
        wanted = max(entries * rank * matrix.shape[1 - side], LEAST_ENTRIES)
        return cls(side, wanted / max(matrix.survey.entries, 1), rank)

    def drawn(self, matrix: ObservedMatrix, keys: Pair) -> tuple[ObservedMatrix, Pair] | None:
        """Choose the lines by their ids' hashes. Return their entries, held-out ones too, and their hashes.

        Return None if they are too few for the rank.
        """
        own = keys[self.side]
        blocks, chosen = some_lines(matrix.blocks, self.side, own < self.share * 2.0**64, own)
        sample = ObservedMatrix.of(blocks, matrix.dtype)
        return (sample, swapped(keys, self.side, chosen)) if min(sample.shape) >= self.rank else None

    def widened(self, matrix: ObservedMatrix, estimate: Estimate) -> Estimate:
        """Restate the sample's estimate for all the lines: the short side as it is, and zeros for the long one."""
        side, factors = self.side, estimate.low_rank.factors
        short, growth = factors[1 - side], (matrix.shape[side] / max(len(factors[side]), 1)) ** 0.5
        short = short * short.dtype.type(growth**0.5)
        estimate = estimate.with_low_rank(LowRank((short, short), estimate.low_rank.values * growth))
        estimate = matrix.adopt(estimate.with_offsets(side, matrix.centering.offsets[side]))
        return estimate.with_factor(side, zeros(matrix.survey.counts[side], short.dtype, short.shape[1]))


def noise_growth(sample: ObservedMatrix, matrix: ObservedMatrix) -> float:
    """Return how the noise's largest singular value, and the best λ with it, grows from a posed sample to all."""
    return float(np.sqrt(matrix.mean_masses).sum() / np.sqrt(sample.mean_masses).sum())
