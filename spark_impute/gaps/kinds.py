"""The kinds of gaps that a table has, and copies of them to hide."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS

SCATTERED, RUN, END, EMPTY, EMPTY_RUN = range(5)
KINDS = ("scattered cells", "long gaps", "ends of series", "empty {}s", "runs of empty {}s")
NO_GAP = -1
_BY_CHANCE = 0.05  # A run is long if scattered gaps would make one like it in fewer tables than this.
_SHARE, _MOST_OF_A_COLUMN = 0.08, 0.15  # Of the known cells, hidden at a time.
_FEWEST_EMPTY = 5  # A shorter run of empty times is bridged as a single one is.
_TRIES = 30
DEPTHS = 8


class Runs(NamedTuple):
    """Stretches of missing cells down the columns."""

    columns: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, missing: np.ndarray) -> "Runs":
        edges = np.diff(missing.T.astype(np.int8), prepend=np.int8(0), append=np.int8(0))
        (columns, starts), (_, ends) = np.nonzero(edges == 1), np.nonzero(edges == -1)
        return cls(columns, starts, ends - starts)

    def where(self, kept: np.ndarray) -> "Runs":
        return Runs(*(array[kept] for array in self))


def depths_of(known: np.ndarray, ordered: bool) -> np.ndarray:
    """Return how far each cell is from a known one of its series: 0 for one step, and 1 more for each doubling."""
    if not ordered:
        return np.zeros((1, 1), int)
    times = np.arange(len(known))[:, None]
    before, after = (
        times - np.maximum.accumulate(np.where(side, times, -(2**DEPTHS))) for side in (known, known[::-1])
    )
    return np.log2(np.clip(np.minimum(before, after[::-1]), 1, 2**DEPTHS - 1)).astype(int)


def _long_runs(missing: np.ndarray) -> tuple[Runs, np.ndarray]:
    """Return the runs, and mark those that chance does not explain, given how often a run begins in their column."""
    runs = Runs.of(missing)
    rates = (np.bincount(runs.columns, minlength=missing.shape[1]) + 0.5) / (np.count_nonzero(~missing, 0) + 1)
    rates = np.minimum(np.maximum(rates, len(runs.starts) / max(int(np.count_nonzero(~missing)), 1)), 0.95)
    chance = len(runs.starts) * rates[runs.columns] ** (runs.lengths - 1)
    return runs, (runs.lengths > 1) & (chance < _BY_CHANCE)


@dataclass(frozen=True)
class Gaps:
    """Each cell's kind of gap. The long gaps lie along ``axis``: down the columns for ``ROWS``."""

    kinds: np.ndarray
    axis: int
    period: int

    @classmethod
    def of(cls, missing: np.ndarray, wanted: np.ndarray, ordered: bool, period: int | None) -> "Gaps":
        """Only the ``wanted`` cells count as gaps. The rows of an ``ordered`` table are its times."""
        kinds, empty = np.full(missing.shape, NO_GAP, np.int8), np.asarray(missing.all(1))
        found = {}
        for axis in (ROWS,) if ordered else (ROWS, COLUMNS):
            lines = missing[~empty].T if axis == COLUMNS else missing[~empty]
            runs, long = _long_runs(lines)
            at_end = (runs.starts == 0) | (runs.starts + runs.lengths == len(lines))
            # However short, the end of a series has neighbours on one side only.
            of_runs = np.select(
                [at_end & (long | (ordered & (runs.lengths * 16 >= len(lines)))), long], [END, RUN], SCATTERED
            )
            marks = np.full(lines.T.shape, NO_GAP, np.int8)
            marks[lines.T] = np.repeat(of_runs, runs.lengths)
            found[axis] = marks if axis == COLUMNS else marks.T
        axis = max(found, key=lambda axis: np.count_nonzero(found[axis] > SCATTERED))
        kinds[~empty] = found[axis]
        runs, long = _long_runs(empty[:, None])
        long &= ordered & (runs.lengths >= _FEWEST_EMPTY)
        kinds[empty] = np.repeat(np.where(long, EMPTY_RUN, EMPTY), runs.lengths)[:, None]
        return cls(np.where(wanted, kinds, np.int8(NO_GAP)), axis, period or 1)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.kinds[self.kinds >= 0], minlength=len(KINDS))

    @property
    def in_blocks(self) -> bool:
        return bool(self.counts[[RUN, END, EMPTY_RUN]].sum() > 0.1 * self.counts.sum())


