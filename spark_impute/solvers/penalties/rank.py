"""λ for each singular value above zero. Its threshold is the hard one."""

import numpy as np

from .base import Penalty


class Rank(Penalty):
    def value(self, x: np.ndarray) -> np.ndarray:
        return self.strength * (x > 0)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.zeros(len(x))

    def stationary_points(self, sigma: np.ndarray, step: float) -> list[np.ndarray]:
        return [sigma]

    @property
    def lambda_power(self) -> float:
        return 2
