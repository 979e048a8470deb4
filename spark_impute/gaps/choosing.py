"""Chooses on a table's hidden cells: the scale, λ, the methods' weights, and whether fills stay in range."""

from typing import NamedTuple

import numpy as np

from ..matrix.blocks import COLUMNS
from ..matrix.jobs import probabilities
from ..model.fitted import Fitted
from ..progress import advance
from . import low_rank
from .errors import Variances, by_kind, variances_of
from .given import factor_options
from .kinds import KINDS, Hidden, depths_of
from .methods import INTERPOLATION, LOW_RANK, MEANS, POSTERIOR_MEANS, TWO_WAY, interpolated, methods_for, two_way_means
from .recipe import Filling, Recipe, bounds_of, is_alike, logistic_fit, scaled_methods, within_bounds
from .scaling import Scaled, moments, units_of
from .table import Table
from .weights import binary_inputs, logistic_weights, stacked

_LEAST_GAIN = 0.97  # Of the error, for another scale to replace the usual one.
_TIMES_LAMBDA = (0.3, 1.0, 3.0, 10.0)
_FEWEST_BINARY = 3
_CELLS_TO_CHOOSE_BY = 40_000  # Scales and λ are compared on as many folds as have so many cells in all.
_MOST_FOLDS = 8
_JOINT_OFFSETS = {"center": "both", "scale": "none"}


class Validation(NamedTuple):
    """The hidden cells of all folds, each with its value, its fill, the baselines' fills and the fill's deviation.

    A deviation is as the other copies of gaps would have it, and a ``fitted`` one as all do.
    ``shocks`` are the scaled errors in their own standard deviations.
    """

    cells: Hidden
    values: np.ndarray
    fills: np.ndarray
    baselines: dict[str, np.ndarray]
    deviations: np.ndarray
    fitted: np.ndarray
    shocks: np.ndarray


def choose(table: Table) -> tuple[Filling, Validation | None, Fitted]:
    """Return the chosen way to fill, how it did if any cell could be hidden, and the factorization."""
    variances = tuple(Variances.unknown(table.values.shape))
    options = factor_options(table.options) | (_JOINT_OFFSETS if table.is_open else {})
    everywhere = np.ones(len(KINDS))
    recipe = Recipe(
        *next(iter(table.transforms.items())), "columns", options, {LOW_RANK: everywhere}, everywhere > 0, variances
    )
    recipe = _with_scale(table, recipe) if table.folds else recipe
    recipe = recipe if table.is_open else recipe._replace(scaled=None)
    tuned = scaled_methods(table, table.values, recipe)[1].low_rank
    times = _times_lambda(table, recipe, tuned)
    recipe, validation = recipe._replace(options=low_rank.with_settings(options, tuned, times)), None
    if table.folds:
        recipe, validation = _validated(table, recipe)
    filling = Filling(table, recipe._replace(options=options) if times == 1 else recipe)
    if times == 1:
        filling.methods.low_rank = tuned
    return filling, validation, filling.methods.low_rank


