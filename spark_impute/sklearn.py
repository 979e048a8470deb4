"""A scikit-learn imputer."""

from typing import Any

import numpy as np

from .errors import InputError, require
from .imputation.draws import Donors, drawn_model, matched
from .imputation.imputation import Imputation, Labels
from .imputation.trained import Trained
from .imputation.wishes import described
from .options import FitOptions, declared

require("sklearn", "sklearn")

from sklearn import get_config  # noqa: E402
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

from .api.model import Model  # noqa: E402
from .data.cells.numbers import codes_for, equal_to  # noqa: E402
from .imputation import frames  # noqa: E402
from .imputation.filler import Filler  # noqa: E402
from .options import ReadOptions  # noqa: E402
from .training.data_warnings import warn_in_table  # noqa: E402

__all__ = ["SoftImputer"]


class SoftImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills the NaN of a table as ``spark_impute.complete`` does, and leaves its other cells untouched.

    ``alpha`` is λ and ``random_state`` is the seed. ``round`` and ``categories`` are those of ``complete``, and
    ``scaling`` is its ``transform``. The other parameters are the options of ``spark_impute.fit``, where None is the
    default. A column with no training values is filled with 0. A pandas DataFrame's text and dates pass through, and
    it then comes back as a DataFrame. A boolean column, or a categorical one of numbers, is always filled with one of
    its own values. ``add_indicator`` appends a column of 0 and 1 for each column that had holes in ``fit``.

    With ``sample_posterior``, a fill is a plausible value and not the likeliest. For multiple imputation, fit once for
    each ``random_state``.

    After ``fit``, ``model_`` is the table's factorization as a ``spark_impute.Model``, and ``alpha_``, ``rank_`` and
    ``n_iter_`` describe it. Where ways to fill were compared, ``gaps_`` has the choice and its errors, and the imputer
    keeps the training table, as ``KNNImputer`` does.
    """

    # For the pickles of earlier releases, which lack these.
    clip = missing = samples = scaling = order = period = validation = None
    _filler = _kinds = _training = _donors = _trained = None
    round = categories = sample_posterior = add_indicator = False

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
        scaling: str | None = None,
        order: str | None = None,
        period: int | None = None,
        validation: str | None = None,
        add_indicator: bool = False,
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
        self.scaling = scaling
        self.order = order
        self.period = period
        self.validation = validation
        self.add_indicator = add_indicator

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds plain arrays, from which the chosen methods are fitted again."""
        return {name: value for name, value in super().__getstate__().items() if name != "_trained"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._training:
            self._trained = Trained.thawed(self._training, Filler(**self._filler))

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

    def _labels(self, X: Any, options: dict[str, Any]) -> Labels:
        used = self._kinds or dict.fromkeys(range(self.n_features_in_))
        return frames.labels_of(X, used, options) if hasattr(X, "iloc") else Labels([self._names()[k] for k in used])

    def fit(self, X: Any, y: Any = None) -> "SoftImputer":
        """Choose how to fill tables like this one, and learn from its values."""
        values, params = self._values(X, reset=True).astype(np.float64, copy=False), self.get_params()
        seed = params["random_state"]
        seed = int(seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31))
        options = {name: value for name, value in params.items() if name in declared(FitOptions)}
        options |= {"lambda_": self.alpha, "transform": self.scaling, "seed": seed, "engine": "local"}
        kinds, labels = self._kinds or dict.fromkeys(range(values.shape[1])), self._labels(X, options)
        booleans = [] if self._kinds else frames.booleans_of(X)
        sizes = [2 if k in booleans else len(words or ()) for k, words in kinds.items()]
        filler = Filler.of(values, sizes, options, bool(self.round))
        warn_in_table("X", list(labels.names), np.where(filler.sizes > 0, np.nan, values), True)
        self._empty, self._filler, self._holed = np.isnan(values).all(0), filler._asdict(), np.isnan(values).any(0)
        if self._empty.all():
            raise InputError("X has no values: every cell is missing.")
        imputation = Imputation.of(values, np.isnan(values), labels, filler, options)
        self._training = self._donors = self._trained = self.gaps_ = None
        if self.sample_posterior:
            self.random_state_ = check_random_state(seed % 2**32)
        if self.sample_posterior and not imputation.table.order:
            fitted, donors = drawn_model(values, filler, options, seed)
            self._donors = donors._asdict()
        elif imputation.table.is_plain:
            fitted = filler.fit(values, options)
        else:
            self._trained = Trained(imputation)
            self._training, self.gaps_ = self._trained.frozen(), described(imputation.fitted())
            fitted = filler.fit(values, options)
        self.model_ = Model(fitted)
        self.alpha_, self.rank_ = self.model_.lambda_, self.model_.rank
        self.n_iter_ = max(fitted.record.iterations, 1)
        return self

    def _filled(self, X: Any, values: np.ndarray) -> np.ndarray:
        no, unbounded = np.zeros(values.shape[1], bool), np.full(values.shape[1], np.inf)
        filler = Filler(**self._filler) if self._filler else Filler(no.astype(int), -unbounded, unbounded, no, no)
        seed = self.random_state_.randint(2**31) if self.sample_posterior else None
        if self._trained:
            return self._trained.filled(values, self._labels(X, {"order": self.order}), seed)
        if self._donors and seed is not None:
            return matched(values, filler, self.model_._fitted, Donors(**self._donors), seed)
        return filler.filled(values, self.model_._fitted, seed)

    def transform(self, X: Any) -> Any:
        """Fill any rows, seen or not: each by itself, or beside the training rows if the method needs those."""
        check_is_fitted(self)
        values = self._values(X, reset=False)
        filled = self._filled(X, values.astype(np.float64, copy=False))
        filled[np.isnan(values) & np.isnan(filled) | np.isnan(values) & self._empty & (not self._trained)] = 0
        output = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        booleans = [k for k in frames.booleans_of(X) if not self._kinds and self._filler and self._filler["sizes"][k]]
        marks = np.isnan(values)[:, self._holed if self.add_indicator else slice(0)].astype(values.dtype)
        if self._kinds:
            frame = frames.with_fills(X, self._kinds, filled, ReadOptions(missing=self.missing).missing)
        elif output == "pandas" and booleans:
            frame = type(X)(filled, X.index, X.columns).astype({X.columns[k]: X.dtypes.iloc[k] for k in booleans})
        else:
            return np.hstack([filled.astype(values.dtype, copy=False), marks])
        return frame.assign(**dict(zip(self.get_feature_names_out()[self.n_features_in_ :], marks.T, strict=True)))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the columns' names, and after them the indicators', as scikit-learn's imputers name those."""
        names = super().get_feature_names_out(input_features)
        holed = names[list(self._kinds or range(len(names)))][self._holed] if self.add_indicator else ()
        return np.array([*names, *(f"missingindicator_{name}" for name in holed)], object)
