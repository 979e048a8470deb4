"""Reads Python values as their writers mean them: triples are entries, and not a matrix of three columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...options import ReadOptions
from ...progress import log
from ..cells.arrays import is_text
from ..cells.ids import clean, from_python
from ..cells.names import role_of
from ..cells.numbers import to_numbers
from ..formats.memory import wrong_type
from .layout import Wanted

_NAMES = ("row", "column", "value", "time")
_SHAPES = {2: "pairs (row, column)", 3: "entries (row, column, value)", 4: "entries (row, column, value, time)"}


def as_meant(data: Any, options: ReadOptions, wanted: Wanted) -> tuple[Any, ReadOptions]:
    """Return a table of named columns in the place of bare entries or pairs, and anything else as it is."""
    with wrong_type(data):
        if isinstance(data, Iterator | set | frozenset) and not hasattr(data, "read"):
            data = list(data)
        if isinstance(data, Mapping):
            return _from_mapping(data), options
        if hasattr(data, "iloc") and data.ndim == 1:
            if data.index.nlevels != 2:
                raise InputError("A Series needs two index levels: the row and the column. Or pass a DataFrame.")
            return _table(
                [data.index.get_level_values(0), data.index.get_level_values(1), data], data.index.names
            ), options
        if isinstance(data, np.ndarray) and data.dtype.names:
            return {name: data[name] for name in data.dtype.names}, options
        if isinstance(data, list | tuple) and data and (names := _field_names(data[0])):
            by_name = isinstance(data[0], Mapping)
            return {
                name: [record.get(name) if by_name else record[k] for record in data] for k, name in enumerate(names)
            }, options
        fields = None if options.layout == "wide" else _fields(data, options, wanted)
    if fields is None:
        return data, options
    return _table(fields), options if options.columns else replace(options, layout="long")


def _table(fields: Sequence[Any], names: Sequence[Any] = ()) -> dict[str, Any]:
    id_names = [name for name in names if isinstance(name, str) and name not in _NAMES[2:]]
    return dict(zip(_NAMES if len(set(id_names)) < 2 else [*id_names, "value"], fields, strict=False))


def _field_names(record: Any) -> Sequence[str]:
    """Return the keys of a dict, or the fields of a named tuple or of Spark's Row."""
    return (
        list(record)
        if isinstance(record, Mapping)
        else getattr(record, "_fields", None) or getattr(record, "__fields__", ())
    )


def _from_mapping(data: Mapping[Any, Any]) -> Any:
    """Take {(row, column): value} and {row: {column: value}} as entries."""
    first = next(iter(data), None)
    if isinstance(first, tuple) and len(first) == 2 and np.ndim(data[first]) == 0:
        return _table([*zip(*data, strict=True), list(data.values())])
    if not isinstance(data.get(first), Mapping):
        return data
    if {"row", "column"} <= {role_of(str(name))[0] for name in data}:  # As DataFrame.to_dict gives it.
        return {name: [column.get(line) for line in data[first]] for name, column in data.items()}
    log.warning("Reading the mapping as {row: {column: value}}.")
    return _table(list(zip(*((row, *cell) for row, cells in data.items() for cell in cells.items()), strict=True)))


def _fields(data: Any, options: ReadOptions, wanted: Wanted) -> list[pa.Array] | None:
    """Return the row ids, the column ids and so on, if that is what an array or some sequences are."""
    if isinstance(data, tuple) and len(data) == 2 and _is_coordinates(*data):  # As SciPy takes them.
        return [from_python(sequence) for sequence in (*data[1], data[0])]
    if not (isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim)) or np.ma.is_masked(data):
        return None
    if wanted is Wanted.PAIRS and len(data) == 2 and all(np.ndim(element) == 0 for element in data):
        return (
            None
            if all(isinstance(element, str) or hasattr(element, "__fspath__") for element in data)
            else [from_python(element) for element in data]
        )
    if not len(data) or np.ndim(data[0]) != 1:
        return None
    length, width, records = len(data), len(data[0]), isinstance(data[0], tuple)
    least, sure = 3 if wanted is Wanted.VALUES else 2, options.layout == "long" or bool(options.columns)
    # Parallel sequences come in a tuple, or are not plain lists; a list of lists is a list of lines.
    parallel = not isinstance(data, np.ndarray) and (isinstance(data, tuple) or not isinstance(data[0], list | tuple))
    across = parallel and least <= length <= 4 and not (records and width <= 4 and (width >= length or width == 3))
    if not (across or least <= width <= 4):
        return None
    columns = data if across else np.asarray(data).T if isinstance(data, np.ndarray) else zip(*data, strict=True)
    fields = [from_python(column) for column in columns]
    if len({len(field) for field in fields}) > 1:
        raise InputError("The sequences of rows, columns and values differ in length.")
    if not (sure or any(is_text(field.type) and to_numbers(field)[1].any() for field in fields[:2])):
        square = length == width and not (records or across or wanted is Wanted.PAIRS)
        if not _look_like_entries(fields):
            return None
        if square or any(np.isnan(to_numbers(field)[0]).any() for field in fields[2:]):
            if not square or len(fields) == 3:
                log.warning(
                    "Reading the array as a matrix. If its lines are %s, pass layout='long'.", _SHAPES[len(fields)]
                )
            return None
    if not sure:
        say = log.info if wanted is Wanted.PAIRS and len(fields) == 2 else log.warning
        say("Reading the data as %s %s. For a matrix, pass layout='wide'.", f"{len(fields[0]):,}", _SHAPES[len(fields)])
    return fields


def _is_coordinates(values: Any, cells: Any) -> bool:
    return (
        isinstance(cells, tuple | list)
        and len(cells) == 2
        and all(np.ndim(sequence) == 1 for sequence in (values, *cells))
    )


def _look_like_entries(fields: list[pa.Array]) -> bool:
    """Whether the first two could be ids, and a fourth is epoch times."""
    if not all(clean(field)[1].all() for field in fields[:2]):
        return False
    return len(fields) < 4 or pa.types.is_temporal(fields[3].type) or bool(np.all(to_numbers(fields[3])[0] > 1e8))
