"""Any table of lags, labels and gaps, as tame numbers."""

import warnings
from collections import Counter
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from sksurvpen._utils.arrays import check_sample_weight, preview
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.lag_names import MISSING, lag_name, part_name, variable_of
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.numeric import refuse_non_numeric_columns, refuse_times
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import sampling_weight
from sksurvpen.preprocessing._codings import Labels, Ranks
from sksurvpen.preprocessing._frames import labelled_like
from sksurvpen.preprocessing._lag_blocks import LagBlock, blocks_by_name

# A rarer gap gives too few rows to tell what it means.
_FLAG_ABOVE = 0.01
# More labels than this are ids or free text, and their dummies would fill the memory.
_MOST_LABELS = 1000
_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


class RankEncoder(Stored, TransformerMixin, BaseEstimator):
    """Turn numbers into ranks with two bends, and labels into dummies; fill the gaps.

    Each variable is pooled over its columns ``<variable>__lag<j>``. With u the mid-rank
    of a value among the training values, from 0 to 1, it becomes:

    ============================ ==================================================
    ``<variable>``               u
    ``<variable>__rank_high``    max(u − 0.75, 0), if it has five values or more
    ``<variable>__rank_low``     max(0.25 − u, 0), likewise
    ``<variable>__rank_missing`` 1 for a missing cell, if over 1% were in training
    ``<variable>__level=<a>``    For text and categories, in place of the first
                                 three: 1 for label a. The commonest label has none
    ============================ ==================================================

    Each keeps its lags, so :class:`MIDASTransformer` can follow, and
    ``feature_groups="auto"`` puts all of a variable's columns in one group. A missing lag
    takes the nearest newer one, and else the median. A value outside the training range,
    infinity included, has the rank of the nearest end. An unseen label gives a warning,
    and like a missing one stands for the training rows' average.

    The flags tell a model which cells are missing. If a later failure is what emptied
    them, they leak the outcome.

    Attributes
    ----------
    reference_labels_ : dict of str to label
        For each variable of labels, the one without a dummy.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they had any.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen import RankEncoder
    >>> X = pd.DataFrame({"debt": [1, 20, 3e8, None, 4], "sector": list("aabab")})
    >>> RankEncoder().fit_transform(X)
        debt  debt__rank_missing  sector__level=b
    0  0.125                 0.0              0.0
    1  0.625                 0.0              0.0
    2  0.875                 0.0              1.0
    3  0.375                 1.0              0.0
    4  0.375                 0.0              1.0
    """

    # Weights routed to a pipeline describe its rows, so the ranks should see them.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn each variable's ranks or labels.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            Numbers and labels, which may have missing cells.
        y : structured array, frame or None, default=None
            Only a survival target's ``weight`` field is read.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights. Under metadata routing they are requested by default.

        Returns
        -------
        self : RankEncoder
            The fitted transformer.
        """
        check_row_labels(X=X, sample_weight=sample_weight)
        table = self._read(X, reset=True)
        weight = check_sample_weight(sample_weight, len(table))
        weight = weight / weight.max() * sampling_weight(y, len(table))
        if not weight.all():
            table, weight = table.iloc[weight > 0], weight[weight > 0]
        self._blocks = blocks_by_name(feature_names(self))
        learnt = [self._learn(table, block, weight) for block in self._blocks]
        self._codings = [coding for coding, _ in learnt]
        self._flagged = [flagged for _, flagged in learnt]
        self.reference_labels_ = {
            block.variable: coding.labels[0]
            for block, coding in zip(self._blocks, self._codings, strict=True)
            if isinstance(coding, Labels) and coding.labels
        }
        repeated = [k for k, n in Counter(self.get_feature_names_out()).items() if n > 1]
        if repeated:
            raise ValueError(
                f"The output would have two columns named {preview(repeated)}. Rename "
                f"the column or the labels of {variable_of(repeated[0])!r}."
            )
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Encode the variables.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            The same columns as in ``fit``.

        Returns
        -------
        features : DataFrame of shape (n_samples, n_features_out)
            Numbers from 0 to 1, with the index of X.
        """
        names = self.get_feature_names_out()
        table = self._read(X, reset=False)
        check_allocation(len(table) * len(names), "The encoded X", "Pass fewer rows.")
        result, start = np.empty((len(names), len(table))), 0
        for block, coding, flagged in self._variables():
            values = _values(table, block, as_labels=isinstance(coding, Labels))
            missing = pd.isna(values)
            if isinstance(coding, Labels) and (unseen := coding.unseen(values)):
                warnings.warn(
                    f"{block.variable!r} has the label {preview(unseen)}, which training "
                    "did not. Those rows are given the training rows' average.",
                    stacklevel=2,
                )
            for lags in (*coding.columns(values, missing), *[missing] * flagged):
                result[start : start + len(lags)] = lags
                start += len(lags)
        return labelled_like(X, result.T, names)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only checked against the columns seen in ``fit``.

        Returns
        -------
        names : ndarray of str objects
            Each variable's parts in turn, each with its lags.
        """
        check_is_fitted(self, "reference_labels_")
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        names: list[str] = []
        for (variable, columns, static), coding, flagged in self._variables():
            for part in (*coding.parts, *[MISSING] * flagged):
                series = part_name(variable, part)
                lags = (lag_name(series, j) for j in range(len(columns)))
                names.extend([series] if static else lags)
        return np.array(names, dtype=object)

    def _variables(self) -> Any:
        return zip(self._blocks, self._codings, self._flagged, strict=True)

    def _read(self, X: Any, *, reset: bool) -> pd.DataFrame:
        """Return X as a pandas frame, which may be the caller's."""
        if hasattr(X, "get_columns"):
            table = pd.DataFrame(
                {column.name: column.to_numpy() for column in X.get_columns()}
            )
        elif isinstance(X, pd.DataFrame):
            table = X
        else:
            # As objects, the numbers in a list do not turn into text beside its labels.
            dtype = object if isinstance(X, list | tuple) else None
            cells = check_array(X, dtype=dtype, ensure_all_finite=False, estimator=self)
            table = pd.DataFrame(cells, copy=False)
        if 0 in table.shape:
            raise ValueError(f"X needs a row and a column; got shape {table.shape}.")
        validate_data(
            self,
            X if hasattr(X, "columns") else table,
            reset=reset,
            skip_check_array=True,
        )
        return table

    def _learn(
        self, table: pd.DataFrame, block: LagBlock, weight: FloatArray
    ) -> tuple[Ranks | Labels, bool]:
        """Return a variable's coding, and whether its gaps get a flag."""
        as_labels = any(_holds_labels(table.iloc[:, j]) for j in block.columns)
        values = _values(table, block, as_labels=as_labels)
        coding = (Labels if as_labels else Ranks).of(values, weight)
        if isinstance(coding, Labels):
            _check_labels(block.variable, coding.labels)
        missing = pd.isna(values)
        share = (missing @ weight).mean() / weight.sum()
        return coding, bool(share > _FLAG_ABOVE * (1 + 1e-9) and not missing.all())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = []  # A frame has no single dtype.
        return tags


