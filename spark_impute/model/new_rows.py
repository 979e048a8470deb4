"""Cold start for a posterior mean: new rows with entries, features or both, and new columns with features."""

from dataclasses import replace

import numpy as np

from ..matrix import sampled
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.context import Features
from ..matrix.dense import cross
from ..matrix.estimate import swapped
from ..matrix.observed import ObservedMatrix
from ..solvers.spread import Spread
from .editing import with_rows
from .factorization import Factorization

_ROUNDS = 3  # Of a row and its own noise, each given the other.


def typical_moments(model: Factorization) -> np.ndarray:
    """Return the second moments, over the entries, of what a row is multiplied with."""
    assert model.prior
    counts = model.counts[COLUMNS]
    factor = model.estimate(np.zeros(0, int), np.arange(len(counts))).low_rank.factors[COLUMNS]
    multipliers = np.column_stack([factor, np.ones(len(factor))])[:, : len(model.prior.precision)]
    return cross(multipliers, roots=np.sqrt(counts / max(counts.sum(), 1)))


def fold_in(model: Factorization, new: ObservedMatrix, columns: np.ndarray, moments: np.ndarray) -> Factorization:
    """Return the posterior means of the rows of ``new``, whose columns are some of the model's. With keys, a draw."""
    prior, spread, features = model.prior, model.spread, new.context.features[ROWS]
    assert prior and spread
    counts, estimate = new.stats.counts[ROWS], model.estimate(np.full(new.shape[ROWS], -1), columns)
    factor, keys = (
        estimate.low_rank.factors[COLUMNS],
        new.context.keys(0)[ROWS] if new.context.keys else np.zeros(0, np.uint64),
    )
    means = prior.constant + np.log(np.clip(counts, *prior.counts))[:, None] * prior.by_count
    if prior.freedom and prior.by_column.size:
        means += sampled.pattern_product(new, ROWS, prior.by_column[columns]) / np.sqrt(np.maximum(counts, 1))[:, None]
    if features:
        means += features.matrix @ prior.by_feature
    # What is unsure in a column acts as more noise, unless the columns are one draw.
    noise = spread.noise[COLUMNS][columns] + spread.variances[COLUMNS][columns] / prior.noise * (not len(keys))
    opposite, row_noise = sampled.Opposite(factor, np.zeros(len(factor)), 1 / noise), np.full(len(counts), prior.noise)
    pulls, shares = (means @ prior.precision).astype(new.dtype), np.ones(len(counts))
    for _ in range(_ROUNDS if prior.freedom else 1):
        given = sampled.Conditional(
            ROWS, estimate.centering, opposite, prior.precision, pulls, shares / prior.noise, moments, keys
        )
        vectors, squares, variances, _ = sampled.draw(new, given)
        if prior.freedom:
            # The mean fits better than a draw would, by about the variance of its predictions in each entry.
            rates = prior.freedom + (squares + counts * np.minimum(variances, prior.noise / shares)) / prior.noise
            shares, row_noise = (
                (prior.freedom + counts) / rates,
                prior.noise * rates / np.maximum(prior.freedom + counts - 2, 1),
            )
    empty = (counts == 0) & (not len(keys))
    vectors[empty], variances[empty], row_noise[empty] = 0, spread.variances[ROWS][-1], spread.noise[ROWS][-1]
    if features and (cold := np.flatnonzero(empty & features.described)).size:
        vectors[cold], variances[cold] = (
            prior.cold_rows[0] + features.matrix[cold] @ prior.cold_rows[1:],
            prior.cold_variances[ROWS],
        )
    rank = factor.shape[1]
    estimate = estimate.with_factor(ROWS, vectors[:, :rank]).with_offsets(
        ROWS, vectors[:, rank:].sum(1, np.float64) * model.unit
    )
    noises, new_variances = (
        swapped(pair, ROWS, np.r_[array, pair[ROWS][-1]])
        for pair, array in ((spread.noise, row_noise), (spread.variances, variances))
    )
    described = model.described and swapped(model.described, ROWS, features.described if features else counts < 0)
    return replace(
        with_rows(model, estimate, counts), spread=Spread(noises, new_variances), prior=prior, described=described
    )


def with_columns(model: Factorization, indices: np.ndarray, features: Features) -> Factorization:
    """Return a model whose columns are the given ``indices`` of this one's. Features make those with no entries."""
    prior, spread, rank = model.prior, model.spread, len(model.values)
    assert prior and spread and model.described
    estimate, counts = (
        model.estimate(np.arange(len(model.counts[ROWS])), indices),
        np.r_[model.counts[COLUMNS], 0][indices],
    )
    cold, last = np.flatnonzero((counts == 0) & features.described), np.r_[indices, -1]
    found = prior.cold_columns[0] + features.matrix[cold] @ prior.cold_columns[1:]
    centering, variances = estimate.centering, spread.variances[COLUMNS][last]
    scales = centering.scales[COLUMNS][cold] if centering.scales else 1
    estimate.low_rank.factors[COLUMNS][cold], variances[cold] = found[:, :rank], prior.cold_variances[COLUMNS]
    centering.offsets[COLUMNS][cold] = found[:, rank:].sum(1) * model.unit * scales
    return replace(
        model.of(estimate, (model.counts[ROWS], counts), model.clip),
        spread=Spread(
            swapped(spread.noise, COLUMNS, spread.noise[COLUMNS][last]), swapped(spread.variances, COLUMNS, variances)
        ),
        prior=prior._replace(by_column=prior.by_column[indices] * (indices >= 0)[:, None]),
        described=(model.described[ROWS], np.r_[model.described[COLUMNS], False][indices] | features.described),
    )
