"""Matrix Market files. Ids are the file's own, from 1, and nothing is allocated from the sizes that it claims."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ..cells.arrays import from_numpy
from ..cells.ids import parse as parse_integers
from ..cells.numbers import to_numbers
from .delimited import after_lines, lines_per_byte, parse
from .dialect import Dialect
from .sheet import Batch, Sheet
from .streams import TextFile, count_lines

_HEADER = re.compile(
    r"%%MatrixMarket[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(real|double|integer|pattern)[ \t]+"
    r"(general|symmetric|skew-symmetric)[ \t]*[\r\n](?:[ \t]*+(?:%[^\r\n]*+)?[\r\n])*+"
    r"[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?=[\r\n]|$)",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class MarketPiece:
    """A whole file, so that its lines can be counted against its header. ``mirror`` is 0, or the symmetry's sign."""

    file: TextFile
    skip: int
    width: int
    shape: tuple[int, int]
    claimed: int
    mirror: int
    lines: int

    def batches(self, wanted: Sequence[int], skip_bad: bool) -> Iterator[Batch]:
        seen, skip = 0, self.skip
        for block in self.file.blocks():
            dense = self.width == 1  # There a skipped line would shift every later value.
            batch = parse(
                after_lines(block, skip),
                Dialect(" ", 0, [""] * self.width, False),
                range(self.width),
                skip_bad and not dense,
                False,
            )
            count, skip = len(batch.columns[0]), 0
            yield self._entries(batch, seen, count, wanted, skip_bad)
            seen += count + batch.skipped
        if seen != self.claimed:
            raise InputError(
                f"{self.file.location} has {seen:,} entries, but its header says {self.claimed:,}. Is it whole?"
            )

    def _entries(self, batch: Batch, seen: int, count: int, wanted: Sequence[int], skip_bad: bool) -> Batch:
        values, bad = to_numbers(batch.columns[self.width - 1], "point")
        if self.width == 1:
            rows, columns = self._positions(np.arange(seen, seen + count))
        else:
            (rows, whole_row), (columns, whole_column) = (parse_integers(batch.columns[k]) for k in (0, 1))
            bad = bad | ~whole_row | ~whole_column
            values = values if self.width == 3 else np.ones(count)
        bad = bad | (np.minimum(rows, columns) < 1) | (rows > self.shape[0]) | (columns > self.shape[1])
        if bad.any() and not skip_bad:
            raise InputError(
                f"{batch.place(int(bad.argmax()))} is no entry of a {self.shape[0]:,} × {self.shape[1]:,} matrix. "
                "Fix it, or pass --bad-lines skip."
            )
        kept, mirrored = np.flatnonzero(~bad), np.flatnonzero(~bad & (rows != columns) & bool(self.mirror))
        both = np.r_[rows[kept], columns[mirrored]], np.r_[columns[kept], rows[mirrored]]
        cells, origin = [*both, np.r_[values[kept], self.mirror * values[mirrored]]], np.r_[kept, mirrored]
        skipped = batch.skipped + int(bad.sum())
        return Batch({k: from_numpy(cells[k]) for k in wanted}, lambda k: batch.place(int(origin[k])), skipped)

    def _positions(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Locate a dense file's values, which run down the columns, or down those of the lower triangle."""
        if not self.mirror:
            return order % max(self.shape[0], 1) + 1, order // max(self.shape[0], 1) + 1
        below = int(self.mirror < 0)
        side = self.shape[0] - below
        lengths = side - np.arange(min(side, 2 * int(order.max(initial=0)) // max(side, 1) + 2))
        starts = np.r_[0, np.cumsum(lengths)]
        columns = np.searchsorted(starts, order, "right")
        return order - starts[columns - 1] + columns + below, columns


def open_matrix_market(file: TextFile, text: str) -> Sheet:
    """Describe a file from its header."""
    label, header = str(file.location), _HEADER.match(text)
    if not header or (header[1].lower() == "coordinate") != bool(header[6]):
        raise InputError(f"{label} line 1: this is no header of a real, integer or pattern Matrix Market matrix.")
    rows, columns = int(header[4]), int(header[5])
    mirror = {"general": 0, "symmetric": 1}.get(header[3].lower(), -1)
    claimed = int(header[6]) if header[6] else rows * (rows + mirror) // 2 if mirror else rows * columns
    width = 1 if not header[6] else 2 if header[2].lower() == "pattern" else 3
    lines = int(file.location.info().size * lines_per_byte(file, text.encode()))
    piece = MarketPiece(file, count_lines(header[0].encode()) + 1, width, (rows, columns), claimed, mirror, lines)
    sample = [pa.nulls(0, pa.float64())] * 3
    notes = ["Matrix Market, ids from 1"]
    return Sheet(
        label, ["row", "column", "value"], sample, [piece], long=True, shape=(rows, columns), base=1, notes=notes
    )
