"""Draws each row's factor and offset from their Gaussian conditional, with random numbers that follow its id."""

from typing import NamedTuple

import numpy as np

from .arguments import Factors, Runs
from .gather import add_rows
from .hashing import mix, uniform
from .jit import helper, kernel
from .lanes import LANES, leading, load, store, total, zeros
from .normal import TILE, add_gram, runs_by_row, take_row


class Form(NamedTuple):
    """A symmetric matrix over a padded factor and then its offset. ``square`` has the offset's row last."""

    square: np.ndarray
    corner: float


class Terms(NamedTuple):
    """Four numbers for each row of either side.

    They are the shift and the multiplier that standardise a value; then, on the own side, the prior's pull on the
    offset and the row's precision; and on the other, its offset and the square root of its precision.
    """

    block: np.ndarray
    other: np.ndarray


class RandomStream(NamedTuple):
    """A key for each row, and a ``draw_number`` that differs each time. With no keys, the mean takes a draw's place."""

    keys: np.ndarray
    draw_number: np.uint64
    rank: int
    fits_offsets: bool


@helper
def _normal_pair(state: np.uint64) -> tuple[float, float, np.uint64]:
    """Marsaglia's polar method."""
    while True:
        state += np.uint64(1)
        bits = mix(state)
        u, v = np.int32(bits >> np.uint64(32)) * 2.0**-31, np.int32(bits & np.uint64(0xFFFFFFFF)) * 2.0**-31
        square = u * u + v * v
        if 0 < square < 1:
            scale = np.sqrt(-2 * np.log(square) / square)
            return u * scale, v * scale, state


@kernel
def gammas(keys: np.ndarray, draw_number: np.uint64, shapes: np.ndarray, out: np.ndarray) -> None:
    """Draw with shapes from 1 up (Marsaglia and Tsang, "A simple method for generating gamma variables")."""
    for i in range(len(keys)):
        state, d = mix(keys[i] + mix(draw_number)), shapes[i] - 1 / 3
        while True:
            x, _, state = _normal_pair(state)
            state += np.uint64(1)
            v, u = (1 + x / np.sqrt(9 * d)) ** 3, uniform(state)
            if v > 0 and (u < 1 - 0.0331 * x**4 or np.log(u) < x * x / 2 + d * (1 - v + np.log(v))):
                out[i] = d * v
                break


@helper
def _dot(rows: np.ndarray, row: int, vector: np.ndarray) -> float:
    sums, width = zeros(rows), rows.shape[1]
    for k in range(0, width, LANES):
        sums = sums + load(rows, row * width + k) * load(vector, k)
    return total(sums)


@kernel
def _quadratic(form: Form, x: np.ndarray, offset: float) -> float:
    square, sums = form.square, zeros(x)
    width = square.shape[1]
    for k in range(0, width, LANES):
        even, odd = load(square, width * width + k) * (2 * offset), zeros(x)
        for i in range(0, width, 2):
            even = even + load(square, i * width + k) * x[i]
            odd = odd + load(square, (i + 1) * width + k) * x[i + 1]
        sums = sums + (even + odd) * load(x, k)
    return total(sums) + form.corner * offset * offset


