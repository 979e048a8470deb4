"""Writes a file's table again, with its holes filled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import compute, from_numpy, is_text, substitute, text_array
from ..data.reading.source import open_sheets
from ..data.writers import Output
from ..errors import InputError
from ..model.record import Record
from ..options import GROUPS, checked, number, split
from ..progress import quietly
from ..training.data_warnings import warn_in_table
from ..training.fit import warn_if_unsettled
from .filler import Filler, column_errors, one_draw, table_options
from .reading import Table, read_table


@dataclass(frozen=True)
class Wishes:
    """Whether to round and to fill categories, and how many plausible completions take the likeliest one's place."""

    rounding: bool = False
    categories: bool = False
    imputations: int | None = None


@dataclass(frozen=True)
class ColumnSummary:
    """``error`` and ``mean_error`` are in ``measure``, on ``held_out`` cells. ``kept`` cells stay as they were."""

    name: str
    filled: int
    kept: int
    held_out: int
    measure: str
    error: float | None
    mean_error: float | None


def file_names(out: str, imputations: int | None) -> list[str]:
    """Number the files of several completions: filled-1.csv, filled-2.csv and so on."""
    return [
        re.sub(r"(\.[^./]+(\.(gz|bz2|zst))?)?$", rf"-{k + 1}\1", out, count=1) for k in range(imputations or 0)
    ] or [out]


def complete(path: str, out: str, options: Mapping[str, Any], wishes: Wishes) -> tuple[Record, list[ColumnSummary]]:
    given, read, _ = split(options, *GROUPS)
    if wishes.imputations is not None:
        checked("imputations", wishes.imputations, number(1, 1000, whole=True))
        options = one_draw(options, given.seed) | {"samples": given.samples}
    if split(table_options(options), *GROUPS)[0].resolved().feedback == "implicit":
        raise InputError("complete fills in values, and implicit feedback predicts none. Use fit and recommend.")
    sheets = open_sheets(path, read, split=False)
    if len(sheets) > 1 or sheets[0].long or read.layout == "long":
        raise InputError(f"{path}: complete takes one wide table. For a list of entries, use fit and predict.")
    sheet = sheets[0]
    separator = sheet.separator if sheet.separator not in (" ", "::") else ","
    outputs = [replace(Output.of(name, separator, [path]), dashes=True) for name in file_names(out, wishes.imputations)]
    table = read_table(sheet, read, wishes.categories)
    values, holes = table.values, np.isnan(table.values) & ~table.kept
    filler = Filler.of(values, [len(words or ()) for words in table.words], options, wishes.rounding)
    warn_in_table(sheet.label, table.names, np.where(filler.sizes > 0, np.nan, values), sheet.named)
    with quietly():
        fitted = filler.fit(values, options)
    warn_if_unsettled(fitted)
    errors = column_errors(values, filler, fitted, options)
    if wishes.imputations is None:
        _write(table, filler.filled(values, fitted, trained=True), holes, outputs[0])
    for output, seed in zip(
        outputs, np.random.default_rng(given.seed).integers(2**31, size=wishes.imputations or 0).tolist(), strict=False
    ):
        with quietly():  # A chain of its own for each, so that they differ in all that is unsure.
            drawn = filler.fit(values, one_draw(options, seed))
        _write(table, filler.filled(values, drawn, trained=False, seed=seed), holes, output)
    summaries = [
        ColumnSummary(
            name, int(holes[:, j].sum()), int(table.kept[:, j].sum()), int(errors.cells[j]),
            "share wrong" if filler.sizes[j] else "RMSE",
            *(float(error[j]) if errors.cells[j] else None for error in (errors.of_fills, errors.of_mean)),
        )
        for j, name in enumerate(table.names)
    ]  # fmt: skip
    facts = replace(fitted.record.data, source=sheet.label, missing=int(holes.sum()), bad_lines=table.skipped)
    return replace(fitted.record, data=facts), summaries


def _write(table: Table, filled: np.ndarray, holes: np.ndarray, output: Output) -> None:
    sheet, columns = table.sheet, list(table.columns)
    for j, k in enumerate(table.used):
        marked = np.zeros(len(columns[k]), bool)
        marked[table.lines] = holes[:, j]
        if (words := table.words[j]) is not None:
            fills = words.take(from_numpy(filled[holes[:, j], j].astype(np.int32)))
        elif sheet.textual and not output.separator and len(table.lines) == len(marked) and not table.kept[:, j].any():
            columns[k] = from_numpy(filled[:, j])
            continue
        else:
            columns[k], fills = _alike(columns[k], filled[holes[:, j], j], table.values[:, j], table.comma)
        columns[k] = compute("replace_with_mask", columns[k], from_numpy(marked), fills) if marked.any() else columns[k]
    names, above = sheet.names, sheet.above if output.separator else []
    if above:
        names, lines = above[0], [*above[1:], sheet.names]
        columns = [
            pa.concat_arrays([text_array([line[k] for line in lines]), cells]) for k, cells in enumerate(columns)
        ]
    replace(output, header=sheet.named).write([output.encode(pa.Table.from_arrays(columns, names))], None)


def _alike(cells: pa.Array, fills: np.ndarray, known: np.ndarray, comma: bool) -> tuple[pa.Array, pa.Array]:
    """Return a column and its fills in one type: the column's own, unless that has no fractions and they do."""
    if not is_text(cells.type):
        fitting = (
            pa.types.is_floating(cells.type)
            or not len(fills)
            or (
                pa.types.is_integer(cells.type)
                and not np.any(fills % 1)
                and np.nanmin(known) <= fills.min() <= fills.max() <= np.nanmax(known)
            )
        )
        cells = cells if fitting else cells.cast(pa.string()).cast(pa.float64())
        return cells, from_numpy(fills).cast(cells.type) if len(fills) else cells[:0]
    # Seven digits are plenty, unless the column's values differ only in later ones, or the fill is one of them.
    low, high = np.nanmin(known), np.nanmax(known)
    short = (np.abs(fills) < min(1e6, 1e3 * (high - low))) & (np.abs(fills) > 1e-30)
    short &= np.minimum(np.abs(fills - low), np.abs(fills - high)) > 1e-6 * np.abs(fills)
    single = from_numpy(np.where(short, fills, 0).astype(np.float32)).cast(pa.string())
    whole = (fills % 1 == 0) & (np.abs(fills) < 2**53)
    text = compute("if_else", from_numpy(short), single, from_numpy(fills).cast(pa.string()))
    text = compute(
        "if_else", from_numpy(whole), from_numpy(np.where(whole, fills, 0).astype(np.int64)).cast(pa.string()), text
    )
    return cells, substitute(text, r"\.", ",") if comma else text
