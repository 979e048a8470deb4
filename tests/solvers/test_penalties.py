import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spark_impute as si
from spark_impute.solvers.freedom import calibrated, degrees_of_freedom, noise_freedom
from spark_impute.solvers.penalties import penalty_named
from spark_impute.solvers.penalties.base import with_cutoff
from tests.support import EXACT, dense, low_rank

FORMULAS = {
    ("nuclear", np.nan): lambda x, lam: lam * x,
    ("rank", np.nan): lambda x, lam: lam * (x > 0),
    ("mcp", 2.5): lambda x, lam: np.where(x < 2.5 * lam, lam * x - x**2 / 5, lam**2 * 1.25),
    ("scad", 3.7): lambda x, lam: np.select(
        [x < lam, x < 3.7 * lam], [lam * x, (7.4 * lam * x - x**2 - lam**2) / 5.4], lam**2 * 2.35
    ),
    ("log", 3.0): lambda x, lam: lam * np.log(1 + 3 * x) / np.log(4),
    ("schatten", 0.4): lambda x, lam: lam * x**0.4,
    ("schatten", 1.0): lambda x, lam: lam * x,
}


@pytest.mark.parametrize(("name", "shape"), FORMULAS)
@given(
    sigma=st.floats(0, 10),
    strength=st.floats(0.05, 3),
    step=st.sampled_from([0.3, 1, 6]),
    unit=st.sampled_from([1, 0.01, 50]),
)
def test_each_threshold_is_the_brute_force_minimiser(name, shape, sigma, strength, step, unit):
    def cost(x):
        return (x - sigma) ** 2 / 2 + step * FORMULAS[name, shape](x, strength)

    found = penalty_named(name)(strength, shape, unit).threshold(np.array([sigma / unit]), step) * unit
    assert found >= 0
    assert cost(found) <= cost(np.linspace(0, 10, 20_001)).min() + 1e-9


@pytest.mark.parametrize(("name", "shape"), FORMULAS)
def test_totals_slopes_and_cutoffs_agree_with_the_formula(name, shape):
    penalty, x = penalty_named(name)(1.3, shape, unit=2), np.array([0.2, 0.9, 2.0, 7.0])
    formula = FORMULAS[name, shape]
    assert penalty.total(x) == pytest.approx(formula(2 * x, 1.3).sum() / 4)
    np.testing.assert_allclose(
        penalty.slope(x), (formula(2 * x + 1e-6, 1.3) - formula(2 * x - 1e-6, 1.3)) / 4e-6, atol=1e-6
    )
    below, above = with_cutoff(penalty, 0.8).threshold(np.array([0.799, 0.801]))
    assert below == 0 < above


@pytest.mark.parametrize(
    "penalty", [penalty_named("nuclear")(1.5), penalty_named("mcp")(1.5, 2), penalty_named("scad")(1, 3.7)]
)
@pytest.mark.parametrize("shape", [(7, 4), (5, 5), (3, 6)])
def test_degrees_of_freedom_equal_the_numerical_divergence(penalty, shape):
    def apply(matrix):
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        return left * penalty.threshold(values) @ right

    matrix = np.random.default_rng(1).normal(size=shape)
    nudges = 1e-6 * np.eye(matrix.size).reshape(-1, *shape)
    divergence = sum(np.sum((apply(matrix + nudge) - apply(matrix - nudge)) * nudge) for nudge in nudges) / 2e-12
    assert degrees_of_freedom(penalty.threshold, np.linalg.svd(matrix, compute_uv=False), shape) == pytest.approx(
        divergence, rel=1e-5
    )


def test_the_calibrated_grid_spends_the_same_freedom_on_real_noise():
    shape, soft = (600, 300), penalty_named("nuclear")(20)
    values = np.linalg.svd(np.random.default_rng(0).normal(size=shape), compute_uv=False)
    target = degrees_of_freedom(soft.threshold, values, shape)
    assert noise_freedom(soft.threshold, shape, 1) * 180_000 == pytest.approx(target, rel=0.02)
    concave = calibrated(penalty_named("mcp")(1, 2), 20, shape, 1, 1)
    assert concave.strength > 21
    assert degrees_of_freedom(concave.threshold, values, shape) == pytest.approx(target, rel=0.03)


@pytest.mark.parametrize("solver", [{"solver": "als"}, {"solver": "svd"}, {"proximal": 0.5}])
@pytest.mark.parametrize(("name", "shape"), [("mcp", 2.5), ("scad", 3.7), ("log", 3.0), ("schatten", 0.4)])
def test_on_a_complete_matrix_a_fit_is_the_threshold(name, shape, solver):
    matrix = low_rank(20, 12, seen=1, noise=0.3)[0]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    model = si.fit(
        matrix, penalty=name, lambda_=5, **{"p" if name == "schatten" else "gamma": shape}, **solver, **EXACT
    )
    np.testing.assert_allclose(dense(model), left * penalty_named(name)(5, shape).threshold(values) @ right, atol=1e-4)
