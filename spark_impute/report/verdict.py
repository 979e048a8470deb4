"""A few sentences on whether a fit is sound, and what to change."""

from typing import Any


def verdict(manifest: dict[str, Any], test: dict[str, Any] | None) -> list[str]:
    """Return the judgement first, then the evidence and the advice."""
    options, data, held = manifest["options"], manifest["data"], manifest["held_out"]
    evidence, troubles, advice = [], [], []
    key = "rmse" if test or options["loss"] == "squared" else "mae"
    if errors := test or held:
        error, baseline = errors[key], errors[f"offsets_{key}"]
        gain = 1 - error / baseline if baseline else 0
        where = "test" if test else "held-out"
        side = "below" if gain >= 0 else "above"
        evidence.append(
            f"Its {where} {key.upper()} is {error:.4g}, {abs(gain):.1%} {side} the {baseline:.4g} of its offsets alone."
        )
        if gain < -0.005:
            troubles.append("The low-rank term makes predictions worse: raise --lambda, or leave it at auto.")
    if not manifest["rank"]:
        remedy = "more entries for each row would help" if manifest["path"] else "lower --lambda, or leave it at auto"
        troubles.append(f"The rank is 0, so the model is its offsets alone: {remedy}.")
    if not manifest["converged"]:
        troubles.append(f"It stopped at --max-iter {manifest['iterations']} while still improving: raise that.")
    if test and (unknown := max(test["unknown_rows"], test["unknown_columns"])) > 0.2 * test["entries"]:
        troubles.append(
            f"{unknown / test['entries']:.0%} of the test entries have an unknown id: check that the ids match."
        )
    if data["bad_lines"] > 0.01 * manifest["entries"]:
        troubles.append(f"{data['bad_lines']:,} bad lines were skipped: check the export.")
    if manifest["rank"] == options["max_rank"] < min(manifest["rows"], manifest["columns"]):
        advice.append(f"The rank is at its limit, so --max-rank {2 * manifest['rank']} may predict a little better.")
    if not errors:
        advice.append("λ was given and nothing was held out: pass --test, or fit with --lambda auto, to see its error.")
    judgement = (
        "This fit needs attention."
        if troubles
        else "This fit is sound."
        if errors
        else "This fit converged, but is untested."
    )
    return [judgement, *evidence, *troubles, *advice]
