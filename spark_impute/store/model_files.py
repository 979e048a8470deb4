"""The model format: a manifest, and Parquet tables of ids, offsets and factors."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..data.arrays import from_numpy, to_numpy, whole
from ..data.ids import Vocabulary
from ..errors import InputError
from ..files import Location
from ..matrix.blocks import COLUMNS, ROWS
from ..model.factorization import Factorization
from ..model.folding import RowProblem
from .fitted import Fitted
from .folders import MANIFEST, publish, read_manifest, read_table

FORMAT, FORMAT_VERSION = "spark-impute-model", 1
SIDES = ("rows", "columns")
_REQUIRED = (
    "rows", "columns", "entries", "rank", "lambda", "lambda_max", "gamma", "p", "delta", "objective", "iterations",
    "converged", "engine", "seconds", "held_out", "options", "options_given", "data", "history", "path", "row_problem",
)  # fmt: skip


def factor_table(ids: pa.Array, factor: np.ndarray, **columns: np.ndarray) -> Any:
    """Return the bytes of a Parquet table with a line for each id."""
    flat, bounds = from_numpy(factor.reshape(-1)), from_numpy(np.arange(len(factor) + 1) * factor.shape[1])
    kind = pa.large_list(pa.field("element", flat.type, nullable=False))
    lists = pa.LargeListArray.from_arrays(bounds, flat, type=kind)
    table = pa.table({"id": ids, **{name: from_numpy(array) for name, array in columns.items()}, "factors": lists})
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="none", use_dictionary=False, write_statistics=["id"], store_schema=False)
    return sink.getvalue()


def _tables(fitted: Fitted, model: Factorization, prefix: str) -> dict[str, Any]:
    tables = {}
    for side, name in enumerate(SIDES):
        columns = {"count": model.counts[side].astype(np.int64), "offset": model.offsets[side]}
        columns |= {"scale": model.scales[side]} if model.scales else {}
        tables[prefix + name] = factor_table(fitted.ids[side].ids, model.factors[side], **columns)
    return tables


def _numbers(model: Factorization) -> dict[str, Any]:
    clip = list(model.clip) if model.clip else None
    return {"singular_values": model.values.tolist(), "mean": model.mean, "unit": model.unit, "clip": clip}


def manifest_of(fitted: Fitted) -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION} | fitted.record | _numbers(fitted.model)


def save(fitted: Fitted, folder: Location, with_shadow: bool = False) -> None:
    manifest, tables = manifest_of(fitted), _tables(fitted, fitted.model, "")
    if with_shadow and fitted.shadow:
        manifest["shadow"] = _numbers(fitted.shadow)
        tables |= _tables(fitted, fitted.shadow, "shadow-")
    publish(folder, manifest, tables)


def checked_manifest(folder: Location) -> dict[str, Any]:
    """Read a manifest, and refuse one that this release cannot use."""
    if not (folder / MANIFEST).is_file():
        cause = f"is not a model: it has no {MANIFEST}" if folder.exists() else "does not exist: no such model"
        raise InputError(f"{folder} {cause}.")
    manifest = read_manifest(folder)
    version = manifest.get("format_version")
    if manifest.get("format") != FORMAT or type(version) is not int or version < 1:
        raise InputError(f"{folder} is not a model: its {MANIFEST} is damaged, or another program's.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {version}, newer than this release's {FORMAT_VERSION}. Upgrade spark-impute."
        )
    if lacking := [key for key in _REQUIRED if key not in manifest]:
        raise InputError(f'{folder / MANIFEST} is damaged: it lacks "{lacking[0]}".')
    return manifest


def load(folder: Location, with_shadow: bool = False) -> Fitted:
    """Read a model. If it is replaced meanwhile, read the new one."""
    while True:
        manifest = checked_manifest(folder)
        try:
            ids, model = _read(folder, manifest, manifest, "")
            shadow = (
                _read(folder, manifest, manifest["shadow"], "shadow-")[1]
                if with_shadow and "shadow" in manifest
                else None
            )
            if (
                len(RowProblem(**manifest["row_problem"]).ridge) != len(model.values)
                or "column_names" not in manifest["data"]
            ):
                raise ValueError("its record does not fit its tables")
        except (KeyError, TypeError, ValueError, IndexError, OSError, pa.ArrowException) as error:
            if checked_manifest(folder).get("tables") != manifest.get("tables"):
                continue
            raise error if isinstance(error, InputError) else InputError(f"{folder} is damaged ({error!r}).") from None
        files = ("format", "format_version", "tables", "shadow", *_numbers(model))
        return Fitted(ids, model, {key: value for key, value in manifest.items() if key not in files}, shadow)


def _read(
    folder: Location, manifest: dict[str, Any], numbers: dict[str, Any], prefix: str
) -> tuple[tuple[Vocabulary, Vocabulary], Factorization]:
    tables = [
        pq.ParquetFile(pa.BufferReader(read_table(folder, manifest["tables"][prefix + name]))).read() for name in SIDES
    ]
    values = np.array(numbers["singular_values"], np.float64)

    def pair(name: str) -> tuple[np.ndarray, np.ndarray]:
        first, second = (whole(table[name]) for table in tables)
        if name == "factors":
            a, b = (to_numpy(side.values).reshape(len(side), len(values)).copy() for side in (first, second))
            return a, b
        return to_numpy(first).copy(), to_numpy(second).copy()

    clip = None if numbers["clip"] is None else (float(numbers["clip"][0]), float(numbers["clip"][1]))
    mean, unit = float(numbers["mean"]), float(numbers["unit"])
    if not (np.isfinite([mean, unit, *(clip or ()), *values]).all() and unit > 0):
        raise ValueError("a number is not finite")
    scales = pair("scale") if "scale" in tables[ROWS].schema.names else None
    model = Factorization(mean, pair("offset"), pair("factors"), values, pair("count"), scales, unit, clip)
    return (Vocabulary(whole(tables[ROWS]["id"])), Vocabulary(whole(tables[COLUMNS]["id"]))), model
