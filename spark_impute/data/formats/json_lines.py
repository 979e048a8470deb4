"""JSON records: one object a line, or an array of them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.json as pajson

from ...errors import InputError
from ..cells.arrays import reader_of, whole
from .delimited import lines_per_byte
from .sheet import SAMPLE, Batch, Sheet
from .streams import Block, TextFile


def _object(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
        json.dumps(record, ensure_ascii=False).encode()  # A lone surrogate is valid JSON, but no text.
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _as_text(records: list[dict[str, Any]], name: str) -> pa.Array:
    cells = [record.get(name) for record in records]
    return pa.array(
        [cell if cell is None or isinstance(cell, str) else json.dumps(cell) for cell in cells], pa.string()
    )


@dataclass(frozen=True)
class JsonPiece:
    """A range of a file's bytes. ``types`` are the sample's, with None where it shows no plain type."""

    file: TextFile
    names: list[str]
    types: list[Any]
    start: int
    end: int | None
    lines: int

    def batches(self, wanted: Sequence[int], skip_bad: bool) -> Iterator[Batch]:
        for block in self.file.blocks(self.start, self.end):
            if block.data.strip():
                yield self._quickly(block, wanted) or self._line_by_line(block, wanted, skip_bad)

    def _quickly(self, block: Block, wanted: Sequence[int]) -> Batch | None:
        schema = pa.schema([(self.names[k], self.types[k] or pa.string()) for k in wanted])
        try:
            table = pajson.read_json(
                reader_of(block.data),
                pajson.ReadOptions(use_threads=False, block_size=len(block.data) + 1),
                pajson.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except pa.ArrowException:
            return None
        columns = {k: whole(table[self.names[k]]) for k in wanted}
        return Batch(columns, lambda k: block.place(_filled_lines(block)[min(k, len(_filled_lines(block)) - 1)][0]))

    def _line_by_line(self, block: Block, wanted: Sequence[int], skip_bad: bool) -> Batch:
        """Read a block that Arrow refuses: it has a bad line, or a key whose type changes."""
        parsed = [(position, _object(line)) for position, line in _filled_lines(block)]
        good = [(position, record) for position, record in parsed if record is not None]
        if len(good) < len(parsed) and not skip_bad:
            position = next(position for position, record in parsed if record is None)
            raise InputError(f"{block.place(position)} is not a JSON object. Fix it, or pass --bad-lines skip.")
        columns = {k: _as_text([record for _, record in good], self.names[k]) for k in wanted}
        return Batch(columns, lambda k: block.place(good[k][0]), len(parsed) - len(good))


def _filled_lines(block: Block) -> list[tuple[int, bytes]]:
    found, position = [], 0
    for line in block.data.splitlines(keepends=True):
        if line.strip():
            found.append((position, line))
        position += len(line)
    return found


def open_json_lines(file: TextFile, text: str) -> Sheet:
    """Describe a file from the keys of its first objects."""
    label, head = str(file.location), text.encode()
    if text.lstrip().startswith("["):
        file = replace(file, json_array=True)
        head = next(file.as_lines([(head[: 1 << 22], False)]))[0]
    records = [record for record in map(_object, head.splitlines()[:SAMPLE]) if record]
    if not records:
        raise InputError(f"{label} does not start with a JSON record. Give one object a line, or an array of objects.")
    names = list(dict.fromkeys(name for record in records for name in record))
    kinds = [frozenset(type(record.get(name)) for record in records) - {type(None)} for name in names]
    known = {frozenset({int}): pa.int64(), frozenset({float}): pa.float64(), frozenset({int, float}): pa.float64()}
    types = [known.get(kind) for kind in kinds]
    size, rate = file.location.info().size, lines_per_byte(file, head)
    pieces = [JsonPiece(file, names, types, a, b, int(((b or size) - a) * rate)) for a, b in file.ranges(head)]
    return Sheet(
        label,
        names,
        [_as_text(records, name) for name in names],
        pieces,
        notes=["a JSON array" if file.json_array else "JSON Lines"],
    )
