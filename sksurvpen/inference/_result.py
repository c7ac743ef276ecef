"""The result of every inference method: a table, a covariance and tests."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from html import escape
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.alignment import align, is_labelled
from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.names import feature_positions
from sksurvpen._utils.parameters import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_set,
)
from sksurvpen._utils.plain_tables import with_tables
from sksurvpen._utils.storage import Stored, TableAttribute, reduce_tuple
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.inference._contrasts import Contrasts
from sksurvpen.inference._groups import expand_groups
from sksurvpen.inference._lag_curves import lag_curves
from sksurvpen.inference._ratios import ratio_table
from sksurvpen.inference._wald import (
    adjust_p_values,
    critical_value,
    critical_values,
    pooled_df,
    two_sided_p_values,
    wald_p_value,
    wald_statistic,
)

_NO_VARIANCE = (
    "the estimated variance is zero, as after an exact fit or for a coefficient that no "
    "bootstrap draw moved"
)
# As many as pandas shows by default.
_ROWS_SHOWN = 60


class WaldTest(NamedTuple):
    """A joint test of several coefficients.

    Attributes
    ----------
    statistic : float
        The Wald statistic.
    df : int
        The rank of the covariance of the coefficients tested.
    p_value : float
        The chance of a larger statistic under the null hypothesis.

    Examples
    --------
    >>> from sksurvpen.inference import Inference
    >>> Inference(["a"], [3.0], [[4.0]], method="Example").wald_test("a")
    WaldTest(statistic=2.25, df=1, p_value=0.1336...)
    """

    statistic: float
    df: int
    p_value: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


class Inference(Stored):
    """Estimates with their standard errors, intervals and tests.

    :func:`infer` makes these. A coefficient that the data cannot determine has an
    infinite standard error, an unbounded interval and a p-value of 1; a warning and
    ``notes`` give the cause, and joint tests leave it out.

    Parameters
    ----------
    names : list of str
        The names of the coefficients.
    estimate : array-like of shape (n_terms,)
        Their estimates.
    covariance : array-like of shape (n_terms, n_terms)
        The covariance of the estimates.
    method : str
        What made them.
    level : float, default=0.95
        The coverage of the intervals.
    penalized : array-like of shape (n_terms,), default=None
        The fitted model's own coefficients, if they differ from ``estimate``.
    groups : dict, default=None
        The names in each group. None puts each name in a group of its own.
    unidentified : dict, default=None
        For each name that has no interval, the cause.
    n_samples : float, default=None
        The sample size. A joint test of that many coefficients is refused.
    df_covariance : float, default=None
        The degrees of freedom behind the covariance, for Student's and Hotelling's
        distributions. None uses the normal and chi-squared.
    df_terms : array-like of shape (n_terms,), default=None
        Each coefficient's own degrees of freedom, which are few if few rows determine
        it. A joint test uses their harmonic mean. ``df_covariance`` caps both.
    null_variance : array-like of shape (n_terms,), default=None
        The variance of each estimate if its coefficient were zero. Where that is the
        larger, tests against zero use it; intervals never do.
    n_unselected : int, default=0
        The candidates that a selection on the same data left without a test. They count
        in the adjustments of :meth:`group_tests`.
    notes : list of str, default=()
        Remarks to print under the table.

    Attributes
    ----------
    table : DataFrame
        A row per coefficient, with columns ``estimate``, ``std_error``, ``statistic``,
        ``p_value``, ``lower``, ``upper`` and ``penalized`` (the model's ``coef_``).
    covariance : DataFrame
        Labelled like ``table``.
    lag_bases : dict of str to ndarray, or None
        The ``weights_`` of the MIDAS step just before the estimator, if there was one.
    method, level, groups, n_samples, df_covariance, df_terms, n_unselected, notes
        As above.

    Examples
    --------
    >>> from sksurvpen.inference import Inference
    >>> result = Inference(["a", "b"], [3.0, 0.5], [[1.0, 0], [0, 1.0]], method="Example")
    >>> result.table.loc["a", ["lower", "upper"]].round(2).tolist()
    [1.04, 4.96]
    """

    table = TableAttribute()
    covariance = TableAttribute()
    _added: ClassVar[dict[str, Any]] = {
        "df_terms": None,
        "n_unselected": 0,
        "_contrasts": None,
        "_null_variance": None,
    }

    def __init__(
        self,
        names: Sequence[str],
        estimate: ArrayLike,
        covariance: ArrayLike,
        *,
        method: str,
        level: float = 0.95,
        penalized: ArrayLike | None = None,
        groups: Mapping[Hashable, Sequence[str]] | None = None,
        unidentified: Mapping[str, str] | None = None,
        n_samples: float | None = None,
        df_covariance: float | None = None,
        df_terms: ArrayLike | None = None,
        null_variance: ArrayLike | None = None,
        n_unselected: int = 0,
        notes: Sequence[str] = (),
    ) -> None:
        index = pd.Index(list(names), dtype=object)
        if index.empty or index.has_duplicates:
            raise ValueError(
                "An inference needs at least one coefficient, and a different name for "
                f"each; got [{preview(index)}]."
            )
        estimate = _per_term(estimate, "estimate", index)
        matrix = _check_covariance(covariance, index)
        causes = dict.fromkeys(index[np.diag(matrix) <= 0], _NO_VARIANCE)
        causes.update(unidentified or {})
        unknown = np.flatnonzero(index.isin(list(causes)))
        matrix[unknown], matrix[:, unknown] = 0.0, 0.0
        matrix[unknown, unknown] = np.inf

        self.method = method
        self.level = check_number(level, "level", 0.0, 1.0, strict=True)
        self.n_samples = n_samples
        self.n_unselected = check_integer(n_unselected, "n_unselected", 0)
        self.lag_bases: dict[str, FloatArray] | None = None
        self._contrasts: Contrasts | None = None
        self.df_covariance = df_covariance
        self.df_terms = None
        if df_terms is not None:
            own = _per_term(df_terms, "df_terms", index, low=1.0)
            self.df_terms = np.minimum(own, df_covariance or np.inf)
        self._null_variance = None
        if null_variance is not None:
            self._null_variance = _per_term(null_variance, "null_variance", index, 0.0)
        if groups is None:
            groups = {name: [name] for name in index}
        self.groups = {label: list(members) for label, members in groups.items()}
        self.notes = [*notes, *_warn_unidentified(causes)]
        self.covariance = pd.DataFrame(matrix, index=index, columns=index, copy=False)
        if penalized is not None:
            penalized = _per_term(penalized, "penalized", index)
        self.table = pd.DataFrame(
            self._columns(estimate, np.sqrt(np.diag(matrix)), penalized), index=index
        )

    def wald_test(self, features: Any, value: ArrayLike = 0.0) -> WaldTest:
        """Test that several coefficients jointly equal ``value``.

        Parameters
        ----------
        features : str or list of str
            Names of coefficients, or of groups.
        value : float, array-like or dict, default=0.0
            The null hypothesis: one number, or one per coefficient. A Series or dict is
            matched by name, with 0 for the names that it leaves out.

        Returns
        -------
        test : WaldTest
            If the covariance is singular, ``df`` is its rank.
        """
        rows = self._rows(features)
        if (
            is_set(features)
            and len(features) > 1
            and not is_labelled(value)
            and np.unique(value).size > 1
        ):
            raise ValueError(
                "features is a set, which has no order to pair value with. Give a list, "
                "or value as a dict by name."
            )
        names = list(self.table.index[rows])
        value = align(value, names, "value", defaults=[0.0] * len(rows))
        if np.ndim(value) == 0:
            value = np.full(len(rows), value)
        test = self._test(rows, check_vector(value, "value", len(rows)))
        if test.df == 0:
            raise ValueError(f"There is nothing to test. {' '.join(self.notes)}")
        return test

    def group_tests(self, adjust: str | None = None) -> pd.DataFrame:
        """Test each feature group against zero.

        Parameters
        ----------
        adjust : {None, "holm", "fdr_bh"}, default=None
            Adjust the p-values for the number of groups in this result, to control the
            family-wise error rate (Holm) or the false discovery rate
            (Benjamini-Hochberg). If only selected variables have a test, the others
            count too, with a p-value of 1: the selection has already tried them all.

        Returns
        -------
        tests : DataFrame
            A row per group, with columns ``statistic``, ``df`` and ``p_value``; if
            that is adjusted, ``unadjusted`` too. A group of unidentified coefficients has
            ``df`` 0 and takes no part in the adjustment.
        """
        check_option(adjust, "adjust", (None, "holm", "fdr_bh"))
        row_of = {name: row for row, name in enumerate(self.table.index)}
        tests = pd.DataFrame(
            [
                self._test(np.array([row_of[name] for name in members]), 0.0)
                for members in self.groups.values()
            ],
            index=pd.Index(list(self.groups), name="group", tupleize_cols=False),
            columns=list(WaldTest._fields),
        )
        tested = tests["df"] > 0
        if adjust is not None:
            tests["unadjusted"] = tests["p_value"]
        if adjust is not None and tested.any():
            raw = tests.loc[tested, "p_value"].to_numpy()
            family = np.append(raw, np.ones(self.n_unselected))
            tests.loc[tested, "p_value"] = adjust_p_values(family, adjust)[: len(raw)]
        return tests

    def ratios(self, *, standardize: bool = False) -> pd.DataFrame:
        """Give odds, hazard or time ratios, by the variables of the X given to ``infer``.

        Each compares two rows that differ in one variable, through the Pipeline's steps.
        The column ``change`` says how they differ:

        ================================= =============================================
        A number                          By 1, in the units of X
        One with lags, as under MIDAS     By a standard deviation, held at every lag
        One that is ranked, or else bent  Its 90th percentile against its 10th, as no
                                          single ratio holds for every step
        One with two values               The larger against the smaller
        Labels, encoded in the Pipeline   Each against the one that has no dummy
        ================================= =============================================

        If a step mixes variables or does not name its output, the ratios are those of the
        columns "after the steps". A variable inside a curved link has no ratio. A forward
        hazard's ratios are averages over the horizon, without ``fading_``.

        Parameters
        ----------
        standardize : bool, default=False
            Change a plain number by a standard deviation too, instead of by 1.

        Returns
        -------
        ratios : DataFrame
            A row per variable, or per ``<variable>=<label>``, with columns ``change``,
            ``ratio``, ``lower``, ``upper``, ``p_value`` and ``variable_p_value``. The
            last tests all the variable's terms at once: its lags, bends or dummies, and
            any flag for gaps. It is NaN if they are too many to test. ``columns.name`` is
            the kind of ratio. A time ratio above 1 means a longer life.
        """
        return ratio_table(self, standardize=check_flag(standardize, "standardize"))

    def lag_curves(
        self, variables: Any = None, *, simultaneous: bool = False, midas: Any = None
    ) -> pd.DataFrame:
        """Give the coefficient of each lag of the MIDAS variables, with a band.

        Parameters
        ----------
        variables : str or list of str, default=None
            None means all whose basis columns are in this result.
        simultaneous : bool, default=False
            Cover all the lags of a variable at once, instead of each on its own.
        midas : MIDASTransformer, default=None
            The fitted transformer whose output the estimator was given. It is needed
            only if it was not the step before the estimator in a Pipeline.

        Returns
        -------
        curves : DataFrame
            Indexed by ``variable`` and ``lag`` (0 is the newest), with columns
            ``estimate``, ``std_error``, ``lower``, ``upper`` and ``penalized``.
        """
        return lag_curves(
            self, variables, midas, check_flag(simultaneous, "simultaneous")
        )

    def _estimates(self) -> pd.Series:
        """Read the estimates for a fitted estimator, leaving the table unbuilt."""
        return with_tables(vars(self)["table"])["estimate"]

    def _columns(
        self, estimate: FloatArray, std_error: FloatArray, penalized: ArrayLike | None
    ) -> dict[str, Any]:
        df: FloatArray | float | None
        if self.df_terms is None:
            df = self.df_covariance
            margin = critical_value(self.level, df) * std_error
        else:
            df = self.df_terms
            margin = critical_values(self.level, df) * std_error
        statistic = estimate / std_error * self._tempering(std_error)
        return {
            "estimate": estimate,
            "std_error": std_error,
            "statistic": statistic,
            "p_value": two_sided_p_values(statistic, df),
            "lower": estimate - margin,
            "upper": estimate + margin,
            "penalized": estimate if penalized is None else penalized,
        }

    def _tempering(self, std_error: FloatArray) -> FloatArray:
        """Return each standard error over the one that a test against zero uses."""
        if self._null_variance is None:
            return np.ones(len(std_error))
        return 1 / np.maximum(np.sqrt(self._null_variance) / std_error, 1.0)

    def _rows(self, features: Any, *, allow_positions: bool = False) -> IntArray:
        """Find the table's rows for a selection of coefficients and groups."""
        names = list(self.table.index)
        wanted = expand_groups(features, names, self.groups)
        # A position would mean one thing in X and another in a table with an intercept.
        others = [item for item in wanted if not isinstance(item, str)]
        if others and not allow_positions:
            raise ValueError(
                f"features must be names from this result, such as {preview(names, 3)}; "
                f"got {preview(others)}."
            )
        return feature_positions(wanted, names, "features")

    def _test(self, rows: IntArray, value: Any) -> WaldTest:
        limit = min(self.n_samples or np.inf, (self.df_covariance or np.inf) + 1)
        if len(rows) >= max(limit, 2):
            raise ValueError(
                f"Cannot test {len(rows)} coefficients jointly with a covariance "
                f"estimated from {limit:g} rows, clusters or bootstrap draws. Test "
                "fewer, or raise n_draws."
            )
        difference = self.table["estimate"].to_numpy()[rows] - value
        tempering = self._tempering(self.table["std_error"].to_numpy())[rows]
        difference *= np.where(value == 0, tempering, 1.0)
        covariance = self.covariance.to_numpy()[np.ix_(rows, rows)]
        statistic, df = wald_statistic(difference, covariance)
        return WaldTest(statistic, df, wald_p_value(statistic, df, self._df(rows, df)))

    def _df(self, rows: IntArray, rank: int = 1) -> float | None:
        """Return the degrees of freedom for ``rank`` combinations of these terms."""
        known = rows[np.isfinite(self.table["std_error"].to_numpy()[rows])]
        if self.df_terms is None or not known.size:
            return self.df_covariance
        return pooled_df(self.df_terms[known], self.df_covariance, rank)

    def _heading(self) -> str:
        size = "" if self.n_samples is None else f"; n = {self.n_samples:,.10g}"
        return f"{self.method}{size}; {100 * self.level:g}% intervals"

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format, max_rows=_ROWS_SHOWN)
        return "\n".join([self._heading(), table, *self.notes])

    def _repr_html_(self) -> str:
        table = self.table.to_html(
            float_format="{:.4g}".format, max_rows=_ROWS_SHOWN, escape=True
        )
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><p><b>{escape(self._heading())}</b></p>{table}{notes}</div>"


