"""The logistic loss, against a dense oracle and the true probabilities."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import spark_impute as si
from tests.support import dense, low_rank


def votes(rows=150, columns=60):
    """Return a table of 0 and 1 with holes, the whole of it, and its probabilities."""
    rng = np.random.default_rng(1)
    chances = expit(1.5 * low_rank(rows, columns, 2)[1] + rng.normal(size=columns))
    whole = 1.0 * (rng.random(chances.shape) < chances)
    return np.where(rng.random(whole.shape) < 0.25, np.nan, whole), whole, chances


def log_loss(chances, values):
    return -np.mean(values * np.log(chances) + (1 - values) * np.log(1 - chances))


def test_it_reaches_the_optimum_that_dense_proximal_steps_do(engine):
    table, scores = votes(30, 20)[0], np.zeros((30, 20))
    for _ in range(3000):
        left, values, right = np.linalg.svd(scores + 4 * np.nan_to_num(table - expit(scores)), full_matrices=False)
        scores = left * (values := np.maximum(values - 4 * 1.5, 0)) @ right
    objective = np.nansum(np.logaddexp(0, scores) - table * scores) + 1.5 * values.sum()
    sweeps = {"tol": 1e-12, "max_iter": 3000} if engine == "local" else {"max_iter": 12}
    model = si.fit(table, loss="logistic", lambda_=1.5, classic=True, dtype="float64", engine=engine, **sweeps)
    assert model.manifest["objective"] == pytest.approx(objective, rel=1e-7 if engine == "local" else 1e-3)
    np.testing.assert_allclose(dense(model), expit(scores), atol=1e-3 if engine == "local" else 0.05)


def test_its_probabilities_beat_the_squared_losss_and_last_through_a_store(cli):
    table, whole, chances = votes()
    holes = np.isnan(table)
    si.update("store", table[:140], loss="logistic"), si.update("store", table)
    model, squared = si.load("store"), dense(si.fit(table)).clip(1e-3, 1 - 1e-3)
    found = log_loss(dense(model)[holes], whole[holes])
    assert log_loss(chances[holes], whole[holes]) < found < log_loss(squared[holes], whole[holes])
    assert model.manifest["held_out"]["log_loss"] == pytest.approx(found, rel=0.15)
    assert model.evaluate(np.where(holes, whole, np.nan))["log_loss"] == pytest.approx(found)
    assert model.manifest["format_version"] == 3 and "Held-out log loss" in cli("inspect", "store").out
    np.testing.assert_allclose(model.row_factors @ model.column_factors.T, logit(dense(model)), atol=1e-3)
    np.testing.assert_allclose(model.recommend(3, 2)["prediction"], np.sort(dense(model)[3])[:-3:-1])
    assert "log loss" in cli("report", "store", "--out", "page.html").out


def test_a_known_row_folds_in_to_its_own_probabilities():
    table = votes()[0]
    model = si.fit(table, loss="logistic", lambda_=3, tol=1e-9, max_iter=500, dtype="float64")
    np.testing.assert_allclose(dense(model.fold_in(table[:5])), dense(model)[:5], atol=2e-3)
    copy = [(row, 99, value) for row, value in enumerate(table[:, 7]) if value == value]
    np.testing.assert_allclose(model.fold_in(copy, by="column").predict(range(150), 99), dense(model)[:, 7], atol=2e-3)


def test_other_values_are_refused():
    with pytest.raises(si.InputError, match="run from 1 to 2"):
        si.fit(votes()[0] + 1, loss="logistic")


def test_a_tables_columns_of_0_and_1_get_probabilities_and_two_words_the_likelier():
    table, whole, _ = votes()
    holes, (filled, found) = np.isnan(table), si.complete(table, return_errors=True)
    alone = dense(si.fit(table, loss="logistic"))[holes]
    assert found["gaps"]["logistic"] and log_loss(filled[holes], whole[holes]) < 1.01 * log_loss(alone, whole[holes])
    words = si.complete(pd.DataFrame(table).replace({0: "nay", 1: "yea"}), categories=True).to_numpy()
    right = [np.mean(guess[holes] == whole[holes]) for guess in (words == "yea", filled > 0.5)]
    assert right[0] == pytest.approx(right[1], abs=0.02) and right[0] > 0.7
