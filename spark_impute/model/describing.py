"""A record's validation and choices in words, for the summary and the report."""

from ..data.cells.times import time_text
from .record import BlendChoice, GapChoice, HeldOutLists, Record, Score


def held_out_text(record: Record, score: Score) -> str:
    held = record.held_out
    assert held
    against = f"{score.baseline_name}: {score.baseline:.4g}"
    if isinstance(held, HeldOutLists) and held.recent_ndcg is not None:
        against = f"recently popular: {held.recent_ndcg:.4g}; most popular: {held.popular_ndcg:.4g}"
    if record.gaps:
        return f"{score.value:.4g} over all the gaps, by {held.entries:,} hidden cells ({against})"
    return f"{score.value:.4g} on {held.entries:,} entries ({against})"


def choice_lines(record: Record) -> list[tuple[str, str]]:
    """Say what was held out, and what was chosen for the lists or for the gaps."""
    if record.gaps:
        return _gap_lines(record.gaps)
    trend, newest, lines = record.trend, record.options.validation == "newest", []
    if record.held_out and (newest or (record.implicit and record.data.newest_time is not None)):
        since = f", after {time_text(trend.period_start)}" if trend else ""
        lines.append(("Held out", f"the newest entries{since}" if newest else "at random, which may flatter the lists"))
    if isinstance(record.held_out, HeldOutLists) and not (score := record.held_out.score("ndcg")).beats_baseline:
        lines.append(("Caution", f"the lists do not beat the {score.baseline_name} columns"))
    if trend and newest and record.options.trend == "auto":
        parts = [f"power {trend.power:g}, half-life {trend.half_life_days:.3g} days"] if trend.power else []
        parts += [f"recent popularity adds up to {trend.popularity:g}"] if trend.popularity else []
        lines.append(("Trend", "; ".join(parts) or "none, since it did not help"))
    blends = {"Blend": record.blend, "Blend with repeats": record.blend_with_repeats}
    return lines + [(name, _blend_text(choice)) for name, choice in blends.items() if choice]


def _blend_text(choice: BlendChoice) -> str:
    both = f"NDCG@10 {choice.ndcg:.4g}, against {choice.factors_ndcg:.4g} for the factors on the same rows"
    return f"used: {both}" if choice.used else f"not used, so the factors order the lists: {both}"


def _gap_lines(gaps: GapChoice) -> list[tuple[str, str]]:
    methods = [f"{name} ({weight:.0%})" for name, weight in gaps.methods.items() if weight >= 0.05]
    scaled = {None: "", "none": "one scale for all cells"}.get(gaps.scaled, f"{gaps.scaled} scaled")
    season = f", with a season of {gaps.period}" if gaps.period else ""
    parts = [
        ", ".join(methods),
        "" if gaps.transform == "none" else f"on the {gaps.transform} scale",
        scaled,
        f"{gaps.order} in time order{season}" if gaps.order else "",
        "logistic for 0 and 1" * gaps.logistic,
        "fills may leave the range seen" * gaps.leaves_range,
    ]
    unit, lines = " column SDs" * gaps.in_deviations, [("Chosen", "; ".join(filter(None, parts)))]
    for kind in gaps.errors:
        found = "none like them could be hidden, so their error is unknown"
        if kind.rmse is not None and kind.baseline_rmse is not None:
            found = f"RMSE {kind.rmse:.4g}{unit} ({kind.baseline}: {kind.baseline_rmse:.4g})"
        lines.append((kind.kind.capitalize(), f"{kind.cells:,} cells, {found}"))
    return lines
