"""A Gibbs sampler for the factors, their priors and the noise. What is said of rows holds for columns too.

Salakhutdinov and Mnih, "Bayesian probabilistic matrix factorization using Markov chain Monte Carlo"; Simm and others,
"Macau: scalable Bayesian factorization with high-dimensional side information using MCMC".
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import thresholds
from ..kernels.gibbs import gammas
from ..matrix import sampled
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.dense import cross, gaussian, steady_signs
from ..matrix.estimate import Centering, Pair, swapped
from ..matrix.observed import ObservedMatrix
from . import als
from .penalties.nuclear import Nuclear
from .priors import Design, Prior, draw_prior, likeliest_freedom

_TYPICAL_ROWS = 4096
_LEAST_ENTRIES, _MOST_SHARE = 10, 2.0
_MOST_SHARE_IN_TABLE = 100.0  # Its columns are different measures, whose noise may well differ so much.
_OF_STEP = 1 / 8
_NO_SPREAD = 300.0  # Degrees of freedom at which all shares are about 1.
_ALS_SWEEPS, _JITTER = 4, 0.1
_OF_NOISE = 0.3  # The start's λ, as a share of the largest singular value that noise of the values' size would have.


@dataclass(frozen=True)
class SampledMatrix(ObservedMatrix):
    """A matrix with all that stays the same from sweep to sweep. ``offsets`` says which sides have any."""

    offsets: tuple[bool, bool] = (True, True)
    seed: int = 0

    @cached_property
    def designs(self) -> list[Design]:
        return [Design.of(self, side, np.random.default_rng([self.seed, side])) for side in (ROWS, COLUMNS)]

    @cached_property
    def keys(self) -> Pair:
        assert self.context.keys
        return self.context.keys(self.seed)

    @cached_property
    def base(self) -> Centering:
        """What the sampler's own offsets are added to."""
        return (
            self.centering
            if self.centering.scales
            else replace(Centering.none(self.centering.offsets), mean=self.centering.mean, unit=self.centering.unit)
        )

    @cached_property
    def typical(self) -> list[np.ndarray]:
        """For each side, the rows of evenly spaced entries."""
        ends = [np.cumsum(counts) for counts in self.stats.counts]
        marks = (np.arange(_TYPICAL_ROWS) + 0.5) / _TYPICAL_ROWS
        return [
            np.searchsorted(cumulative, marks * cumulative[-1], "right").clip(max=len(cumulative) - 1)
            for cumulative in ends
        ]

    @cached_property
    def tie_variance(self) -> float:
        """What is added to each squared error where values come in steps, as stars and votes do.

        Rows of two or three such values often tie. With nothing added, the sampler takes that for a sign of no noise,
        puts the noise into the factors, and mixes very slowly.
        """
        step = 0.0 if self.base.scales else sampled.value_step(self)
        return (_OF_STEP * step / self.base.unit) ** 2

    @property
    def is_large(self) -> bool:
        """Small data mixes slowly, and a mean that settles in a few sweeps would stop its chain too soon."""
        return self.stats.entries >= thresholds.current().short_chain and not self.context.table

    def parts(self, side: int, vectors: np.ndarray) -> Pair:
        """Split vectors into their factors and their offsets."""
        return (
            (vectors[:, :-1], vectors[:, -1])
            if self.offsets[side]
            else (vectors, np.zeros(len(vectors), vectors.dtype))
        )

    def multipliers(self, side: int, factor: np.ndarray) -> np.ndarray:
        """Return what a side's vectors are multiplied with, for some of the other's factor."""
        return np.column_stack([factor, np.ones(len(factor), factor.dtype)]) if self.offsets[side] else factor

    def moments(self, side: int, factor: np.ndarray) -> np.ndarray:
        """Return the second moments of those multipliers over the entries."""
        return cross(self.multipliers(side, factor[self.typical[1 - side]])) / _TYPICAL_ROWS


class Side(NamedTuple):
    """A draw of one side: each row's factor and offset as a vector, their shares of the precision, and their prior.

    ``noise`` is the expected reciprocal of a share, which is gamma with ``freedom`` degrees. ``variances`` are those
    of each row's predictions, given the rest.
    """

    vectors: np.ndarray
    shares: np.ndarray
    noise: np.ndarray
    variances: np.ndarray
    freedom: float
    prior: Prior


class Chain(NamedTuple):
    """The last draw, after so many ``sweeps``. ``loss`` is half its weighted sum of squared errors."""

    rows: Side
    columns: Side
    precision: float
    loss: float
    sweeps: int

    @property
    def sides(self) -> list[Side]:
        return [self.rows, self.columns]


