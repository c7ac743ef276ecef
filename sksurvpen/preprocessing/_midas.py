"""MIDAS: many lags of each variable, summarised by a few weighted sums."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.alignment import align
from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.lag_names import basis_name
from sksurvpen._utils.limits import MAX_DEGREE
from sksurvpen._utils.names import feature_names, suggest
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.preprocessing._frames import (
    labelled_like,
    read_features,
    refuse_missing_values,
)
from sksurvpen.preprocessing._lag_basis import check_weight_matrix, polynomial_weights
from sksurvpen.preprocessing._lag_blocks import LagBlock, find_blocks


class MIDASTransformer(Stored, TransformerMixin, BaseEstimator):
    """Replace each variable's lags by a few polynomial-weighted sums of them.

    A variable's d lags (lag 0 is the newest) are multiplied by the matrix
    ``W[j, l] = w_l(j / d) / d``, for the basis functions l = 0, ..., ``degree``. A linear
    model of the results has lag coefficients that are a polynomial in the lag.

    Columns named ``<variable>__lag<j>`` are grouped by name, in any order, and variables
    may differ in their number of lags. Other columns pass through, an imputer's
    ``missingindicator_`` columns among them. The output is a pandas frame with columns
    ``<variable>__basis<l>``, from which ``feature_groups="auto"`` reads its groups.

    Parameters
    ----------
    n_lags : int or list of int, default=None
        Needed only without such names: the length of each block of consecutive columns,
        newest lag first. A block of 1 is a static column. Blocks are called ``x0``,
        ``x1``, ..., or after their first column if X has names.
    degree : int, default=2
        The highest degree, at most 50. A variable gets no more functions than lags.
    basis : str, array-like or dict, default="chebyshev"
        ``"chebyshev"``, ``"legendre"`` and ``"gegenbauer"`` are orthonormal on [0, 1]
        under the density proportional to ``(u * (1 - u)) ** a``, with a = −1/2, 0 and
        ``exponent``; so w_0 = 1. ``"almon"`` is the powers of u. ``"unrestricted"`` keeps
        every lag (U-MIDAS). A matrix of shape (n_lags, n_functions) is used as W itself.
        A dict gives any of these for each variable.
    exponent : float, default=-0.5
        For ``"gegenbauer"``; above −1.

    Attributes
    ----------
    weights_ : dict of str to ndarray of shape (n_lags, n_functions)
        The matrix W of each lagged variable.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they had any.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen import MIDASTransformer
    >>> X = pd.DataFrame({"roa__lag0": [4.0], "roa__lag1": [2.0], "size": [7.0]})
    >>> midas = MIDASTransformer(degree=1, basis="almon")
    >>> midas.fit_transform(X)
       roa__basis0  roa__basis1  size
    0          3.0          0.5   7.0
    >>> midas.lag_coefficients([1.0, -1.0, 3.0]).to_dict()
    {'roa__lag0': 0.5, 'roa__lag1': 0.25, 'size': 3.0}
    """

    def __init__(
        self,
        n_lags: int | list[int] | None = None,
        *,
        degree: int = 2,
        basis: Any = "chebyshev",
        exponent: float = -0.5,
    ) -> None:
        self.n_lags = n_lags
        self.degree = degree
        self.basis = basis
        self.exponent = exponent

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find each variable's lags and build its matrix. No values are learnt.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            Lags and static columns, without missing values.
        y : None
            Ignored.

        Returns
        -------
        self : MIDASTransformer
            The fitted transformer.
        """
        check_integer(self.degree, "degree", 0, MAX_DEGREE)
        check_number(self.exponent, "exponent", -1.0, 100.0, strict=True)
        values = read_features(self, X, reset=True)
        names = feature_names(self)
        refuse_missing_values(values, names)
        named = hasattr(self, "feature_names_in_")
        self._blocks = find_blocks(names if named else None, len(names), self.n_lags)
        self.weights_ = self._make_weights([b for b in self._blocks if not b.static])
        repeated = [k for k, n in Counter(self.get_feature_names_out()).items() if n > 1]
        if repeated:
            raise ValueError(
                f"The output would have two columns named {preview(repeated)}. Rename "
                "the input column of that name."
            )
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Weight the lags.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_features)
            The same columns as in ``fit``.

        Returns
        -------
        features : DataFrame of shape (n_samples, n_features_out)
            Variables in the order of their first column, with the index of X.
        """
        values = read_features(self, X, reset=False)
        refuse_missing_values(values, feature_names(self))
        names = self.get_feature_names_out()
        result = np.empty((len(values), len(names)), order="F")
        for inputs, outputs, weights in self._linear_maps():
            np.matmul(weights.T, values.T[inputs], out=result.T[outputs])
        return labelled_like(X, result, names)

    def lag_coefficients(self, coef: ArrayLike) -> pd.Series:
        """Express a linear model of the output as one of the input.

        Parameters
        ----------
        coef : array-like of shape (n_features_out,)
            Coefficients of the transformed columns, such as the next step's ``coef_``.
            A Series or dict is matched by name.

        Returns
        -------
        coefficients : Series of shape (n_features,)
            Indexed by input column, so that ``X @ coefficients`` equals
            ``transform(X) @ coef``.
        """
        names = list(self.get_feature_names_out())
        coef = check_vector(align(coef, names, "coef"), "coef", len(names))
        result = np.empty(self.n_features_in_)
        for inputs, outputs, weights in self._linear_maps():
            result[inputs] = weights @ coef[outputs]
        return pd.Series(result, index=feature_names(self), name="coef")

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only checked against the columns seen in ``fit``.

        Returns
        -------
        names : ndarray of str objects
            ``<variable>__basis<l>``, and the static columns' own names.
        """
        check_is_fitted(self, "weights_")
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        names = []
        for variable, _, static in self._blocks:
            if static:
                names.append(variable)
            else:
                orders = range(self.weights_[variable].shape[1])
                names.extend(basis_name(variable, order) for order in orders)
        return np.array(names, dtype=object)

    def _make_weights(self, blocks: list[LagBlock]) -> dict[str, FloatArray]:
        polynomials = cache(polynomial_weights)

        def matrix(basis: Any, variable: str, n_lags: int) -> FloatArray:
            if isinstance(basis, str):
                return polynomials(basis, n_lags, self.degree, self.exponent).copy()
            return check_weight_matrix(basis, variable, n_lags)

        bases = _basis_by_variable(self.basis, [block.variable for block in blocks])
        return {v: matrix(bases[v], v, len(columns)) for v, columns, _ in blocks}

    def _linear_maps(self) -> Iterator[tuple[IntArray, slice, FloatArray]]:
        """Yield each block's input columns, output columns and matrix."""
        start = 0
        for variable, columns, static in self._blocks:
            weights = np.ones((1, 1)) if static else self.weights_[variable]
            yield columns, slice(start, start + weights.shape[1]), weights
            start += weights.shape[1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []  # A frame has no single dtype.
        return tags


def _basis_by_variable(basis: Any, variables: list[str]) -> Mapping[str, Any]:
    if not isinstance(basis, Mapping):
        return dict.fromkeys(variables, basis)
    for name in basis:
        if name not in variables:
            raise ValueError(
                f"basis names {name!r}, which is not a lagged variable."
                + suggest(name, variables)
            )
    missing = [variable for variable in variables if variable not in basis]
    if missing:
        raise ValueError(f"basis has no entry for {preview(missing)}: add one for each.")
    return basis
