"""Whole-process time, from Parquet to a saved model, to reach MLlib's test RMSE: speed [10m] [100m].

MLlib takes 15 to 30 minutes and a 12 GB heap at 100m. It is quickest with a native BLAS, such as libopenblas0.
"""

import json
import statistics
import sys
import tempfile
from functools import partial

import numpy as np
import pyarrow.parquet as pq

from tests.support import connect_server

from .common import DATA, IMAGES, ROOT, ROUNDS, SHAPES, command, figure, line, python, rmse, synth

# MLlib's regParam, blocks and heap, and our λ. Both penalties are near the best for the 10m set's test error;
# ours grows with the square root of the entries in a line.
SETTINGS = {"10m": (0.04, 4, "6g", 18), "100m": (0.04, 4, "12g", 30)}
# MLlib's ten iterations take the same work for any ratings of one shape, so its one time serves for these too.
OTHER_RATINGS = "--seed", 5, "--rank", 12, "--noise", 0.85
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

    def cells(self, peer):
        times = [run.seconds for run in self.runs]
        spread, peak = f"{min(times):.3g} to {max(times):.3g}", max(run.peak_gb for run in self.runs)
        return self.label, self.runs[0].json["iterations"], self.error, self.seconds, spread, peer / self.seconds, peak


def repeat(fits):
    """In turns, so that a short fit's runs meet as much of the machine's drift as MLlib's long one."""
    for fit in fits * (ROUNDS - 1):
        fit.runs.append(fit.run())
    return fits


def other_starts(files, flags):
    """Time a fit over Spark Connect, and with no compiled kernels."""
    with connect_server() as url:
        first = Fit("connect, λ given, first on its server", files, "--master", url, *flags)
        again = repeat([Fit("connect, λ given", files, "--master", url, *flags)])
    with tempfile.TemporaryDirectory() as empty:
        return [first, *again, Fit("local, cold numba cache", files, *ENGINES["local"], *flags, NUMBA_CACHE_DIR=empty)]


def measure(size):
    files, (reg_param, blocks, heap, strength) = synth(size), SETTINGS[size]
    sets = {"": files}
    if size == "100m":
        sets[", other ratings"] = synth("100m-other", SHAPES[size], *OTHER_RATINGS)
    peer = python(ROOT / "benchmarks/peers/mllib_fit.py", files[0], DATA / "mllib", reg_param, blocks, heap)
    target = mllib_rmse(DATA / "mllib", files[1])
    line("set", "run", "sweeps", "test RMSE", "seconds", "range", "times MLlib's speed", "peak GB in Python")
    line(size, "MLlib", 10, target, peer.seconds, "", 1, "")

    for engine in ("spark", "spark", "local"):  # Fills Java's class archive and numba's cache.
        command("fit", files[0], "--out", MODEL, "--lambda", strength, "--max-iter", 1, *ENGINES[engine])
    curves, fits = {}, []
    for engine, place in ENGINES.items():
        curve = curves[engine] = []
        while not curve or (curve[-1].error > target and len(curve) < 10):
            flags = "--lambda", strength, "--max-iter", len(curve) + 1
            curve.append(Fit(f"{engine}, λ given", files, *place, *flags))
        curve.append(Fit(f"{engine}, λ given, converged", files, *place, "--lambda", strength))
        fits += [*curve, *(Fit(f"{engine}, no flags{name}", own, *place) for name, own in sets.items())]
    for fit in repeat(fits) + (other_starts(files, flags) if size == "10m" else []):
        line(size, *fit.cells(peer.seconds))
    points = {engine: [(fit.seconds, fit.error) for fit in curve] for engine, curve in curves.items()}
    (DATA / f"speed-{size}.json").write_text(json.dumps({"MLlib": [(peer.seconds, target)], **points}))


def plot():
    files = sorted(DATA.glob("speed-*.json"), key=lambda path: len(path.name))
    page, axes = figure(len(files))
    for one, path in zip(axes, files, strict=True):
        curves = json.loads(path.read_text())
        for name, label in (("local", "one process"), ("spark", "Spark local[2]"), ("MLlib", "MLlib, 10 iterations")):
            one.plot(*zip(*curves[name], strict=True), "o-", label=label)
        one.axhline(curves["MLlib"][0][1], color="grey", linestyle=":")
        title = f"{path.stem[6:-1]} million entries"
        one.set(xscale="log", xlabel="seconds, whole process", ylabel="test RMSE", title=title)
        one.legend(frameon=False)
    page.savefig(IMAGES / "error-against-time.png", dpi=100)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["10m"]:
        measure(name)
    plot()
