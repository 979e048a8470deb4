"""The scale on which a table is filled: a transform, and then each column or row in its own standard deviations."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError

_SKEWED, _MOST_ROWS = 0.75, 5000
_MOST_ZEROS = 0.2  # No transform spreads out a heap of zeros.
UNLIKE = 0.7  # The standard deviation of the logarithms of some sizes, from which on the small ones need care.


def moments(values: np.ndarray, axis: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the means and standard deviations along an axis, with zeros where there are no values."""
    counts = np.maximum(np.count_nonzero(~np.isnan(values), axis, keepdims=True), 1)
    means = np.nansum(values, axis, keepdims=True) / counts
    spreads = np.sqrt(np.nansum((values - means) ** 2, axis, keepdims=True) / counts)
    return means.reshape(-1), spreads.reshape(-1)


def units_of(values: np.ndarray, whole: np.ndarray | None = None) -> np.ndarray:
    """Return each column's standard deviation, or a stand-in if it has none. A fold's is near the ``whole``'s."""
    means, spreads = moments(values, 0)
    spreads = spreads if whole is None else np.maximum(spreads, moments(whole, 0)[1] / 3)
    varying = spreads > 1e-12 * np.abs(means)
    return np.where(varying, spreads, np.where(means == 0, spreads[varying].min(initial=1), 1e-3 * np.abs(means)))


def _skews(values: np.ndarray) -> np.ndarray:
    means, spreads = moments(values, 0)
    return moments(((values - means) / np.where(spreads > 0, spreads, 1)) ** 3, 0)[0]


def row_sizes(values: np.ndarray) -> np.ndarray | None:
    """Return each row's size beside a typical one, if there is no negative value and the sizes differ greatly."""
    if np.any(values < 0):
        return None
    logs = np.log(np.where(values > 0, values, np.nan))
    logs -= moments(logs, 0)[0]
    sizes = moments(logs, 1)[0]
    unlike = sizes.std() > max(UNLIKE, moments(logs - sizes[:, None], None)[1][0])
    return (
        np.exp(sizes) if unlike and np.count_nonzero(values == 0) < _MOST_ZEROS * np.count_nonzero(values > 0) else None
    )


def transformable(values: np.ndarray, binary: np.ndarray, transform: str, given: bool) -> np.ndarray:
    """Mark the columns that a transform is for: those with no negative value, if it is ``given`` or they are skewed."""
    able = ~np.any(values < 0, 0) & ~binary
    if given and transform != "none" and not able.any():
        raise InputError(
            f"--transform {transform} needs columns of measures with no negative value, and there are none."
        )
    able &= given or np.count_nonzero(values == 0, 0) <= _MOST_ZEROS * np.count_nonzero(values >= 0, 0)
    if given or not able.any() or row_sizes(values) is not None:
        return able
    skewed = able & (_skews(values[:: len(values) // _MOST_ROWS + 1]) > _SKEWED)
    return able if np.count_nonzero(skewed) > 0.8 * np.count_nonzero(able) else skewed


class Scaling(NamedTuple):
    """The ``transformed`` columns get their ``shifts`` added first. ``scaled`` is "columns", "rows" or "none"."""

    transform: str
    transformed: np.ndarray
    shifts: np.ndarray
    scaled: str
    centers: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, transform: str, transformed: np.ndarray, scaled: str | None, whole: np.ndarray
    ) -> "Scaling":
        """``values`` are the ``whole`` table's, or what a fold leaves. With no ``scaled``, not even the mean goes.

        A column with zeros is shifted by its least positive value.
        """
        least = np.min(np.where(whole > 0, whole, np.inf), 0)
        shifts = np.where(np.any(whole == 0, 0), np.where(np.isfinite(least), least, min(least.min(), 1)), 0) * (
            transform == "log"
        )
        scaling = cls(transform, transformed & (transform != "none"), shifts, scaled or "none", np.zeros(1), np.ones(1))
        if scaled is None:
            return scaling
        axis = 0 if scaled == "columns" else None
        centers, spreads = moments(scaling.bent(values), axis)
        # A fold may have hidden the only values that differ from the rest.
        spreads = np.maximum(spreads, moments(scaling.bent(whole), axis)[1] / 3)
        if axis == 0 and (empty := np.isnan(values).all(0)).any() and not empty.all():
            centers[empty], spreads[empty] = np.median(centers[~empty]), np.median(spreads[~empty])
        spreads = np.where(spreads > 1e-12 * np.abs(centers), spreads, np.maximum(1e-6 * np.abs(centers), 1e-100))
        return scaling._replace(centers=centers, spreads=spreads)

    def bent(self, values: np.ndarray) -> np.ndarray:
        out, some = values.copy(), self.transformed
        # New rows may have values that the transform was not made for.
        least = np.where(self.shifts[some] > 0, 0, 1e-30 * (self.transform == "log"))
        out[:, some] = (np.log if self.transform == "log" else np.sqrt)(
            np.maximum(values[:, some], least) + self.shifts[some]
        )
        return out

    def applied(self, values: np.ndarray) -> "Scaled":
        bent = self.bent(values)
        centers, spreads = self.centers[None], self.spreads[None]
        if self.scaled == "rows":
            counts, (means, sizes) = np.count_nonzero(~np.isnan(bent), 1), moments(bent, 1)
            centers = np.where(counts > 0, means, self.centers)[:, None]
            spreads = np.where(counts > 1, np.maximum(sizes, 1e-3 * np.abs(means) + 1e-9 * self.spreads), self.spreads)[
                :, None
            ]
        return Scaled((bent - centers) / spreads, self, centers, spreads)


class Scaled(NamedTuple):
    """A table's values on the ``scaling``'s scale, and the way back."""

    values: np.ndarray
    scaling: Scaling
    centers: np.ndarray
    spreads: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """Put other values of the same cells on this scale."""
        return (self.scaling.bent(values) - self.centers) / self.spreads

    def restored(self, fills: np.ndarray, variances: np.ndarray | float = 0.0) -> np.ndarray:
        """Return fills in the data's units. Their ``variances`` make those means, where they would be medians."""
        out, some = fills * self.spreads + self.centers, self.scaling.transformed
        more = np.broadcast_to(variances * self.spreads**2, out.shape)[:, some]
        if self.scaling.transform == "log":
            out[:, some] = np.exp(np.minimum(out[:, some] + np.minimum(more / 2, 1), 160)) - self.scaling.shifts[some]
        else:
            out[:, some] = np.maximum(out[:, some], 0) ** 2 + more
        return out

    def slopes(self, fills: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Return how far, in the data's units, so many ``deviations`` on this scale reach on average."""
        return (self.restored(fills + deviations) - self.restored(fills - deviations)) / 2
