"""The jobs of the Gibbs sampler."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import gibbs, products
from ..kernels.arguments import Factors
from ..kernels.gather import padded
from ..kernels.lanes import LANES
from .blocks import ROWS, Part
from .cell_codes import cell_codes, positions_among
from .estimate import Centering, Pair
from .jobs import Item, Operand
from .observed import ObservedMatrix

_FEW_VALUES = 64


class Opposite(NamedTuple):
    """The side that is held fixed, with each row's share of the precision."""

    factor: np.ndarray
    offsets: np.ndarray
    precisions: np.ndarray


@dataclass(frozen=True)
class Conditional:
    """One side's rows, given the other's. A row's vector is its factor and then, if it has one, its offset.

    ``pulls`` are the prior means times the prior's ``precision``. ``moments`` are the second ones of what a row is
    multiplied with. With no ``keys``, the mean takes the place of a draw.
    """

    side: int
    centering: Centering
    opposite: Opposite
    precision: np.ndarray
    pulls: np.ndarray
    precisions: np.ndarray
    moments: np.ndarray
    keys: np.ndarray
    draw_number: int = 0
    wants_means: bool = False


class Drawn(NamedTuple):
    """Each row, its sum of squared errors as weighted by the other side, and the variance of its predictions.

    ``means`` are what the rows were drawn around, if those were wanted.
    """

    rows: np.ndarray
    squares: np.ndarray
    variances: np.ndarray
    means: np.ndarray


def draw(matrix: ObservedMatrix, given: Conditional) -> Drawn:
    (factor, offsets, precisions), side, dtype = given.opposite, given.side, matrix.dtype
    rank = factor.shape[1]
    fits_offsets, width = given.pulls.shape[1] > rank, max(-(-rank // LANES), 1) * LANES
    terms, other = (np.zeros((matrix.shape[k], 4), dtype) for k in (side, 1 - side))
    terms[:, :2], terms[:, 2], terms[:, 3] = (
        given.centering.affine(side, dtype),
        given.pulls[:, -1] if fits_offsets else 0,
        given.precisions,
    )
    other[:, :2], other[:, 2], other[:, 3] = given.centering.affine(1 - side, dtype), offsets, np.sqrt(precisions)

    def form(small: np.ndarray, elsewhere: float) -> gibbs.Form:
        whole, at = np.eye(width + 1) * elsewhere, np.r_[:rank, width : width + fits_offsets]
        whole[np.ix_(at, at)] = small
        return gibbs.Form(np.ascontiguousarray(whole[:, :width], dtype), float(whole[width, width]))

    stream = gibbs.RandomStream(given.keys, np.uint64(given.draw_number), rank, fits_offsets)
    forms = form(given.precision, 1), form(given.moments, 0)
    operand = Operand(factor if rank else np.zeros((len(factor), 1)), dtype)
    parts = matrix.blocks.run(
        _draw, side, matrix.part, gibbs.Terms(terms, other), given.pulls, operand, forms, stream, given.wants_means
    )
    return Drawn(*map(np.concatenate, zip(*parts, strict=True)))


def _draw(
    item: Item,
    side: int,
    part: Part,
    terms: gibbs.Terms,
    pulls: np.ndarray,
    other: Operand,
    forms: tuple[gibbs.Form, ...],
    stream: gibbs.RandomStream,
    wants_means: bool,
) -> Drawn:
    block, rank = item[side], stream.rank
    factor, out = padded(pulls[block.span, :rank], block.values.dtype, other.get().shape[1]), np.empty((block.count, 3))
    mine = terms._replace(block=terms.block[block.span]), Factors(factor, other.get())
    rows, means = (
        np.empty((count, rank + stream.fits_offsets), factor.dtype)
        for count in (block.count, block.count * wants_means)
    )
    gibbs.draw_rows(
        block.runs(part), block.values, *mine, *forms, stream._replace(keys=stream.keys[block.span]), out, means
    )
    rows[:, :rank], rows[:, rank:] = factor[:, :rank], out[:, : int(stream.fits_offsets)]
    return Drawn(rows, out[:, 1], out[:, 2], means)


def pattern_product(matrix: ObservedMatrix, side: int, right: np.ndarray) -> np.ndarray:
    """Multiply by the matrix that is 1 wherever there is an entry, or for ``COLUMNS`` by its transpose."""
    return np.concatenate(matrix.blocks.run(_pattern_product, side, matrix.part, Operand(right, matrix.dtype)))


def _pattern_product(item: Item, side: int, part: Part, right: Operand) -> np.ndarray:
    block = item[side]
    out = np.zeros((block.count, right.get().shape[1]), block.values.dtype)
    products.multiply(block.runs(part), np.ones(block.size(part) + LANES, out.dtype), right.get(), out)
    return out[:, : right.rank]


def value_step(matrix: ObservedMatrix) -> float:
    """Return the least difference between two values, if there are only a few distinct ones, and else 0."""
    if len(np.unique(matrix.stats.sample)) > _FEW_VALUES:
        return 0.0
    values = np.unique(np.concatenate(matrix.blocks.run(_distinct_values)))
    return float(np.diff(values).min()) if 1 < len(values) <= _FEW_VALUES else 0.0


def _distinct_values(item: Item) -> np.ndarray:
    return np.unique(item[ROWS].values[: item[ROWS].pointers[-1]])[: _FEW_VALUES + 1]


def unseen(matrix: ObservedMatrix, cells: Pair) -> np.ndarray:
    """Mark those of a few cells that have no entry."""
    return ~np.any(matrix.blocks.run(_has_entry, matrix.part, cells), 0)


def _has_entry(item: Item, part: Part, cells: Pair) -> np.ndarray:
    block = item[ROWS]
    rows, columns, _ = block.cells(part, np.isin(np.arange(block.first, block.first + block.count), cells[ROWS]))
    return positions_among(*cells, np.sort(cell_codes(rows, columns))) >= 0
