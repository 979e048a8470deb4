"""What a release stores, and what it answers. It uses public names alone, so that any release can run it.

``python -m tests.release.recording FOLDER`` writes the fixtures of the installed release, from FOLDER/ratings.csv.
"""

import contextlib
import io
import json
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spark_impute as si
from spark_impute.cli import run

METHODS = {
    "als": {},
    "als-em": {"solver": "als-em"},
    "svd": {"solver": "svd"},
    "lanczos": {"svd": "lanczos"},
    "classic": {"classic": True, "center": "both", "scale": "both", "certify": True},
    "unshrink": {"unshrink": True},
    "core": {"unshrink_core": True},
    "rank": {"penalty": "rank"},
    "mcp": {"penalty": "mcp", "gamma": 8},
    "scad": {"penalty": "scad", "gamma": 8, "solver": "svd"},
    "log": {"penalty": "log", "gamma": 0.5},
    "schatten": {"penalty": "schatten", "p": 0.7},
    "huber": {"loss": "huber"},
    "huber-mcp": {"loss": "huber", "penalty": "mcp", "gamma": 8},
    "lp": {"loss": "lp", "penalty": "schatten"},
}
COMMANDS = [
    "synth --out made.csv --test made-test.csv --rows 30 --columns 10 --entries 200",
    "fit ratings.csv --out m --max-rank 2 --validate ratings.csv --certify",
    "inspect m",
    "predict m ratings.csv --out p.csv",
    "evaluate m ratings.csv --top-k 2",
    "recommend m -k 1",
    "similar m -k 1",
    "fold-in m ratings.csv -k 1",
    "outliers m ratings.csv --threshold 0.5",
    "complete table.csv --out filled.csv",
    "path ratings.csv --out path --steps 2 --validate ratings.csv",
    "inspect path/point-001",
    "svd ratings.csv --rank 2",
    "update s ratings.csv --max-rank 2",
    "update s ratings.csv --max-rank 3",
    "inspect s",
    "versions s",
    "rollback s",
    "report s --out r.html",
    "demo ratings.csv",
]
USERS, ITEMS = ["015", "034", "036", "nobody", "015"], [3, 1, 12, 3, 99]


def read(folder):
    return pd.read_csv(Path(folder, "ratings.csv"), dtype={"user": str})


def table(frame):
    return frame.pivot(index="user", columns="item", values="rating").to_numpy()


def fitted(frame, name, strength):
    return si.fit(frame, lambda_=strength, max_rank=3, seed=1, dtype="float64", **METHODS[name])


def progress(frame, name):
    """Return λ and the objective of a given fit, of a tuned one, and of the tuned one's update at its λ."""
    tuned = fitted(frame[:370], name, "auto")
    models = fitted(frame, name, 1.5), tuned, si.update(tuned, frame, lambda_=tuned.lambda_)
    return [[model.lambda_, model.manifest["objective"]] for model in models]


def answers(model):
    return {
        "predictions": model.predict(USERS, ITEMS).tolist(),
        "lists": model.recommend(USERS[:2], k=3)["column"].to_pylist(),
        "similar": model.similar(3, k=2)["similar"].to_pylist(),
        "fold_in": model.fold_in({1: 4.0, 3: 2.5, 7: 5.0}).predict(0, [2, 4, 5]).tolist(),
    }


def transformed(model, spark):
    pairs = spark.createDataFrame(list(zip(USERS, ITEMS, strict=True)), "user string, item int")
    return [row.guess for row in model.transform(pairs).collect()]


def keys_of(value, prefix=""):
    """Return the paths of all the keys in some JSON."""
    if isinstance(value, list):
        return set().union(*(keys_of(item, prefix) for item in value))
    if isinstance(value, dict):
        return set().union(*({prefix + key} | keys_of(item, f"{prefix}{key}.") for key, item in value.items()))
    return set()


def json_keys(frame, commands=COMMANDS):
    """Run each command in the current folder, and return the keys that it prints."""
    frame.to_csv("ratings.csv", index=False)
    frame.pivot(index="user", columns="item", values="rating").to_csv("table.csv")
    found = {}
    for command in commands:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert run([*command.split(), "--json"]) == 0, command
        found[command] = " ".join(sorted(keys_of(json.loads(out.getvalue()))))
    return found


def record_spark(frame, folder):
    from pyspark.ml import Pipeline
    from pyspark.sql import SparkSession

    from spark_impute.ml import SoftImputeALS

    os.environ["PYSPARK_PYTHON"] = sys.executable
    spark = SparkSession.builder.master("local[2]").config("spark.driver.host", "127.0.0.1").getOrCreate()
    als = SoftImputeALS(rank=2, regParam=0.05, maxIter=3, center="columns", coldStartStrategy="offsets")
    pipeline = Pipeline(stages=[als.setPredictionCol("guess")])
    piped = pipeline.fit(spark.createDataFrame(frame))
    for name, stage in {"estimator": als, "model": piped.stages[0], "pipeline": pipeline, "piped": piped}.items():
        stage.save(str(folder / "spark-ml" / name))
    (folder / "pickles" / "spark-ml-model.pickle").write_bytes(pickle.dumps(piped.stages[0]))
    for litter in [*folder.glob("spark-ml/**/.*.crc"), *folder.glob("spark-ml/**/_SUCCESS")]:
        litter.unlink()
    return transformed(piped, spark)


def record(folder):
    import tempfile

    from spark_impute.sklearn import SoftImputer

    frame, expected = read(folder), {"methods": {}, "progress": {}}
    for name in METHODS:
        model = fitted(frame, name, 1.5)
        model.save(folder / "methods" / name)
        expected["methods"][name], expected["progress"][name] = answers(model), progress(frame, name)
    timed = frame.assign(timestamp=1_500_000_000 + 3600 * np.arange(len(frame)))
    for size in (340, 370):
        expected["timed-store"] = answers(si.update(folder / "timed-store", timed[:size], max_rank=3))
    model, imputer = si.fit(frame, max_rank=3), SoftImputer(max_rank=3).fit(table(frame))
    (folder / "pickles").mkdir()
    for name, thing in {"model": model, "imputer": imputer, "svd": si.svd(frame, 2)}.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    expected |= {"model": answers(model), "manifest": model.manifest, "svd": si.svd(frame, 2).d.tolist()}
    expected |= {"imputer": imputer.transform(table(frame)[:3]).tolist(), "spark-ml": record_spark(frame, folder)}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        expected["json"] = json_keys(frame)
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
