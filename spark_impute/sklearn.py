"""A scikit-learn imputer."""

from typing import Any

import numpy as np

from .errors import require

require("sklearn", "sklearn")

from sklearn import get_config  # noqa: E402
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

from .api.model import Model  # noqa: E402
from .data.cells.numbers import codes_for, equal_to  # noqa: E402
from .imputation import frames  # noqa: E402
from .imputation.filler import Filler, one_draw  # noqa: E402
from .options import ReadOptions  # noqa: E402
from .progress import quietly  # noqa: E402
from .training.data_warnings import warn_in_table  # noqa: E402

__all__ = ["SoftImputer"]


class SoftImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills the NaN of a table from a low-rank model, and leaves its other cells untouched.

    ``alpha`` is λ and ``random_state`` is the seed. ``round`` and ``categories`` are those of ``complete``. The other
    parameters are the options of ``spark_impute.fit``, where None is the default; here that centers and scales each
    column, so their units may differ, and keeps a fill within its column's range. A column with no training values
    is filled with 0. A pandas DataFrame's text and dates pass through, and it then comes back as a DataFrame.
    A boolean column, or a categorical one of numbers, is always filled with one of its own values.

    With ``sample_posterior``, a fill is a draw from the posterior and not its mean. For multiple imputation, fit
    once for each ``random_state``.

    After ``fit``, ``model_`` is the ``spark_impute.Model``, and ``alpha_``, ``rank_`` and ``n_iter_`` describe it.
    """

    # For the pickles of version 0.1.0, which lack these.
    clip = missing = samples = _filler = _kinds = None
    round = categories = sample_posterior = False

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        max_rank: int | None = None,
        solver: str | None = None,
        penalty: str | None = None,
        gamma: float | None = None,
        p: float | None = None,
        loss: str | None = None,
        center: str | None = None,
        scale: str | None = None,
        weighting: float | None = None,
        classic: bool = False,
        max_iter: int | None = None,
        tol: float | None = None,
        clip: Any = None,
        missing: Any = None,
        round: bool = False,
        categories: bool = False,
        samples: int | None = None,
        sample_posterior: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.alpha = alpha
        self.max_rank = max_rank
        self.solver = solver
        self.penalty = penalty
        self.gamma = gamma
        self.p = p
        self.loss = loss
        self.center = center
        self.scale = scale
        self.weighting = weighting
        self.classic = classic
        self.max_iter = max_iter
        self.tol = tol
        self.clip = clip
        self.missing = missing
        self.round = round
        self.categories = categories
        self.samples = samples
        self.sample_posterior = sample_posterior
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _names(self) -> list[str]:
        return [str(name) for name in getattr(self, "feature_names_in_", range(self.n_features_in_))]

    def _values(self, X: Any, reset: bool) -> np.ndarray:
        """Return a copy of the columns that are filled, with NaN for every code."""
        codes: Any = ReadOptions(missing=self.missing).missing
        mixed = frames.is_mixed(X)
        if reset:
            self._kinds = frames.kinds_of(X, codes, self.categories) if mixed else None
        if self._kinds or mixed:
            validate_data(self, X, reset=reset, skip_check_array=True)
            return frames.values_of(X, self._kinds or dict.fromkeys(range(X.shape[1])), codes)
        X = validate_data(
            self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan", copy=True
        )
        for j, name in enumerate(self._names() if codes else ()):
            X[equal_to(X[:, j], codes_for(name, codes)), j] = np.nan
        return X

    def fit(self, X: Any, y: Any = None) -> "SoftImputer":
        """Learn the columns' offsets, scales and factors."""
        values, options = self._values(X, reset=True).astype(np.float64, copy=False), self.get_params()
        seed = options.pop("random_state")
        options["seed"] = seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31)
        options |= {"lambda_": self.alpha, "engine": "local"}
        if self.sample_posterior:
            options, self.random_state_ = (
                one_draw(options, options["seed"]),
                check_random_state(options["seed"] % 2**32),
            )
        kinds, names = self._kinds or dict.fromkeys(range(values.shape[1])), self._names()
        booleans = [] if self._kinds else frames.booleans_of(X)
        sizes = [2 if k in booleans else len(words or ()) for k, words in kinds.items()]
        filler = Filler.of(values, sizes, options, bool(self.round))
        warn_in_table("X", [names[k] for k in kinds], np.where(filler.sizes > 0, np.nan, values), True)
        with quietly():
            self.model_ = Model(filler.fit(values, options))
        self.alpha_, self.rank_ = self.model_.lambda_, self.model_.rank
        self.n_iter_ = max(self.model_._fitted.record.iterations, 1)
        self._empty, self._filler = np.isnan(values).all(0), filler._asdict()
        return self

    def transform(self, X: Any) -> Any:
        """Fill each row by folding it in, so that it need not have been seen."""
        check_is_fitted(self)
        values = self._values(X, reset=False)
        no, unbounded = np.zeros(values.shape[1], bool), np.full(values.shape[1], np.inf)
        filler = Filler(**self._filler) if self._filler else Filler(no.astype(int), -unbounded, unbounded, no, no)
        seed = self.random_state_.randint(2**31) if self.sample_posterior else None
        filled = filler.filled(values.astype(np.float64, copy=False), self.model_._fitted, trained=False, seed=seed)
        filled[np.isnan(values) & self._empty] = 0
        if self._kinds:
            return frames.with_fills(X, self._kinds, filled, ReadOptions(missing=self.missing).missing)
        output = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        if output == "pandas" and (booleans := [k for k in frames.booleans_of(X) if filler.sizes[k]]):
            frame = type(X)(filled, X.index, X.columns)
            return frame.astype({X.columns[k]: X.dtypes.iloc[k] for k in booleans})
        return filled.astype(values.dtype, copy=False)
