"""An .xlsx sheet, turned into CSV so that it is read by the same rules as text."""

import csv
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from ...engines.machine import check_memory
from ...errors import InputError, require, suggestion

_BYTES_PER_CELL = 16


def as_csv(file: Any, label: str, name: str | None, lines: int | None) -> io.BytesIO:
    """Convert a sheet, or its first lines."""
    openpyxl = require("openpyxl", "excel")
    text = io.StringIO()
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
            rows = list(itertools.islice(_rows(_choose(book, label, name)), lines))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise.
        raise InputError(f"{label} is damaged or not a workbook ({error}). Save it again.") from None
    width = max(map(len, rows), default=0)
    far = f"{label} has a cell in row {len(rows):,} and one in column {width:,}, so reading it"
    check_memory(_BYTES_PER_CELL * width * len(rows), far, "Delete the cells that lie outside the table.")
    csv.writer(text, lineterminator="\n").writerows((*row, *[None] * (width - len(row))) for row in rows)
    return io.BytesIO(text.getvalue().encode())


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    """Yield the rows up to the last that has a value, each up to its last value. A cell may have a style alone."""
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the sheet short.
    blank = 0
    for row in sheet.iter_rows(values_only=True):
        if width := next((k for k in range(len(row), 0, -1) if row[k - 1] not in (None, "")), 0):
            yield from itertools.repeat((), blank)
            yield row[:width]
        blank = 0 if width else blank + 1


def _choose(book: Any, label: str, name: str | None) -> Any:
    if name is not None:
        if name not in book.sheetnames:
            raise InputError(f'{label} has no sheet "{name}". {suggestion(name, book.sheetnames)}')
        return book[name]
    filled = [
        sheet
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
        and sum(sum(cell is not None for cell in row) > 1 for row in itertools.islice(_rows(sheet), 50)) > 1
    ]
    if len(filled) > 1:
        raise InputError(f"{label} has tables on the sheets {', '.join(s.title for s in filled)}. Choose with --sheet.")
    return filled[0] if filled else book.worksheets[0]
