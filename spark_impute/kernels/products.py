"""Products between a sparse block and thin factors."""

from typing import Any

import numpy as np

from .arguments import Factors, Loss, Runs, Values
from .gather import add_rows, dots, fetch_ahead, pairs
from .jit import helper, kernel
from .lanes import LANES, leading, load, sizes, store, total, where_positive, zeros

TILE = 128  # So many entries are added up in their own precision, and then in float64.


@helper
def standardised(values: np.ndarray, affine: np.ndarray, indices: np.ndarray, at: int, shift: Any, scale: Any) -> Any:
    """Return eight values, given the other side's shifts and multipliers and their own row's."""
    shifts, multipliers = pairs(affine, indices, at)
    return (load(values, at) - shift - shifts) * scale * multipliers


@kernel
def residuals(runs: Runs, data: Values, factors: Factors, out: np.ndarray) -> None:
    """Write each standardised value minus its estimate to ``out``, run after run, and LANES zeros after them."""
    rows, starts, ends, indices = runs
    values, block_affine, other_affine, _ = data
    factor, other = factors
    done = 0
    for s in range(len(rows)):
        i, start, end = np.uint32(rows[s]), starts[s], ends[s]
        shift, multiplier = block_affine[i, 0], block_affine[i, 1]
        for at in range(start, end, LANES):
            value = standardised(values, other_affine, indices, at, shift, multiplier)
            store(out, done + at - start, value - dots(other, indices, at, factor, i))
        done += end - start
    store(out, done, zeros(out))


@helper
def implicit_forces(value: Any, estimate: Any, unseen: float, nothing: Any) -> tuple[Any, Any]:
    """Return the descent of eight estimates' loss, and twice that loss. Both are zero where the value is."""
    pull = where_positive(value, value + unseen, nothing)
    force = pull - sizes(value) * estimate
    return force, pull - estimate * (pull + force)


@kernel
def implicit_residuals(runs: Runs, values: np.ndarray, factors: Factors, unseen: float, out: np.ndarray) -> float:
    """Write what ``implicit_forces`` gives to ``out``, as ``residuals`` would, and return the loss."""
    rows, starts, ends, indices = runs
    factor, other = factors
    done, loss = 0, 0.0
    for s in range(len(rows)):
        start, end = starts[s], ends[s]
        for at in range(start, end, LANES):
            value, estimate = leading(load(values, at), end - at), dots(other, indices, at, factor, rows[s])
            force, twice = implicit_forces(value, estimate, unseen, zeros(other))
            store(out, done + at - start, force)
            loss += total(twice)
        done += end - start
    return loss / 2


@kernel
def multiply(runs: Runs, weights: np.ndarray, other: np.ndarray, out: np.ndarray) -> None:
    """Add ``S @ other`` to ``out``. S holds ``weights``, laid out as ``residuals`` writes them."""
    rows, starts, ends, indices = runs
    done = fetched = 0
    for s in range(len(rows)):
        i, start, end = np.uint32(rows[s]), starts[s], ends[s]
        fetched = fetch_ahead(other, indices, start, min(TILE, end - start), fetched)
        for at in range(start, end, LANES):
            add_rows(other, indices, at, leading(load(weights, done + at - start), end - at), out, i)
        done += end - start


@kernel
def total_loss(errors: np.ndarray, kind: Loss) -> float:
    """Sum the loss of some errors."""
    loss = 0.0
    for k in range(len(errors)):
        size = abs(np.float64(errors[k]))
        inner = min(size, kind.width) if kind.huber else size
        loss += inner * (size - 0.5 * inner)
    return loss


@kernel
def pair_products(left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """Write ``left[row] · right[column]`` for each pair to ``out``, or 0 where either index is negative."""
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        product = 0.0
        if i >= 0 and j >= 0:
            for k in range(left.shape[1]):
                product += np.float64(left[np.uint32(i), k]) * right[np.uint32(j), k]
        out[pair] = product


@kernel
def add_offsets(
    mean: float, left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """Add the mean and each pair's two offsets to ``out``. A negative index has none."""
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        out[pair] += mean + (right[np.uint32(j)] if j >= 0 else 0.0) + (left[np.uint32(i)] if i >= 0 else 0.0)
