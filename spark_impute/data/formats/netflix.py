"""The Netflix Prize layout: a ``movie:`` line, then that movie's ``user,rating,date`` lines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ..cells.arrays import compute, from_numpy, is_true, to_numpy
from .delimited import lines_per_byte, parse
from .dialect import Dialect
from .sheet import Batch, Sheet
from .streams import TextFile

START = re.compile(r"\s*\d+:[ \t]*(?:[\r\n]+\s*\d+:[ \t]*)*[\r\n]+\s*(\d+(?:,[^\r\n]*)?)[ \t]*(?:[\r\n]|$)")


@dataclass(frozen=True)
class NetflixPiece:
    """A whole file, since a line's movie can stand far above it."""

    file: TextFile
    width: int
    lines: int

    def batches(self, wanted: Sequence[int], skip_bad: bool) -> Iterator[Batch]:
        movies = pa.nulls(1, pa.string())
        for block in self.file.blocks():
            batch = parse(block, Dialect("\x1e", 0, ["line"], False), [0], skip_bad, quoted=False)
            lines = batch.columns[0]
            heading = is_true(compute("ends_with", lines, pattern=":"))
            headings = compute("utf8_rtrim", lines.filter(from_numpy(heading)), characters=":")
            movies = pa.concat_arrays([movies[-1:], headings])
            fields = compute("split_pattern", lines, pattern=",")
            bounds = to_numpy(fields.offsets)
            bad = ~heading & (np.diff(bounds) != self.width)
            if bad.any() and not skip_bad:
                raise InputError(
                    f"{batch.place(int(bad.argmax()))}: {lines[int(bad.argmax())].as_py()[:80]!r} is neither a movie: "
                    f"line nor {self.width} fields. Fix it, or pass --bad-lines skip."
                )
            kept = np.flatnonzero(~heading & ~bad)
            cells = compute("utf8_trim_whitespace", fields.values)
            user, *rest = (cells.take(from_numpy(bounds[kept] + k)) for k in range(self.width))
            columns = [user, movies.take(from_numpy(np.cumsum(heading)[kept])), *rest]
            place = lambda k, batch=batch, kept=kept: batch.place(int(kept[k]))  # noqa: E731
            yield Batch({k: columns[k] for k in wanted}, place, int(bad.sum()))


def open_netflix(file: TextFile, text: str, first_entry: str) -> Sheet:
    """Describe a training file, or a probe or qualifying file, which has no ratings."""
    fields = first_entry.split(",")[:3]
    names = ["user", "movie", *(["date"] if len(fields) == 2 and "-" in fields[1] else ["rating", "date"])]
    piece = NetflixPiece(file, len(fields), int(file.location.info().size * lines_per_byte(file, text.encode())))
    notes = ["Netflix Prize layout"]
    return Sheet(str(file.location), names[: len(fields) + 1], [], [piece], textual=True, long=True, notes=notes)