class Hidden(NamedTuple):
    """Some known cells, with the kind and the number of the copied gap that each lies in."""

    rows: np.ndarray
    columns: np.ndarray
    kinds: np.ndarray
    copies: np.ndarray


def hidden_cells(gaps: Gaps, known: np.ndarray, rng: np.random.Generator) -> Iterator[Hidden]:
    """Yield without end a few copies of each kind of gap. Scattered cells are always among them, and few repeat."""
    shares = np.sqrt(gaps.counts / max(gaps.counts.sum(), 1))
    shares[SCATTERED] = max(shares[SCATTERED], 0.25)
    budgets = _SHARE * np.count_nonzero(known) * shares / shares.sum()
    needs = np.mean(gaps.kinds == SCATTERED, 0)
    needs += 0.1 * needs.mean() or 1
    rates = np.minimum(needs * budgets[SCATTERED] / (needs @ known.sum(0)), _MOST_OF_A_COLUMN)
    draws, numbered, used = rng.random(known.shape, np.float32), 0, np.zeros(known.shape, bool)
    while True:
        kinds, copies = np.full(known.shape, NO_GAP, np.int8), np.zeros(known.shape, np.int64)
        for kind in (kind for kind in (EMPTY_RUN, EMPTY, END, RUN) if gaps.counts[kind]):
            for block in _copies(gaps, kind, known, kinds, used, budgets[kind], rng):
                copies[block], numbered = numbered, numbered + 1
        scattered = (draws < rates) & (kinds == NO_GAP)
        draws = (draws - rates) % 1
        kinds[scattered], copies[scattered] = SCATTERED, numbered + np.arange(np.count_nonzero(scattered))
        numbered += int(np.count_nonzero(scattered))
        hidden = known & (kinds != NO_GAP)
        hidden &= np.count_nonzero(known & ~hidden, 0) > 0
        rows, columns = np.nonzero(hidden)
        yield Hidden(rows, columns, kinds[hidden], copies[hidden])


def _copies(
    gaps: Gaps,
    kind: int,
    known: np.ndarray,
    kinds: np.ndarray,
    used: np.ndarray,
    budget: float,
    rng: np.random.Generator,
) -> Iterator[tuple[slice, slice]]:
    """Mark copies of real gaps in ``kinds``: moved by whole periods, to any series. An end stays an end."""
    across = kind in (RUN, END) and gaps.axis == COLUMNS
    real, known, kinds, used = (array.T if across else array for array in (gaps.kinds == kind, known, kinds, used))
    whole = kind in (EMPTY, EMPTY_RUN)
    runs, failed = Runs.of(np.asarray(real.any(1, keepdims=True)) if whole else real), 0
    while budget > 0 and failed < _TRIES:
        at = rng.integers(len(runs.starts))
        start, length, column = int(runs.starts[at]), int(runs.lengths[at]), int(rng.integers(known.shape[1]))
        if kind == END and known.shape[1] <= 2:  # With no other series to copy it to, it moves in along its own.
            column, start = int(runs.columns[at]), start - length if start else length
        elif kind != END:
            start = int(rng.choice(np.arange(start % gaps.period, len(known) - length + 1, gaps.period)))
        block = slice(max(start, 0), start + length), slice(None) if whole else slice(column, column + 1)
        cells, around = np.count_nonzero(known[block]), (slice(max(start - 1, 0), start + length + 1), block[1])
        left = np.count_nonzero((known & (kinds == NO_GAP))[:, block[1]]) - cells
        fresh = failed > _TRIES // 2 or not used[block].any()
        # A copy that adjoins a long gap would be a longer gap than any that it stands for.
        apart = failed > _TRIES // 2 or known[around][[0, -1]].any(1).all()
        if cells < known[block].size / 4 or left < 2 or np.any(kinds[around] != NO_GAP) or not (fresh and apart):
            failed += 1
            continue
        kinds[block], used[block], budget, failed = kind, True, budget - cells, 0
        yield block[::-1] if across else block