def _holds_labels(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "biufc":
        return False
    refuse_times(column, f"Column {column.name!r} of X")
    return pd.api.types.infer_dtype(column.dropna()) not in _NUMBERS


def _values(table: pd.DataFrame, block: LagBlock, *, as_labels: bool) -> np.ndarray:
    """Return a row for each lag of a variable."""
    lags = table.iloc[:, block.columns]
    if as_labels:
        return lags.to_numpy(dtype=object).T
    if any(dtype.kind == "c" for dtype in lags.dtypes):
        raise ValueError(f"Complex data not supported, as in {block.variable!r}.")
    if not all(
        isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in lags.dtypes
    ):
        lags = lags.astype(object).where(lags.notna(), np.nan)
        refuse_non_numeric_columns(lags)
    return np.ascontiguousarray(lags.to_numpy(dtype=np.float64).T)


def _check_labels(variable: str, labels: list[Any]) -> None:
    if len(labels) > _MOST_LABELS:
        raise ValueError(
            f"{variable!r} has {len(labels):,} labels, such as {preview(labels, 3)}, and "
            f"the limit is {_MOST_LABELS:,}. If they are numbers, convert them with "
            "pandas.to_numeric; if they are ids, leave the column out."
        )
    texts = pd.Series([label for label in labels if isinstance(label, str)], dtype=object)
    numeric = pd.to_numeric(texts, errors="coerce").notna().sum()
    numbers = numeric + len(labels) - len(texts)
    # Codes such as "1", "2", "3" are labels; dozens of numbers among text are a misread.
    if len(texts) and numbers > 20:
        warnings.warn(
            f"{variable!r} holds text, so each of its {len(labels)} values becomes a "
            f"label, though {numbers} of them read as numbers. If they are numbers, "
            "convert them with pandas.to_numeric.",
            stacklevel=4,
        )