def _per_term(
    values: Any, name: str, index: pd.Index, low: float = -np.inf
) -> FloatArray:
    return check_vector(align(values, list(index), name), name, len(index), low=low)


def _check_covariance(covariance: ArrayLike, index: pd.Index) -> FloatArray:
    if isinstance(covariance, pd.DataFrame):
        rows, columns = (
            align(pd.Series(range(len(axis)), axis), list(index), "covariance")
            for axis in covariance.axes
        )
        covariance = covariance.iloc[rows, columns]
    matrix = np.array(covariance, dtype=np.float64)
    if matrix.shape != (len(index), len(index)):
        raise ValueError(
            f"covariance must have a row and a column for each of the {len(index)} "
            f"names; got shape {matrix.shape}."
        )
    bad = ~np.isfinite(matrix).all(axis=1) | (np.diag(matrix) < 0)
    if bad.any():
        raise ValueError(
            f"The variance of {preview(index[bad])} is negative, NaN or too large to "
            "hold. Check for features or a target in extreme units."
        )
    return matrix


def _warn_unidentified(causes: Mapping[str, str]) -> list[str]:
    notes = [
        f"No interval for {preview(n for n in causes if causes[n] == cause)}: {cause}."
        for cause in dict.fromkeys(causes.values())
    ]
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=3)
    return notes
