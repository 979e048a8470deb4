"""The running mean of a sampler's draws, in memory that does not grow with their number."""

from typing import NamedTuple

import numpy as np

from ..matrix import sampled
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.dense import cross
from ..matrix.estimate import LowRank, Pair
from .gibbs import Chain, SampledMatrix

_PROBED_ROWS, _PROBES = 512, 8192


class SideMean(NamedTuple):
    factor: np.ndarray
    offsets: np.ndarray
    noise: np.ndarray
    variances: np.ndarray


class Probes(NamedTuple):
    """Unseen cells, with sums there: of the draws, of their squares, and of what is averaged, up to three points."""

    rows: np.ndarray
    columns: np.ndarray
    sums: np.ndarray


class Average(NamedTuple):
    """The mean of so many ``draws``. The rows' prior, a ``covariance`` and ``weights``, is stated for these columns."""

    draws: int
    rows: SideMean
    columns: SideMean
    values: np.ndarray
    noise: float
    covariance: np.ndarray
    weights: np.ndarray
    probes: Probes

    @property
    def probe_variance(self) -> float:
        """The draws' own variance, averaged over the probes."""
        totals, squares = self.probes.sums[:2]
        return float(np.mean(squares - totals**2 / self.draws)) / max(self.draws - 1, 1)

    @property
    def monte_carlo_error(self) -> float:
        """The share of the squared error that endless draws would still remove, from how two stretches differ."""
        early, (_, _, before, _, totals) = 1 << (self.draws.bit_length() - 2), self.probes.sums
        late = self.draws - early
        difference = float(np.mean((before / early - (totals - before) / late) ** 2))
        return difference * early * late / self.draws**2 / (self.noise + self.probe_variance)


def cold_weights(counts: np.ndarray) -> np.ndarray:
    """Return how much each row counts towards what is expected of one with no entries."""
    return counts / max(counts.sum(), 1)


def _probes(matrix: SampledMatrix) -> Probes:
    """Choose cells as entries fall: in busy rows and columns more often."""
    rng = np.random.default_rng([matrix.seed, 4])
    rows = np.repeat(rng.choice(matrix.typical[ROWS], _PROBED_ROWS), _PROBES // _PROBED_ROWS).astype(np.int32)
    columns = rng.choice(matrix.typical[COLUMNS], _PROBES).astype(np.int32)
    unseen = sampled.unseen(matrix, (rows, columns))
    unseen |= not unseen.any()
    return Probes(rows[unseen], columns[unseen], np.zeros((5, np.count_nonzero(unseen))))


def _centered(matrix: SampledMatrix, vectors: Pair) -> tuple[Pair, Pair]:
    """Move each side's mean vector into the other's offsets. Then the zeros of an unknown id are typical."""
    factors, offsets = map(list, zip(*(matrix.parts(side, vectors[side]) for side in (ROWS, COLUMNS)), strict=True))
    for side in (ROWS, COLUMNS):
        if matrix.offsets[1 - side]:
            weights = cold_weights(matrix.stats.counts[side])
            center, level = (
                (weights.astype(matrix.dtype) @ factors[side]),
                (weights @ offsets[side] if side == ROWS else 0),
            )
            offsets[1 - side] = offsets[1 - side] + factors[1 - side] @ center + level
            factors[side], offsets[side] = factors[side] - center, offsets[side] - level
    return (factors[ROWS], factors[COLUMNS]), (offsets[ROWS].astype(np.float64), offsets[COLUMNS].astype(np.float64))


def _restated(matrix: SampledMatrix, covariance: np.ndarray, weights: np.ndarray, old: Pair, new: Pair) -> Pair:
    """Turn the rows' prior for some columns' factors and offsets into the nearest one for others."""
    some, sizes = np.unique(matrix.typical[COLUMNS], return_counts=True)
    roots = np.sqrt(sizes)[:, None]
    basis = matrix.multipliers(ROWS, new[0][some]) * roots
    targets = np.column_stack([matrix.multipliers(ROWS, old[0][some]), old[1][some] - new[1][some]]) * roots
    gram = cross(basis)
    turn = np.linalg.solve(gram + 1e-9 * np.diag(np.diag(gram) + 1e-30), cross(basis, targets))
    moved = weights @ turn[:, :-1].T
    moved[0] += turn[:, -1]
    return turn[:, :-1] @ covariance @ turn[:, :-1].T, moved


def _at_probes(matrix: SampledMatrix, probes: Probes, vectors: Pair) -> np.ndarray:
    (a, row_offsets), (b, column_offsets) = (
        matrix.parts(side, vectors[side][probes[side]]) for side in (ROWS, COLUMNS)
    )
    return np.einsum("ik,ik->i", a, b, dtype=np.float64) + row_offsets + column_offsets


def with_draw(matrix: SampledMatrix, mean: Average | None, chain: Chain, steady: Pair) -> Average:
    """Stack the mean's factors with a sweep's ``steady`` ones, and cut their product back to the draw's rank."""
    draws = mean.draws + 1 if mean else 1
    (factors, offsets), share, olds = _centered(matrix, steady), 1 / draws, mean[1:3] if mean else None
    probes, rank = mean.probes if mean else _probes(matrix), factors[ROWS].shape[1]
    predictions, sums = _at_probes(matrix, probes, (chain.rows.vectors, chain.columns.vectors)), probes.sums.copy()
    sums[:2] += predictions, predictions**2
    sums[4] += _at_probes(matrix, probes, steady)
    if draws & (draws - 1) == 0:
        sums[2:4] = sums[3:]

    if olds:
        shorter = [factors[COLUMNS] * matrix.dtype.type(share), olds[COLUMNS].factor * matrix.dtype.type(1 - share)]
        factors = np.hstack([factors[ROWS], olds[ROWS].factor]), np.hstack(shorter)
    a, b = (((counts + 1) ** 0.25 * (counts > 0)).astype(matrix.dtype) for counts in matrix.stats.counts)
    merged = LowRank.balanced(factors, (a, b), rank)
    sides = []
    for side, drawn in enumerate(chain.sides):
        new = offsets[side], drawn.noise, drawn.variances
        blended = (old + (now - old) * share for old, now in zip(olds[side][1:], new, strict=True)) if olds else new
        sides.append(SideMean(merged.factors[side], *blended))

    prior, columns = chain.rows.prior, sides[COLUMNS][:2]
    restated = _restated(
        matrix, np.linalg.inv(prior.precision), prior.weights, matrix.parts(COLUMNS, chain.columns.vectors), columns
    )
    noise = 1 / chain.precision
    if mean:
        earlier = _restated(matrix, mean.covariance, mean.weights, mean.columns[:2], columns)
        restated = earlier[0] + (restated[0] - earlier[0]) * share, earlier[1] + (restated[1] - earlier[1]) * share
        noise = mean.noise + (noise - mean.noise) * share
    return Average(draws, sides[ROWS], sides[COLUMNS], merged.values, noise, *restated, probes._replace(sums=sums))
