"""A pandas DataFrame that has more than numbers in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import compute, from_numpy, is_text, is_valid, to_numpy
from ..data.cells.ids import from_python
from ..data.cells.numbers import codes_for, column_mark, to_values
from ..errors import InputError
from . import kinds
from .imputation import Labels, labels_among

Kinds = dict[int, list[Any] | None]
"""The positions of the columns to fill, each with its categories if it has any."""


def is_mixed(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 2 and any(kind.kind not in "biuf" for kind in data.dtypes)


def _is_coded(dtype: Any) -> bool:
    """Whether a column's type says that its numbers are codes: it is boolean, or categorical with no text."""
    categories = getattr(dtype, "categories", None)
    return dtype.kind == "b" or (categories is not None and categories.dtype.kind in "biuf")


def booleans_of(data: Any) -> list[int]:
    """Return the positions of a DataFrame's boolean columns."""
    return [k for k, dtype in enumerate(data.dtypes) if dtype.kind == "b"] if hasattr(data, "iloc") else []


def _column(frame: Any, k: int, codes: Any) -> tuple[pa.Array, list[str]]:
    if not hasattr(frame, "iloc"):
        raise InputError("This imputer was fitted on a pandas DataFrame with text or dates, and needs one like it.")
    cells = from_python(frame.iloc[:, k])
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    return cells.cast(pa.string()) if is_text(cells.type) else cells, codes_for(str(frame.columns[k]), codes)


def kinds_of(frame: Any, codes: Any, with_categories: bool) -> Kinds:
    found: Kinds = {}
    for k, name in enumerate(map(str, frame.columns)):
        cells, missing = _column(frame, k, codes)
        parsed = to_values(cells, column_mark(cells, "auto"), missing)
        distinct = (
            cells.filter(from_numpy(kinds.has_word(cells, missing))).unique() if _is_coded(frame.dtypes.iloc[k]) else []
        )
        if 0 < len(distinct) <= kinds.MOST_CATEGORIES:
            found[k] = sorted(distinct.to_pylist())  # type: ignore[union-attr]
        elif frame.dtypes.iloc[k].kind in "bf" or kinds.holds_numbers(cells, parsed):
            found |= {} if np.any(parsed[0] == parsed[0]) and kinds.is_label(name, cells, parsed[0]) else {k: None}
        elif with_categories and (coded := kinds.categories(cells, missing)):
            found[k] = coded[0].to_pylist()
    if not found:
        raise InputError("X has no column of numbers. For categories, pass categories=True.")
    return found


def _parsed(frame: Any, k: int, words: list[Any] | None, codes: Any) -> kinds.Parsed:
    cells, missing = _column(frame, k, codes)
    if words is None:
        values, other = to_values(cells, column_mark(cells, "auto"), missing)
        return np.where(np.isinf(values), np.nan, values), other | np.isinf(values)
    known = pa.array(words)
    if pa.types.is_integer(known.type) and pa.types.is_floating(cells.type):
        known = known.cast(cells.type, safe=False)
    at = compute("index_in", cells.cast(known.type), value_set=known)
    return np.where(is_valid(at), to_numpy(at), np.nan), ~is_valid(at) & kinds.has_word(cells, missing)


def values_of(frame: Any, used: Kinds, codes: Any) -> np.ndarray:
    return np.column_stack([_parsed(frame, k, words, codes)[0] for k, words in used.items()]).astype(np.float64)


def others_in(frame: Any, used: Kinds, codes: Any) -> np.ndarray:
    """Mark the cells that hold something which is no value."""
    return np.column_stack([_parsed(frame, k, words, codes)[1] for k, words in used.items()])


def labels_of(frame: Any, used: Kinds, options: Mapping[str, Any]) -> Labels:
    """Take the rows' times from the index, or else from a column that is not filled."""
    index = frame.index.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame.index
    others = [frame.iloc[:, k] for k in range(frame.shape[1]) if k not in used]
    indices = [index] * (index.nlevels == 1 and (index.name is not None or type(index).__name__ != "RangeIndex"))
    named = {str(cells.name or ""): from_python(cells) for cells in (*indices, *others)}
    return labels_among([str(frame.columns[k]) for k in used], named, options)


def with_fills(frame: Any, used: Kinds, filled: np.ndarray, codes: Any) -> Any:
    """Return a copy with its holes filled. A cell that holds anything stays, be it no number or a new category."""
    out = frame.copy()
    for (k, words), fills in zip(used.items(), filled.T, strict=True):
        (values, other), column = _parsed(frame, k, words, codes), frame.iloc[:, k]
        holes = np.isnan(values) & ~other
        if words is not None:
            out.isetitem(k, _with_words(column, holes, np.array(words, object)[fills[holes].astype(int)]))
        elif _is_coded(column.dtype) and len(known := np.sort(getattr(column.dtype, "categories", [False, True]))):
            nearest = np.searchsorted((known[1:].astype(float) + known[:-1]) / 2, fills[holes])
            out.isetitem(k, _with_words(column, holes, known[nearest].astype(object)))
        elif other.any():
            out.isetitem(k, column.astype(object).mask(holes, fills))
        elif holes.any() or column.dtype.kind not in "iuf":
            out.isetitem(k, fills)
    return out


def _with_words(column: Any, holes: np.ndarray, fills: np.ndarray) -> Any:
    """Fill a column in its own type, if that can hold the fills. Of a few rows, all may be NaN and so be floats."""
    if not holes.any():
        return column
    if hasattr(column, "cat"):
        column = column.cat.add_categories([word for word in dict.fromkeys(fills) if word not in column.cat.categories])
    cells = column.to_numpy(object, copy=True)
    cells[holes] = fills
    filled = type(column)(cells, column.index, object)
    lost = isinstance(fills[0], str | bool) and column.dtype.kind in "iufM"
    return filled.infer_objects() if lost else filled.astype(column.dtype)
