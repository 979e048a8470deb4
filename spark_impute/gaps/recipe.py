"""What validation chose for a table, and the fills that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..matrix.jobs import probabilities
from ..model.editing import with_multipliers
from ..model.fitted import Fitted
from . import low_rank
from .errors import Variances
from .kinds import SCATTERED, depths_of
from .methods import ROW_BY_ROW, Methods
from .scaling import Scaled, Scaling, moments, row_sizes, units_of
from .table import Table
from .weights import binary_inputs


class Recipe(NamedTuple):
    """Each method has a weight for each kind of gap, and ``bounded`` marks the kinds whose fills stay in range.

    ``options`` are the factorization's. Columns of 0 and 1 have ``binary`` weights, and perhaps a ``logistic`` λ.
    ``variances`` are the fields of ``Variances``. All are plain values, as an imputer's pickle holds them.
    """

    transform: str
    transformed: np.ndarray
    scaled: str | None
    options: dict[str, Any]
    weights: dict[str, np.ndarray]
    bounded: np.ndarray
    variances: tuple[np.ndarray, ...]
    binary: np.ndarray | None = None
    logistic: float | None = None
    logistic_multipliers: np.ndarray | None = None


def scaled_methods(table: Table, values: np.ndarray, recipe: Recipe) -> tuple[Scaled, Methods]:
    """Scale a table's values, or those that a fold leaves, and get ready to fill them."""
    scaled = Scaling.of(values, recipe.transform, recipe.transformed, recipe.scaled, table.values).applied(values)
    return scaled, Methods(scaled.values, bool(table.order), table.period, recipe.options)


def logistic_fit(table: Table, values: np.ndarray, recipe: Recipe) -> Fitted:
    """Fit the columns of 0 and 1 with a recipe's λ and multipliers, or tune those if it has none."""
    strength = "auto" if recipe.logistic is None else recipe.logistic
    options = {"loss": "logistic", "lambda_": strength, "seed": table.given.seed, "engine": "local"}
    fitted, multipliers = low_rank.fit(values[:, table.binary], options), recipe.logistic_multipliers
    return fitted if multipliers is None else replace(fitted, model=with_multipliers(fitted.model, multipliers))


def bounds_of(values: np.ndarray, alike: bool, rows: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's range: its column's, and where all columns are ``alike`` in unit its row's too."""
    rows = values if rows is None else rows
    low, high = (
        np.broadcast_to(
            way(way.reduce(values), way.reduce(rows, 1)[:, None]) if alike else way.reduce(values), rows.shape
        )
        for way in (np.fmin, np.fmax)
    )
    return np.where(np.isnan(low), np.fmin.reduce(values, None), low), np.where(
        np.isnan(high), np.fmax.reduce(values, None), high
    )


def is_alike(table: Table, recipe: Recipe) -> bool:
    """Whether the columns seem to have one unit."""
    return recipe.scaled in ("rows", "none") or row_sizes(table.values) is not None


def within_bounds(table: Table, fills: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], bounded: Any) -> np.ndarray:
    """Clip as the user said, or else where ``bounded``. Values that were never negative do not become so."""
    if (clip := table.given.clip or ("none" if table.given.classic else "auto")) != "auto":
        return fills if clip == "none" else np.clip(fills, *clip)
    low, high = bounds
    return np.where(bounded, np.clip(fills, low, high), np.where(low >= 0, np.maximum(fills, 0), fills))


@dataclass
class Filling:
    """A recipe's methods, fitted to all of a table."""

    table: Table
    recipe: Recipe

    def __post_init__(self) -> None:
        self.scaled, self.methods = scaled_methods(self.table, self.table.values, self.recipe)

    @cached_property
    def logistic(self) -> Fitted | None:
        return None if self.recipe.logistic is None else logistic_fit(self.table, self.table.values, self.recipe)

    @cached_property
    def units(self) -> np.ndarray:
        return units_of(self.scaled.values)

    @property
    def goes_row_by_row(self) -> bool:
        return not self.table.order and all(name in ROW_BY_ROW for name in self.recipe.weights)

    @cached_property
    def scaled_fills(self) -> np.ndarray:
        kinds = np.maximum(self.table.gaps.kinds, SCATTERED)
        used = {name: weights[kinds] for name, weights in self.recipe.weights.items()}
        return np.sum([weights * self.methods.fills(name) for name, weights in used.items() if weights.any()], 0)

    @cached_property
    def variances(self) -> np.ndarray:
        """Those of the scaled fills."""
        variances = Variances(*self.recipe.variances)
        table, kinds = self.table, np.maximum(self.table.gaps.kinds, SCATTERED)
        rows = np.s_[:, None] if len(variances.rows) == len(kinds) else None
        return variances.at(kinds, depths_of(table.known, bool(table.order)), rows=rows) * self.units**2

    @cached_property
    def fills(self) -> np.ndarray:
        """The table in the data's units, with no NaN left."""
        values, kinds = self.table.values, np.maximum(self.table.gaps.kinds, SCATTERED)
        fills = self.scaled.restored(self.scaled_fills, self.variances)
        return self._finished(values, fills, kinds, low_rank.predictions(self.logistic) if self.logistic else None)

    def clipped(self, fills: np.ndarray) -> np.ndarray:
        bounds = bounds_of(self.table.values, is_alike(self.table, self.recipe))
        return within_bounds(
            self.table, fills, bounds, self.recipe.bounded[np.maximum(self.table.gaps.kinds, SCATTERED)]
        )

    def fills_of_new(self, rows: np.ndarray) -> np.ndarray:
        """Fill rows one by one, with the weights of scattered gaps."""
        scaled, kinds = self.scaled.scaling.applied(rows), np.full(rows.shape, SCATTERED)
        used = {name: weights[SCATTERED] for name, weights in self.recipe.weights.items() if weights[SCATTERED]}
        fills = np.sum([weight * self.methods.fills_of_new(name, scaled.values) for name, weight in used.items()], 0)
        fills = scaled.restored(fills, Variances(*self.recipe.variances).at(kinds, 0) * self.units**2)
        folded = self.logistic and low_rank.folded_in(self.logistic, rows[:, self.table.binary])
        return self._finished(rows, fills, kinds, low_rank.predictions(*folded) if folded else None)

    def _finished(
        self, rows: np.ndarray, fills: np.ndarray, kinds: np.ndarray, logistic: np.ndarray | None
    ) -> np.ndarray:
        table, recipe = self.table, self.recipe
        bounded = recipe.bounded[kinds]
        if recipe.binary is not None:
            bounded &= ~table.binary
            shares = np.broadcast_to(moments(table.values, 0)[0], fills.shape)[:, table.binary]
            fills[:, table.binary] = probabilities(
                binary_inputs(fills[:, table.binary], shares, logistic) @ recipe.binary
            )
        if not table.order:
            fills[np.isnan(rows).all(1)] = moments(table.values, 0)[0]
        bounds = bounds_of(table.values, is_alike(table, recipe), rows)
        return np.where(np.isnan(rows), within_bounds(table, fills, bounds, bounded), rows)
