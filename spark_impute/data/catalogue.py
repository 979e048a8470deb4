"""Tables of Spark's catalogue, which are named ``table:NAME`` wherever a path is taken."""

import contextlib
import os
from collections.abc import Iterator
from functools import reduce
from typing import Any

from ..errors import InputError

_PREFIX = "table:"


def table_name(word: Any) -> str | None:
    text = os.fspath(word) if isinstance(word, str | os.PathLike) else ""
    return text.removeprefix(_PREFIX) if text.startswith(_PREFIX) else None


def names_in(data: Any) -> list[str]:
    """Return the names of the tables that some data is, or nothing."""
    several = data if isinstance(data, list | tuple) and data and isinstance(data[0], str | os.PathLike) else [data]
    names = [name for name in map(table_name, several) if name is not None]
    if 0 < len(names) < len(several):
        raise InputError("Tables of the catalogue and files cannot be read together. Name only one kind.")
    return names


@contextlib.contextmanager
def said_plainly(what: str) -> Iterator[None]:
    from pyspark.errors import AnalysisException, ParseException

    try:
        yield
    except (AnalysisException, ParseException) as error:
        raise InputError(f"{what}: {str(error).strip().splitlines()[0]}") from None


def resolved(data: Any, session: Any) -> Any:
    """Return the DataFrame of the tables that some data names, or else the data."""
    if not (names := names_in(data)):
        return data
    with said_plainly(f"{_PREFIX}{', '.join(names)} cannot be read"):
        frame = reduce(lambda first, second: first.unionByName(second), map(session.table, names))
        frame.schema  # noqa: B018  # Connect looks for a table only now.
    return frame