def _some_folds(table: Table) -> list[Hidden]:
    return table.folds[: int(np.clip(_CELLS_TO_CHOOSE_BY // table.values.size, 1, _MOST_FOLDS))]


def _with_scale(table: Table, recipe: Recipe) -> Recipe:
    """Try each transform with each way to scale, by the methods that are quickest for their accuracy."""
    suited = methods_for(table.values.shape, bool(table.order), table.period)
    names = [name for name in POSTERIOR_MEANS if name in suited][: 1 + (table.values.size < _CELLS_TO_CHOOSE_BY / 4)]
    others = ["none" if table.order else "rows"] * (table.is_open and table.values.shape[1] > 3)
    tried = [
        recipe._replace(transform=name, transformed=marked, scaled=scaled)
        for name, marked in table.transforms.items()
        for scaled in ("columns", *others)
    ]
    if len(tried) == 1:
        return recipe
    units, shares, folds = table.fair_units, table.gaps.counts + 1e-9, _some_folds(table)

    def error(at: int) -> float:
        advance("Choosing the scale", at, len(tried))
        squares = []
        for fold in folds:
            scaled, methods = scaled_methods(table, table.without(fold), tried[at])
            fills = np.array([scaled.restored(methods.fills(name)) for name in names or [LOW_RANK]])
            squares.append((((fills - table.values) / units) ** 2)[:, fold.rows, fold.columns])
        kinds = np.concatenate([fold.kinds for fold in folds])
        best = np.min([by_kind(of_method, kinds) for of_method in np.hstack(squares)], 0)
        changes = (tried[at].transform != "none") + (tried[at].scaled != "columns")
        return float(shares @ best) ** 0.5 / _LEAST_GAIN**changes

    return tried[min(range(len(tried)), key=error)]


def _times_lambda(table: Table, recipe: Recipe, tuned: Fitted) -> float:
    """λ was tuned on scattered cells. Return what it is best multiplied by for gaps that come in blocks."""
    if not (table.gaps.in_blocks and table.folds and tuned.record.path and tuned.record.rank):
        return 1
    errors = np.zeros(len(_TIMES_LAMBDA))
    for fold in _some_folds(table):
        scaled = scaled_methods(table, table.without(fold), recipe)[0]
        values = scaled.of(table.values)
        units = units_of(scaled.values, values)
        for k, times in enumerate(_TIMES_LAMBDA):
            fills = low_rank.predictions(
                low_rank.fit(scaled.values, low_rank.with_settings(recipe.options, tuned, times))
            )
            errors[k] += np.sum(((fills - values) / units)[fold.rows, fold.columns] ** 2)
    return _TIMES_LAMBDA[errors.argmin()]


def _fold_results(table: Table, recipe: Recipe, fold: Hidden) -> dict[str, np.ndarray]:
    """Return, at a fold's cells, each method's and baseline's fills and all that is needed to judge them."""
    rest = table.without(fold)
    (scaled, methods), (low, high) = scaled_methods(table, rest, recipe), bounds_of(rest, is_alike(table, recipe))
    found = {f"by {name}": methods.fills(name) for name in table.methods}
    found |= {
        "values": scaled.of(table.values),
        "centers": scaled.centers,
        "spreads": scaled.spreads,
        "low": low,
        "high": high,
    }
    found |= {
        "units": units_of(scaled.values, found["values"]),
        "shifts": scaled.scaling.shifts,
        TWO_WAY: two_way_means(rest),
    }
    found[MEANS] = moments(rest, 1)[0][:, None] if table.order and table.order.side == COLUMNS else moments(rest, 0)[0]
    found["depths"] = depths_of(~np.isnan(rest), bool(table.order))
    found |= {"shares": moments(rest, 0)[0]} | ({INTERPOLATION: interpolated(rest)} if table.order else {})
    if recipe.logistic is not None:
        found["logistic"] = np.full(rest.shape, 0.5)
        found["logistic"][:, table.binary] = low_rank.predictions(logistic_fit(table, rest, recipe))
    return {name: np.broadcast_to(array, rest.shape)[fold.rows, fold.columns] for name, array in found.items()}


def _validated(table: Table, recipe: Recipe) -> tuple[Recipe, Validation]:
    if table.is_open and np.count_nonzero(table.binary) >= _FEWEST_BINARY:
        tuned = logistic_fit(table, table.values, recipe)
        recipe = recipe._replace(logistic=tuned.record.lambda_, logistic_multipliers=tuned.model.multipliers)
    results = []
    for done, fold in enumerate(table.folds):
        advance("Testing on hidden cells", done, len(table.folds))
        results.append(_fold_results(table, recipe, fold))
    at = {name: np.concatenate([result[name] for result in results]) for name in results[0]}
    cells = Hidden(*map(np.concatenate, zip(*table.folds, strict=True)))
    values = table.values[cells.rows, cells.columns]

    errors = np.column_stack([(at[f"by {name}"] - at["values"]) / at["units"] for name in table.methods])
    weights, unseen_weights = stacked(errors, cells)
    error = np.sum(errors * unseen_weights, 1)
    variances, unseen = variances_of(error, cells, at["depths"], table.values.shape)

    # The cells stand side by side, as one row of a table that has a column for each.
    scaling = scaled_methods(table, table.values, recipe)[0].scaling
    scaled = Scaled(
        at["values"],
        scaling._replace(transformed=scaling.transformed[cells.columns], shifts=at["shifts"]),
        at["centers"],
        at["spreads"],
    )
    scaled_fills, deviations = (at["values"] + error * at["units"])[None], np.sqrt(unseen) * at["units"]
    fills, slopes = scaled.restored(scaled_fills, deviations**2)[0], scaled.slopes(scaled_fills, deviations)[0]
    of_all = variances.at(cells.kinds, at["depths"], cells.columns, cells.rows)
    binary, more = table.binary[cells.columns] & table.is_open, np.sqrt(of_all / unseen)
    if binary.any():
        inputs = binary_inputs(fills, at["shares"], at.get("logistic"))[binary]
        recipe = recipe._replace(binary=logistic_weights(inputs, values[binary]))
        fills[binary] = probabilities(inputs @ recipe.binary)
        slopes[binary], more[binary] = np.sqrt(fills[binary] * (1 - fills[binary])), 1

    slopes, bounds = np.maximum(slopes, 1e-3 * np.abs(fills - values) + 1e-150), (at["low"], at["high"])
    clipped, free = (
        by_kind(((within_bounds(table, fills, bounds, way & ~binary) - values) / slopes) ** 2, cells.kinds)
        for way in (True, False)
    )
    bounded = _LEAST_GAIN**2 * clipped <= free
    fills = within_bounds(table, fills, bounds, bounded[cells.kinds] & ~binary)
    used = {name: column for name, column in zip(table.methods, weights.T, strict=True) if column.any()}
    baselines = {name: at[name] for name in (MEANS, TWO_WAY, INTERPOLATION) if name in at}
    validation = Validation(cells, values, fills, baselines, slopes, slopes * more, -error / np.sqrt(unseen))
    return recipe._replace(weights=used, bounded=bounded, variances=tuple(variances)), validation
