"""Writes a file's table again, with its holes filled."""

import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import compute, from_numpy, is_text, substitute
from ..data.cells.numbers import to_numbers
from ..data.formats.delimited import DelimitedPiece
from ..data.reading.choosing import row_column
from ..data.reading.source import open_sheets
from ..data.writers import Output
from ..errors import InputError
from ..options import GROUPS, split
from ..progress import log
from .imputation import labels_among
from .reading import Table, read_table
from .rewriting import rewritten
from .wishes import Completed, Wishes, completed


def file_names(out: str, wishes: Wishes) -> list[str]:
    """Name the files of several completions: filled-1.csv and filled-2.csv, or filled-lower.csv."""
    return [re.sub(r"(\.[^./]+(\.(gz|bz2|zst))?)?$", rf"{suffix}\1", out, count=1) for suffix in wishes.suffixes]


def complete(path: str, out: str, options: Mapping[str, Any], wishes: Wishes) -> Completed:
    wishes.check(options)
    began, read = time.perf_counter(), split(options, *GROUPS)[1]
    sheets = open_sheets(path, read, split=False)
    if len(sheets) > 1 or sheets[0].long or read.layout == "long":
        raise InputError(f"{path}: complete takes one wide table. For a list of entries, use fit and predict.")
    sheet = sheets[0]
    separator = (
        "," if sheet.separator == "::" or (sheet.separator == " " and ".csv" in out.lower()) else sheet.separator
    )
    outputs = [replace(Output.of(name, separator, [path]), dashes=True) for name in file_names(out, wishes)]
    table = read_table(sheet, read, wishes.categories)
    if (
        read.columns
        and wishes.only is None
        and np.isnan(to_numbers(table.columns[row_column(sheet, read) or 0])[0]).mean() % 1
    ):
        log.warning(
            '--columns names the row labels, so "%s" is not filled. To fill it alone, use --only.', read.columns[0]
        )
    others = {
        name: cells.take(from_numpy(table.lines))
        for k, (name, cells) in enumerate(zip(sheet.names, table.columns, strict=True))
        if k not in table.used
    }
    labels, sizes = labels_among(table.names, others, options), [len(words or ()) for words in table.words]
    found = completed(sheet.label, table.values, table.kept, sizes, labels, options, wishes, sheet.named)
    for filled, output in zip(found.completions, outputs, strict=True):
        _write(table, np.where(found.holes, filled, table.values), found.holes, output)
    facts = replace(found.fitted.record.data, source=sheet.label, bad_lines=table.skipped)
    return found._replace(fitted=found.fitted.noting(data=facts, seconds=round(time.perf_counter() - began, 3)))


def _write(table: Table, filled: np.ndarray, holes: np.ndarray, output: Output) -> None:
    sheet, columns, written = table.sheet, list(table.columns), {}
    for j, k in enumerate(table.used):
        marked = np.zeros(len(columns[k]), bool)
        marked[table.lines] = holes[:, j]
        if (words := table.words[j]) is not None:
            fills = words.take(from_numpy(filled[holes[:, j], j].astype(np.int32)))
        elif (
            sheet.textual
            and not output.separator
            and len(table.lines) == len(marked)
            and not np.isnan(filled[:, j]).any()
        ):
            columns[k] = from_numpy(filled[:, j])
            continue
        else:
            columns[k], fills = _alike(columns[k], filled[holes[:, j], j], table.values[:, j], table.comma)
        columns[k] = compute("replace_with_mask", columns[k], from_numpy(marked), fills) if marked.any() else columns[k]
        written[k] = np.flatnonzero(marked), fills
    if output.separator and isinstance(piece := sheet.pieces[0], DelimitedPiece):
        with replace(output, header=False).open(pa.schema([])) as write:
            write(rewritten(piece, written, output.separator))
        return
    replace(output, header=sheet.named).write([output.encode(pa.Table.from_arrays(columns, sheet.names))], None)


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
