import numpy as np
import pytest

import spark_impute as si
from tests.support import dense, low_rank, relative_error

LP = {"loss": "lp", "penalty": "schatten"}


@pytest.fixture(scope="module")
def corrupted():
    observed, truth = low_rank(100, 100, rank=3, noise=0)
    rng = np.random.default_rng(5)
    hit = (rng.random(truth.shape) < 0.1) & ~np.isnan(observed)
    return observed + hit * rng.choice([-1, 1], truth.shape) * rng.uniform(10, 50, truth.shape), truth, hit


def test_clean_data_is_recovered_exactly():
    observed, truth = low_rank(100, 100, rank=5, noise=0)
    model = si.fit(observed, lambda_=1, p=0.1, classic=True, dtype="float64", **LP)
    assert relative_error(dense(model), truth) < 1e-4


@pytest.mark.parametrize(("options", "bound"), [(LP, 1e-3), ({"loss": "huber"}, 0.05)], ids=["lp", "huber"])
def test_gross_outliers_are_seen_through_and_listed(corrupted, options, bound):
    observed, truth, hit = corrupted
    model = si.fit(observed, **options)
    assert relative_error(dense(model), truth) < bound
    listed = model.outliers(observed)
    found = np.zeros_like(hit)
    found[listed["row"].to_numpy(), listed["column"].to_numpy()] = True
    assert found[hit].all() and found[~hit].sum() < 0.1 * hit.sum()


def test_the_squared_loss_fails_there(corrupted):
    assert relative_error(dense(si.fit(corrupted[0])), corrupted[1]) > 0.5


def test_centering_is_not_thrown_by_one_sided_outliers():
    observed = 3 + 0.1 * np.random.default_rng(0).normal(size=(60, 40))
    observed[np.random.default_rng(1).random(observed.shape) < 0.05] = 1e6
    assert np.abs(dense(si.fit(observed, loss="huber")) - 3).max() < 0.3


def test_the_huber_fit_is_a_fixed_point_of_its_clipped_gradient(corrupted):
    observed = corrupted[0][:40, :30]
    fitted = dense(
        si.fit(observed, loss="huber", delta=1, lambda_=3, classic=True, dtype="float64", tol=1e-14, max_iter=5000)
    )
    left, values, right = np.linalg.svd(fitted + np.clip(np.nan_to_num(observed - fitted), -1, 1), full_matrices=False)
    np.testing.assert_allclose(left * np.maximum(values - 3, 0) @ right, fitted, atol=1e-4)
