"""Tables with real kinds of gaps, with no flags: gaps DATA_FOLDER."""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spark_impute as si

from .common import line, rmse, timed


def tested(table, truth, kind):
    """Return the mean squared error, the one stated for a kind of gap, the coverage of 90% intervals, and seconds."""
    seconds, (tables, found) = timed(lambda: si.complete(table, interval=0.9, return_errors=True))
    holes = (table.isna() & truth.notna()).to_numpy()
    filled, lower, upper, values = (frame.to_numpy()[holes] for frame in (*tables, truth))
    stated = next(errors["rmse"] for errors in found["gaps"]["errors"] if errors["kind"] == kind)
    return rmse(filled, values) ** 2, stated**2, np.mean((lower <= values) & (values <= upper)), seconds


def shown(name, results, simple):
    squares, stated, coverage, seconds = np.mean(results, 0)
    line(name, simple, squares**0.5, stated**0.5, f"{coverage:.0%}", f"{seconds:.1f}")


def car_parks(folder):
    truth = pd.read_csv(folder / "parking" / "all.csv", index_col=0)
    for name, kind in ("cells", "scattered cells"), ("days", "long gaps"), ("times", "empty times"):
        table = pd.read_csv(folder / "parking" / f"without-{name}.csv", index_col=0)
        holes, lines = (table.isna() & truth.notna()).to_numpy(), table.interpolate(limit_direction="both")
        simple = rmse(lines.to_numpy()[holes], truth.to_numpy()[holes])
        shown(f"car parks without {name}", [tested(table, truth, kind)], simple)


def cigarettes(folder):
    truth = pd.read_csv(folder / "smoking" / "packs.csv", index_col=0)
    late = truth.columns >= "1989"
    tables = (truth.mask(np.outer(truth.index == state, late)) for state in truth.index)
    simple = rmse(truth.loc[:, ["1988"]].to_numpy(), truth.loc[:, late].to_numpy())
    shown("cigarette sales from 1989", [tested(table, truth, "ends of series") for table in tables], simple)


def senate(folder):
    votes = pd.read_csv(folder / "senate" / "votes.csv", index_col=0).to_numpy()
    holes = (np.random.default_rng(0).random(votes.shape) < 0.2) & ~np.isnan(votes)
    table, model = np.where(holes, np.nan, votes), si.fit(np.where(holes, np.nan, votes), loss="logistic")
    for name, chances in (
        ("fit --loss logistic", model.predict(*np.nonzero(holes))),
        ("complete", si.complete(table)[holes]),
    ):
        line(f"Senate votes, log loss: {name}", -np.log(np.where(votes[holes], chances, 1 - chances)).mean())
    line("… which fit reported as", model.manifest["held_out"]["log_loss"])


def sizes():
    """Generated tables of 100,000 cells, with a fifth missing."""
    rng = np.random.default_rng(0)
    for rows, columns in (10_000, 10), (1000, 100), (316, 316), (100, 1000):
        table = rng.normal(size=(rows, 5)) @ rng.normal(size=(5, columns)) + rng.normal(size=(rows, columns))
        table = np.exp(table / 3) + 1 + np.sin(np.arange(rows)[:, None] * np.pi / 12)
        table[rng.random(table.shape) < 0.2] = np.nan
        seconds = (timed(lambda: si.complete(table, order=order))[0] for order in ("none", "rows"))  # noqa: B023
        line(f"{rows:,} × {columns:,}: seconds with no order, and with one", *seconds)


if __name__ == "__main__":
    logging.getLogger("spark_impute").setLevel(logging.ERROR)
    line("", "interpolation", "RMSE", "stated", "90% intervals cover", "seconds")
    for benchmark in car_parks, cigarettes, senate:
        benchmark(Path(sys.argv[1]))
    sizes()
