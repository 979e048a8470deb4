"""One thread: the residual product against NumPy and SciPy, and what each kernel costs for an entry."""

from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import scipy.sparse

from spark_impute.data.entries import read_entries
from spark_impute.data.ingest import as_blocks, declared_ids, with_all_ids
from spark_impute.data.reading.source import open_source
from spark_impute.engines.session import open_engine
from spark_impute.kernels.arguments import StepSettings
from spark_impute.matrix.estimate import LowRank
from spark_impute.options import ReadOptions, RunOptions

from .common import line, synth, timed


def baseline(matrix, own, other):
    """Gather in slices that fit the cache, which is NumPy's quickest way, then take SciPy's product."""
    rows, residuals = np.repeat(np.arange(len(own)), np.diff(matrix.indptr)), np.empty_like(matrix.data)
    for start in range(0, matrix.nnz, 2048):
        some = slice(start, start + 2048)
        estimates = np.einsum("ik,ik->i", own.take(rows[some], 0), other.take(matrix.indices[some], 0))
        residuals[some] = matrix.data[some] - estimates
    return scipy.sparse.csr_array((residuals, matrix.indices, matrix.indptr), matrix.shape) @ other


def best(work):
    return min((timed(work) for _ in range(5)), key=lambda run: run[0])


def main():
    table = pq.read_table(synth("10m")[0])
    matrix = scipy.sparse.csr_array((table["rating"].to_numpy(), (table["user"].to_numpy(), table["item"].to_numpy())))
    factors = tuple(np.random.default_rng(0).normal(0, 0.1, (size, 32)).astype(np.float32) for size in matrix.shape)
    line("side", "NumPy and SciPy, ns", "residual product, ns", "ratio", "ALS half-sweep, ns")
    with open_engine(RunOptions(engine="local", threads=1)) as engine:
        entries = read_entries(open_source(matrix, ReadOptions()), engine, "float32")
        observed = replace(
            as_blocks(*with_all_ids(entries, declared_ids(entries.source, False)), None).matrix, refines=(True, True)
        )
        estimate, per_entry = observed.zero().with_low_rank(LowRank(factors, np.ones(32))), 1e9 / matrix.nnz
        for side, plain in enumerate((matrix, matrix.T.tocsr())):
            theirs, expected = best(lambda: baseline(plain, factors[side], factors[1 - side]))
            ours, found = best(lambda: observed.residual_product(side, estimate, factors[1 - side]))
            np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
            solve, _ = best(lambda: observed.solve_side(side, estimate, np.ones(32), StepSettings(2)))
            line(("rows", "columns")[side], theirs * per_entry, ours * per_entry, theirs / ours, solve * per_entry)


if __name__ == "__main__":
    main()
