"""The short cut that an update takes after a small change of the data."""

import numpy as np
import pytest

import spark_impute as si
from tests.support import dense, low_noise, low_rank, ratings, relative_error, soft_impute_oracle, weights


@pytest.fixture(autouse=True)
def no_tuning_nights(limits):
    """Those are no small steps, and would hide how far many of these drift."""
    limits(retune_growth=10)


@pytest.fixture(scope="module")
def data():
    return ratings(600, 150, 30_000)


def followed(frame, steps, **options):
    """Return the models of a fit and of updates with 5% more entries each."""
    sizes = [round(len(frame) / 1.05**k) for k in range(steps, -1, -1)]
    models = [si.fit(frame[: sizes[0]], **options)]
    for size in sizes[1:]:
        models.append(si.update(models[-1], frame[:size]))
    return models


def test_small_steps_take_few_sweeps_and_stay_near_the_optimum(data):
    model, sweeps = si.fit(data[:20_000]), []
    for size in range(21_000, 28_001, 1000):
        model = si.update(model, data[:size])
        sweeps.append(model.manifest["iterations"])
    exact = si.fit(data[:28_000], lambda_=model.lambda_, tol=1e-6)
    assert max(sweeps) <= 3
    assert model.manifest["objective"] == pytest.approx(exact.manifest["objective"], rel=1e-3)


@pytest.mark.parametrize("asked", [{"tol": 1e-6}, {"classic": True}])
def test_an_update_is_exact_where_that_was_asked_for(data, asked):
    first = si.fit(data[:20_000], lambda_=12, dtype="float64", **asked)
    model = si.update(first, data[:21_000])
    cold = si.fit(data[:21_000], lambda_=model.lambda_, dtype="float64", **asked)
    assert model.manifest["objective"] == pytest.approx(cold.manifest["objective"], rel=2e-5)
    assert model.rank == cold.rank


@pytest.mark.parametrize(("strength", "has_weak"), [(3, False), (1.75, True)])
def test_a_small_step_raises_the_rank_when_the_values_call_for_it(strength, has_weak):
    before, extra = (low_noise(300, 200, rank, 20_000) for rank in (2, 8))
    first = si.fit(before, lambda_=strength)
    assert first.rank < 8 and (first.singular_values[-1] < 0.01 * first.singular_values[0]) == has_weak
    after = before.assign(rating=before.rating + extra.rating)
    model, cold = si.update(first, after, lambda_=strength), si.fit(after, lambda_=strength)
    assert model.manifest["objective"] == pytest.approx(cold.manifest["objective"], rel=2e-3)


def test_the_recorded_objective_is_the_models_own_and_near_the_oracles(engine):
    observed, _ = low_rank()
    options = {"lambda_": 2, "center": "none", "clip": "none", "dtype": "float64"}
    earlier = np.where(np.random.default_rng(1).random(observed.shape) < 0.95, observed, np.nan)
    earlier[-1] = earlier[:, -1] = np.nan
    model = si.update(si.fit(earlier, max_rank=3, **options), observed, lambda_=2, engine=engine, blocks=2)
    values = np.linalg.svd(dense(model) * np.sqrt(np.outer(*weights(observed, 0.5))), compute_uv=False)
    own = np.nansum((observed - dense(model)) ** 2) / 2 + 2 * values.sum()
    assert model.manifest["objective"] == pytest.approx(own, rel=1e-9)
    np.testing.assert_allclose(model.singular_values, values[:3], rtol=1e-9)
    assert own == pytest.approx(soft_impute_oracle(observed, 2, 0.5)[1], rel=1e-3)


@pytest.mark.parametrize("side", ["user", "item"])
def test_one_new_line_is_solved_in_one_sweep(data, side):
    newcomer = data[side] == data[side].value_counts().index[100]
    model = si.update(si.fit(data[~newcomer], lambda_=si.fit(data[~newcomer]).lambda_), data)
    exact = si.fit(data, lambda_=model.lambda_, tol=1e-6)
    ours, theirs = (fit.predict(data.user[newcomer], data.item[newcomer]) for fit in (model, exact))
    assert model.manifest["iterations"] == 1
    assert relative_error(ours - theirs.mean(), theirs - theirs.mean()) < 0.05


@pytest.mark.parametrize("side", ["user", "item"])
def test_new_lines_do_not_disturb_an_exact_completion(side):
    frame = low_noise(1000, 300, 3, 60_000, noise=0).sort_values(side, kind="stable")
    models = followed(frame, 3, max_rank=3)
    exact = si.fit(frame, lambda_=models[-1].lambda_, max_rank=3, tol=1e-6)
    assert max(model.manifest["iterations"] for model in models[1:]) <= 8
    assert models[-1].manifest["objective"] == pytest.approx(exact.manifest["objective"], rel=1e-2)


def test_a_rank_that_cuts_through_strong_components_keeps_up():
    frame = low_noise(1500, 300, 16, 90_000, noise=0.05, decay=0.92)
    train, test, excesses = frame[:50_000], frame[50_000:], []
    for model in followed(train, 15, max_rank=12)[1:]:
        exact = si.update(model, train[: model.manifest["entries"]], tol=1e-6, max_iter=400)
        excesses.append(model.evaluate(test)["rmse"] / exact.evaluate(test)["rmse"] - 1)
        assert model.manifest["iterations"] <= 6
    assert np.mean(excesses) < 0.003


def test_a_sweep_that_overshoots_is_not_the_last():
    frame = low_noise(1000, 300, 2, 60_000).sort_values("user", kind="stable")
    histories = [model.manifest["history"] for model in followed(frame, 8, max_rank=1)[1:]]
    objectives = [[line["objective"] for line in history] for history in histories]
    assert any(np.diff(values).max(initial=0) > 0 for values in objectives)
    assert all(values[-1] == min(values) for values in objectives)
