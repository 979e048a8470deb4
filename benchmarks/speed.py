"""Whole-process time with no flags, from Parquet to a saved model, beside MLlib at its best: speed [SET ...].

A SET is 10m, 10m-noisy, 100m, 100m-noisy, 1b, or the path of a Parquet file of user, item and rating, such as all of
Jester. ``--tune`` tries MLlib's regParam on the test set. LIBMF takes part, so tuned, if its package is installed.
BENCHMARK_CHECKOUT may name another checkout of this project, whose fits then take turns with this one's. MLlib needs a
native BLAS, such as libopenblas0, and at 100m it takes 15 to 30 minutes and a 12 GB heap. It does not run at 1b, where
this project needs 40 GB of scratch files.
"""

import importlib.util
import os
import statistics
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from .common import DATA, ROOT, SHAPES, command, line, python, rmse, synth

# At 10m-noisy, the best of --tune. The others follow from it: a little less with less noise, or with more entries.
REG_PARAMS = {"10m": 0.04, "10m-noisy": 0.047, "100m": 0.035, "100m-noisy": 0.04}
NOISY = "--noise", 0.8, "--rank", 16, "--seed", 1
ROUNDS = 3
MODEL = DATA / "model"
CORES = ("--threads", 2)
ENGINES = {"local": ("--engine", "local", *CORES), "spark": ("--master", "local[2]", *CORES)}


def files_of(name):
    if not Path(name).is_file():
        size, _, noisy = name.partition("-")
        return synth(name, SHAPES[size], *(NOISY if noisy else ()))
    table, files = pq.read_table(name), (DATA / "real.parquet", DATA / "real-test.parquet")
    tested = np.random.default_rng(0).random(len(table)) < 0.1
    for file, kept in zip(files, (~tested, tested), strict=True):
        pq.write_table(table.filter(kept), file)
    return files


def mllib_rmse(folder, test):
    """Score MLlib kindly: clipped to the scale, and without the pairs that it cannot predict."""
    pairs, sides, offsets = pq.read_table(test), [], 0
    for side in ("user", "item"):
        ids, table, means = (
            pairs[side].to_numpy(),
            *(pq.read_table(folder / (side + k)) for k in ("Factors", "Offsets")),
        )
        rows = np.full((max(ids.max(), table["id"].to_numpy().max()) + 1, 33), np.nan, np.float32)
        rows[table["id"].to_numpy(), :32] = table["features"].combine_chunks().flatten().to_numpy().reshape(-1, 32)
        rows[means[side].to_numpy(), 32] = means["offset"].to_numpy() + means["mean"][0].as_py() / 2
        sides.append(rows[ids, :32])
        offsets = offsets + rows[ids, 32]
    values = pairs["rating"].to_numpy()
    predictions = np.clip(np.einsum("ik,ik->i", *sides) + offsets, values.min(), values.max())
    return rmse(predictions[~np.isnan(predictions)], values[~np.isnan(predictions)])


def mllib(files, reg_param, heap):
    ran = python(ROOT / "benchmarks/peers/mllib_fit.py", files[0], DATA / "mllib", reg_param, 4, heap)
    return mllib_rmse(DATA / "mllib", files[1]), ran.seconds, reg_param


def libmf(files, ridge):
    ran = python(ROOT / "benchmarks/peers/libmf_fit.py", *files, ridge)
    return float(ran.out.split()[-1]), ran.seconds, ridge


def tuned(peer, guess):
    """Walk from a guess in steps of a quarter, for as long as the test error falls."""
    tried = {0: peer(guess)}
    while steps := [k for at in [min(tried, key=tried.get)] for k in (at + 1, at - 1) if k not in tried]:
        tried[steps[0]] = peer(guess * 1.25 ** steps[0])
    print(sorted(tried.values()), file=sys.stderr)
    return min(tried.values())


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


def measure(name, other_checkout, tune):
    files, large, name = files_of(name), name.startswith(("100m", "1b")), Path(name).name
    if name == "1b":
        return line(name, *Fit("spark", files, *ENGINES["spark"]).cells())
    starts = {"": {}} | (
        {", other checkout": {"PYTHONPATH": other_checkout, "PYTHONSAFEPATH": "1"}} if other_checkout else {}
    )
    for environment in starts.values():  # Fills Java's class archive and numba's cache.
        for engine in ("local",) if large else ENGINES:
            command("fit", files[0], "--out", MODEL, "--max-iter", 1, *ENGINES[engine], **environment)
    fits = [
        Fit(engine + label, files, *place, **environment)
        for engine, place in ENGINES.items()
        for label, environment in starts.items()
    ]
    fits += [] if large else [Fit("local, --solver bayes", files, *ENGINES["local"], "--solver", "bayes")]
    for fit in fits * (ROUNDS - 1):  # In turns, so that all meet the same drift of the machine.
        fit.runs.append(fit.run())
    peer = partial(mllib, files, heap="12g" if large else "6g")
    guess = REG_PARAMS.get(name, 0.05 * np.std(pq.read_table(files[1])["rating"].to_numpy()))
    error, seconds, reg_param = tuned(peer, guess) if tune or name not in REG_PARAMS else peer(guess)
    line(name, f"MLlib, regParam {reg_param:.3g}", error, seconds, "", "", "")
    if importlib.util.find_spec("libmf"):
        *found, ridge = tuned(partial(libmf, files), reg_param)
        line(name, f"LIBMF, ridge {ridge:.3g}", *found, "", "", "")
    for fit in fits:
        line(name, *fit.cells(), f"{seconds / fit.seconds:.1f}×")


if __name__ == "__main__":
    line("set", "run", "test RMSE", "seconds", "range", "peak GB in Python", "speed-up")
    for word in [word for word in sys.argv[1:] if word != "--tune"] or ["10m"]:
        measure(word, os.environ.get("BENCHMARK_CHECKOUT"), "--tune" in sys.argv)
