"""Entries reach their blocks whole, however their line numbers are packed on the way."""

import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse

from spark_impute.data.entries import read_entries
from spark_impute.data.ingest import as_blocks, as_shards, with_all_ids
from spark_impute.data.reading.source import open_source
from spark_impute.engines.local import LocalEngine
from spark_impute.options import ReadOptions


@pytest.mark.parametrize("sharded", [False, True])
@pytest.mark.parametrize("order", ["row", "column", "time"])
def test_blocks_hold_each_cells_latest_value(order, sharded, limits):
    limits(table_batch=360_004)
    rng, size = np.random.default_rng(0), 400_000
    given = {
        "row": rng.integers(0, 150_000, size),
        "column": rng.integers(0, 300, size),
        "value": rng.integers(1, 11, size) / 2,
        "time": 1_600_000_000 + rng.permutation(size),
    }
    rows, columns = (np.unique(given[name], return_inverse=True)[1] for name in ("row", "column"))
    newest_first = np.argsort(-given["time"])
    latest = newest_first[np.unique((rows * 300 + columns)[newest_first], return_index=True)[1]]
    assert len(latest) < size
    expected = scipy.sparse.csr_array((given["value"][latest], (rows[latest], columns[latest])))

    engine = LocalEngine(2)
    table = pa.table(given).take(np.argsort(given[order], kind="stable"))
    entries = read_entries(open_source(table, ReadOptions(columns=tuple(given))), engine, np.float32)
    dataset = as_shards(entries, 0, 2) if sharded else as_blocks(*with_all_ids(entries, (None, None)), 2)
    items = dataset.matrix.blocks.run(lambda item: item)
    engine.close()

    origins = np.cumsum([0, *(item[0].count * sharded for item in items)])
    for side in (0, 1):
        cells = []
        for item, origin in zip(items, origins, strict=False):
            own, others, values = item[side].cells("all")
            i, j = (others, own) if side else (own, others)
            cells.append((i + origin, j, values))
        i, j, values = map(np.concatenate, zip(*cells, strict=True))
        assert len(values) == len(latest)
        assert (scipy.sparse.csr_array((values, (i, j))) != expected).nnz == 0
