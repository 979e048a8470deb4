"""Paths, URIs and the tables that lie in folders."""

import errno
import json
import ntpath
import os
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import spark_impute as si
from spark_impute.files import Location, hadoop, leftovers
from tests.support import entries_of

FRAME = pd.DataFrame({"user": ["a b:%", "c", "c", "d"], "item": [1, 1, 2, 2], "rating": [1.0, 2, 3, 4]})
CSV, ENTRIES = "user,item,rating\n1,2,3\n", {("1", "2"): 3}


@pytest.mark.parametrize("partition_by", [None, ["user"]])
def test_a_delta_table_is_its_current_snapshot(tmp_path, partition_by):
    from deltalake import DeltaTable, write_deltalake

    write_deltalake(table := tmp_path / "lake" / "ratings", FRAME, partition_by=partition_by)
    DeltaTable(table).delete("user = 'd'")
    DeltaTable(table).create_checkpoint()
    DeltaTable(table).update({"rating": "5.0"}, predicate="item = 2")
    assert entries_of(table) == entries_of(tmp_path / "lake") == {("a b:%", "1"): 1, ("c", "1"): 2, ("c", "2"): 5}
    for part in f"{table}/**/*.parquet", next(table.glob("[up]*")):
        with pytest.raises(si.InputError, match="inside a table in the Delta format"):
            si.fit(part)


def test_what_only_spark_reads_is_refused_with_the_way_out(tmp_path):
    from deltalake import write_deltalake

    write_deltalake(tmp_path / "Delta", FRAME, configuration={"delta.enableDeletionVectors": "true"})
    assert len(entries_of(tmp_path / "Delta")) == 4
    log = tmp_path / "Delta/_delta_log/00000000000000000000.json"
    actions = [json.loads(line) for line in log.read_text().splitlines()]
    vector = {
        "storageType": "u",
        "pathOrInlineDv": "ab^-aqEH.-t@S}K{vb[*k^",
        "offset": 4,
        "sizeInBytes": 40,
        "cardinality": 1,
    }
    next(action["add"] for action in actions if "add" in action)["deletionVector"] = vector
    log.write_text("\n".join(map(json.dumps, actions)))
    for kind, mark in {"Iceberg": "metadata/v1.metadata.json", "Hudi": ".hoodie/hoodie.properties"}.items():
        Location.of(tmp_path / kind / mark).write(b"{}")
        Location.of(tmp_path / kind / "data/a.parquet").write(FRAME.to_parquet())
    for path in "Delta", "Iceberg", "Iceberg/data", "Hudi":
        with pytest.raises(si.InputError, match=f"{path.partition('/')[0]} (table|format).*table:NAME"):
            si.fit(tmp_path / path)


def test_a_scheme_is_never_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hadoop, "_context_class", lambda: None)  # As if no other test had left a session.
    for path in "dbfs:/models/m", Path("wasb://box/m"), "oss://bucket/m":
        with pytest.raises(si.InputError, match="cannot be opened"):
            si.fit(FRAME).save(path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a b", "a#b", "what?", "t=12%3A00", "license=a", "readme=1", "100%"])
def test_every_character_of_a_uri_stands_for_itself(tmp_path, name):
    Location.of(tmp_path / "in" / name / "licenses.csv").write(CSV.encode())
    (tmp_path / "in" / "LICENSE.txt").write_text("All rights\nreversed")
    for path in (
        f"file://{tmp_path}/in/{name}",
        f"file:{tmp_path}/in/{name}/*.csv",
        tmp_path / "in",
        (tmp_path / "in" / name).as_uri(),
    ):
        assert entries_of(path) == ENTRIES


@pytest.mark.parametrize("block", [16, 1 << 24])
def test_both_ways_of_escaping_a_quote_are_read(tmp_path, limits, block):
    limits(text_block=block)
    spelled = {
        '"12\\" mix"': '12" mix',
        '"9"" nails"': '9" nails',
        '"C:\\dir\\"': "C:\\dir\\",
        '"a\\""b"': 'a\\"b',
        '"end\\""': 'end"',
        "x\\y": "x\\y",
    }
    (tmp_path / "a.csv").write_text("user,item,rating\n" + "\n".join(f"1,{text},{k}" for k, text in enumerate(spelled)))
    assert entries_of(tmp_path / "a.csv") == {("1", item): k for k, item in enumerate(spelled.values())}


def test_a_time_is_one_id_however_it_is_spelled():
    times = pd.date_range("2024-01-01", periods=3, freq="1500ms", tz="Europe/Oslo")
    model = si.fit(
        pd.DataFrame({"user": times, "item": 1, "rating": [1, 2, 3]}), center="rows", classic=True, lambda_=9
    )
    for asked in times.as_unit("ns"), times.tz_convert("Asia/Tokyo"), [moment.isoformat() for moment in times]:
        assert model.predict(asked, 1).tolist() == pytest.approx([1, 2, 3])


def test_a_disk_error_leaves_the_old_file(tmp_path, monkeypatch):
    def failing(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", failing)
    with pytest.raises(OSError, match="Input/output"), Location.of(path).create() as stream:
        stream.write(b"new")
    assert {own.name: own.read_text() for own in tmp_path.iterdir()} == {"out.csv": "old"}


@pytest.mark.parametrize("partition_by", ["a", "b", "c"])
def test_a_delta_tables_schema_orders_its_columns(tmp_path, partition_by):
    from deltalake import write_deltalake

    frame = pd.DataFrame({"a": ["x", "x", "y"], "b": [1, 2, 1], "c": [0.5, 2.5, 3.5]})
    write_deltalake(tmp_path / "table", frame, partition_by=[partition_by])
    assert entries_of(tmp_path / "table") == {("x", "1"): 0.5, ("x", "2"): 2.5, ("y", "1"): 3.5}


def test_a_column_that_a_delta_table_gained_is_null_in_its_older_files(tmp_path):
    from deltalake import write_deltalake

    write_deltalake(tmp_path / "table", pd.DataFrame({"user": ["x"], "item": [1]}))
    later = pd.DataFrame({"rating": [4.0], "item": [2], "user": ["y"]})
    write_deltalake(tmp_path / "table", later, mode="append", schema_mode="merge")
    assert entries_of(tmp_path / "table") == {("y", "2"): 4}


def test_windows_paths_are_split_at_their_backslashes(monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr("spark_impute.files.uris.os", SimpleNamespace(path=ntpath))
        file, by_uri = Location.of(r"C:\data\day=1\ratings.csv"), Location.of("file:///C:/data/ratings.csv")
    assert (file.name, file.sibling("model").path) == ("ratings.csv", "C:/data/day=1/model")
    assert by_uri.path == "C:/data/ratings.csv"


def test_what_killed_runs_left_is_removed_once_it_is_stale(cli, files, tmp_path):
    names = [".old.csv.spark-impute.0123abcd.tmp", ".m.0123abcd.parts", "spark-impute-work-0123456789abcdef"]
    kept = [".theirs.0123abcd.tmp", "spark-impute-model-0123456789abcdef", ".new.spark-impute.0123abcd.tmp"]
    for name in names + kept:
        (tmp_path / name).mkdir()
        (tmp_path / name / "part").touch()
        for path in (tmp_path / name / "part", tmp_path / name) * (name != kept[-1]):
            os.utime(path, (time.time() - 7200,) * 2)
    leftovers.hold(in_use := Location.of(kept[1]))
    leftovers.refresh()
    cli("fit", "train.csv", "--out", "m", "--lambda", 9)
    leftovers.release(in_use)
    assert {path.name for path in tmp_path.iterdir()} == {"train.csv", "test.csv", "m", *kept}
