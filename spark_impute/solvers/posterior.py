"""Turns a sampler's running mean into a model: cold start, intervals, and the prior that new rows get."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Estimate, LowRank
from .averaging import Average, cold_weights
from .cold_start import ColdStart, cold_start
from .gibbs import Chain, SampledMatrix
from .spread import Spread

_LEAST_DRAWS = 8  # Fewer say little of their own variance.


class NewRowPrior(NamedTuple):
    """A new row's prior, in standardised units. A row's vector is its factor and then, if it has one, its offset.

    Its mean is the ``constant``, plus the logarithm of its count within ``counts`` times ``by_count``, plus the sum
    of ``by_column`` over its entries over the root of their number, plus its features times ``by_feature``. Its share
    of the ``noise`` has ``freedom`` degrees, or is fixed if that is 0. A row with no entries is 1 and its features
    times ``cold_rows`` or ``cold_columns``.
    """

    precision: np.ndarray
    constant: np.ndarray
    by_count: np.ndarray
    counts: np.ndarray
    by_column: np.ndarray
    by_feature: np.ndarray
    noise: float
    freedom: float
    cold_rows: np.ndarray
    cold_columns: np.ndarray
    cold_variances: np.ndarray


def finished(matrix: SampledMatrix, chain: Chain, mean: Average) -> tuple[Estimate, Spread, NewRowPrior]:
    sides, counts, base = mean[1:3], matrix.stats.counts, matrix.base
    variances = [side_mean.variances for side_mean in sides]
    if mean.draws >= _LEAST_DRAWS:
        # A row's and a column's variance, each given the other, do not add up to their product's.
        summed = float(np.mean(variances[ROWS][mean.probes.rows] + variances[COLUMNS][mean.probes.columns]))
        variances = [variance * mean.probe_variance / (summed or 1) for variance in variances]
    level = float(cold_weights(counts[COLUMNS]) @ sides[COLUMNS].offsets) if not base.scales else 0.0
    factors, offsets, noise, colds = [], [], [], []
    for side, side_mean in enumerate(sides):
        shares, empty, features = cold_weights(counts[side]), counts[side] == 0, matrix.context.features[side]
        vectors = np.column_stack(
            [side_mean.factor, side_mean.offsets - level * (side == COLUMNS)]
            if matrix.offsets[side]
            else [side_mean.factor]
        )
        moments, uncertainty = matrix.moments(side, sides[1 - side].factor), float(shares @ variances[side])
        unknown = float(shares @ np.sum(vectors @ moments * vectors, 1)) + uncertainty
        vectors[empty], variances[side] = 0, np.r_[np.where(empty, unknown, variances[side]), unknown]
        cold = ColdStart(np.zeros((0, vectors.shape[1])), unknown - uncertainty)
        if features:
            cold = cold_start(features, chain.sides[side].prior.ridges[3:], vectors, shares, moments)
            new = np.flatnonzero(empty & features.described)
            vectors[new], variances[side][new] = (
                cold.weights[0] + features.matrix[new] @ cold.weights[1:],
                cold.variance + uncertainty,
            )
        factor, offset = matrix.parts(side, vectors)
        scale = base.unit * (base.scales[side] if base.scales else 1)
        factors.append(np.ascontiguousarray(factor, matrix.dtype))
        offsets.append(base.offsets[side] + scale * offset)
        typical = float(shares @ side_mean.noise) or 1.0
        noise.append(np.r_[np.where(empty, typical, side_mean.noise), typical] * (mean.noise if side == ROWS else 1))
        colds.append(cold._replace(variance=cold.variance + uncertainty))
    centering = replace(base, mean=base.mean + level * base.unit, offsets=(offsets[ROWS], offsets[COLUMNS]))
    spread = Spread((noise[ROWS], noise[COLUMNS]), (variances[ROWS], variances[COLUMNS]))
    estimate = Estimate(LowRank((factors[ROWS], factors[COLUMNS]), mean.values), centering)
    return estimate, spread, _new_row_prior(matrix, chain, mean, colds)


def _new_row_prior(matrix: SampledMatrix, chain: Chain, mean: Average, colds: list[ColdStart]) -> NewRowPrior:
    design, counts = matrix.designs[ROWS], matrix.stats.counts[ROWS]
    dense = mean.weights[: len(design.scales)] * design.scales[:, None]
    size = len(mean.covariance)
    return NewRowPrior(
        precision=np.linalg.inv(mean.covariance + np.eye(size) * (1e-9 * np.trace(mean.covariance) + 1e-12)),
        constant=dense[0] - design.centers @ dense,
        by_count=dense[1],
        counts=np.array([counts[counts > 0].min(initial=max(counts.max(), 1)), max(counts.max(), 1)]),
        by_column=(design.basis @ dense[2:]).astype(matrix.dtype),
        by_feature=mean.weights[len(design.scales) :],
        noise=mean.noise,
        freedom=0.0 if matrix.context.table else chain.rows.freedom,
        cold_rows=colds[ROWS].weights,
        cold_columns=colds[COLUMNS].weights,
        cold_variances=np.array([cold.variance for cold in colds]),
    )
