import numpy as np

from spark_impute.matrix.dense import orthonormal


def test_a_basis_of_nearly_dependent_columns_keeps_their_span_in_float32():
    rng = np.random.default_rng(0)
    tall = (rng.normal(size=(300, 5)) @ rng.normal(size=(5, 12)) + 3e-4 * rng.normal(size=(300, 12))).astype(np.float32)
    basis = orthonormal(tall).astype(float)
    np.testing.assert_allclose(basis.T @ basis, np.eye(12), atol=1e-6)
    assert np.linalg.norm(tall - basis @ (basis.T @ tall)) < 1e-6 * np.linalg.norm(tall)
