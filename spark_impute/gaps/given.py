"""What the user's options leave to be chosen for a table."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..options import FitOptions, RunOptions, chosen, declared

TABLE_DEFAULTS = {"center": "columns", "scale": "columns", "dtype": "float64", "feedback": "explicit"}
_FOR_ANY_METHOD = {"seed", "dtype", "feedback", "clip", "max_iter", "tol", "transform", "order", "period", "validation"}


def factor_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a factorization's options, with defaults that let columns in different units be fitted together."""
    given = {
        name: value for name, value in options.items() if value is not None and name in declared(FitOptions, RunOptions)
    }
    if any(name in given for name in ("row_features", "column_features")):
        raise InputError("A table's own columns are its features. Use --categories for those of text.")
    if given.get("loss") == "logistic":
        del given["loss"]
    return ({} if options.get("classic") else TABLE_DEFAULTS) | given | {"layout": "wide", "clip": "none"}


def fit_options(options: Mapping[str, Any]) -> FitOptions:
    return FitOptions(**{name: value for name, value in options.items() if name in declared(FitOptions)})


def names_a_method(given: FitOptions) -> bool:
    """Whether the user has asked for a certain factorization. Columns of 0 and 1 get the logistic loss anyway."""
    return any(name not in _FOR_ANY_METHOD and value != "logistic" for name, value in chosen(given).items())


def is_exact(given: FitOptions) -> bool:
    """Whether the options state a problem in the data's own units, which must then be solved as it stands."""
    return given.classic or given.lambda_ != "auto" or given.delta is not None
