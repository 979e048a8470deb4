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
    only: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN,...", help="The columns to fill. Default: all.")
    ] = None,
    interval: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Also write the fills' bounds, as FILE-lower and FILE-upper.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE.html", help="A page that draws the gaps and fills.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fill a table's holes, in the way that does best on hidden cells that are shaped like them."""
    from ..imputation.complete import complete, file_names
    from ..imputation.wishes import Wishes
    from ..report.page import page_file, write_page

    wishes, page = (
        Wishes(bool(round), bool(categories), imputations, only or None, interval),
        report and page_file(report),
    )
    *_, fitted, columns = complete(table, out, options, wishes)
    if page:
        write_page(page, table, fitted)
    record, files = fitted.record, file_names(out, wishes)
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
            _verdict(column.error, column.mean_error) if column.filled else "",
        ]
        for column in columns
    ]
    head = ["column", "filled", "held out", "measure", "error", "of its mean", ""]
    # One error over all the columns would mix their units.
    text = f"{fit_summary(replace(record, held_out=None), *lines)}\n\n{aligned([head, *by_column])}"
    show(
        as_json,
        fit_result(record)
        | ({"draws": imputations} if imputations else {})
        | {"filled": filled, "kept": kept, "files": files, "by_column": to_plain(columns)},
        text,
    )


def _verdict(error: float | None, of_mean: float | None) -> str:
    if error is None or of_mean is None:
        return "too few values to tell"
    return "no better than the mean" if of_mean and error > 0.97 * of_mean else ""
