"""DataFrames and catalogue tables, on a classic session and over Connect."""

import datetime
import decimal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import spark_impute as si
from tests.support import free_port, ratings

QUICK = {"lambda_": 2, "max_rank": 2, "max_iter": 1, "center": "none", "dtype": "float64"}


def test_a_dataframe_gives_the_local_results(session):
    frame = ratings(40, 15, 400).assign(Prediction="mine")
    frame["user"] = frame.user.astype(str).str.pad(30_000, fillchar="u")  # Too large a model to travel inside a plan.
    data, local = session.createDataFrame(frame), si.fit(frame, **QUICK)
    model = si.fit(data, **QUICK)
    assert model.manifest["objective"] == pytest.approx(local.manifest["objective"])
    predicted = model.predict(data).toPandas()
    assert set(predicted.Prediction_) == {"mine"}
    np.testing.assert_allclose(predicted.prediction, local.predict(predicted.user, predicted["item"]))
    lists = {"top_k": 3, "relevant": 3}
    found = model.evaluate(
        data.where(alike := "INT(RIGHT(user, 1)) % 2 = item % 2"), exclude=data.where(f"NOT {alike}"), **lists
    )
    same = frame.user.str[-1].astype(int) % 2 == frame["item"] % 2
    assert found == pytest.approx(local.evaluate(frame[same], exclude=frame[~same], **lists))


def test_tables_of_the_catalogue(session, cli):
    frame = ratings(40, 15, 400)
    session.createDataFrame(frame).write.mode("overwrite").saveAsTable("ratings")
    cli("fit", "table:ratings", "--out", "m", "--lambda", 2, "--max-iter", 1, "--center", "none")
    model = si.load("m")
    assert cli("predict", "m", "table:ratings", "--out", "table:scores", "--json").json["lines"] == 400
    cli("predict", "m", "table:ratings", "--out", "scores.csv")
    for scores in session.table("scores").toPandas(), pd.read_csv("scores.csv"):
        np.testing.assert_allclose(scores.prediction, model.predict(scores.user, scores["item"]))
    cli("recommend", "m", "-k", 2, "--exclude", "table:ratings", "--out", "table:lists")
    listed = session.table("lists").toPandas().sort_values(["row", "rank"])
    assert listed["column"].tolist() == model.recommend(k=2, exclude=frame)["column"].to_pylist()
    for flags, words in {
        ("table:lacking", "--out", "table:a"): "table:lacking cannot be read",
        ("table:ratings", "--out", "table:RATINGS"): "is also an input",
        ("table:ratings", "--out", "table:nowhere.a"): 'no database "nowhere"',
    }.items():
        assert words in cli("predict", "m", *flags, status=2).err


@pytest.mark.spark
@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Asia/Kolkata"])
def test_ids_of_every_type_are_known_again_in_any_time_zone(spark, zone, tmp_path):
    spark.conf.set("spark.sql.session.timeZone", zone)
    moment = "timestamp_seconds(1699160400 + 1800.5 * id)"  # Through the hour that New York has twice.
    kinds = {
        "moment": moment,
        "clock": "CAST(timestamp_seconds(1599160400 + 3600 * id) AS TIMESTAMP_NTZ)",
        "day": "date_add(DATE '2024-02-27', CAST(id AS INT))",
        "money": "CAST(id / 4 AS DECIMAL(9, 2))",
        "huge": "CAST(id AS DECIMAL(30, 0)) + 100000000000000000000",
        "real": "CAST(id AS FLOAT)",
        "small": "CAST(id AS TINYINT)",
        "bytes": "CAST(concat('b', id) AS BINARY)",
    }
    try:
        data = spark.range(6).selectExpr(
            "id",
            "id % 2 = 0 AS flag",
            "CAST(id AS DOUBLE) AS rating",
            *(f"{sql} AS {name}" for name, sql in kinds.items()),
        )
        data.coalesce(1).write.parquet(str(tmp_path / "data"))
        for name in kinds if zone == "America/New_York" else ["moment"]:
            model = si.fit(tmp_path / "data", columns=(name, "flag", "rating"), center="rows", classic=True, lambda_=9)
            assert [row.prediction for row in model.predict(data).collect()] == pytest.approx(range(6), abs=1e-5), name
        naive = pd.DataFrame({"user": pd.date_range("2024-01-01", periods=6, freq="h"), "item": 1, "rating": range(6)})
        model = si.fit(naive, center="rows", classic=True, lambda_=9)
        # Given pandas' times, Spark 3.5 would take them in the machine's zone and not the session's.
        clocks = spark.createDataFrame(naive.astype({"user": str})).selectExpr("TIMESTAMP(user) AS user", "item")
        assert [row.prediction for row in model.predict(clocks).collect()] == pytest.approx(range(6), abs=1e-5)
    finally:
        spark.conf.unset("spark.sql.session.timeZone")


