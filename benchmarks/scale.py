"""Costs at scale: scale [auto] [sweep] [serving] [inputs] [shapes] [endurance]."""

import logging
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import spark_impute as si
from spark_impute.data.writers import Output
from spark_impute.engines.session import open_engine
from spark_impute.options import RunOptions

from .common import DATA, command, line, synth
from .speed import ENGINES, MODEL


def report(label, run):
    line(label, run.seconds, run.peak_gb)
    return run


def auto():
    """A fit with no flags, beside a fit at the λ that it chose."""
    for size in ("10m", "100m"):
        train, test = synth(size)
        tuned = report(f"{size}, no flags", command("fit", train, "--out", MODEL))
        line("its λ and test RMSE", tuned.json["lambda"], command("evaluate", MODEL, test).json["rmse"])
        given = report(f"{size}, that λ", command("fit", train, "--out", MODEL, "--lambda", tuned.json["lambda"]))
        line("ratio", tuned.seconds / given.seconds)
    report("100m, no flags, Spark", command("fit", train, "--out", MODEL, "--engine", "spark"))


def sweep():
    """Where a short fit's time goes at 100m."""
    line(
        "engine",
        "imports, saving and stopping",
        "starting the engine and ingest",
        "offsets, the start and the first sweep",
        "a later sweep",
    )
    for name, flags in ENGINES.items():
        run = command("fit", synth("100m")[0], "--out", MODEL, "--lambda", 30, "--max-iter", 3, *flags)
        facts = si.load(MODEL).manifest
        laps = np.diff([own["seconds"] for own in facts["history"]])
        whole, solving = facts["seconds"], facts["solve_seconds"]
        line(name, run.seconds - whole, whole - solving, solving - laps.sum(), laps.mean())


def serving():
    """Score the 100 million training pairs."""
    train, _ = synth("100m")
    report("fit, two sweeps", command("fit", train, "--out", MODEL, "--lambda", 30, "--max-iter", 2))
    report("evaluate", command("evaluate", MODEL, train))
    for name in ("predictions.parquet", "predictions.csv"):
        report(f"predict to {name}", command("predict", MODEL, train, "--out", DATA / name))
        (DATA / name).unlink()


def rewritten(name, file, change):
    path = DATA / name
    if not path.exists():
        output, batches = Output.of(path), pq.ParquetFile(file).iter_batches(1 << 20)
        output.write((output.encode(change(pa.table(batch))) for batch in batches), None)
    return path


def text_ids(table):
    ids = {k: pc.binary_join_element_wise(k[0], table[k].cast(pa.string()), "") for k in ("user", "item")}
    return pa.table(ids | {"rating": table["rating"]})


def inputs():
    """Text ids in a CSV file, and one column with a tenth of all entries."""
    flags = "--out", MODEL, "--lambda", 30, "--max-iter", 2
    for path in (synth("100m")[0], rewritten("100m-text.csv", synth("100m")[0], text_ids)):
        report(path.name, command("fit", path, *flags))
    even, _ = synth("tall", (1_000_000, 10_000, 10_000_000))
    rest, hot = synth("tall-less", (1_000_000, 10_000, 9_000_000))[0], DATA / "hot-column.parquet"
    pq.write_table(
        pa.table(
            {"user": np.arange(1, 1_000_001), "item": np.zeros(1_000_000, int), "rating": np.full(1_000_000, 4.0)}
        ),
        hot,
    )
    for label, files in {"no huge column": [even], "a huge column": [rest, hot]}.items():
        run = command("fit", *files, *flags, "--max-rank", 8, "--blocks", 8, *ENGINES["spark"])
        line(f"{label}: seconds in all, and solving", run.seconds, run.json["solve_seconds"])


def shapes():
    """Seconds for an iteration at rank 5 on Spark, for the shapes of the softImpute-ALS paper."""
    for side, entries in ((10**6, 10**6), (10**6, 10**7), (10**6, 10**8), (10**7, 10**8)):
        train, _ = synth(f"square-{side}-{entries}", (side, side, entries))
        run = command("fit", train, "--out", MODEL, "--lambda", 1, "--max-rank", 5, "--max-iter", 2, *ENGINES["spark"])
        history = si.load(MODEL).manifest["history"]
        shape = f"{run.json['rows']:,} × {run.json['columns']:,} with entries"
        line(shape, entries, history[1]["seconds"] - history[0]["seconds"], run.seconds, run.peak_gb)


def endurance():
    """500 iterations on Spark, with no checkpoint folder."""

    class Watch(logging.Handler):
        def emit(self, record):
            if (done := getattr(record, "progress", [0])[0]) in (10, 100, 250, 500):
                files = [path for path in Path(scratch).rglob("*") if path.is_file()]
                resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
                runtime, cached = context._jvm.java.lang.Runtime.getRuntime(), context._jsc.getPersistentRDDs()
                context._jvm.System.gc()
                lineage = sum(rdd.toDebugString().count("\n") + 1 for rdd in cached.values())
                heap, broadcasts = runtime.totalMemory() - runtime.freeMemory(), len(os.listdir(context._temp_dir))
                line(done, lineage, broadcasts, len(files), resident / 1e6, heap / 1e6)

    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SPARK_LOCAL_DIRS"] = scratch
        with open_engine(RunOptions(master="local[2]")) as engine:
            context, log = engine.context, logging.getLogger("spark_impute")
            log.addHandler(Watch())
            log.setLevel(logging.DEBUG)
            line("iteration", "RDDs in the lineage", "broadcasts", "scratch files", "Python MB", "JVM heap MB")
            si.fit(synth("small", (10_000, 3000, 200_000))[0], engine="spark", lambda_=3, tol=0, max_iter=500)


if __name__ == "__main__":
    for section in sys.argv[1:] or ["auto", "sweep", "serving", "inputs", "shapes", "endurance"]:
        print(f"\n{globals()[section].__doc__}")
        globals()[section]()
