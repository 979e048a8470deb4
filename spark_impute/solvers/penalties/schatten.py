"""λ·σᵖ, which for p = 1 is the nuclear norm."""

import numpy as np

from ...kernels.shrinkage import power_threshold
from .base import Penalty


class Schatten(Penalty):
    def value(self, x: np.ndarray) -> np.ndarray:
        return self.strength * x**self.shape

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return self.strength * self.shape * x ** (self.shape - 1)

    def stationary_points(self, sigma: np.ndarray, step: float) -> list[np.ndarray]:
        out = np.empty_like(sigma)
        power_threshold(sigma, step * self.strength, self.shape, out)
        return [out]

    @classmethod
    def shape_grid(cls, density: float, lambda_max: float) -> list[float | None]:
        return [0.9, 0.6, 0.3]

    @property
    def convex(self) -> bool:
        return self.shape == 1

    @property
    def lambda_power(self) -> float:
        return 2 - self.shape
