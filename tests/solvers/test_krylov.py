"""The start and the short cut that large data gets, on small data."""

import numpy as np
import pytest

import spark_impute as si
from spark_impute.matrix.operators import gradient
from spark_impute.matrix.svd import krylov
from spark_impute.solvers import als
from tests.support import ingested, low_rank, ratings

either_shape = pytest.mark.parametrize(
    "names", [["user", "item", "rating"], ["item", "user", "rating"]], ids=["tall", "wide"]
)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("side", [0, 1])
def test_it_finds_the_singular_vectors_after_the_known_ones(side, dtype):
    observed = low_rank(300, 200, rank=6, seen=0.6)[0]
    left, _, right = np.linalg.svd(np.nan_to_num(observed))
    vectors = (left, right.T)[side].astype(dtype)
    probes = np.random.default_rng(1).normal(size=(len(vectors), 4)).astype(dtype)
    with ingested(observed, dtype=dtype, blocks=2) as dataset:
        found = krylov(gradient(dataset.matrix, dataset.matrix.zero()), side, probes, vectors[:, :2], 4)
    np.testing.assert_allclose(found.T @ found, np.eye(4), atol=1e-5)
    np.testing.assert_allclose(vectors[:, :2].T @ found, 0, atol=1e-5)
    assert np.linalg.svd(vectors[:, 2:6].T @ found)[1].min() > 0.9999


@either_shape
def test_the_start_is_nearer_to_the_same_optimum(names, monkeypatch):
    frame = ratings(1500, 400, 60_000, noise=0.6).set_axis(names, axis=1)
    options = {"lambda_": 8, "max_rank": 8, "tol": 1e-10, "max_iter": 2000, "dtype": "float64"}
    plain = si.fit(frame, **options).manifest
    monkeypatch.setattr(als, "_LARGE", 0)
    found = si.fit(frame, **options).manifest
    assert found["objective"] == pytest.approx(plain["objective"], rel=1e-6)
    assert found["history"][1]["objective"] < plain["history"][1]["objective"]


@either_shape
@pytest.mark.parametrize("kind", ["constant", "rank-one", "full-rank", "tiny-values", "implicit"])
def test_a_matrix_with_few_directions_reaches_the_same_optimum(kind, names, monkeypatch):
    frame = ratings(200, 6, 1200 if kind == "rank-one" else 900)
    values = {"constant": 3.0, "rank-one": frame.user * frame.item / 100, "tiny-values": frame.rating * 1e-20}
    frame = frame.assign(rating=values.get(kind, frame.rating)).set_axis(names, axis=1)
    feedback = {"feedback": "implicit", "unseen_weight": 0.5} if kind == "implicit" else {"feedback": "explicit"}
    options = {"lambda_": 2e-20 if kind == "tiny-values" else 2, "tol": 1e-8, "max_iter": 1000} | feedback
    expected = si.fit(frame, **options).manifest["objective"]
    monkeypatch.setattr(als, "_LARGE", 0)
    assert si.fit(frame, **options).manifest["objective"] == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("options", "taken"),
    [
        ({}, True),
        ({"classic": True}, False),
        ({"penalty": "mcp", "gamma": 50}, False),
        ({"feedback": "implicit", "unseen_weight": 0.5}, False),
    ],
)
def test_only_the_default_problem_cuts_its_later_sweeps_short(options, taken, monkeypatch):
    frame, options = ratings(1500, 400, 60_000, noise=0.6), options | {"lambda_": 8, "max_rank": 4, "max_iter": 3}
    monkeypatch.setattr(als, "_LARGE", 0)
    short = [sweep["objective"] for sweep in si.fit(frame, **options).manifest["history"]]
    monkeypatch.setattr(als, "_PLENTY", np.inf)
    full = [sweep["objective"] for sweep in si.fit(frame, **options).manifest["history"]]
    assert short[0] == full[0]
    assert (short[1] != full[1]) == taken
    assert short[2] < short[1] < short[0]
