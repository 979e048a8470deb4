"""Files with a whole row on each line, and lines of any length: baskets, adjacency lists and libsvm."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...options import ReadOptions
from ..cells.arrays import compute, from_numpy, is_true, matches
from ..cells.names import role_of
from .delimited import after_lines, lines_per_byte
from .dialect import SEPARATORS, delimiter, records_of, tidy
from .fields import Fields
from .sheet import Batch, Sheet
from .streams import Block, TextFile

LIBSVM = re.compile(
    # Comments and lines with a label alone are never matched again: a line end of two bytes would double the ways.
    r"(#[^\r\n]*[\r\n]+)*+([-+\d.,eE]*[ \t]*[\r\n]+)*+"
    r"[-+\d.,eE]*([ \t]+qid:\d+)?([ \t]+\d+:[-+\d.eE]+)+[ \t]*(#.*)?([\r\n]|$)"
)
_NAMES = ["row", "column", "value"]


@dataclass(frozen=True)
class ListPiece:
    """Some files, or a range of one. ``layout`` is "baskets", "lists" or "libsvm".

    Only lists have ids for their rows. Other lines are numbered from 0, so one piece has to read them all.
    With ``counted``, each line starts with the number of its items.
    """

    files: Sequence[TextFile]
    layout: str
    separator: str
    skip: int
    counted: bool
    lines: int
    start: int = 0
    end: int | None = None

    def batches(self, wanted: Sequence[int], skip_bad: bool) -> Iterator[Batch]:
        first = 0
        for file in self.files:
            skip = 0 if self.start else self.skip
            for block in file.blocks(self.start, self.end, self.separator.encode() if self.separator != "::" else None):
                batch, lines = self._parse(after_lines(block, skip), first, skip_bad)
                yield replace(batch, columns={k: batch.columns[k] for k in wanted})
                first, skip = first + lines, 0

    def _parse(self, block: Block, first: int, skip_bad: bool) -> tuple[Batch, int]:
        data = re.sub(rb"#[^\r\n]*", b"", block.data) if self.layout == "libsvm" else block.data
        block = replace(block, data=tidy(data, self.separator))
        fields = Fields.of(block.data, delimiter(self.separator))
        cells, lines, leading = fields.cells(), fields.records, fields.places == 0
        kept = matches(cells, ".") & ~(leading & (self.layout == "lists" or self.counted))
        if self.layout == "libsvm":
            kept &= ~is_true(compute("starts_with", cells, pattern="qid:")) & ~(leading & ~matches(cells, ":"))
            bad = kept & ~matches(cells, r"^\d+:[^:]+$")
            if bad.any() and not skip_bad:
                k = int(bad.argmax())
                raise InputError(
                    f'{block.place(int(fields.starts[k]))}: "{cells[k].as_py()[:60]}" is not INDEX:VALUE. '
                    "Fix it, or pass --bad-lines skip."
                )
            kept &= ~np.isin(lines, lines[bad])
        at = np.flatnonzero(kept)
        items = cells.take(from_numpy(at))
        if self.layout == "lists":
            rows = cells.filter(from_numpy(leading)).take(from_numpy(lines[at]))
        else:
            rows = from_numpy(first + lines[at])
        columns, skipped = [rows, items], 0
        if self.layout == "libsvm":
            halves, skipped = compute("split_pattern", items, pattern=":").values, len(np.unique(lines[bad]))
            columns[1:] = (halves.take(from_numpy(np.arange(k, len(halves), 2))) for k in (0, 1))
        batch = Batch(dict(enumerate(columns)), lambda k: block.place(int(fields.starts[at[k]])), skipped)
        return batch, int(leading.sum())


def _separator(text: str) -> str:
    """Return the separator that is on the most lines. An item may hold spaces, so they come last."""
    lines = text.splitlines()[:500]
    counts = {
        mark: sum(len(fields) > 1 for _, fields in records_of(text, mark)) for mark in SEPARATORS[:-1] if mark in text
    }
    best = max(counts, key=lambda mark: counts[mark], default=" ")
    # An id and a tab may stand before items that have spaces or commas between them, which --separator has to settle.
    return best if 10 * counts.get(best, 0) >= len(lines) else " "


def _is_header(first: list[str], rest: list[list[str]]) -> bool:
    """A header numbers the places, as in "Item 1, Item 2", or has the usual names."""
    if not rest or len(first) < 2:
        return False
    if {role_of(name.removesuffix("s"))[0] for name in first} >= {"row", "column"}:
        return True
    numbers = [int(found[0]) for name in first[1:] if (found := re.findall(r"\d+$", name))]
    numbered = len(numbers) == len(first) - 1 > 1 and numbers[0] < 3 and np.all(np.diff(numbers) == 1)
    return bool(
        numbered
        and len(first) >= max(map(len, rest))
        and not {*first[1:]} & {item for line in rest for item in line[1:]}
    )


def open_lists(file: TextFile, text: str, layout: str, options: ReadOptions, split: bool) -> Sheet | None:
    separator = " " if layout == "libsvm" else options.separator or _separator(text)
    records = list(
        itertools.dropwhile(lambda record: record[1][0].startswith(("# ", "sep=")), records_of(text, separator))
    )
    if not records:
        return None
    first, *rest = (fields for _, fields in records)
    named = layout != "libsvm" and (_is_header(first, rest) if options.header == "auto" else options.header == "yes")
    lines = rest if named else [first, *rest]
    counted = layout == "baskets" and len(lines) > 2 and all(line[0] == str(sum(map(bool, line[1:]))) for line in lines)
    size = file.location.info().size
    rate = lines_per_byte(file, text.encode()) * sum(map(len, lines)) / max(len(lines), 1)
    piece = ListPiece([file], layout, separator, records[0][0] + named, counted, int(size * rate))
    pieces = [piece]
    if layout == "lists" and split:
        pieces = [
            replace(piece, start=a, end=b, lines=int(((b or size) - a) * rate)) for a, b in file.ranges(text.encode())
        ]
    notes = [
        {"baskets": "baskets", "lists": "lists of items", "libsvm": "libsvm, without its labels"}[layout],
        *["rows are lines, numbered from 0"] * (layout != "lists"),
        *["the first field counts the items"] * counted,
        *["with a header"] * named,
    ]
    names = _NAMES[: 2 + (layout == "libsvm")]
    return Sheet(
        str(file.location), names, [pa.nulls(0, pa.string())] * len(names), pieces, textual=True, long=True, notes=notes
    )


def numbered_through(sheets: list[Sheet]) -> list[Sheet]:
    """Join the files whose rows are line numbers, so that the numbers run on from one file to the next."""
    pieces = [
        piece for sheet in sheets for piece in sheet.pieces if isinstance(piece, ListPiece) and piece.layout != "lists"
    ]
    if len(pieces) < 2:
        return sheets
    if len(pieces) < len(sheets) or len({(p.layout, p.separator, p.skip, p.counted) for p in pieces}) > 1:
        raise InputError(
            f"{sheets[0].label} numbers its rows by their lines, so it can be read only with files like it."
        )
    files, lines = [file for piece in pieces for file in piece.files], sum(piece.lines for piece in pieces)
    return [replace(sheets[0], pieces=[replace(pieces[0], files=files, lines=lines)])]
