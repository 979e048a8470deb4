"""New columns for a model, with no retraining: from their entries, or from their features."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.cells.ids import Vocabulary
from ..data.entries import read_entries
from ..data.features.reading import Descriptions
from ..data.ingest import as_blocks, with_all_ids
from ..data.reading.entries import Entries
from ..data.reading.layout import Wanted
from ..data.reading.source import Source
from ..errors import InputError
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.context import Features
from ..model import new_rows
from ..model.editing import transposed, with_columns, with_side
from ..model.factorization import Factorization, gather
from ..model.fitted import Fitted
from ..progress import log
from ..serving.context import ServingContext, serving
from ..solvers.cold_start import cold_start
from ..store.parts import parts_of
from .method import method_of

_OTHER_SIDE = {"rows": "columns", "columns": "rows"}


def _with_model(fitted: Fitted, ids: Vocabulary, model: Factorization) -> Fitted:
    return Fitted((fitted.ids[ROWS], ids), model, replace(fitted.record, columns=len(ids), folded_in=True))


def by_features(fitted: Fitted, described: Descriptions) -> Fitted:
    """Add the described columns. Those that have entries stay as they are."""
    ids = fitted.ids[COLUMNS].extended(described.distinct)
    indices, features = fitted.ids[COLUMNS].lookup(ids.ids), described.features(fitted.record.features or [], ids)
    add = _with_described if fitted.record.implicit else new_rows.with_columns
    return _with_model(fitted, ids, add(fitted.model, indices, features))


def _rows_alone(model: Factorization, factor: np.ndarray) -> Factorization:
    counts, offsets = np.zeros(len(factor), np.int64), np.zeros(len(factor))
    return with_side(transposed(model), ROWS, counts, offsets, factor)


def _with_described(model: Factorization, indices: np.ndarray, features: Features) -> Factorization:
    assert model.cold_columns is not None
    cold = np.flatnonzero((gather(model.counts[COLUMNS], indices) == 0) & features.described)
    factor = model.cold_columns[0] + features.matrix[cold] @ model.cold_columns[1:]
    return with_columns(model, indices, cold, _rows_alone(model, factor))


def with_cold_columns(model: Factorization, features: Features | None) -> Factorization:
    """For events: regress the columns' factors on their features, which gives factors to the columns with no events."""
    if not features:
        return model
    counts, rows = model.counts[COLUMNS], model.factors[ROWS].astype(np.float64)
    factor = model.factors[COLUMNS] / (model.trend.scale[:, None] if model.trend else 1)
    ridges = np.ones(int(features.groups.max(initial=0)) + 1)
    weights = cold_start(features, ridges, factor, np.log1p(counts), rows.T @ rows / len(rows)).weights
    # Where most columns are out of fashion, an average one with no trend would beat those that are in.
    served, plain = (np.log1p(counts) @ np.linalg.norm(one, axis=1) for one in (model.factors[COLUMNS], factor))
    weights = weights * min(served / (plain or 1), 1)
    model = replace(model, cold_columns=weights, described=(np.zeros(len(rows), bool), features.described))
    return _with_described(model, np.arange(len(counts)), features)


def by_entries(fitted: Fitted, entries: Any, options: Mapping[str, Any]) -> Fitted:
    """Add the columns that have entries in some data and none in the model, each fitted against the model's rows."""
    if fitted.model.spread:
        raise InputError("A posterior mean has no prior for a column's entries. Use --column-features, or update it.")
    if any(parts_of(fitted)):
        raise InputError("This model is stored in parts, which a new column would have to read whole. Update it.")
    method, problem = method_of(fitted.record.options), fitted.record.row_problem
    center, scale = (_OTHER_SIDE.get(sides, sides) for sides in (problem.center, problem.scale))
    problem = replace(problem, center=center, scale=scale, refined=method.objective.refines_offsets)
    problem = replace(
        problem, mean_count=method.builder.mean_column_mass(fitted), damping=problem.damping and problem.damping[::-1]
    )
    transposed = fitted.transposed.noting(row_problem=problem)

    def work(context: ServingContext, source: Source) -> Fitted:
        source = source.with_portions(edit=Entries.transposed)
        read = read_entries(source, context.engine, np.float64, feedback=fitted.record.options.feedback)
        data = as_blocks(*with_all_ids(read, (None, fitted.ids[ROWS])), None)
        if data.facts.unknown:
            log.warning(
                "%s: left out %s entries in rows that the model lacks.", source.label, f"{data.facts.unknown:,}"
            )
        found = method.builder.fold_in(transposed, data.matrix, np.arange(len(fitted.ids[ROWS])))
        known = gather(fitted.model.counts[COLUMNS], fitted.ids[COLUMNS].lookup(data.ids[ROWS].ids)) > 0
        new = np.flatnonzero(~known & (found.counts[ROWS] > 0))
        if not len(new):
            raise InputError(f"{source.label} has no new column with an entry in a row that the model knows.")
        if known.any():
            log.info("%s: %s columns are in the model already, and stay as they are.", source.label, f"{known.sum():,}")
        ids = fitted.ids[COLUMNS].extended(data.ids[ROWS].take(new))
        added = replace(found, scales=found.scales and (found.scales[ROWS][new], found.scales[COLUMNS]))
        added = with_side(added, ROWS, found.counts[ROWS][new], found.offsets[ROWS][new], found.factors[ROWS][new])
        indices, places = fitted.ids[COLUMNS].lookup(ids.ids), ids.lookup(data.ids[ROWS].take(new))
        return _with_model(fitted, ids, with_columns(fitted.model, indices, places, added))

    wanted = Wanted.EVENTS if fitted.record.implicit else Wanted.VALUES
    return serving(work, fitted, options, (entries, wanted), held=True)
