"""Params, with Spark ML's getters and setters."""

from collections.abc import Callable
from typing import Any, TypeVar

from pyspark.ml.param import Param, Params, TypeConverters

from ..errors import InputError
from ..options import FitOptions, ReadOptions, RunOptions, declared

# The others have MLlib's names: regParam, rank, maxIter and seed.
OWN = {
    name[0] + name.title().replace("_", "")[1:]: option
    for name, option in declared(FitOptions).items()
    if name
    not in (
        "lambda_",
        "max_rank",
        "max_iter",
        "seed",
        "certify",
        "window",
        "feedback",
        "nonnegative",
        "transform",
        "order",
        "period",
    )
} | {"workDir": declared(RunOptions)["work_dir"], "missing": declared(ReadOptions)["missing"]}
C = TypeVar("C", bound=type)


class OwnParams(Params):
    """The options that MLlib lacks."""


for _name, _option in OWN.items():
    setattr(OwnParams, _name, Param(Params._dummy(), _name, _option.metadata["help"], TypeConverters.identity))


def _setter(name: str) -> Callable[[Any, Any], Any]:
    return lambda self, value: self._set(**{name: value})


def _getter(name: str) -> Callable[[Any], Any]:
    return lambda self: self.getOrDefault(name) if self.isDefined(name) else None


def with_accessors(cls: C) -> C:
    """Give a class a getter and a setter for each param that lacks them."""
    for name in dir(cls):
        if isinstance(getattr(cls, name, None), Param):
            for verb, make in (("get", _getter), ("set", _setter)):
                if not hasattr(cls, method := verb + name[0].upper() + name[1:]):
                    setattr(cls, method, make(name))
    return cls


def cold_start(params: Any) -> str:
    strategy = params.getColdStartStrategy().lower()
    if strategy not in ("nan", "drop", "offsets"):
        raise InputError(f"coldStartStrategy must be nan, drop or offsets, not {strategy!r}.")
    return strategy
