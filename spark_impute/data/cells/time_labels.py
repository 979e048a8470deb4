"""Tells whether the labels of a table's rows or columns are times, and turns them into numbers."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from .arrays import from_numpy, is_text, matches
from .names import is_date, plain
from .numbers import to_numbers
from .times import NEVER, date_order, to_times

_UNITS = "t|ts|time|datetime|step|timestep|tick|second|minute|hour|day|week|month|quarter|year|yr|period|wave|epoch"
_MOST_ABSENT = 0.5
_YEARS = 1700, 2200
_PART_OF_YEAR = r"(?i)(\d{4})[ _/-]?(?:([qmwh])(\d\d?)|[/-](\d\d))"
_PARTS = {"q": 4, "m": 12, "w": 53, "h": 2, "": 12}


def names_time(name: str) -> bool:
    return is_date(name) or bool(re.fullmatch(f"({_UNITS})s?(no|index)?", plain(name)))


def is_run_of_years(names: Sequence[str], least: int = 3) -> bool:
    """Whether so many of some names are years, and all of those rise, or fall, in short steps."""
    found = [re.fullmatch(r"(?i)[xy]?(\d{4})(\.0| \[yr\d+\])?", name) for name in names]
    years = np.array([int(match[1]) for match in found if match])
    if len(years) < least or years.min() < _YEARS[0] or years.max() > _YEARS[1]:
        return False
    steps = np.diff(years)
    return bool(abs(np.sign(steps).sum()) == len(steps) and np.abs(steps).max() <= 10)


def label_column(names: Sequence[str], values: np.ndarray) -> tuple[int | None, np.ndarray | None]:
    """Find a column of numbers that runs through the rows' times. Return its position and those, if there is one."""
    steps = np.diff(values, axis=0)
    running = np.flatnonzero((np.all(steps > 0, 0) | np.all(steps < 0, 0)) & (values.shape[1] > 1 and len(values) > 2))
    for j in running.tolist():
        # Years are no label where a measure that merely grows could look like them.
        if (names_time(names[j]) or np.ptp(steps[:, j]) == 0) and (
            times := times_in(names[j], from_numpy(values[:, j].copy()))
        ) is not None:
            return j, times
    return None, None


def times_in(name: str, labels: pa.Array, forced: bool = False) -> np.ndarray | None:
    """Return distinct labels as numbers that grow with time, or None. If ``forced``, any numbers are times."""
    if len(labels) < 3 or labels.null_count or pa.types.is_nested(labels.type):
        return None
    found = _as_numbers(forced or names_time(name), labels)
    return found if found is not None and len(np.unique(found[np.isfinite(found)])) == len(labels) else None


def _as_numbers(named: bool, labels: pa.Array) -> np.ndarray | None:
    if not pa.types.is_temporal(labels.type):
        numbers, other = to_numbers(labels)
        if not other.any():
            return _of_numbers(named, numbers.astype(np.float64))
    if is_text(labels.type) and not matches(labels, r"\d").all():
        return None
    text = labels.cast(pa.string())
    if is_text(labels.type) and (found := _spelled(text.to_pylist(), named)) is not None:
        return found
    times, _ = to_times(labels, date_order(text))
    return None if np.any(times == NEVER) else times.astype(np.float64)


def _of_numbers(named: bool, numbers: np.ndarray) -> np.ndarray | None:
    if np.any(numbers % 1):  # A measured time, such as a duration, is not in order.
        return numbers if named and np.all(np.diff(numbers) > 0) else None
    if named and numbers.min() > 19000100 and numbers.max() < 21000000:
        year, month, day = (part.astype(int) for part in (numbers // 10000, numbers // 100 % 100, numbers % 100))
        return (((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(int) + day).astype(float)
    years = _YEARS[0] <= numbers.min() and numbers.max() <= _YEARS[1] and np.ptp(numbers) <= 10 * len(numbers)
    return numbers if named or years else None


def _spelled(words: list[str], named: bool) -> np.ndarray | None:
    """Read the likes of 2020-03, 2020Q1, y2001 and week 3."""
    if all(parts := [re.fullmatch(_PART_OF_YEAR, word.strip()) for word in words]):
        return np.array([int(p[1]) * _PARTS[(p[2] or "").lower()] + int(p[3] or p[4]) for p in parts if p], float)
    found = [match for word in words if (match := re.fullmatch(r"(\D*)(\d+)(\D*)", word))]
    if len(found) < len(words) or len({(match[1], match[3]) for match in found}) > 1:
        return None
    named = named or bool(re.fullmatch(_UNITS, plain(found[0][1] + found[0][3])))
    return _of_numbers(named, np.array([float(match[2]) for match in found]))


def places_of(times: np.ndarray) -> np.ndarray:
    """Leave room for the times that are absent, unless those are many, as the nights of a shop are."""
    order = np.argsort(times)
    steps = np.diff(times[order])
    steps = np.maximum(np.round(steps / np.median(steps)), 1) if len(steps) else steps
    places = np.empty(len(times), np.int64)
    places[order] = np.r_[0, np.cumsum(steps)] if steps.sum() <= (1 + _MOST_ABSENT) * len(steps) else range(len(times))
    return places
