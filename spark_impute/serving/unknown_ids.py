"""Ids that a model does not know. Where they are most of those asked about, the spellings probably differ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..model.fitted import Predictor
from ..progress import log


@dataclass(frozen=True)
class UnknownIds:
    """How many pairs were asked about, and for each side how many had an unknown id, with one of those."""

    pairs: int = 0
    counts: tuple[int, ...] = (0, 0)
    examples: tuple[Any, ...] = (None, None)

    @classmethod
    def among(cls, ids: tuple[pa.Array, pa.Array], indices: tuple[np.ndarray, np.ndarray]) -> "UnknownIds":
        counts = tuple(int(np.count_nonzero(side < 0)) for side in indices)
        sides = zip(ids, indices, counts, strict=True)
        return cls(
            len(indices[0]),
            counts,
            tuple(given[int(at.argmin())].as_py() if count else None for given, at, count in sides),
        )

    def __add__(self, other: "UnknownIds") -> "UnknownIds":
        counts = tuple(map(sum, zip(self.counts, other.counts, strict=True)))
        examples = tuple(b if a is None else a for a, b in zip(self.examples, other.examples, strict=True))
        return UnknownIds(self.pairs + other.pairs, counts, examples)  # type: ignore[arg-type]

    def warn(self, fitted: Predictor, label: str, first: str = "") -> None:
        for side, (count, example) in enumerate(zip(self.counts, self.examples, strict=True)):
            if 2 * count > self.pairs:
                warn_of(fitted, side, f"{label}: the model knows", count, self.pairs, example, first)


def warn_of(fitted: Predictor, side: int, opening: str, count: int, asked: int, example: Any, first: str = "") -> None:
    role, whose = ("row", "column")[side], "the first" if first else "its"
    known = f"none of {whose}" if count == asked else f"only {asked - count:,} of the {first}{asked:,}"
    log.warning(
        "%s %s %s ids. The unknown ones look like %r. %s", opening, known, role, example, id_example(fitted, side)
    )


def id_example(fitted: Predictor, side: int) -> str:
    return f"Its ids look like {fitted.ids[side].at(0)!r}; unknown ones are predicted from the offsets."
