"""Turns options into a problem on a matrix."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.ingest import Dataset
from ..engines.base import Engine
from ..engines.machine import check_memory
from ..errors import InputError
from ..matrix import jobs
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.centering import HUBER, fit_centering, sides
from ..matrix.estimate import Centering, Pair
from ..matrix.observed import ObservedMatrix
from ..options import FitOptions
from ..progress import log
from ..solvers.penalties import Penalty

_BYTES_PER_LINE = 100  # Ids, counts, offsets, weights, and their copies.


def check_shape(options: FitOptions, engine: Engine, rows: int, columns: int) -> None:
    """Refuse factors that the driver cannot hold."""
    rank, size = min(options.max_rank, rows, columns), np.dtype(options.dtype).itemsize
    width = -(-rank // 8) * 8 + 8 * (options.solver == "svd")
    copies = (12 if options.solver == "svd" else 6) + (options.lambda_ == "auto") * (
        2 if options.penalty == "nuclear" else 12
    )
    needed = (rows + columns) * (width * size * copies + _BYTES_PER_LINE) + 64 * rank**2
    what = f"Factors of rank {rank:,} for {rows:,} rows and {columns:,} columns"
    check_memory(needed, what, "Lower --max-rank, or give the driver a larger machine.")
    engine.check_result_size(max(rows, columns) * (width * size + 8))


def check_precision(matrix: ObservedMatrix, label: str) -> None:
    """Refuse values that are all too small for their type, and warn where it has rounded their differences away."""
    survey, single = matrix.survey, matrix.dtype == np.float32
    largest = max(abs(survey.low), abs(survey.high))
    if 0 < largest < (1e-36 if single else 1e-70):
        way_out = "Pass --dtype float64" if single else "Multiply them by a power of ten"
        raise InputError(f"{label}: no value is above {largest:.3g} in size, too small for {matrix.dtype}. {way_out}.")
    if single and survey.entries > 1 and survey.spread <= 1e-5 * largest:
        log.warning("%s: every value is %.6g, or too near it for float32; see --dtype float64.", label, survey.mean)


def pose(
    matrix: ObservedMatrix, options: FitOptions, rough: bool = False, near: Centering | None = None
) -> ObservedMatrix:
    """Center, scale and weight.

    Where a solver goes on to refine the offsets, ``rough`` ones will do, and those of a ``near`` fit are a start.
    """
    center, scale, robust = sides(options.center), sides(options.scale), options.loss != "squared"
    refined = not options.classic and not any(scale) and options.loss != "lp"
    tol, cycles, start = 1e-5, 30, None
    if options.classic and not robust:
        tol, cycles = 1e-18 if options.dtype == "float64" else 1e-12, 500
    elif refined and not robust and (rough or near):
        cycles, start = 1, near
    centering = fit_centering(
        matrix, center, scale, damped=not options.classic, robust=robust, tol=tol, cycles=cycles, start=start
    )
    delta = (options.delta / centering.unit if options.delta else HUBER) if options.loss == "huber" else np.inf
    refines = center if refined else (False, False)
    return replace(matrix, centering=centering, theta=options.weighting or 0.0, refines=refines, delta=delta)


def penalty_of(options: FitOptions, matrix: ObservedMatrix, strength: float, shape: float | None) -> Penalty:
    """Return the options' penalty. Under the lp loss both terms scale alike, so λ has no unit."""
    return Penalty(options.penalty, strength, shape or np.nan, 1.0 if options.loss == "lp" else matrix.centering.unit)


def clip_range(options: FitOptions, matrix: ObservedMatrix) -> Any:
    return {"auto": (matrix.survey.low, matrix.survey.high), "none": None}.get(options.clip, options.clip)  # type: ignore[arg-type]


def cell_keys(dataset: Dataset, seed: int) -> Pair:
    return dataset.ids[ROWS].keys(ROWS, seed), dataset.ids[COLUMNS].keys(COLUMNS, seed)


def holdout_share(entries: int) -> float:
    """Return a tenth, or less where that is still half a million entries, or more where it would be very few."""
    return 0.2 if entries < 2000 else float(np.clip(500_000 / entries, 0.005, 0.1))


def hold_out(whole: ObservedMatrix, keys: Pair, low: float, high: float) -> tuple[ObservedMatrix, ObservedMatrix]:
    """Rearrange a matrix's blocks, which ends any earlier holdout. Return all its entries, and the kept ones."""
    blocks = whole.blocks.derive(jobs.hold_out, keys, low, high, in_place=True)
    return replace(whole, blocks=blocks), ObservedMatrix.of(blocks, whole.dtype, "kept")


def fingerprint(whole: ObservedMatrix, dataset: Dataset) -> str:
    """Return a hash of the cells and their values, the same for any order, format and engine."""
    return f"{sum(whole.blocks.run(jobs.fingerprint, cell_keys(dataset, 0))) % 2**64:016x}"
