"""In one process shards are only a way to be quick, so a user sees nothing else of them."""

import logging

import numpy as np
import pytest

import spark_impute as si
from spark_impute.data import ingest
from tests.support import events, interrupt_after, ratings

TALL = ratings(900, 40, 14_000)


@pytest.fixture
def shardings(limits, monkeypatch):
    """Take 100 lines for a long side, and list the side of each matrix that is cut into shards."""
    sides, sharded = [], ingest.sharded
    limits(long_side=100, model_in_parts=200)
    monkeypatch.setattr(ingest, "sharded", lambda *given: sides.append(given[1]) or sharded(*given))
    return sides


@pytest.mark.parametrize("frame", [TALL, events(1500, 60, 14_000)], ids=["ratings", "events"])
def test_the_model_is_whole_and_the_same(shardings, limits, caplog, frame):
    options = {"max_rank": 4, "blocks": 3, "threads": 2, "dtype": "float64"}
    with caplog.at_level(logging.INFO, "spark_impute"):
        found = si.fit(frame, **options)
    limits(long_side=np.inf)
    expected = si.fit(frame, **options)
    assert shardings == [0] and found.manifest["format_version"] == 1
    assert "driver" not in caplog.text and "blocks" not in caplog.text
    np.testing.assert_array_equal(found.row_ids, expected.row_ids)
    np.testing.assert_allclose(*(own.predict(frame.user, frame["item"]) for own in (found, expected)), atol=1e-6)


def test_whole_blocks_serve_updates_wide_factors_and_many_threads(shardings, limits, tmp_path):
    options = {"lambda_": 4, "max_iter": 2, "threads": 2}
    si.update(tmp_path / "store", TALL, **options)
    si.fit(TALL, **options | {"threads": 23})
    limits(max_local_short_factor=40 * 32)
    si.fit(TALL, max_rank=33, **options)
    assert shardings == []
    si.fit(TALL, max_rank=32, **options)
    assert shardings == [0]


@pytest.mark.parametrize("saves", [3, 10, 15])
def test_a_killed_fit_resumes_to_the_same_model(shardings, cli, monkeypatch, saves):
    TALL.to_csv("train.csv", index=False)
    flags = "train.csv", "--max-rank", 6, "--threads", 2, "--dtype", "float64", "--checkpoint-every", 0
    cli("fit", *flags, "--blocks", 3, "--out", "whole")
    with monkeypatch.context() as patch:
        interrupt_after(patch, saves)
        cli("fit", *flags, "--blocks", 3, "--out", "model", status=1)
    assert "Resuming" in cli("fit", *flags, "--blocks", 2, "--out", "model").err and len(shardings) == 3
    found, expected = (si.load(name).predict(TALL.user, TALL["item"]) for name in ("model", "whole"))
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_near_twins_are_noticed_across_shards(shardings, caplog):
    frame = TALL.assign(user=("u" + TALL.user.astype(str)).replace({"u5": "U899"}))
    si.fit(frame, lambda_=4, max_iter=1, blocks=3, threads=2)
    assert shardings == [0] and "U899" in caplog.text and "They stay distinct" in caplog.text
