"""Whole-process time, from Parquet to a saved model, to reach MLlib's test RMSE: speed [10m] [100m].

MLlib takes 15 to 30 minutes and a 12 GB heap at 100m. It is quickest with a native BLAS, such as libopenblas0.
"""

import json
import statistics
import sys
import tempfile

import numpy as np
import pyarrow.parquet as pq

from tests.support import connect_server

from .common import DATA, IMAGES, ROOT, SHAPES, command, figure, line, python, rmse, synth

# MLlib's regParam, blocks and heap, and our λ. Both penalties are near the best for the 10m set's test error;
# ours grows with the square root of the entries in a line.
SETTINGS = {"10m": (0.04, 4, "6g", 18), "100m": (0.04, 4, "12g", 30)}
# MLlib's ten iterations take the same work for any ratings of one shape, so its one time serves for these too.
OTHER_RATINGS = "--seed", 5, "--rank", 12, "--noise", 0.85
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


def measure(size):
    (train, test), (reg_param, blocks, heap, strength), model = synth(size), SETTINGS[size], DATA / "model"
    peer = python(ROOT / "benchmarks/peers/mllib_fit.py", train, DATA / "mllib", reg_param, blocks, heap)
    target = mllib_rmse(DATA / "mllib", test)
    line("set", "run", "sweeps", "test RMSE", "seconds", "times MLlib's speed", "peak GB in Python")
    line(size, "MLlib", 10, target, peer.seconds, 1, "")

    def fit(label, engine, *flags, repeats=3, files=(train, test), **environment):
        train, test = files
        runs = [command("fit", train, "--out", model, *ENGINES[engine], *flags, **environment) for _ in range(repeats)]
        seconds, error = statistics.median(run.seconds for run in runs), command("evaluate", model, test).json["rmse"]
        line(
            size,
            f"{engine}, {label}",
            runs[0].json["iterations"],
            error,
            seconds,
            peer.seconds / seconds,
            max(run.peak_gb for run in runs),
        )
        return seconds, error

    for engine in ("spark", "spark", "local"):  # Fills Java's class archive and numba's cache.
        command("fit", train, "--out", model, "--lambda", strength, "--max-iter", 1, *ENGINES[engine])
    curves = {"MLlib": [(peer.seconds, target)]}
    for engine in ENGINES:
        curve = curves[engine] = []
        while not curve or (curve[-1][1] > target and len(curve) < 10):
            flags = "--lambda", strength, "--max-iter", len(curve) + 1
            curve.append(fit("λ given", engine, *flags))
        curve.append(fit("λ given, converged", engine, "--lambda", strength, repeats=1))
    fit("no flags", "local"), fit("no flags", "spark")
    if size == "100m":
        other = synth("100m-other", SHAPES[size], *OTHER_RATINGS)
        for engine in ENGINES:
            fit("no flags, other ratings", engine, files=other)
    else:
        with connect_server() as url:
            ENGINES["connect"] = "--master", url
            fit("λ given, first on its server", "connect", *flags, repeats=1)
            fit("λ given", "connect", *flags)
            fit("λ given, converged", "connect", "--lambda", strength, repeats=1)
            del ENGINES["connect"]
        with tempfile.TemporaryDirectory() as empty:
            fit("cold numba cache", "local", *flags, repeats=1, NUMBA_CACHE_DIR=empty)
    (DATA / f"speed-{size}.json").write_text(json.dumps(curves))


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
