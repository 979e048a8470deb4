"""Features for a fit: read before the entries, and matched with their ids afterwards."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.catalogue import resolved
from ..data.features.encoding import Feature, features_of
from ..data.features.reading import Descriptions, read_descriptions
from ..data.ingest import Dataset
from ..errors import InputError
from ..matrix.context import Features
from ..options import IN_MEMORY, FitOptions, InMemory, ReadOptions
from ..progress import log

_NAMES = ("row_features", "column_features")


def given_features(given: FitOptions) -> list[Any]:
    return [
        option.table if isinstance(option, InMemory) else option for option in (getattr(given, name) for name in _NAMES)
    ]


def descriptions(
    features: Sequence[Any], id_names: Sequence[str], read: ReadOptions, session: Any
) -> list[Descriptions | None]:
    names = [*id_names, "", ""]
    return [
        None if table is None else read_descriptions(resolved(table, session), side, names[side], read)
        for side, table in enumerate(features)
    ]


def recorded(given: FitOptions) -> FitOptions:
    """Return the options as a model keeps them: with paths that a later run finds from any folder."""

    def kept(option: Any) -> Any:
        return (
            IN_MEMORY
            if isinstance(option, InMemory)
            else os.path.abspath(option)
            if option and os.path.exists(option)
            else option
        )

    return replace(given, **{name: kept(getattr(given, name)) for name in _NAMES})


def with_features(dataset: Dataset, described: Sequence[Descriptions | None]) -> Dataset:
    """Encode the features, and say how each column is used and which ids do not match."""
    uses, found = list[Feature](), list[Features | None]([None, None])
    for table in filter(None, described):
        side, ids, role = table.side, dataset.ids[table.side], ("row", "column")[table.side]
        mine, active = features_of(side, table.columns, dataset.implicit), dataset.matrix.stats.counts[side] > 0
        notes = "; ".join(f'"{use.name}": {use.note}' for use in mine[:30]) + (
            f"; and {len(mine) - 30} more" if len(mine) > 30 else ""
        )
        log.info("Features of the %ss, from %s: %s.", role, table.label, notes)
        features = table.features(mine, ids)
        bare, idle = np.flatnonzero(active & ~features.described), np.flatnonzero(features.described & ~active)
        if len(bare) == np.count_nonzero(active):
            spellings = f"Its ids look like {table.ids[0].as_py()!r}, and theirs like {ids.ids[int(bare[0])].as_py()!r}"
            raise InputError(f"{table.label} describes none of the {role}s that have entries. {spellings}.")
        if not features.matrix.shape[1]:
            log.warning("%s has no column that can be used.", table.label)
        for indices, what in (bare, "have entries and no features"), (idle, "have features and no entries"):
            if len(indices):
                say = log.warning if indices is bare else log.info
                say(
                    "%s %ss %s, such as %s.",
                    f"{len(indices):,}",
                    role,
                    what,
                    ", ".join(map(repr, ids.take(indices[:3]).to_pylist())),
                )
        if repeats := len(table.ids) - np.count_nonzero(features.described):
            log.info("%s: %s lines repeat an id, and are averaged.", table.label, f"{repeats:,}")
        uses, found[side] = uses + mine, features
    context = replace(dataset.matrix.context, features=(found[0], found[1]))
    return replace(dataset, matrix=replace(dataset.matrix, context=context), features=uses or None)
