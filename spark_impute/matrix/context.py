"""What is known of a matrix's rows and columns besides their entries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .estimate import Pair


class Features(NamedTuple):
    """A sparse matrix with a row for each id, the group of each of its columns, and the ids that it describes."""

    matrix: Any
    groups: np.ndarray
    described: np.ndarray


@dataclass(frozen=True)
class Context:
    """The columns of a ``table`` may be in unrelated units. ``keys`` hashes the ids under a seed."""

    table: bool = False
    keys: Callable[[int], Pair] | None = None
    features: tuple[Features | None, Features | None] = (None, None)
