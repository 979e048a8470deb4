"""Columns as lines of CSV."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..kernels import printing
from .cells.arrays import (
    compute,
    from_bytes,
    from_numpy,
    holds_any,
    is_text,
    matches,
    string_buffers,
    substitute,
    text_array,
    to_numpy,
    whole,
)
from .cells.escaping import escape

_WORTH_A_KERNEL = 10_000  # Lines. For fewer, loading one would take longer than Arrow does.
_SLICE = 1 << 15


def _numbers(column: pa.Array) -> pa.Array:
    numbers, real = to_numpy(column), pa.types.is_floating(column.type)
    offsets = np.zeros(len(column) + 1, np.int32)
    data = np.empty(len(column) * printing.WIDEST + printing.WORD, np.uint8)
    (printing.print_reals if real else printing.print_integers)(numbers, offsets, data)
    text = from_bytes(offsets, data[: offsets[-1]])
    if not real or not (left := offsets[1:] == offsets[:-1]).any():
        return text
    return compute("replace_with_mask", text, from_numpy(left), from_numpy(numbers[left]).cast(pa.string()))


def as_fields(column: pa.Array, separator: str, dashes: bool, quick: bool) -> pa.Array:
    if quick and column.type in (pa.int32(), pa.int64(), pa.float32(), pa.float64()) and not column.null_count:
        return _numbers(column)
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        raise InputError(
            f"A column of type {column.type} cannot be written as text. Write to a .parquet file."
        ) from None
    text = compute("coalesce", text, text_array([""])[0]) if text.null_count else text
    text = escape(text) if is_text(column.type) else text
    text = substitute(text, "^'-$", "-") if dashes and holds_any(text, b"'") else text
    return with_quotes(text, separator)


def with_quotes(text: pa.Array, separator: str) -> pa.Array:
    """Put quotes around the fields that need them."""
    if not holds_any(text, f'"\r\n\t {separator}'.encode()):
        return text
    quoted = matches(text, f'["\r\n\\x{ord(separator):02x}]|^[ \t]|[ \t]$')
    return substitute(substitute(text, '"', '""', quoted), "(?s)^(.+)$", r'"\1"', quoted)


def _lines(columns: list[pa.Array], separator: str, dashes: bool, quick: bool) -> np.ndarray:
    fields = [string_buffers(as_fields(column, separator, dashes, quick)) for column in columns]
    bounds, texts, size = np.empty((len(fields), len(columns[0]) + 1), np.int64), [], 0
    for field_bounds, (offsets, data) in zip(bounds, fields, strict=True):
        np.add(offsets, size - offsets[0], out=field_bounds)
        texts.append(data[offsets[0] : offsets[-1]])
        size = field_bounds[-1]
    out = np.empty(size + len(fields) * len(columns[0]) + printing.WORD, np.uint8)
    printing.join_fields(bounds, np.concatenate([*texts, np.zeros(printing.WORD, np.uint8)]), ord(separator), out)
    return out[: -printing.WORD]


def delimited(columns: Iterable[pa.Array], separator: str, dashes: bool = False) -> list[Any]:
    """Return buffers of CSV lines, with quotes only where needed. With ``dashes``, a lone one is not escaped."""
    arrays = [whole(column) for column in columns]
    quick = len(arrays[0]) >= _WORTH_A_KERNEL and separator not in ".-0123456789"
    # A slice at a time, so that its fields are still in the cache when they are joined.
    slices = ([column[at : at + _SLICE] for column in arrays] for at in range(0, max(len(arrays[0]), 1), _SLICE))
    return [pa.py_buffer(_lines(some, separator, dashes, quick)) for some in slices]
