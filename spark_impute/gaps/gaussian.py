"""The posterior mean of an array that is Gaussian, with a covariance for each of its axes.

Allen and Tibshirani, "Transposable regularized covariance models with an application to missing data imputation". The
covariances are learned by EM. Its mean-field form takes the missing cells as independent given the rest.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

Axis = Literal["independent", "free", "autoregressive"]
_ROUNDS, _STEPS, _LAST_STEPS = 16, 15, 150
_FLOOR = 1e-3  # Of the mean variance, which every direction has at least.
_ROUGHLY = 1e-4  # Of a first squared step.
_LAGS = 2
_SINGLE_PRECISION = 20_000  # From so many cells on.


class Gaussian(NamedTuple):
    """Each axis's precision matrix, or None, and the axes along which the array has an unknown mean."""

    precisions: list[Any]
    centered: Sequence[int]

    def deviations(self, x: np.ndarray) -> np.ndarray:
        for axis in self.centered:
            x = x - x.mean(axis, keepdims=True)
        return x

    def whitened(self, x: np.ndarray, but: int | None = None) -> np.ndarray:
        for axis, precision in enumerate(self.precisions):
            if precision is not None and axis != but:
                x = _along(x, precision, axis)
        return x

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.deviations(self.whitened(self.deviations(x)))


def _along(x: np.ndarray, matrix: Any, axis: int) -> np.ndarray:
    if axis == 0:
        return (matrix @ x.reshape(len(x), -1)).reshape(x.shape)
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(x.shape) if axis == x.ndim - 1 else matrix @ x


def conditional_mean(model: Gaussian, x: np.ndarray, missing: np.ndarray, steps: int, tol: float) -> np.ndarray:
    """Move the ``missing`` cells towards their mean given the others, by preconditioned conjugate gradients."""
    scales = missing.astype(x.dtype)
    for axis, precision in enumerate(model.precisions):
        if precision is not None:
            scales /= precision.diagonal().reshape([-1] + [1] * (x.ndim - axis - 1))
    x, residual = x.copy(), -model.gradient(x)
    direction = residual * scales
    size = np.vdot(residual, direction)
    enough = max(size * tol, 1e-25)
    for _ in range(steps):
        curved = model.gradient(direction)
        if size <= enough or (curvature := np.vdot(direction, curved)) <= 0:
            break
        x += size / curvature * direction
        residual -= size / curvature * curved
        scaled = residual * scales
        size, before = np.vdot(residual, scaled), size
        direction = scaled + size / before * direction
    return x


def fit(
    start: np.ndarray, missing: np.ndarray, axes: Sequence[Axis], centered: Sequence[int]
) -> tuple[Gaussian, np.ndarray]:
    """Return the model and the completed array, from a ``start`` with a guess in each missing cell.

    Only the first axis may be autoregressive. The means are solved for together with the missing cells.
    """
    x: np.ndarray = np.ascontiguousarray(start, np.float32 if start.size > _SINGLE_PRECISION else np.float64)
    model, first = Gaussian([None] * x.ndim, centered), 0.0
    for _ in range(_ROUNDS):
        deviations = model.deviations(x)
        for axis in (axis for axis, kind in enumerate(axes) if kind != "independent"):
            others, last = tuple(k for k in range(x.ndim) if k != axis), model.precisions[axis]
            unsure = np.zeros(x.shape[axis]) if last is None else missing.sum(others) / last.diagonal()
            lines, white = (
                np.moveaxis(side, axis, 0).reshape(len(unsure), -1)
                for side in (deviations, model.whitened(deviations, axis))
            )
            found = (
                _free(lines, white, unsure, axis in centered)
                if axes[axis] == "free"
                else _autoregressive(lines, white, unsure)
            )
            model.precisions[axis] = found.astype(x.dtype)
        x, before = conditional_mean(model, x, missing, _STEPS, _ROUGHLY), x
        first = first or float(np.sum((x - before) ** 2))
        if np.sum((x - before) ** 2) <= _ROUGHLY * first:
            break
    return model, conditional_mean(model, x, missing, _LAST_STEPS, _ROUGHLY**2).astype(np.float64)


def _free(lines: np.ndarray, whitened: np.ndarray, unsure: np.ndarray, centered: bool) -> np.ndarray:
    """The ridge is a typical residual variance, weighted as one more sample for each of the axis's positions."""
    (size, samples), products = lines.shape, (lines @ whitened.T).astype(np.float64)
    covariance = ((products + products.T) / 2 + np.diag(unsure)) / samples
    variance, identity = max(np.trace(covariance) / size, 1e-12), np.eye(size)
    covariance += centered * variance / size  # Centering has left the constant direction empty.
    share = size / samples
    residual = size / np.trace(np.linalg.inv(covariance + (_FLOOR + 0.05 * share) * variance * identity))
    return np.linalg.inv(covariance + (share * residual + _FLOOR * variance) * identity)


def _autoregressive(lines: np.ndarray, whitened: np.ndarray, unsure: np.ndarray) -> Any:
    """Regress each position on those before it. The first ones, which have none, are left free."""
    size = len(lines)
    lagged = [slice(_LAGS - lag, size - lag) for lag in range(_LAGS + 1)]
    moments = np.array([[np.vdot(lines[a], whitened[b]) for b in lagged] for a in lagged], np.float64)
    moments += (unsure.sum() + 1e-5 * moments[0, 0] + 1e-12) * np.eye(_LAGS + 1)
    filter_ = np.r_[1, -np.linalg.solve(moments[1:, 1:], moments[1:, 0])]
    variance = filter_ @ moments @ filter_ / lines[_LAGS:].size
    import scipy.sparse  # Here, since every fit imports this file, and few need it.

    innovations = scipy.sparse.diags(list(filter_[::-1]), range(_LAGS + 1), (size - _LAGS, size))
    beginning = scipy.sparse.diags(np.where(np.arange(size) < _LAGS, lines[_LAGS:].size / moments[0, 0], 0))
    return scipy.sparse.csr_array(innovations.T @ innovations / variance + beginning)