@pytest.mark.spark
def test_predictions_go_round_through_spark_in_every_type(spark, cli, tmp_path):
    when = datetime.datetime(2024, 3, 10, 7, 30, 0, 123456, datetime.UTC)
    cells = {
        "user int": 1, "item string": 'a "b"', "t timestamp": when, "n timestamp_ntz": when.replace(tzinfo=None),
        "d date": when.date(), "m decimal(20,3)": decimal.Decimal("1.250"), "b boolean": True, "y tinyint": 3,
        "f float": 0.5, "raw binary": b"\xff", "a array<timestamp>": [when], "s struct<at:timestamp,k:int>": (when, 1),
        "p map<string,timestamp>": {"k": when}, "PREDICTION double": 7.0,
    }  # fmt: skip
    data = spark.createDataFrame([tuple(cells.values())], ", ".join(cells))
    data.write.parquet(str(tmp_path / "pairs"))
    si.fit({"user": [1], "item": ['a "b"'], "rating": [4]}).save("m")
    pd.DataFrame({"user": [1], "item": "a", "t": pd.to_datetime([when]).as_unit("ns")}).to_parquet("nanos.parquet")
    for engine in ("local", "spark"):
        cli("predict", "m", "pairs", "--out", f"{engine}.parquet", "--engine", engine)
        back = spark.read.parquet(str(tmp_path / f"{engine}.parquet"))
        assert [kind for _, kind in back.dtypes] == [*(kind for _, kind in data.dtypes), "double"]
        assert tuple(back.first()) == (*data.first(), 4.0)
    cli("predict", "m", "nanos.parquet", "--out", "nanos-out.parquet")
    assert spark.read.parquet(str(tmp_path / "nanos-out.parquet")).first().t == data.first().t


@pytest.mark.spark
@pytest.mark.connect
def test_a_process_that_never_had_a_classic_session_predicts_over_connect(connect, connect_url, tmp_path, monkeypatch):
    frame = ratings(40, 15, 400)
    connect.createDataFrame(frame).write.mode("overwrite").saveAsTable("pairs")
    (model := si.fit(frame, engine="local", **QUICK)).save(tmp_path / "m")
    monkeypatch.delenv("SPARK_REMOTE")
    command = "predict", "m", "table:pairs", "--out", "table:answers", "--master", connect_url
    ran = subprocess.run([sys.executable, "-m", "spark_impute", *command], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    answers = connect.table("answers").toPandas()
    assert len(answers) == 400
    np.testing.assert_allclose(answers.prediction, model.predict(answers.user, answers["item"]))


@pytest.mark.spark
@pytest.mark.connect
def test_the_estimator_works_over_connect_and_says_that_it_cannot_save(connect, tmp_path):
    from spark_impute.ml import SoftImputeALS

    frame = ratings(40, 15, 400)
    data = connect.createDataFrame(frame)
    model = SoftImputeALS(rank=2, regParam=0.05, maxIter=1, center="none", workDir=str(tmp_path)).fit(data)
    predicted = model.transform(data).toPandas()
    np.testing.assert_allclose(predicted.prediction, model.model.predict(predicted.user, predicted["item"]), rtol=1e-5)
    assert model.recommendForAllUsers(2).count() == model.userFactors.count() == frame.user.nunique()
    with pytest.raises(si.InputError, match="model.model.save"):
        model.save(str(tmp_path / "model"))


def test_a_server_that_is_not_there_is_told_at_once(cli, files):
    said = cli(
        "fit", "train.csv", "--out", "m", "--master", f"sc://127.0.0.1:{free_port()}/;token=secret", status=2
    ).err
    assert "No Spark Connect server answers" in said and "secret" not in said


@pytest.mark.spark
@pytest.mark.connect
def test_a_connect_session_that_the_server_has_ended_is_replaced(connect):
    frame = ratings(20, 8, 100)
    connect.range(1).count()
    connect.client.release_session()
    model = si.fit(frame, engine="spark", **QUICK)
    assert model.manifest["objective"] == pytest.approx(si.fit(frame, engine="local", **QUICK).manifest["objective"])
