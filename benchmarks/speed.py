"""Whole-process time, from Parquet to a saved model, beside MLlib's: speed [10m] [100m].

BENCHMARK_CHECKOUT may name another checkout of this project, whose fits then take turns with this one's.
MLlib takes 15 to 30 minutes and a 12 GB heap at 100m. It is quickest with a native BLAS, such as libopenblas0.
"""

import os
import statistics
import sys
from functools import partial

import numpy as np
import pyarrow.parquet as pq

from .common import DATA, ROOT, command, line, python, rmse, synth

# MLlib's regParam, blocks and heap, and our λ. Both penalties are near the best for the 10m set's test error;
# ours grows with the square root of the entries in a line.
SETTINGS = {"10m": (0.04, 4, "6g", 18), "100m": (0.04, 4, "12g", 30)}
ROUNDS = 3
MODEL = DATA / "model"
CORES = ("--threads", 2)
ENGINES = {"local": ("--engine", "local", *CORES), "spark": ("--master", "local[2]", *CORES)}


def mllib_rmse(folder, test):
    """Score MLlib kindly: clipped to the scale, and without the pairs that it cannot predict."""
    pairs, sides = pq.read_table(test), []
    for name, ids in (("userFactors", pairs["user"].to_numpy()), ("itemFactors", pairs["item"].to_numpy())):
        table = pq.read_table(folder / name)
        factors = np.full((max(ids.max(), table["id"].to_numpy().max()) + 1, 32), np.nan, np.float32)
        factors[table["id"].to_numpy()] = table["features"].combine_chunks().flatten().to_numpy().reshape(-1, 32)
        sides.append(factors[ids])
    predictions = np.clip(np.einsum("ik,ik->i", *sides), 0.5, 5)
    return rmse(predictions[~np.isnan(predictions)], pairs["rating"].to_numpy()[~np.isnan(predictions)])


class Fit:
    """A command, its test RMSE and its runs so far."""

    def __init__(self, label, files, *flags, **environment):
        self.label, self.run = label, partial(command, "fit", files[0], "--out", MODEL, *flags, **environment)
        self.runs, self.error = [self.run()], command("evaluate", MODEL, files[1]).json["rmse"]

    @property
    def seconds(self):
        return statistics.median(run.seconds for run in self.runs)

    def cells(self):
        times = [run.seconds for run in self.runs]
        spread, peak = f"{min(times):.3g} to {max(times):.3g}", max(run.peak_gb for run in self.runs)
        return self.label, self.error, self.seconds, spread, peak


def measure(size, other_checkout):
    files, (reg_param, blocks, heap, strength) = synth(size), SETTINGS[size]
    starts = {"": {}} | (
        {", other checkout": {"PYTHONPATH": other_checkout, "PYTHONSAFEPATH": "1"}} if other_checkout else {}
    )
    for environment in starts.values():  # Fills Java's class archive and numba's cache.
        for engine in ("spark", "local") if size == "10m" else ("local",):
            command("fit", files[0], "--out", MODEL, "--max-iter", 1, *ENGINES[engine], **environment)
    fits = [
        Fit(f"{engine}, no flags{name}", files, *place, **environment)
        for engine, place in ENGINES.items()
        for name, environment in starts.items()
    ]
    fits.append(Fit("local, λ given", files, *ENGINES["local"], "--lambda", strength))
    for fit in fits * (ROUNDS - 1):  # In turns, so that all meet the same drift of the machine.
        fit.runs.append(fit.run())
    line("set", "run", "test RMSE", "seconds", "range", "peak GB in Python")
    for fit in fits:
        line(size, *fit.cells())
    peer = python(ROOT / "benchmarks/peers/mllib_fit.py", files[0], DATA / "mllib", reg_param, blocks, heap)
    line(size, "MLlib", mllib_rmse(DATA / "mllib", files[1]), peer.seconds, "", "")
    for fit in fits:
        line(size, fit.label, f"{peer.seconds / fit.seconds:.1f} times MLlib's speed")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["10m"]:
        measure(name, os.environ.get("BENCHMARK_CHECKOUT"))
