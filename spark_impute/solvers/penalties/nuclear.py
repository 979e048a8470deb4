"""The nuclear norm, λ·σ, whose threshold is the soft one."""

import numpy as np

from .base import Penalty


class Nuclear(Penalty):
    def value(self, x: np.ndarray) -> np.ndarray:
        return self.strength * x

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), self.strength)

    def stationary_points(self, sigma: np.ndarray, step: float) -> list[np.ndarray]:
        return [sigma - step * self.strength]

    @property
    def convex(self) -> bool:
        return True
