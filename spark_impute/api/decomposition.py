"""``svd``: the truncated SVD of a complete sparse matrix."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..files import Location, PathLike
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.centering import fit_centering, sides
from ..options import FitOptions, ReadOptions, RunOptions, checked, number, split
from ..progress import log
from ..solvers.soft_svd import complete_means, soft_svd
from ..store.folders import publish
from ..store.model_files import factor_table
from ..training.runs import Run, running

FORMAT = "spark-impute-svd"


@dataclass(frozen=True)
class Decomposition:
    """X ≈ row_means + column_means + u·diag(d)·vᵀ, with a line of ``u`` and of ``v`` for each id."""

    u: np.ndarray
    d: np.ndarray
    v: np.ndarray
    row_ids: np.ndarray
    column_ids: np.ndarray
    row_means: np.ndarray
    column_means: np.ndarray
    converged: bool

    def save(self, path: PathLike) -> None:
        """Write a folder with ``manifest.json``, ``rows.parquet`` and ``columns.parquet``."""
        manifest = {
            "format": FORMAT,
            "format_version": 1,
            "singular_values": self.d.tolist(),
            "converged": self.converged,
        }
        rows = factor_table(pa.array(self.row_ids), self.u, offset=self.row_means)
        columns = factor_table(pa.array(self.column_ids), self.v, offset=self.column_means)
        publish(Location.of(path), manifest, {"rows": rows, "columns": columns})


def svd(
    matrix: Any,
    rank: int = 10,
    *,
    lambda_: float = 0.0,
    center: str = "none",
    dtype: str = "float64",
    tol: float = 1e-6,
    max_iter: int = 200,
    seed: int = 0,
    **options: Any,
) -> Decomposition:
    """Return the leading ``rank`` singular triplets of a matrix whose absent cells are zeros.

    ``lambda_`` is taken off the values, and those that reach zero are dropped. ``center`` removes the means of the
    rows, the columns or both, and the matrix stays sparse; with "columns" this is PCA.
    """
    rank = checked("rank", rank, number(1, whole=True))
    if lambda_ == "auto":
        raise InputError("svd has no missing entries to choose λ by. Give --lambda a number.")
    given = FitOptions(lambda_, rank, "svd", center=center, dtype=dtype, tol=tol, max_iter=max_iter, seed=seed)

    def work(run: Run) -> Decomposition:
        raw, neither = run.dataset.matrix, (False, False)
        observed = replace(raw, centering=fit_centering(raw, neither, neither, damped=False))
        means = complete_means(observed, sides(center))
        least = max(float(tol), 30 * float(np.finfo(dtype).eps))
        spectrum, converged = soft_svd(
            observed, means, rank, float(given.lambda_), least, int(max_iter), np.random.default_rng(given.seed)
        )
        if not converged:
            log.warning("Stopped at --max-iter %d, before the singular vectors had settled.", max_iter)
        rows, columns = (side.ids.to_numpy(zero_copy_only=False) for side in run.dataset.ids)
        u, v = (np.ascontiguousarray(side) for side in spectrum.vectors)
        return Decomposition(u, spectrum.values, v, rows, columns, means[ROWS], means[COLUMNS], converged)

    return running(work, matrix, [given, *split(options, ReadOptions, RunOptions)], whole_shape=True)
