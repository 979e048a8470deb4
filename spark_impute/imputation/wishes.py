"""What is asked of ``complete``, whatever holds the table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggestion
from ..gaps.given import factor_options, fit_options
from ..model.fitted import Fitted
from ..options import GROUPS, checked, number, split
from ..plain import to_plain
from ..training.data_warnings import warn_in_table
from ..training.fit import warn_if_unsettled
from .filler import Filler
from .imputation import ColumnSummary, Imputation, Labels


@dataclass(frozen=True)
class Wishes:
    """Whether to round and to fill categories, and the ``only`` columns to fill.

    So many plausible ``imputations`` take the likeliest completion's place. An ``interval`` adds its two bounds.
    """

    rounding: bool = False
    categories: bool = False
    imputations: int | None = None
    only: Any = None
    interval: float | None = None

    def check(self, options: Mapping[str, Any]) -> None:
        """Refuse what makes no sense, before anything is read."""
        split(options, *GROUPS)
        if self.imputations is not None:
            from .draws import one_draw

            checked("imputations", self.imputations, number(1, 1000, whole=True))
            options = one_draw(options, 0)
        if self.interval is not None and not 0 < checked("interval", self.interval, number(-np.inf)) < 1:
            raise InputError(f"--interval must be a share between 0 and 1, such as 0.9, not {self.interval!r}.")
        if self.interval is not None and self.imputations:
            raise InputError("Use --interval or --imputations, not both. The imputations show the spread themselves.")
        if fit_options(factor_options(options)).resolved().feedback == "implicit":
            raise InputError("complete fills in values, and implicit feedback predicts none. Use fit and recommend.")

    def columns(self, names: Sequence[str]) -> np.ndarray:
        """Mark the columns to fill, among those that can be."""
        if self.only is None:
            return np.ones(len(names), bool)
        single = not isinstance(self.only, list | tuple | set)
        words = [str(word) for word in ([self.only] if single else self.only)]
        asked = [name.strip() for word in words for name in ([word] if word in names else word.split(","))]
        for name in set(asked) - {name.strip() for name in names}:
            way_out = suggestion(name, names) or "A column of text needs --categories."
            raise InputError(f'--only: "{name}" is no column that can be filled. {way_out}')
        return np.isin([name.strip() for name in names], asked)

    @property
    def suffixes(self) -> list[str]:
        """What tells the completions apart."""
        return [f"-{k + 1}" for k in range(self.imputations or 0)] or ["", *["-lower", "-upper"] * bool(self.interval)]


def described(fitted: Fitted) -> dict[str, Any]:
    """Return what was chosen for a table and its errors, without what is only drawn."""
    return {key: value for key, value in to_plain(fitted.record.gaps).items() if key not in ("series", "picture")}


class Completed(NamedTuple):
    """The cells that are filled, and a completion for each of the wishes' suffixes, made when it is asked for."""

    holes: np.ndarray
    completions: Iterator[np.ndarray]
    fitted: Fitted
    columns: list[ColumnSummary]

    def errors(self) -> dict[str, Any]:
        return {"gaps": described(self.fitted), "by_column": to_plain(self.columns)}


def completed(
    label: str,
    values: np.ndarray,
    kept: np.ndarray,
    sizes: Sequence[int],
    labels: Labels,
    options: Mapping[str, Any],
    wishes: Wishes,
    named: bool = True,
) -> Completed:
    """``sizes`` count each column's categories, and ``kept`` marks the NaN that stand for other content."""
    holes, filler = (
        np.isnan(values) & ~kept & wishes.columns(labels.names),
        Filler.of(values, sizes, options, wishes.rounding),
    )
    warn_in_table(label, list(labels.names), np.where(filler.sizes > 0, np.nan, values), named)
    imputation = Imputation.of(values, holes, labels, filler, options)
    warn_if_unsettled(fitted := imputation.fitted())
    if wishes.imputations:
        from .draws import drawn

        seeds = (
            np.random.default_rng(imputation.table.given.seed).integers(2**30, size=int(wishes.imputations)).tolist()
        )
        completions = (drawn(imputation, options, seed) for seed in seeds)
    else:
        completions = (
            array
            for array in [imputation.filled(), *(imputation.bounds(float(wishes.interval)) if wishes.interval else ())]
        )
    return Completed(holes, completions, fitted, imputation.summaries(kept))
