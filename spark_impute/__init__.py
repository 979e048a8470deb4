"""Low-rank matrix completion with the Soft-Impute family, in one process or on Spark."""

import importlib
from typing import Any

from .errors import InputError, NotPromotedError
from .version import __version__

__all__ = [
    "Decomposition",
    "InputError",
    "Model",
    "NotPromotedError",
    "__version__",
    "backtest",
    "complete",
    "fit",
    "load",
    "path",
    "svd",
    "update",
]

# These load on first use, which keeps numba and Spark out of `import spark_impute` and `--help`.
# Editors and type checkers read __init__.pyi, which spells out each function's options.
_HOMES = {
    "decomposition": ("Decomposition", "svd"),
    "model": ("Model", "load"),
    "tables": ("complete",),
    "training": ("backtest", "fit", "path", "update"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.api.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
