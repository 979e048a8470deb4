"""A model's uses, for Python and the command line alike. Each gives a table, or writes it and gives its length."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..data.cells.ids import clean, encode
from ..data.reading.layout import Wanted
from ..data.reading.source import Source
from ..errors import InputError
from ..matrix.blocks import ROWS
from ..model.fitted import Fitted
from ..model.ranking import Ranker
from ..model.record import Errors, ListQuality
from ..options import checked, number
from ..plain import to_plain
from ..progress import log
from . import outliers, predicting, recommending, scoring
from .context import Destination, ServingContext, serving
from .frames import predicted_frame
from .id_lists import column_indices, is_plain_ids
from .recommending import Listing

_WHOLE = number(1, whole=True)
_FEW_ROWS = 64


class Ask(NamedTuple):
    """What a user asks of lists, as they gave it."""

    k: Any
    min_count: Any = None
    candidates: Any = None
    banned: Any = None
    exclude: Any = None


def predict(fitted: Fitted, pairs: Any, output: Destination, options: Mapping[str, Any], interval: Any = None) -> Any:
    level = predicting.interval_level(fitted, interval)

    def work(context: ServingContext, source: Source) -> Any:
        if source.whole_frame is not None:
            return context.deliver_frame(predicted_frame(fitted, source, level))
        schema = predicting.output_schema(source, level)
        answer = context.deliver(
            context.bundles(source), schema, predicting.predicted, fitted.light(), schema.names, level
        )
        predicting.tell(context.remarks, fitted, source.label)
        return answer

    return serving(work, fitted, options, (pairs, Wanted.PAIRS), output=output)


def listing_of(fitted: Fitted, k: Any, min_count: Any, candidates: Any = None, banned: Any = None) -> Listing:
    """Check what was asked of some lists. ``candidates`` and ``banned`` are ids, or files of them."""
    chosen, barred = column_indices(candidates, fitted, "--candidates"), column_indices(banned, fitted, "--banned")
    listing = Listing.of(fitted, k, min_count, chosen, barred)
    if (left := np.count_nonzero(listing.allowed)) < listing.k and not (candidates is None and banned is None):
        log.warning("Only %d columns can be listed, so the lists are shorter than %d.", left, listing.k)
    return listing


def evaluate(
    fitted: Fitted,
    test: Any,
    options: Mapping[str, Any],
    top_k: int | None = None,
    exclude: Any = None,
    relevant: float | None = None,
    min_count: int | None = None,
    detailed: bool = False,
    interval: Any = None,
) -> tuple[Errors | None, ListQuality | None]:
    """Return the errors, unless the model or the test has no values, and how good the lists are, if that is asked."""
    implicit, imported = fitted.record.implicit, bool(fitted.record.imported_from)
    top_k = 10 if top_k is None and implicit else top_k
    if top_k is None and not (exclude is None and relevant is None and min_count is None):
        raise InputError("--exclude, --relevant and --min-count belong to --top-k. Add that.")
    listing = listing_of(fitted, 1 if top_k is None else checked("top_k", top_k, _WHOLE), min_count)
    level = None if relevant is None else checked("relevant", relevant, number(-np.inf))
    width = predicting.interval_level(fitted, interval)
    if implicit and exclude is None:
        log.warning("The lists may repeat what each row has had already. Pass the training data as --exclude.")

    def work(
        context: ServingContext, source: Source, excluded: Source | None
    ) -> tuple[Errors | None, ListQuality | None]:
        engine = context.engine
        valued = not (implicit or source.is_event_log)
        errors = scoring.evaluate(fitted, source, engine, detailed, width) if valued else None
        if not valued:
            scoring.warn_of_unknown_ids(fitted, source, engine)
        least = fitted.record.data.mean if level is None and valued and not imported else level
        return errors, recommending.list_quality(fitted, source, excluded, engine, listing, least) if top_k else None

    wanted = Wanted.EVENTS if implicit else Wanted.EITHER if top_k else Wanted.VALUES
    return serving(work, fitted, options, (test, wanted), (exclude, Wanted.PAIRS), held=bool(top_k))


def evaluation(*found: Errors | ListQuality | None) -> dict[str, Any]:
    """Return what ``evaluate`` found as one mapping."""
    return {key: value for part in found if part for key, value in to_plain(part).items()}


def _asked_rows(fitted: Fitted, rows: pa.Array) -> tuple[pa.Array | None, np.ndarray]:
    """Return the distinct ids in order, unless all are known, and their indices."""
    indices = fitted.ids[ROWS].lookup(rows)
    if len(indices) and not np.count_nonzero(indices < 0):
        return None, np.unique(indices) if len(indices) > 1 else indices
    ids, valid = clean(rows)
    if not len(ids) or not valid.all():
        raise InputError("The rows to recommend for must be one or more ids: text or whole numbers.")
    order = "the most popular columns" if fitted.record.implicit else "the order of the offsets"
    log.warning("The model has no row %r; unknown rows get %s.", ids[int(indices.argmin())].as_py(), order)
    ids = fitted.ids[ROWS].alike(encode(ids)[0].ids).ids
    return ids, fitted.ids[ROWS].lookup(ids)


def _explain_order(fitted: Fitted) -> bool:
    if not (fitted.record.implicit or fitted.record.imported_from):
        log.info(
            "These lists are in the order of the predicted value, which is not what a row is likely to take next. "
            "For that, fit with --feedback implicit."
        )
    return True


def recommend(fitted: Fitted, rows: pa.Array | None, ask: Ask, output: Destination, options: Mapping[str, Any]) -> Any:
    fitted.memo.get("explained", partial(_explain_order, fitted))
    known, plain = fitted.ids[ROWS], ask.exclude is not None and is_plain_ids(ask.exclude, fitted)
    few = np.arange(min(len(known), _FEW_ROWS + 1))
    ids, indices = (None, few) if rows is None else _asked_rows(fitted, rows)
    left_out = column_indices(ask.exclude, fitted, "exclude", loud=False) if plain else None
    if len(indices) <= _FEW_ROWS and not (output or options) and (plain or ask.exclude is None):
        return _at_once(fitted, ids, indices, ask, left_out)
    asked = known if rows is None else known.alike(known.take(indices) if ids is None else ids)
    listing = listing_of(fitted, ask.k, ask.min_count, ask.candidates, ask.banned)
    if left_out is not None:
        listing.allowed[left_out] = False

    def work(context: ServingContext, excluded: Source | None) -> Any:
        items, schema = (
            recommending.row_items(asked, fitted, context.engine, excluded),
            recommending.list_schema(fitted, asked),
        )
        return context.deliver(items, schema, recommending.lists, fitted.light(), asked, listing)

    return serving(
        work, fitted, options, (None if plain else ask.exclude, Wanted.PAIRS), held=True, needed=False, output=output
    )


def _at_once(
    fitted: Fitted, ids: pa.Array | None, indices: np.ndarray, ask: Ask, left_out: np.ndarray | None
) -> pa.Table:
    """Serve a few rows in the caller's thread, from a ranker that is kept between requests."""

    def ranker() -> Ranker:
        allowed = listing_of(fitted, ask.k, ask.min_count, ask.candidates, ask.banned).allowed
        return fitted.scorer.ranker(ROWS, allowed)

    k, least = checked("k", ask.k, _WHOLE), ask.min_count and checked("min_count", ask.min_count, _WHOLE)
    kept = fitted.memo.get(("ranker", k, least), ranker) if ask.candidates is None and ask.banned is None else ranker()
    return recommending.list_table(
        fitted, ids, indices, kept.top(indices, k, None, fitted.model.factors[ROWS], left_out)
    )


