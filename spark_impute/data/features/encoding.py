"""What each column of side information is taken for, and its numbers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..cells.arrays import compute, from_numpy, is_text, is_valid, matches, substitute, text_array, to_numpy
from ..cells.names import is_serial
from ..cells.numbers import MISSING, decimal_mark, is_numeric, to_numbers
from ..cells.times import NEVER, date_order, to_times

_MOSTLY, _NEARLY_ALL = 0.5, 0.9
_RAMPS = 4
_MANY_NUMBERS = 16  # More columns than this are an embedding, whose parts get one ramp each and share a group.
_MOST_LEVELS = 1000  # In all, since each sweep factors a matrix of that size.
_YEAR = r"^.*\((1[89]\d\d|20\d\d)\)\s*$"


@dataclass(frozen=True)
class Feature:
    """A column's ``use`` is "number", "time", "year", "category", "list" or "nothing".

    A number becomes ramps between its ``knots``, less their ``means``, and a mark where it is missing. So neither its
    unit nor its tail matters, and its effect may bend. Words become a mark for each of the ``levels``.
    """

    side: int
    name: str
    use: str
    note: str
    group: int = 0
    knots: list[float] = field(default_factory=list)
    means: list[float] = field(default_factory=list)
    levels: list[str] = field(default_factory=list)
    separator: str = ""

    @property
    def width(self) -> int:
        return len(self.levels) + len(self.means)


def _text(cells: pa.Array) -> pa.Array:
    """Spell a category alike whether it was typed or not."""
    return substitute(cells.cast(pa.string()), r"^(-?\d+)\.0*$", r"\1")


def _numbers(cells: pa.Array, use: str) -> np.ndarray:
    text = cells.cast(pa.string()) if is_text(cells.type) else None
    if use == "time":
        times = to_times(cells, date_order(text) if text else "auto")[0]
        return np.where(times == NEVER, np.nan, times)
    values = to_numbers(
        substitute(text, _YEAR, r"\1") if text and use == "year" else cells, decimal_mark(text) if text else "auto"
    )[0]
    return np.where(np.isfinite(values), values, np.nan).astype(np.float64)


def _words(cells: pa.Array, separator: str) -> tuple[np.ndarray, pa.Array]:
    """Return each word of a column, and its line."""
    lines = np.arange(len(cells))
    if separator and not pa.types.is_nested(cells.type):
        cells = compute("split_pattern", substitute(_text(cells), r"^[\[{](.*)[\]}]$", r"\1"), pattern=separator)
    if pa.types.is_nested(cells.type):
        lines, cells = to_numpy(compute("list_parent_indices", cells)), compute("list_flatten", cells)
    words = compute(
        "utf8_lower", compute("utf8_trim", _text(cells), characters=" \t\"'" + ".,;:!?()" * (separator == " "))
    )
    kept = is_valid(words) & (~matches(words, MISSING) | matches(words, "^none$"))
    return lines[kept], words.filter(from_numpy(kept))


def _ramps(values: np.ndarray, knots: list[float]) -> np.ndarray:
    return np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0, 1)


def _of_numbers(feature: Feature, values: np.ndarray, ramps: int) -> Feature:
    known = values[~np.isnan(values)]
    knots = (
        np.unique(np.quantile(known, np.linspace(0.005, 0.995, ramps + 1), method="nearest")) if len(known) else known
    )
    knots = knots if len(knots) > 1 else np.unique(known)[[0, -1]] if len(known) else known
    if len(set(knots)) < 2:
        return replace(feature, use="nothing", note="passed over, as it does not vary")
    means = [*_ramps(known, knots.tolist()).mean(0).tolist(), *[0.0] * (len(known) < len(values))]
    return replace(feature, knots=knots.tolist(), means=means)


def _of_words(feature: Feature, cells: pa.Array, most: int, free_text: bool) -> Feature:
    listed = any(test(cells.type) for test in (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list))
    if pa.types.is_nested(cells.type) and (not listed or pa.types.is_nested(cells.type.value_type)):
        return replace(feature, use="nothing", note=f"passed over, as it is of type {cells.type}")
    text = None if listed else _text(cells)
    marks = ["|"] if text is None else [mark for mark in "|;," if matches(text, f"[{mark}]").mean() > 0.02]
    for separator in (*marks, ""):
        words = _words(cells, separator)[1].dictionary_encode()
        counts = np.bincount(to_numpy(words.indices), minlength=len(words.dictionary))
        if not separator or listed or len(counts) < 0.5 * len(words):
            break
    if (
        free_text
        and text is not None
        and len(counts) > _MOSTLY * len(words)
        and matches(text, r"\S \S").mean() > _MOSTLY
    ):
        separator, words = " ", _words(cells, " ")[1].dictionary_encode()
        counts = np.bincount(to_numpy(words.indices), minlength=len(words.dictionary))
    if len(counts) > _NEARLY_ALL * len(words):
        if text is not None and matches(text, _YEAR).mean() > 0.5:
            note = "passed over, as it is distinct on nearly every line, but for the year at its end"
            return _of_numbers(replace(feature, use="year", note=note), _numbers(cells, "year"), _RAMPS)
        return replace(feature, use="nothing", note="passed over, as it is distinct on nearly every line")
    names = words.dictionary.to_pylist()
    levels = [names[k] for k in sorted(np.flatnonzero(counts > 1), key=lambda k: (-counts[k], names[k]))[:most]]
    if len(counts) < 2 and len(words) in (0, len(cells)):
        return replace(feature, use="nothing", note="passed over, as it does not vary")
    some = f"{len(levels):,}" if len(levels) == len(counts) else f"the commonest {len(levels):,} of {len(counts):,}"
    note = f"{'text' if separator == ' ' else 'a list'}, of {some} words" if separator else f"{some} categories"
    return replace(feature, use="list" if separator else "category", note=note, levels=levels, separator=separator)


def _use_of(name: str, cells: pa.Array) -> str:
    if pa.types.is_temporal(cells.type) or (
        is_text(cells.type) and matches(_text(cells), r"^\d{1,4}[/.-]\d\d?[/.-]\d\d").mean() > 0.5
    ):
        return "time"
    coded = is_serial(name) or "zip" in name.lower() or "postcode" in name.lower()
    return "number" if not pa.types.is_nested(cells.type) and is_numeric(cells) and not coded else "category"


def features_of(side: int, columns: dict[str, pa.Array], free_text: bool = False) -> list[Feature]:
    """Decide how to use each column. With ``free_text``, a column of titles or descriptions gives its words."""
    uses = {name: _use_of(name, cells) for name, cells in columns.items()}
    categories = list(uses.values()).count("category")
    many, found = len(uses) - categories > _MANY_NUMBERS, []
    for k, (name, use) in enumerate(uses.items()):
        if use == "category":
            found.append(
                _of_words(Feature(side, name, use, "", k + 1), columns[name], _MOST_LEVELS // categories, free_text)
            )
        else:
            feature = Feature(side, name, use, f"a {use}", 0 if many else k + 1)
            found.append(_of_numbers(feature, _numbers(columns[name], use), 1 if many else _RAMPS))
    return found


def encoded(feature: Feature, cells: pa.Array) -> Any:
    """Return a sparse matrix with a row for each cell."""
    import scipy.sparse

    if feature.levels:
        lines, words = _words(cells, feature.separator)
        at = compute("index_in", words, value_set=text_array(feature.levels))
        lines, at = lines[is_valid(at)], to_numpy(at)[is_valid(at)]
        return scipy.sparse.csr_array((np.bincount(lines)[lines] ** -0.5, (lines, at)), (len(cells), feature.width))
    values = _numbers(cells, feature.use)
    ramps = np.nan_to_num(_ramps(values, feature.knots) - feature.means[: len(feature.knots) - 1])
    return scipy.sparse.csr_array(np.column_stack([ramps, np.isnan(values)])[:, : feature.width])
