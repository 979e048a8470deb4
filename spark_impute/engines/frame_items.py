"""A DataFrame's partitions as items, with a check that one which is computed again has the same rows."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError

_CHANGED = (
    "The DataFrame gave other rows when Spark had to compute a lost partition again, as a random filter or a table "
    "that is being written does. Write it to a table or call checkpoint() on it, and pass that."
)


def packed(pack: Callable[[Iterator[Any]], Iterator[Any]], hashed: bool, batches: Iterator[Any]) -> Iterator[Any]:
    """Yield a row for each item, and then one with the sum of the last column, if that has the rows' hashes."""
    sums = [np.int64(0)]

    def without_hashes(batch: Any) -> Any:
        sums.append(batch.columns[-1].to_numpy().sum())
        return batch.select(range(batch.num_columns - 1))

    def row(item: bytes | None, checksum: int) -> Any:
        return pa.record_batch([pa.array([item], pa.binary()), pa.array([checksum], pa.int64())], ["item", "checksum"])

    for item in pack(map(without_hashes, batches) if hashed else batches):
        yield row(pickle.dumps(item, 5), 0)
    yield row(None, int(np.sum(sums)))


def checksum(rows: Iterator[Any]) -> list[int]:
    return [sum(row[1] for row in rows)]


def handles(rdd: Any, checksums: list[int] | None) -> Any:
    return rdd.mapPartitionsWithIndex(partial(_handles, checksums))


def _handles(checksums: list[int] | None, partition: int, rows: Iterator[Any]) -> Iterator[tuple[int, Any]]:
    """The check comes last, but a task that fails leaves no result and no shuffle output."""
    for k, (item, found) in enumerate(rows):
        if item is not None:
            yield partition << 32 | k, pickle.loads(item)
        elif checksums and found != checksums[partition]:
            raise InputError(_CHANGED)


@contextlib.contextmanager
def changes_explained() -> Iterator[None]:
    """Find that error in the pages of Java that a failed shuffle brings."""
    try:
        yield
    except Exception as error:
        if _CHANGED in str(error):
            raise InputError(_CHANGED) from None
        raise
