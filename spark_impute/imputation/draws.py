"""Plausible completions for multiple imputation, which keep to each column's real values.

Little, "Missing-data adjustments in large surveys", has predictive mean matching.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from ..errors import InputError
from ..gaps import low_rank
from ..gaps.scaling import Scaling, transformable
from ..model.fitted import Fitted
from .filler import Filler
from .imputation import Imputation

_DONORS = 5


def one_draw(options: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Return the options of a fit that is a single draw from the posterior."""
    if options.get("solver") not in (None, "bayes"):
        raise InputError(
            f"Plausible completions are draws of --solver bayes, not {options['solver']}. Leave --solver out."
        )
    return dict(options) | {"solver": "bayes", "samples": 1, "seed": seed}


class Donors(NamedTuple):
    """A table's ``values``, and one draw's ``predictions`` of them or, where ``logged``, of their logarithms."""

    values: np.ndarray
    predictions: np.ndarray
    logged: np.ndarray

    def bent(self, values: np.ndarray) -> np.ndarray:
        return Scaling.of(self.values, "log", self.logged, None, self.values).bent(values)


def drawn_model(values: np.ndarray, filler: Filler, options: Mapping[str, Any], seed: int) -> tuple[Fitted, Donors]:
    """Run a chain of its own, so that completions differ in all that is unsure."""
    skewed = transformable(values, (filler.sizes > 0) | filler.idle, "log", False)
    donors = Donors(values, values, skewed & (options.get("transform") != "none"))
    bent = donors.bent(values)
    fitted = Filler.of(bent, filler.sizes, options, False).fit(bent, one_draw(options, seed))
    predictions = low_rank.predictions(*low_rank.folded_in(fitted, filler.matrix(bent), seed + 1, whole_too=True))
    return fitted, donors._replace(predictions=predictions[:, np.cumsum(filler.widths) - filler.widths])


def matched(values: np.ndarray, filler: Filler, fitted: Fitted, donors: Donors, seed: int) -> np.ndarray:
    """Fill each hole with the value of one of the cells of its column that were predicted most alike."""
    rng, bent = np.random.default_rng(seed), donors.bent(values)
    out = np.where(np.isnan(values), filler.filled(bent, fitted, seed=seed), values)
    model, rows = low_rank.folded_in(fitted, filler.matrix(bent), seed)
    predictions = low_rank.predictions(model, rows)[:, np.cumsum(filler.widths) - filler.widths]
    for j in np.flatnonzero((filler.widths == 1) & ~np.isnan(filler.low)):
        known, holes = np.flatnonzero(~np.isnan(donors.values[:, j])), np.isnan(values[:, j])
        known = known[np.argsort(donors.predictions[known, j], kind="stable")]
        count = min(_DONORS, len(known))
        middles = np.searchsorted(donors.predictions[known, j], predictions[holes, j]) + rng.integers(
            2, size=holes.sum()
        )
        near = np.clip(middles - count // 2 - 1, 0, len(known) - count) + rng.integers(count, size=holes.sum())
        near = np.where(rows[holes] < 0, rng.integers(len(known), size=holes.sum()), near)
        out[holes, j] = donors.values[known[near], j]
    return out


def drawn(imputation: Imputation, options: Mapping[str, Any], seed: int) -> np.ndarray:
    """Match predictions, unless the gaps are in time order or their values leave the range that donors have."""
    table, values, filler = imputation.table, imputation.values, imputation.filler
    leaving = table.gaps.in_blocks and not imputation.completion.filling.recipe.bounded[table.gaps.counts > 0].all()
    if (table.order or leaving) and imputation.completion.validation:
        return with_drawn_errors(imputation, seed)
    return matched(values, filler, *drawn_model(values, filler, options, seed), seed)


def with_drawn_errors(imputation: Imputation, seed: int) -> np.ndarray:
    """Add errors like the hidden cells', which persist along a gap as those did. Then take the nearest real value."""
    table, filling, validation = imputation.table, imputation.completion.filling, imputation.completion.validation
    assert validation
    rng, cells = np.random.default_rng(seed), validation.cells
    order = np.lexsort((cells.rows, cells.columns, cells.copies))
    shocks, along = validation.shocks[order], (np.diff(cells.copies[order]) == 0) & (np.diff(cells.rows[order]) == 1)
    before, after = np.tanh(shocks[:-1][along] / 2), np.tanh(shocks[1:][along] / 2)
    persistence = float(np.clip(2 * before @ after / (before @ before + after @ after or 1), 0, 0.99))
    noise = rng.normal(size=table.values.shape)
    noise[1:] *= np.sqrt(1 - persistence**2)
    shares = ndtr(lfilter([1], [1, -persistence], noise, 0))
    errors = np.interp(shares, np.linspace(0, 1, len(shocks)), np.sort(shocks)) * np.sqrt(filling.variances)
    fills = np.where(
        table.binary,
        shares > 1 - filling.fills,
        filling.clipped(filling.scaled.restored(filling.scaled_fills + errors)),
    )
    out = imputation.decoded(table.restored(fills))
    for known, column in zip(imputation.values.T, out.T, strict=True):
        if len(real := np.unique(known[~np.isnan(known)])):
            inside = (column > real[0]) & (column < real[-1])
            column[inside] = real[np.searchsorted((real[1:] + real[:-1]) / 2, column[inside])]
    return out
