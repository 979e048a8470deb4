"""Pickles. A new one holds the model's files as bytes, so it names no private class and lasts as the format does."""

import json
import sys
from types import ModuleType
from typing import Any

from ..data.cells.ids import Vocabulary
from ..errors import InputError
from ..model.fitted import Fitted
from ..store import model_files


class _ReleasedFitted:
    """What version 0.1.0 pickled: ``ids``, ``model``, ``holdout_model``, and the manifest's keys as ``record``."""


# That version's pickles name these modules, after the public class whose import leads here.
for _name, _attribute, _class in ("store.fitted", "Fitted", _ReleasedFitted), ("data.ids", "Vocabulary", Vocabulary):
    _module = sys.modules[f"spark_impute.{_name}"] = ModuleType(f"spark_impute.{_name}")
    setattr(_module, _attribute, _class)


def frozen(fitted: Fitted) -> dict[str, bytes]:
    manifest, tables = model_files.encode(fitted, for_update=True)
    return {"manifest": json.dumps(manifest).encode()} | {name: data.to_pybytes() for name, data in tables.items()}


def thawed(state: Any) -> Fitted:
    """Undo ``frozen``, or take over a model that version 0.1.0 pickled."""
    if isinstance(state, _ReleasedFitted):
        parts = vars(state)
        return Fitted(parts["ids"], parts["model"], model_files.record_of(parts["record"]), parts["shadow"])
    manifest = json.loads(state["manifest"])
    if manifest["format_version"] > model_files.FORMAT_VERSION:
        raise InputError("The pickled model is of a newer format than this release reads. Upgrade spark-impute.")
    return model_files.decode(manifest, state.__getitem__, for_update=True)
