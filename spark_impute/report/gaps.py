"""Pictures of a table's gaps and fills."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..model.record import GapChoice
from .plots import MARK, MODEL, Plot, finished


def gap_plots(gaps: GapChoice) -> Iterator[Plot]:
    across, down = ("columns", "rows") if gaps.order == "columns" else ("rows", "columns")
    along = f"{across}, in time order" if gaps.order else across
    marks = np.array([np.frombuffer(word.encode(), np.uint8) for word in gaps.picture])
    filled = marks >= ord("a")
    shades = 0.25 + 0.7 * (marks - np.where(filled, ord("a"), ord("0"))) / 9
    axes = Figure((11, 3.4), layout="constrained").add_subplot()
    axes.imshow(
        np.where(filled[..., None], colormaps["Oranges"](shades), colormaps["Blues"](shades)),
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(xlabel=along, ylabel=down, xticks=[], yticks=[])
    handles = [Patch(color=MODEL, label="known"), Patch(color=MARK, label="filled")]
    axes.figure.legend(handles=handles, frameon=False, fontsize=9, loc="outside upper center", ncols=2)
    caption = (
        f"Darker is larger, within each of the {down}. Of a large table, evenly spaced rows and columns are shown."
    )
    yield finished(axes, "Gaps and fills", caption)
    if not gaps.series:
        return
    figure = Figure((11, 0.5 + 1.6 * len(gaps.series)), layout="constrained")
    for axes, series in zip(figure.subplots(len(gaps.series), squeeze=False)[:, 0], gaps.series, strict=True):
        values, halves = np.array(series.values), np.array(series.half_widths)
        places, gap = series.first + np.arange(len(values)), halves > 0
        axes.plot(
            places, np.where(gap, np.nan, values), ".-" if gaps.order else ".", color=MODEL, markersize=4, linewidth=1
        )
        axes.errorbar(places[gap], values[gap], halves[gap], fmt=".", color=MARK, markersize=4, elinewidth=0.8)
        axes.set_title(series.name[:80], loc="left", fontsize=9, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(f"position among the {along}")
    yield finished(axes, "Some series through their gaps", "Fills are orange, each with its 90% interval.")
