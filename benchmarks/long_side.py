"""Very many rows on Spark: long_side [growth] [large]. The bytes are Spark's own counts, from its event log."""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

from .common import command, line, synth
from .scale import rewritten, text_ids
from .speed import ENGINES, MODEL

COLUMNS, ENTRIES_A_ROW = 17_770, 5
FLAGS = "--out", MODEL, *ENGINES["spark"]


def tall(millions):
    name, rows = f"{millions}m-rows", round(millions * 10**6)
    return name, *synth(name, (rows, COLUMNS, ENTRIES_A_ROW * rows))


def counted(train, sweeps):
    """Return a fit's run, and what moved in it."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"enabled": "true", "dir": folder, "logBlockUpdates.enabled": "true"}
        settings |= {"compress": "false", "rolling.enabled": "false"}
        submit = " ".join(f"--conf spark.eventLog.{key}={value}" for key, value in settings.items())
        flags = "--lambda", 3, "--tol", 0, "--max-iter", sweeps
        run = command("fit", train, *FLAGS, *flags, PYSPARK_SUBMIT_ARGS=f"{submit} pyspark-shell")
        events = [json.loads(text) for file in Path(folder).glob("local-*") for text in file.read_text().splitlines()]
    moved = Counter()
    for event in events:
        moved["jobs"] += event["Event"] == "SparkListenerJobStart"
        if (block := event.get("Block Updated Info")) and block["Block ID"].startswith("broadcast"):
            moved["broadcast"] += block["Memory Size"] + block["Disk Size"]
        if metrics := event.get("Task Metrics"):
            moved["tasks"] += 1
            moved["returned"] += metrics["Result Size"] + metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
    return run, moved


def growth():
    """The driver's peak, and what one more sweep moves."""
    line("rows", "peak GB, λ given", "with no flags", "jobs", "tasks", "MB broadcast", "MB returned or shuffled")
    for millions in (1, 1.1, 4):
        train = tall(millions)[1]
        (_, fewer), (run, more) = counted(train, 2), counted(train, 3)
        sweep, tuned = more - fewer, command("fit", train, *FLAGS)
        sizes = sweep["broadcast"] / 1e6, sweep["returned"] / 1e6
        line(f"{run.json['rows']:,}", run.peak_gb, tuned.peak_gb, sweep["jobs"], sweep["tasks"], *sizes)


def large():
    """Twenty million rows at rank 32, three sweeps."""
    name, train, test = tall(20)
    line("ids", "rows", "rank", "seconds", "peak GB in the driver", "evaluate: seconds", "peak GB")
    as_text = [
        rewritten(f"{own}-text.parquet", file, text_ids) for own, file in ((name, train), (f"{name}-test", test))
    ]
    for label, files in ("integers", (train, test)), ("text", as_text):
        run = command("fit", files[0], *FLAGS, "--lambda", 3, "--max-iter", 3)
        scored = command("evaluate", MODEL, files[1], *ENGINES["spark"])
        line(label, f"{run.json['rows']:,}", run.json["rank"], run.seconds, run.peak_gb, scored.seconds, scored.peak_gb)


if __name__ == "__main__":
    for section in sys.argv[1:] or ["growth", "large"]:
        print(f"\n{globals()[section].__doc__}")
        globals()[section]()