def first_draw(matrix: SampledMatrix, rank: int) -> Chain:
    """Start near the mode, from a few ALS sweeps: the sampler would take tens of its own to grow the components."""
    rng, sides = np.random.default_rng([matrix.seed, 2]), []
    prepared = replace(matrix, theta=0.5)
    strength = _OF_NOISE * sum(count**0.5 for count in prepared.mean_masses)
    penalty = Nuclear(strength)
    sweeps = als.alternate(
        prepared, als.seeded(prepared, prepared.zero(), penalty, rank, rng), penalty, als.line_searched_sweep
    )
    start = next(itertools.islice(sweeps, _ALS_SWEEPS - 1, None)).estimate
    signs = steady_signs(start.low_rank.factors[COLUMNS])  # The same random numbers must meet the same factors.
    for side, factor in enumerate(start.low_rank.factors):
        vectors, ones = gaussian(rng, len(factor), rank + matrix.offsets[side], matrix.dtype), np.ones(len(factor))
        vectors *= _JITTER
        vectors[:, : factor.shape[1]] += factor * signs
        vectors[:, rank:] += ((start.centering.offsets[side] - matrix.base.offsets[side]) / matrix.base.unit)[:, None]
        prior = Prior(np.zeros(0), np.zeros(0), np.ones(3 + len(np.unique(matrix.designs[side].groups))))
        sides.append(Side(vectors, ones, ones, ones, _NO_SPREAD, prior))
    return Chain(sides[ROWS], sides[COLUMNS], 2.0, np.inf, 0)


def _draw_shares(
    matrix: SampledMatrix, side: int, squares: np.ndarray, draw_number: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each row's share of the precision, the expected reciprocal of that, and the degrees of freedom.

    Ratings often repeat, so some rows fit exactly. Left free, their shares grow without end: they outweigh the rest,
    and then overflow. So a row needs some entries to have a share of its own, and that is bounded.
    """
    counts, most = matrix.stats.counts[side], _MOST_SHARE_IN_TABLE if matrix.context.table else _MOST_SHARE
    enough, shares = counts >= (1 if matrix.context.table else _LEAST_ENTRIES), np.ones(len(counts))
    if not enough.any():
        return shares, shares, _NO_SPREAD
    freedom = likeliest_freedom(counts * enough, squares)
    shapes, rates = (freedom + counts) / 2, (freedom + squares) / 2
    gammas(matrix.keys[side], np.uint64(draw_number), shapes, shares)
    shares, noise = np.clip(shares / rates, 1 / most, most), rates / np.maximum(shapes - 1, 0.5)
    return np.where(enough, shares, 1.0), np.where(enough, noise, 1.0), freedom


def sweep(matrix: SampledMatrix, chain: Chain) -> tuple[Chain, Pair]:
    """Draw each side in turn, with its prior and its noise. All random numbers follow from the sweep's number.

    Also return the vectors to average. On large data those are the longer side's conditional means, with the other
    side's vectors that they are conditional on. Their product has a draw's expectation, and far less variance.
    """
    longer, steady = int(np.argmax(matrix.shape)) if matrix.is_large else None, None
    sides, precision, rng = (
        chain.sides,
        chain.precision,
        np.random.default_rng([matrix.seed, 3, chain.sweeps]),
    )
    for side in (ROWS, COLUMNS):
        current, other, design = sides[side], sides[1 - side], matrix.designs[side]
        prior, (factor, offsets) = (
            draw_prior(design, current.vectors, current.prior.ridges, rng),
            matrix.parts(1 - side, other.vectors),
        )
        given = sampled.Conditional(
            side,
            matrix.base,
            sampled.Opposite(factor, offsets, other.shares),
            prior.precision,
            design.times(prior.weights @ prior.precision),
            precision * current.shares,
            matrix.moments(side, factor),
            matrix.keys[side],
            2 * chain.sweeps,
            side == longer,
        )
        vectors, squares, variances, means = sampled.draw(matrix, given)
        if side == longer:
            steady = swapped((other.vectors, other.vectors), side, means)
        shares, noise, freedom = current.shares, current.noise, current.freedom
        if not (matrix.context.table and side == ROWS):  # A table's row is too short to show its own noise.
            shares, noise, freedom = _draw_shares(matrix, side, precision * squares, 2 * chain.sweeps + 1)
        sides[side], loss, entries = (
            Side(vectors, shares, noise, variances, freedom, prior),
            float(shares @ squares) / 2,
            matrix.stats.entries,
        )
        # Below this much noise, rounding would decide the draws.
        least = entries * 300 * float(np.finfo(matrix.dtype).eps) ** (1 if matrix.dtype == np.float32 else 0.7) / 2
        least += entries * matrix.tie_variance / 2
        precision = float(rng.standard_gamma(1 + entries / 2)) / (loss + least + 0.1)
    return Chain(sides[ROWS], sides[COLUMNS], precision, loss, chain.sweeps + 1), steady or (
        sides[ROWS].vectors,
        sides[COLUMNS].vectors,
    )