@kernel
def _eliminate(h: np.ndarray, inverses: np.ndarray, solved: np.ndarray) -> None:
    """Factor the upper triangle as Uᵀ·D⁻¹·U in place, where D is U's diagonal, and carry the last row along.

    ``inverses`` comes with the least pivot that rounding allows in each row, and leaves with D⁻¹.
    """
    width = h.shape[1]
    for k in range(width):
        inverses[k] = inverse = h.dtype.type(1) / max(h[k, k], inverses[k])
        solved[k] = h[width, k]
        for j in range((k + 1) // LANES * LANES, width, LANES):
            row = load(h, k * width + j) * inverse
            for i in range(k + 1, j + LANES):
                store(h, i * width + j, load(h, i * width + j) - row * h[np.uint32(k), np.uint32(i)])
            store(h, width * width + j, load(h, width * width + j) - row * solved[k])


@kernel
def _substitute(h: np.ndarray, inverses: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Solve U·out = right for both rows of ``right`` at once."""
    width = h.shape[1]
    out[:] = 0
    for k in range(width - 1, -1, -1):
        first, second = zeros(h), zeros(h)
        for j in range(k // LANES * LANES, width, LANES):
            row = load(h, k * width + j)
            first, second = first + row * load(out, j), second + row * load(out, width + j)
        out[0, k], out[1, k] = (right[0, k] - total(first)) * inverses[k], (right[1, k] - total(second)) * inverses[k]


@kernel
def draw_rows(
    runs: Runs,
    values: np.ndarray,
    terms: Terms,
    factors: Factors,
    prior: Form,
    moments: Form,
    stream: RandomStream,
    out: np.ndarray,
    means: np.ndarray,
) -> None:
    """Replace the prior's pull on each row, in ``factors.block``, by a draw. Any ``means`` get its mean.

    ``out`` gets the row's offset, its weighted sum of squared errors, and the variance of its predictions against
    rows with these second ``moments``: of this draw alone, or exactly if none is drawn.
    """
    rows, starts, ends, indices = runs
    factor, other = factors
    block_terms, other_terms = terms
    (count, width), real, drawing = factor.shape, factor.dtype.type, len(stream.keys) > 0
    order, bounds = runs_by_row(rows, count)
    tile, h = np.zeros((TILE, width), factor.dtype), np.zeros((width + 1, width), factor.dtype)
    weights, forces = np.zeros(TILE + LANES, factor.dtype), np.zeros(TILE + LANES, factor.dtype)
    places, inverses = np.arange(TILE).astype(np.int32), np.zeros(width, factor.dtype)
    sums, right, found = (
        np.zeros((2, width), factor.dtype),
        np.zeros((2, width), factor.dtype),
        np.zeros((2, width), factor.dtype),
    )
    link, solved, mean, move, noise = sums[0], right[0], found[0], found[1], np.zeros(width + 2)
    rounding = real(4 * np.finfo(factor.dtype).eps)
    for i in range(count):
        h[:], sums[:], size = 0, 0, 0
        shift, multiplier, precision = block_terms[i, 0], block_terms[i, 1], block_terms[i, 3]
        mass = force = squares = 0.0
        for at in range(bounds[i], bounds[i + 1] + 1):
            ended = at == bounds[i + 1]
            entry, end = (0, 0) if ended else (starts[order[at]], ends[order[at]])
            while entry < end or (ended and size):
                taken = min(end - entry, TILE - size)
                for t in range(taken):
                    e, place = np.uint64(entry + t), np.uint64(size + t)
                    j = np.uint32(indices[e])
                    root = other_terms[j, 3]
                    weights[place] = root
                    forces[place] = root * (
                        (values[e] - shift - other_terms[j, 0]) * multiplier * other_terms[j, 1] - other_terms[j, 2]
                    )
                    take_row(other, np.int64(j), root, tile, size + t)
                entry, size = entry + taken, size + taken
                if size == TILE or ended:
                    add_gram(tile, size, h)
                    for t in range(0, size, LANES):
                        add_rows(tile, places, t, leading(load(weights, t), size - t), sums, 0)
                        add_rows(tile, places, t, leading(load(forces, t), size - t), sums, 1)
                    a, b, c = real(0), real(0), real(0)
                    for t in range(size):
                        a, b, c = a + weights[t] * weights[t], b + weights[t] * forces[t], c + forces[t] * forces[t]
                    mass, force, squares, size = mass + a, force + b, squares + c, 0

        # The offset is eliminated first, which leaves a matrix of whole vectors.
        share = precision if stream.fits_offsets else real(0)
        corner, pull = prior.corner + share * mass, block_terms[i, 2] + share * force
        for k in range(0, width, LANES):
            store(link, k, load(prior.square, width * width + k) + load(link, k) * share)
            store(
                h,
                width * width + k,
                load(factor, i * width + k) + load(sums, width + k) * precision - load(link, k) * (pull / corner),
            )
        for k in range(width):
            inverses[k], lean = rounding * (prior.square[k, k] + precision * h[k, k]), real(link[k] / corner)
            for column in range(k // LANES * LANES, width, LANES):
                cell = k * width + column
                store(h, cell, load(prior.square, cell) + load(h, cell) * precision - load(link, column) * lean)
        _eliminate(h, inverses, solved)

        variance = offset_move = 0.0
        for probe in range(1 if drawing else stream.rank + 1):
            if drawing:
                state = mix(stream.keys[i] + mix(stream.draw_number))
                for k in range(0, stream.rank + 1, 2):
                    noise[k], noise[k + 1], state = _normal_pair(state)
            else:
                noise[:] = 0
                noise[probe] = 1
            for k in range(stream.rank):
                right[1, k] = real(noise[k]) / np.sqrt(inverses[k])
            _substitute(h, inverses, right, found)
            offset_noise = noise[stream.rank] * stream.fits_offsets
            offset_move = offset_noise / np.sqrt(corner) - _dot(sums, 0, move) / corner
            variance += _quadratic(moments, move, offset_move)
        offset = (pull - _dot(sums, 0, mean)) / corner + offset_move * drawing
        if len(means):
            means[i, : stream.rank] = mean[: stream.rank]
            means[i, stream.rank :] = offset - offset_move * drawing
        curvature = (pull + np.sqrt(corner) * noise[stream.rank] * (drawing and stream.fits_offsets)) ** 2 / corner
        for k in range(width):
            factor[i, k] = mean[k] = mean[k] + move[k] * drawing
            curvature += np.float64(solved[k] + right[1, k] * drawing) ** 2 * inverses[k]
        squares += (curvature - _quadratic(prior, mean, offset)) / precision - 2 * (
            _dot(sums, 1, mean) + force * offset
        )
        out[i, 0], out[i, 1], out[i, 2] = offset, max(squares, 0.0), variance
