"""Penalties on singular values, and their thresholds.

Mazumder, Saldana and Weng, "Matrix completion with nonconvex regularization: spectral operators and scalable
algorithms".
"""

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.shrinkage import power_threshold


@dataclass(frozen=True)
class Penalty:
    """Σ P(σ), with ``strength`` (λ) and ``shape`` (γ, or Schatten's p) in the data's units.

    The methods take and return standardised values, which are the data's divided by ``unit``.
    """

    name: str
    strength: float
    shape: float = np.nan
    unit: float = 1.0

    @property
    def convex(self) -> bool:
        return self.name == "nuclear" or (self.name == "schatten" and self.shape == 1)

    def total(self, values: np.ndarray) -> float:
        return float(self._value(values * self.unit).sum()) / self.unit**2

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return P′ at positive values."""
        x, lam, shape = values * self.unit, self.strength, self.shape
        match self.name:
            case "nuclear":
                slope = np.full(len(x), lam)
            case "rank":
                slope = np.zeros(len(x))
            case "mcp":
                slope = np.maximum(lam - x / shape, 0)
            case "scad":
                slope = np.clip((shape * lam - x) / (shape - 1), 0, lam)
            case "log":
                slope = lam * shape / (1 + shape * x) / np.log1p(shape)
            case _:
                slope = lam * shape * x ** (shape - 1)
        return slope / self.unit

    def threshold(self, values: np.ndarray, step: float = 1.0) -> np.ndarray:
        """For each value σ, return the x ≥ 0 that minimises ½(x − σ)² + step·P(x)."""
        sigma = np.asarray(values, np.float64) * self.unit
        candidates = np.maximum([np.zeros_like(sigma), *self._stationary(sigma, step)], 0)
        # Without the constant ½σ², a tiny gain over zero is not lost to rounding.
        costs = candidates * (candidates / 2 - sigma) + step * self._value(candidates)
        return np.take_along_axis(candidates, costs.argmin(0)[None], 0)[0] / self.unit

    def cutoff(self, step: float = 1.0) -> float:
        """Return the largest value that the threshold sends to zero: the least x/2 + step·P(x)/x."""
        x = np.geomspace(1e-9, 1e12, 2000)
        return float(np.min(x / 2 + step * self._value(x * self.unit) / self.unit**2 / x)) if self.strength else 0.0

    def with_cutoff(self, cutoff: float, step: float = 1.0) -> "Penalty":
        """Return this penalty with the strength that gives a cutoff."""
        low, high = -300.0, 300.0
        for _ in range(45):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if replace(self, strength=np.exp(middle)).cutoff(step) < cutoff else (low, middle)
            )
        return replace(self, strength=float(np.exp(high)) if cutoff else 0.0)

    def _value(self, x: np.ndarray) -> np.ndarray:
        lam, shape = self.strength, self.shape
        match self.name:
            case "nuclear":
                return lam * x
            case "rank":
                return lam * (x > 0)
            case "mcp":
                x = np.minimum(x, lam * shape)
                return x * (lam - x / (2 * shape))
            case "scad":
                x = np.minimum(x, lam * shape)
                return lam * x - np.maximum(x - lam, 0) ** 2 / (2 * (shape - 1))
            case "log":
                return lam * np.log1p(shape * x) / np.log1p(shape)
        return lam * x**shape

    def _stationary(self, sigma: np.ndarray, step: float) -> list[np.ndarray]:
        """Return points among which, with zero, is the threshold."""
        lam, shape = self.strength, self.shape
        match self.name:
            case "nuclear":
                return [sigma - step * lam]
            case "rank":
                return [sigma]
            case "mcp":
                return [sigma, (sigma - step * lam) / (1 - step / shape)] if step < shape else [sigma]
            case "scad":
                bend = shape - 1 - step
                middle = [((shape - 1) * sigma - step * shape * lam) / bend] if bend > 0 else []
                return [sigma, sigma - step * lam, *middle]
            case "log":
                pull, half = step * lam / np.log1p(shape), (sigma - 1 / shape) / 2
                root = np.sqrt(np.maximum((half + 1 / shape) ** 2 - pull, 0))
                # For a small γ the two terms of the root cancel; the product of the roots gives it stably.
                return [np.divide(sigma / shape - pull, root - half, out=half + root, where=half < 0)]
        out = np.empty_like(sigma)
        power_threshold(sigma, step * lam, shape, out)
        return [out]
