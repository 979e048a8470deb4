"""The factorization of a dense table, by the usual fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..model.fitted import Fitted
from ..progress import quietly
from ..training.fit import train
from ..training.fold_in import Extras, new_rows
from ..training.workspace import ReadNeeds

HERE = {"engine": "local", "layout": "wide"}
_OF_GAPS = {"transform": None, "order": None, "period": None, "validation": None}


def fit(values: np.ndarray, options: Mapping[str, Any]) -> Fitted:
    needs = ReadNeeds(no_value_warnings=True, table=True, whole_shape=True)
    with quietly():
        return train(values, {"feedback": "explicit", "layout": "wide"} | dict(options) | _OF_GAPS, needs=needs)


def with_settings(options: Mapping[str, Any], fitted: Fitted, times: float = 1) -> dict[str, Any]:
    """Return the options that fit like data in this process, with what was tuned and so many ``times`` its λ."""
    record = fitted.record
    settings = {"lambda_": record.lambda_ * times, "gamma": record.gamma, "p": record.p, "delta": record.delta}
    settings["samples"] = record.draws and min(record.draws, 40)
    return dict(options) | settings | {"engine": "local", "master": None, "certify": False}


def predictions(fitted: Fitted, rows: np.ndarray | None = None) -> np.ndarray:
    """Predict whole rows, by their indices or else all of them."""
    model = fitted.model
    rows = np.arange(len(model.counts[ROWS])) if rows is None else rows
    factor = model.joined_factor(ROWS, rows).astype(np.float64)
    factor[rows < 0, :-1] = 0
    return model.clipped(factor @ model.joined_factor(COLUMNS).T)


def folded_in(
    fitted: Fitted, values: np.ndarray, seed: int | None = None, whole_too: bool = False
) -> tuple[Fitted, np.ndarray]:
    """Return a model of the rows with a hole, or of all, and each row's index there or −1. A ``seed`` draws them."""
    asked = (np.isnan(values).any(1) | whole_too) & (~np.isnan(values).all(1) | (seed is not None))
    asked &= not np.isnan(values[asked]).all()
    if asked.any():
        with quietly():
            fitted = new_rows(fitted, values[asked], HERE, Extras(whole_shape=True, seed=seed))
    return fitted, np.where(asked, np.cumsum(asked) - 1, -1).astype(np.int32)


def fills_of_new(fitted: Fitted, values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), predictions(*folded_in(fitted, values)), values)
