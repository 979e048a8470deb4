"""What tuning chooses besides λ: the penalty's exponent, when to stop, and whether the rank is enough."""

import numpy as np
import pandas as pd
import pytest

import spark_impute as si
from spark_impute.data.synthetic import ratings


@pytest.fixture(scope="module")
def noisy():
    train, test = zip(*ratings(5000, 3000, 800_000, 8, 0.8, 0.2, seed=2), strict=True)
    return [pd.concat([part.to_pandas() for part in parts]).sample(frac=1, random_state=0) for parts in (train, test)]


def test_the_exponent_is_chosen_and_a_given_one_stays(noisy):
    train, test = noisy
    models = {given: si.fit(train, weighting=given) for given in (None, 0.25, 0.5, 0.75, 1)}
    errors = {given: model.evaluate(test)["rmse"] for given, model in models.items()}
    assert [model.manifest["options"]["weighting"] for model in models.values()] == [0.75, 0.25, 0.5, 0.75, 1]
    assert errors[None] < errors[0.5] and errors[None] < 1.001 * min(errors.values())


def test_update_keeps_the_exponent(noisy, tmp_path, caplog):
    caplog.set_level("INFO", "spark_impute")
    for size in (480_000, 490_000, None):  # The last has grown enough for λ to be tuned again.
        model = si.update(tmp_path / "store", noisy[0][:size])
        assert model.manifest["options"]["weighting"] == 0.75
    assert "Tuning λ again" in caplog.text and "Fitting afresh" not in caplog.text
    assert si.update(tmp_path / "store", noisy[0], weighting=0.5).manifest["options"]["weighting"] == 0.5


def test_a_cap_that_holds_the_fit_back_is_told_of(caplog):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(400, 12)) @ rng.normal(size=(12, 200)) + rng.normal(0, 0.5, (400, 200))
    i, j = np.nonzero(rng.random(table.shape) < 0.4)
    si.fit((i, j, table[i, j]), max_rank=32)
    assert "at its cap" not in caplog.text
    si.fit((i, j, table[i, j]), max_rank=8)
    assert "at its cap of 8" in caplog.text and "--max-rank 16" in caplog.text


def test_events_are_tuned_at_a_low_rank_and_fitted_at_the_high_one():
    rng = np.random.default_rng(0)
    groups, user = rng.integers(0, 300, (2000, 12)), np.repeat(np.arange(2000), 70)
    item = 10 * groups[user, rng.integers(0, 12, len(user))] + rng.integers(0, 10, len(user))
    frame = pd.DataFrame({"user": user, "item": item}).drop_duplicates()
    train, test = frame[frame.index % 6 > 0], frame[frame.index % 6 == 0]
    low, high = (si.fit(train, max_rank=rank) for rank in (64, 160))
    assert max(point["rank"] for point in high.manifest["path"]) == 64 and high.manifest["rank"] > 128
    assert high.evaluate(test, exclude=train)["ndcg_at_k"] > 1.03 * low.evaluate(test, exclude=train)["ndcg_at_k"]
