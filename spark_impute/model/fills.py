"""A table's fills as further components of a factorization."""

from dataclasses import replace

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..solvers.spread import FillWidths
from .factorization import Factorization


def with_fills(model: Factorization, fills: np.ndarray, widths: FillWidths | None) -> Factorization:
    """Make a model predict ``fills`` wherever they are no NaN, and leave its other predictions as they are, unclipped.

    Each column with a gap, or each such row if those are fewer, gets a component that is 1 there and 0 elsewhere.
    """
    model, gaps = replace(model, clip=None, widths=widths), np.nonzero(~np.isnan(fills))
    changes = np.zeros(fills.shape)
    changes[gaps] = fills[gaps] - model.predict(gaps[ROWS].astype(np.int32), gaps[COLUMNS].astype(np.int32))
    rows, columns = map(np.unique, gaps)
    if len(columns) <= len(rows):
        more = changes[:, columns], np.arange(fills.shape[COLUMNS])[:, None] == columns
    else:
        more = np.arange(fills.shape[ROWS])[:, None] == rows, changes[rows].T
    a, b = (
        np.ascontiguousarray(np.c_[factor, added], factor.dtype)
        for factor, added in zip(model.factors, more, strict=True)
    )
    sizes = np.linalg.norm(more[ROWS], axis=0) * np.linalg.norm(more[COLUMNS], axis=0)
    multipliers = None if model.multipliers is None else np.r_[model.multipliers, np.ones(len(sizes))]
    return replace(model, factors=(a, b), values=np.r_[model.values, sizes], multipliers=multipliers)


def without_fills(model: Factorization, rank: int, clip: tuple[float, float] | None) -> Factorization:
    a, b = (np.ascontiguousarray(factor[:, :rank]) for factor in model.factors)
    multipliers = None if model.multipliers is None else model.multipliers[:rank]
    return replace(model, factors=(a, b), values=model.values[:rank], clip=clip, widths=None, multipliers=multipliers)
