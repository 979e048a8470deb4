"""Which side of a table is in time order, and the length of its season."""

from dataclasses import dataclass, replace

import numpy as np

from ..data.cells.time_labels import places_of
from ..errors import InputError
from ..matrix.blocks import COLUMNS, ROWS
from ..options import FitOptions
from .given import is_exact
from .scaling import moments

_SMOOTH, _RELATED = 1 / 3, 0.9  # The most roughness of an order with no labels, and of one with them.
_FEWEST_TIMES, _FEWEST_UNLABELLED = 4, 12
_MOST_CELLS = 50_000  # To judge the roughness by.
_LONGEST_PERIOD, _LEAST_PEAK, _CLEAR = 400, 0.1, 0.4


@dataclass(frozen=True)
class Order:
    """Each row, or each column, of that ``side`` has its ``places`` among evenly spaced times."""

    side: int
    places: np.ndarray
    period: int | None = None

    def arranged(self, table: np.ndarray, absent: float = np.nan) -> np.ndarray:
        """Return a table with a row for each time, and a column for each series."""
        lines = table.T if self.side == COLUMNS else table
        out = np.full((self.places.max() + 1, lines.shape[1]), absent, table.dtype)
        out[self.places] = lines
        return out

    def restored(self, arranged: np.ndarray) -> np.ndarray:
        return arranged[self.places].T if self.side == COLUMNS else arranged[self.places]


def order_of(
    values: np.ndarray, times: tuple[np.ndarray | None, np.ndarray | None], options: FitOptions, listed: bool = True
) -> Order | None:
    """Take the side that is named, or whose labels are ``times`` and whose neighbours are related.

    Or else take the rows, if they are as the user ``listed`` them and each is much like the next.
    """
    if options.order == "none" or (options.order == "auto" and not options.period and is_exact(options)):
        return None
    sides = [side for side in (ROWS, COLUMNS) if times[side] is not None and values.shape[side] >= _FEWEST_TIMES]
    if options.order != "auto":
        sides = [COLUMNS if options.order == "columns" else ROWS]
    elif not sides and (
        options.period or (listed and len(values) >= _FEWEST_UNLABELLED and _roughness(values) < _SMOOTH)
    ):
        sides = [ROWS]
    if not sides:
        return None
    side, given = sides[0], times[sides[0]]
    if values.shape[side] < max(_FEWEST_TIMES, 2 * (options.period or 0)):
        need = (
            f"--period {options.period} needs two seasons" if options.period else f"--order needs {_FEWEST_TIMES} times"
        )
        raise InputError(f"{need}, and the table has {values.shape[side]} {('rows', 'columns')[side]}.")
    order = Order(side, np.arange(values.shape[side]) if given is None else places_of(given))
    period = options.period or period_of(order.arranged(values))
    if options.order == "auto" and not period and _roughness(order.arranged(values)) > _RELATED:
        return None
    return replace(order, period=None if period == 1 else period)


def _roughness(values: np.ndarray) -> float:
    """Return how much neighbouring rows differ in a typical column, as a share of what any two rows do."""
    values = values[: max(_MOST_CELLS // values.shape[1], 100)]
    shuffled = values[np.random.default_rng(0).permutation(len(values))]
    near, far = (moments(np.abs(np.diff(lines, axis=0)), 0)[0] for lines in (values, shuffled))
    usable = (far > 0) & ~np.isnan(np.diff(values, axis=0)).all(0)
    return float(np.median(near[usable] / far[usable])) if usable.any() else 1.0


def period_of(series: np.ndarray) -> int | None:
    """Return the first clear peak of the series' mean autocorrelation, if three such seasons fit."""
    (means, spreads), known, size = moments(series, 0), ~np.isnan(series), len(series)
    deviations = np.nan_to_num((series - means) / np.where(spreads > 0, spreads, 1))
    products, pairs = (
        np.fft.irfft((np.abs(np.fft.rfft(array, 2 * size, 0)) ** 2).sum(1))[:size] for array in (deviations, known)
    )
    correlations = products / np.maximum(pairs, 1)
    # A peak's height is over the dip half way to it, which a trend does not make.
    lags = np.arange(2, min(size // 3, _LONGEST_PERIOD) + 1)
    heights = correlations[lags] - np.minimum.accumulate(correlations)[lags]
    peaks = (correlations[lags] > correlations[lags - 1]) & (correlations[lags] >= correlations[lags + 1])
    peaks &= heights > _LEAST_PEAK + 4 / np.sqrt(np.maximum(pairs[lags], 1))
    peaks &= correlations[lags] > min(3 / np.sqrt(size), 0.5)
    if not peaks.any():
        return None
    first = int(lags[np.argmax(peaks & (heights >= _CLEAR * heights[peaks].max()))])
    near = [lag for lag in range(first - first // 8, first + first // 8 + 1) if lag <= lags[-1]]
    count = min(size // 2 // near[-1], 6)
    found = max(near, key=lambda lag: correlations[lag * np.arange(1, count + 1)].mean())

    def bump(lag: int, half: int) -> float:
        return correlations[lag] - (correlations[lag - half] + correlations[lag + half]) / 2

    # Slow changes can hide the first peaks on their slope.
    divisors = (lag for lag in range(4, found) if found % lag == 0)
    return next((lag for lag in divisors if bump(lag, lag // 2) > max(bump(found, lag // 2) / 2, _LEAST_PEAK)), found)
