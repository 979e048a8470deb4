"""Copies a text file with its holes filled. Titles, notes, quotes, blanks and line ends stay as they were written."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import compute, from_numpy, matches, string_buffers, substitute, text_array
from ..data.csv_text import as_fields, with_quotes
from ..data.formats.delimited import DelimitedPiece, after_lines
from ..data.formats.dialect import delimiter
from ..data.formats.fields import Fields

_HARMLESS = r'(?i)^"?([+-]?[\d.,]+(e[+-]?\d+)?( ?[a-z]{1,3}|[*#]+)?|-+)"?$'

Fills = Mapping[int, tuple[np.ndarray, pa.Array]]
"""For each column, the lines of its holes and their text."""


def rewritten(piece: DelimitedPiece, fills: Fills, separator: str) -> Iterator[memoryview]:
    """Yield the file's text in UTF-8, with ``separator`` between the fields of its table."""
    dialect, first, skip = piece.dialect, 0, piece.dialect.skip
    old = delimiter(dialect.separator)
    for block in piece.file.blocks(0, None, old.encode() if dialect.separator != "::" else None):
        data = block.data.replace(b"::", old.encode()) if dialect.separator == "::" else block.data
        body = len(data) - len(after_lines(replace(block, data=data), skip).data)
        fields = Fields.of(data, old)
        tokens, records = fields.tokens(), fields.records
        is_data = _is_full(fields, len(dialect.names), dialect.has_remarks) & (
            fields.starts[fields.places == 0] >= body
        )
        if separator != old:
            header = np.arange(len(is_data)) == np.count_nonzero(fields.starts[fields.places == 0] < body) - 1
            tokens = _separated(fields, separator, (is_data | (header & dialect.named) | (old != " "))[records])
        # A spreadsheet must not run text as a formula.
        tokens = substitute(tokens, '^("?)', r"\1'", matches(tokens, r'^"?[=+\-@]') & ~matches(tokens, _HARMLESS))
        starts = np.flatnonzero(fields.places == 0)[is_data]
        places, texts = [], []
        for k, (lines, text) in fills.items():
            low, high = np.searchsorted(lines, [first, first + len(starts)])
            places.append(2 * (starts[lines[low:high] - first] + k) + 1)
            texts.append(as_fields(text[low:high], separator, True, False))
        offsets, text = string_buffers(_replaced(tokens, np.concatenate(places), pa.concat_arrays(texts)))
        yield memoryview(text[offsets[0] : offsets[-1]])  # type: ignore[arg-type]
        first, skip = first + len(starts), 0


def _is_full(fields: Fields, width: int, remarks: bool) -> np.ndarray:
    """Mark the records that reading takes as lines of the table."""
    records, places = fields.records, fields.places
    lengths = np.bincount(records)
    if not remarks:
        return lengths == width
    cells = fields.cells()
    fitting = np.where(places < width, matches(cells, r"^[-+.\d]"), matches(cells, "^[A-Za-z(]"))
    return (lengths == width) | (np.bincount(records, fitting & (places > 0) & (places <= width)) == width)


def _separated(fields: Fields, separator: str, chosen: np.ndarray) -> pa.Array:
    """Return the tokens, with another separator between the ``chosen`` fields."""
    at = np.flatnonzero(chosen)
    cells = with_quotes(fields.cells().take(from_numpy(at)), separator)
    tokens = _replaced(fields.tokens(), 2 * at + 1, cells)
    later, leading = at[fields.places[at] > 0], at[fields.places[at] == 0]
    tokens = _replaced(tokens, 2 * later, text_array([separator]).take(from_numpy(np.zeros(len(later), np.int32))))
    return _replaced(tokens, 2 * leading, substitute(tokens.take(from_numpy(2 * leading)), "[ \t]", ""))


def _replaced(tokens: pa.Array, places: np.ndarray, texts: pa.Array) -> pa.Array:
    marked = np.zeros(len(tokens), bool)
    marked[places] = True
    return (
        compute("replace_with_mask", tokens, from_numpy(marked), texts.take(from_numpy(np.argsort(places))))
        if len(places)
        else tokens
    )
