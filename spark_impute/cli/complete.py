"""``spark-impute complete``."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from ..plain import to_plain
from .console import aligned, show
from .flags import Json, OutFile, training_options
from .summary import fit_result, fit_summary


@training_options
def command(
    table: Annotated[str, typer.Argument(metavar="INPUT", help="A wide table, with empty cells to fill.")],
    out: OutFile,
    options: dict[str, Any],
    round: Annotated[bool, typer.Option("--round", help="Fill columns of whole numbers with whole numbers.")] = False,
    categories: Annotated[
        bool, typer.Option("--categories", help="Also fill columns of a few text categories.")
    ] = False,
    imputations: Annotated[
        int | None, typer.Option(metavar="M", help="Write M plausible completions, as FILE-1, FILE-2 and so on.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fill a table's holes. Here the defaults center and scale each column, and keep fills within its range."""
    from ..imputation.complete import Wishes, complete, file_names

    record, columns = complete(table, out, options, Wishes(bool(round), bool(categories), imputations))
    files = file_names(out, imputations)
    filled, kept = sum(column.filled for column in columns), sum(column.kept for column in columns)
    lines = [
        ("Filled", f"{filled:,} cells, written to {', '.join(files)}"),
        *[("Left as they are", f"{kept:,} cells")] * bool(kept),
    ]
    by_column = [
        [
            column.name,
            column.filled,
            column.held_out,
            column.measure,
            column.error,
            column.mean_error,
            _verdict(column.error, column.mean_error),
        ]
        for column in columns
    ]
    head = ["column", "filled", "held out", "measure", "error", "of its mean", ""]
    # One error over all the columns would mix their units.
    text = f"{fit_summary(replace(record, held_out=None), *lines)}\n\n{aligned([head, *by_column])}"
    show(
        as_json,
        fit_result(record) | {"filled": filled, "kept": kept, "files": files, "by_column": to_plain(columns)},
        text,
    )


def _verdict(error: float | None, of_mean: float | None) -> str:
    if error is None or of_mean is None:
        return "too few values to tell"
    return "no better than the mean" if of_mean and error > 0.97 * of_mean else ""
