"""``complete`` for an array, a pandas DataFrame or an Arrow table, which comes back as the same kind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.cells.numbers import codes_for, equal_to
from ..errors import InputError
from ..options import ReadOptions
from . import frames
from .imputation import Labels
from .wishes import Completed, Wishes, completed


def complete_in_memory(data: Any, options: Mapping[str, Any], wishes: Wishes) -> tuple[list[Any], Completed]:
    wishes.check(options)
    codes: Any = ReadOptions(missing=options.get("missing")).missing
    if isinstance(data, pa.Table):
        tables, found = complete_in_memory(data.to_pandas(), options, wishes)
        return [pa.Table.from_pandas(table, preserve_index=False) for table in tables], found
    if hasattr(data, "iloc") and data.ndim == 1:
        tables, found = complete_in_memory(data.to_frame(), options, wishes)
        return [table.iloc[:, 0].rename(data.name) for table in tables], found
    if hasattr(data, "iloc"):
        used = frames.kinds_of(data, codes, wishes.categories)
        values, kept = frames.values_of(data, used, codes), frames.others_in(data, used, codes)
        sizes, labels = [len(words or ()) for words in used.values()], frames.labels_of(data, used, options)
        found = completed("the DataFrame", _checked(values), kept, sizes, labels, options, wishes)
        asked = wishes.columns(labels.names)
        some = {k: words for (k, words), wanted in zip(used.items(), asked, strict=True) if wanted}
        return [frames.with_fills(data, some, filled[:, asked], codes) for filled in found.completions], found
    try:
        values = np.array(data, np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("complete takes a path, a pandas DataFrame, an Arrow table or an array of numbers.") from None
    shape, values = values.shape, _checked(values[:, None] if values.ndim == 1 else values)
    labels = Labels([str(j) for j in range(values.shape[1])])
    for name, column in zip(labels.names, values.T, strict=True):
        column[equal_to(column, codes_for(name, codes))] = np.nan
    found = completed("the array", values, np.zeros(values.shape, bool), [0] * values.shape[1], labels, options, wishes)
    return [np.where(found.holes, filled, values).reshape(shape) for filled in found.completions], found


def _checked(values: np.ndarray) -> np.ndarray:
    if values.ndim != 2 or np.isnan(values).all():
        raise InputError("complete needs a table of rows and columns that has some values.")
    if len(infinite := np.argwhere(np.isinf(values))):
        raise InputError(f"Row {infinite[0, 0]}, column {infinite[0, 1]} is not finite. Use NaN for a missing value.")
    return values
