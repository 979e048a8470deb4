"""Each row's ridge problem with its factor at or above zero, by coordinate descent on the normal equations."""

import numpy as np

from .arguments import Factors, Loss, Ridge, Runs, StepSettings, Values
from .jit import helper, kernel
from .lanes import LANES, load, store
from .normal import TILE, add_gram, runs_by_row, take_row


@helper
def _add_row(source: np.ndarray, row: int, weight: float, target: np.ndarray) -> None:
    width = source.shape[1]
    for k in range(0, width, LANES):
        store(target, k, load(target, k) + load(source, row * width + k) * weight)


@kernel
def _descend(gram: np.ndarray, pull: np.ndarray, point: np.ndarray, free: int, settings: StepSettings) -> None:
    """Minimise ½·xᵀ·gram·x − pull·x from ``point``, which is at or above zero but in coordinate ``free``.

    A pass is the last if it gains at most ``settings.enough`` of what the best one did.
    """
    width, passes, settled = len(point), settings.steps, settings.enough
    for i in range(width):
        for j in range(i - i % LANES):
            gram[i, j] = gram[j, i]
    for k in range(width):
        _add_row(gram, k, -point[k], pull)
    first = 0.0
    for _ in range(passes):
        gain = 0.0
        for k in range(width):
            if gram[k, k] > 0:
                step = pull[k] / gram[k, k]
                step = step if k == free else max(step, -point[k])
                if step:
                    gain += step * step * gram[k, k]
                    point[k] += step
                    _add_row(gram, k, -step, pull)
        first = max(first, gain)
        if gain <= first * settled:
            break


@kernel
def solve_side(
    runs: Runs,
    data: Values,
    factors: Factors,
    penalty: Ridge,
    everywhere: np.ndarray,
    kind: Loss,
    offset: int,
    settings: StepSettings,
) -> None:
    """Improve ``factors.block`` in place. ``everywhere`` is a Gram matrix that every row adds to its own.

    With ``penalty.fits_offsets``, column ``offset`` of the other factor is all ones, and that of ``factor`` is the
    row's offset, which the values' shifts leave out.
    """
    rows, starts, ends, indices = runs
    values, block_affine, other_affine, _ = data
    factor, other = factors
    (count, width), real = factor.shape, factor.dtype.type
    order, bounds = runs_by_row(rows, count)
    tile, gram, pull = (
        np.zeros((TILE, width), factor.dtype),
        np.zeros((width, width), factor.dtype),
        np.zeros(width, factor.dtype),
    )
    for i in range(count):
        for k in range(0, width * width, LANES):
            store(gram, k, load(everywhere, k))
        pull[:], size = 0, 0
        for s in order[bounds[i] : bounds[i + 1]]:
            for entry in range(starts[s], ends[s]):
                j, value = indices[entry], values[entry]
                if kind.implicit:
                    root, force = np.sqrt(abs(value)), value + real(kind.unseen_weight) if value > 0 else real(0)
                else:
                    root = real(1)
                    force = (value - block_affine[i, 0] - other_affine[j, 0]) * block_affine[i, 1] * other_affine[j, 1]
                take_row(other, j, root, tile, size)
                _add_row(other, j, force, pull)
                size += 1
                if size == TILE:
                    add_gram(tile, size, gram)
                    size = 0
        add_gram(tile, size, gram)
        for k in range(width):
            gram[k, k] += penalty.row_weights[i] * penalty.strengths[k]
        if penalty.fits_offsets:
            gram[offset, offset] += penalty.kappa
        _descend(gram, pull, factor[i], offset if penalty.fits_offsets else -1, settings)