def similar(fitted: Fitted, columns: pa.Array | None, ask: Ask, output: Destination, options: Mapping[str, Any]) -> Any:
    listing = listing_of(fitted, ask.k, ask.min_count, ask.candidates, ask.banned)
    indices, schema = recommending.column_indices(fitted, columns), recommending.similar_schema(fitted)

    def work(context: ServingContext) -> Any:
        items = context.engine.scatter(np.array_split(indices, 1 + len(indices) // 4096))
        return context.deliver(items, schema, recommending.similar, fitted.light(), listing)

    return serving(work, fitted, options, output=output)


def list_outliers(
    fitted: Fitted, data: Any, threshold: float | None, output: Destination, options: Mapping[str, Any]
) -> Any:
    if fitted.record.implicit:
        raise InputError("This model is of implicit feedback. It predicts no values, so none is an outlier.")
    if fitted.record.imported_from and threshold is None:
        raise InputError("This model was imported, and has no record of its residuals. Pass --threshold.")
    limit = (
        outliers.SPREADS * fitted.record.residual_spread
        if threshold is None
        else checked("threshold", threshold, number(0))
    )

    def work(context: ServingContext, source: Source) -> Any:
        arguments = fitted.light(), limit, threshold is None
        return context.deliver(context.bundles(source), outliers.outlier_schema(fitted), outliers.outliers, *arguments)

    return serving(work, fitted, options, (data, Wanted.VALUES), output=output)
