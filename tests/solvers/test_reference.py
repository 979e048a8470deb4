"""Against the R package softImpute, and against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse

import spark_impute as si
from tests.support import (
    EXACT,
    REFERENCE,
    REFERENCE_CSV,
    dense,
    low_rank,
    reference_matrix,
    soft_impute_oracle,
    weights,
)

CASES = {"raw": {}, "centered": {"center": "both"}, "centered_and_scaled": {"center": "both", "scale": "both"}}
CONVEX = [{"solver": "als"}, {"solver": "als-em"}, *({"svd": name} for name in ("update", "randomized", "lanczos"))]
FITS = [(case, fit) for case in CASES for fit in REFERENCE[case]["fits"]]
every_fit = pytest.mark.parametrize(("case", "fit"), FITS, ids=[f"{case}-{fit['lambda']}" for case, fit in FITS])
every_solver = pytest.mark.parametrize("solver", CONVEX, ids=lambda solver: "".join(solver.values()))


@every_solver
@every_fit
def test_convex_solvers_reach_the_optimum_of_r(case, fit, solver):
    model = si.fit(REFERENCE_CSV, lambda_=fit["lambda"], **EXACT, **CASES[case], **solver)
    assert model.manifest["objective"] == pytest.approx(fit["objective"], rel=1e-6)
    assert model.manifest["lambda_max"] == pytest.approx(REFERENCE[case]["lambda_max"], rel=1e-6)
    np.testing.assert_allclose(model.singular_values, fit["singular_values"], atol=1e-3)
    np.testing.assert_allclose(
        model.predict(REFERENCE["probe_rows"], REFERENCE["probe_cols"]), fit["predictions"], atol=1e-3
    )


@every_fit
def test_unshrinking_matches_r(case, fit):
    model = si.fit(REFERENCE_CSV, lambda_=fit["lambda"], unshrink=True, **EXACT, **CASES[case])
    np.testing.assert_allclose(model.singular_values, fit["unshrunk_singular_values"], atol=1e-3)


def test_the_unshrunk_core_is_the_least_squares_one():
    observed = reference_matrix()
    left, _, right = np.linalg.svd(dense(si.fit(observed, lambda_=20, **EXACT)))
    seen, design = ~np.isnan(observed), np.einsum("ik,lj->ijkl", left[:, :4], right[:4]).reshape(60, 40, 16)
    expected = design @ np.linalg.lstsq(design[seen], observed[seen], rcond=None)[0]
    np.testing.assert_allclose(dense(si.fit(observed, lambda_=20, unshrink_core=True, **EXACT)), expected, atol=1e-5)


@pytest.mark.parametrize("solver", CONVEX[:3], ids=lambda solver: "".join(solver.values()))
def test_the_default_problem_is_solved_with_its_weights_and_offsets(solver):
    observed, _ = low_rank(30, 20, seen=np.linspace(0.2, 0.9, 30)[:, None])
    observed += 3 + np.linspace(-1, 1, 20)
    model = si.fit(observed, lambda_=2, dtype="float64", clip="none", tol=1e-14, max_iter=20_000, **solver)
    mean, alpha, beta = (
        np.nanmean(observed),
        model.row_factors[:, -2],
        model.column_factors[:, -1] - np.nanmean(observed),
    )
    solution, value = soft_impute_oracle(observed - mean - alpha[:, None] - beta, 2, theta=0.5)
    np.testing.assert_allclose(dense(model), solution + mean + alpha[:, None] + beta, atol=1e-4)
    assert model.manifest["objective"] == pytest.approx(value + 2.5 * (alpha @ alpha + beta @ beta), rel=1e-8)
    residual = observed - dense(model)
    np.testing.assert_allclose(np.r_[np.nansum(residual, 1), np.nansum(residual, 0)], 5 * np.r_[alpha, beta], atol=1e-3)


def test_the_soft_svd_matches_r(engine):
    expected = REFERENCE["soft_svd_of_zero_filled"]
    found = si.svd(REFERENCE_CSV, expected["max_rank"], lambda_=expected["lambda"], engine=engine)
    np.testing.assert_allclose(found.d, expected["singular_values"], atol=1e-4)


@pytest.mark.parametrize("center", ["none", "rows", "columns", "both"])
def test_the_svd_centers_a_sparse_matrix_with_empty_lines(center):
    matrix = np.nan_to_num(low_rank(70, 45, seen=0.2)[0] + 2)
    matrix[-1], matrix[:, 3] = 0, 0
    found = si.svd(scipy.sparse.csr_array(matrix), 5, center=center, tol=1e-9)
    centered = matrix - matrix.mean(0) * (center in ("columns", "both"))
    centered -= centered.mean(1, keepdims=True) * (center in ("rows", "both"))
    left, values, right = np.linalg.svd(centered)
    np.testing.assert_allclose(found.u * found.d @ found.v.T, left[:, :5] * values[:5] @ right[:5], atol=1e-6)
    np.testing.assert_allclose(found.row_means[:, None] + found.column_means, matrix - centered, atol=1e-12)


@pytest.mark.parametrize("theta", [0, 0.5])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    "handicap", [{}, {"max_iter": 1}, {"max_iter": 4, "solver": "als-em"}, {"max_rank": 2}, {"tol": 1e-3}]
)
def test_the_certificate_is_never_below_the_true_gap(handicap, dtype, theta):
    observed, _ = low_rank(40, 25, rank=4, seen=np.linspace(0.3, 0.8, 25))
    optimum = soft_impute_oracle(observed, 2, theta, 1500)[1]
    options = EXACT | {"dtype": dtype, "weighting": theta, "max_iter": 500} | handicap
    found = si.fit(observed, lambda_=2, certify=True, **options).manifest
    assert found["duality_gap"] >= 1 - optimum / found["objective"]
    assert found["limited_by_rank"] == ("max_rank" in handicap) == ("--max-rank" in found["certificate"])
    assert handicap or found["duality_gap"] < (1e-5 if dtype == "float64" else 3e-3)


def test_hard_impute_of_a_complete_matrix_is_its_truncated_svd():
    matrix = low_rank(30, 20, rank=6, seen=1)[0]
    left, values, right = np.linalg.svd(matrix)
    best = left[:, :3] * values[:3] @ right[:3]
    np.testing.assert_allclose(dense(si.fit(matrix, penalty="rank", lambda_=0, max_rank=3, **EXACT)), best, atol=1e-5)
    between = ((values[2] + values[3]) / 2) ** 2 / 2
    np.testing.assert_allclose(dense(si.fit(matrix, penalty="rank", lambda_=between, **EXACT)), best, atol=1e-5)


def test_weighted_lambda_max_is_the_weighted_norm():
    observed, _ = low_rank(seen=np.linspace(0.1, 0.9, 40))
    top = np.linalg.norm(np.nan_to_num(observed) / np.sqrt(np.outer(*weights(observed, 1))), 2)
    assert [si.fit(observed, lambda_=top * share, weighting=1, **EXACT).rank for share in (0.99, 1.01)] == [1, 0]
