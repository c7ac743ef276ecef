"""Clipping each column at its training quantiles."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, gen_batches

from sksurvpen._utils.arrays import check_sample_weight, check_vector
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray
from sksurvpen.preprocessing._frames import labelled_like, read_features

_VALUES_PER_BATCH = 2**18


class Winsorizer(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Clip each column at quantiles learnt from the training rows.

    The bounds are observed values, chosen so that at most the share ``limits[0]`` of a
    column lies below the lower and at most ``1 - limits[1]`` above the upper, as in
    ``scipy.stats.mstats.winsorize``. Only finite values count. NaN is kept, and infinite
    values are clipped like any others.

    A column that this would make constant, such as a rare flag or a mostly-zero count, is
    clipped to its training range instead, which erases nothing. For such counts, impute
    the median, since an imputed mean can become the limit, and follow with
    ``FunctionTransformer(numpy.log1p)``, since a few huge ones otherwise decide the fit.

    Fitted on a frame, it returns pandas frames with the labels of their input.

    Parameters
    ----------
    limits : (float, float), default=(0.01, 0.99)
        The lower and upper quantile levels. 0 or 1 leaves that side unclipped.

    Attributes
    ----------
    lower_, upper_ : ndarray of shape (n_features,)
        The bounds; infinite on an unclipped side, and for a column with no finite value.
    spared_ : ndarray of bool of shape (n_features,)
        The columns clipped to their range because their quantiles coincide.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurvpen import Winsorizer
    >>> X = np.array([[-90.0], [1.0], [2.0], [np.nan], [3.0], [70.0]])
    >>> Winsorizer(limits=(0.2, 0.8)).fit_transform(X).ravel()
    array([ 1.,  1.,  2., nan,  3.,  3.])
    """

    # Weights routed to a pipeline describe its rows, so the quantiles should see them.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(self, limits: tuple[float, float] = (0.01, 0.99)) -> None:
        self.limits = limits

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn the bounds.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            Numeric columns, which may have missing values.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights. Under metadata routing they are requested by default.

        Returns
        -------
        self : Winsorizer
            The fitted transformer.
        """
        low, high = self._check_limits()
        check_row_labels(X=X, sample_weight=sample_weight)
        values = read_features(self, X, reset=True)
        weight = check_sample_weight(sample_weight, len(values))
        rows = np.flatnonzero(weight)
        batches = gen_batches(values.shape[1], 1 + _VALUES_PER_BATCH // len(rows))
        least, lower, upper, most = np.hstack(
            [
                _order_statistics(values[rows, b].T, weight[rows], low, high)
                for b in batches
            ]
        )
        self._fitted_on_frame = hasattr(X, "columns")
        self.spared_ = (lower >= upper) & (least < most)
        lower, upper = np.where(self.spared_, [least, most], [lower, upper])
        self.lower_ = np.where(np.isnan(lower) | (low == 0), -np.inf, lower)
        self.upper_ = np.where(np.isnan(upper) | (high == 1), np.inf, upper)
        return self

    def transform(self, X: Any) -> Any:
        """Clip the columns.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            The same columns as in ``fit``.

        Returns
        -------
        clipped : DataFrame or ndarray of shape (n_samples, n_features)
            A float64 copy.
        """
        clipped = np.clip(read_features(self, X, reset=False), self.lower_, self.upper_)
        if self._fitted_on_frame and hasattr(X, "columns"):
            return labelled_like(X, clipped, X.columns)
        return clipped

    def _check_limits(self) -> tuple[float, float]:
        low, high = check_vector(self.limits, "limits", 2)
        if not 0 <= low < high <= 1:
            raise ValueError(
                "limits must be two increasing quantile levels in [0, 1], such as "
                f"(0.01, 0.99) to clip 1% on each side; got {self.limits!r}."
            )
        return low, high

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _order_statistics(
    columns: FloatArray, weight: FloatArray, low: float, high: float
) -> FloatArray:
    """Return the minimum, two bounds and maximum of each row's finite values, or NaN."""
    columns = np.ascontiguousarray(np.where(np.isfinite(columns), columns, np.nan))
    if np.ptp(weight) == 0:
        ascending = np.sort(columns, axis=1)
        mass = np.ones(1)
    else:
        order = np.argsort(columns, axis=1)
        ascending = np.take_along_axis(columns, order, axis=1)
        mass = weight[order] / weight.max()
    finite = ~np.isnan(ascending)
    through = np.cumsum(mass * finite, axis=1)
    total, last = through[:, -1:], np.maximum(finite.sum(axis=1) - 1, 0)
    # The slack keeps a tail of exactly the stated share from being lost to rounding.
    lower = np.sum(through <= (low + 1e-11) * total, axis=1)
    upper = np.sum(through < (high - 1e-11) * total, axis=1)
    places = np.minimum([np.zeros_like(last), lower, upper, last], last)
    return ascending[np.arange(len(columns)), places]
