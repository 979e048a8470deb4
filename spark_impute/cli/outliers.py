"""``spark-impute outliers``."""

from typing import Annotated, Any

import typer

from ..options import ReadOptions, RunOptions
from .console import show_lines
from .flags import Inputs, Json, MaybeOutFile, ModelPath, with_options


@with_options(ReadOptions, RunOptions)
def command(
    model: ModelPath,
    inputs: Inputs,
    options: dict[str, Any],
    out: MaybeOutFile = None,
    threshold: Annotated[float | None, typer.Option(metavar="X", help="Least residual. Default: 4 spreads.")] = None,
    as_json: Json = False,
) -> None:
    """List the entries that a fit treats as outliers."""
    from ..api import using
    from ..data.writers import Output

    output = Output.of(out, inputs=inputs) if out else None
    show_lines(as_json, using.list_outliers(using.opened(model), inputs, threshold, output, options), out, "outliers")
