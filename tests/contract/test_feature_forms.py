"""The containers, dtypes and awkward columns that X can have."""

import copy
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from sksurvpen import MIDASTransformer, Winsorizer
from sksurvpen.preprocessing import correlation_groups
from tests.contract.catalog import (
    N_ROWS,
    assert_same,
    features,
    fit,
    for_each,
    is_censored,
    prices_assets,
    response,
    sample,
    takes,
)

NAMES = ["roa", "долг", "a__b", "<b>size</b>", "$listed$"]
DTYPES = dict(zip(NAMES, ["Float32", "Int64", "int8", "float32", "bool"], strict=True))


def read_only(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


FORMS = {
    "float32": lambda X: X.astype(np.float32),
    "integer": lambda X: X.astype(np.int16),
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "read-only": read_only,
    "nullable": lambda X: pd.DataFrame(X, columns=NAMES).astype(DTYPES),
    "polars": lambda X: pl.DataFrame(X, schema=NAMES, orient="row"),
}


@for_each()
def test_every_container_gives_the_same_fit_and_is_left_untouched(model):
    X, y = sample(model)
    expected = response(fit(model, X, y), X)
    for name, convert in FORMS.items():
        given = convert(X)
        before = copy.deepcopy(given)
        assert_same(response(fit(model, given, read_only(y)), given), expected, 1e-7)
        assert_array_equal(np.asarray(given), np.asarray(before), name, strict=True)


@for_each(lambda model: has_fit_parameter(model, "sample_weight"))
def test_the_target_and_weights_are_left_untouched(model):
    X, y = sample(model)
    weight = np.linspace(0.5, 2, N_ROWS)
    before = copy.deepcopy((X, y, weight))
    fit(model, X, y, sample_weight=weight).score(X, y, sample_weight=weight)
    for given, kept in zip((X, y, weight), before, strict=True):
        assert_array_equal(given, kept, strict=True)


def long_indices(X):
    matrix = sparse.csc_array(X)
    matrix.indices, matrix.indptr = (
        matrix.indices.astype(np.int64),
        matrix.indptr.astype(np.int64),
    )
    return matrix


@for_each()
@pytest.mark.parametrize("container", [sparse.csr_array, sparse.coo_matrix, long_indices])
def test_sparse_features_work_or_are_refused_as_the_tag_says(model, container):
    X, y = sample(model)
    if not get_tags(model).input_tags.sparse:
        with pytest.raises((TypeError, ValueError), match=r"(?i)sparse"):
            model.fit(container(X), y)
        return
    given = container(X)
    assert_same(response(fit(model, given, y), given), response(fit(model, X, y), X))
    assert_array_equal(given.toarray(), X)


@for_each()
def test_reordered_columns_are_refused(model):
    X, y = sample(model)
    frame = pd.DataFrame(X, columns=NAMES)
    with pytest.raises(ValueError, match="feature names should match"):
        model.fit(frame, y).predict(frame[NAMES[::-1]])


@for_each()
@pytest.mark.parametrize("value", [np.nan, np.inf, "n/a"])
def test_a_bad_cell_is_refused_with_its_column(model, value):
    X, y = sample(model)
    frame = pd.DataFrame(X, columns=NAMES).astype({"долг": type(value)})
    frame.loc[3, "долг"] = value
    with pytest.raises(ValueError, match="долг"):
        model.fit(frame, y)


def fit_noting_warnings(model, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return fit(model, X, y), " ".join(str(w.message) for w in caught)


@for_each()
def test_a_constant_column_has_no_effect(model):
    X, y = sample(model)
    X[:, 2] = 7.3
    fitted, said = fit_noting_warnings(model, X, y)
    assert not said or "constant" in said
    changed = X.copy()
    changed[:, 2] = np.arange(N_ROWS)
    assert_same(response(fitted, changed), response(fitted, X), 0)


@for_each()
def test_a_duplicated_column_gives_nearly_the_same_predictions(model):
    X, y = sample(model)
    doubled = np.column_stack((X, X[:, 0]))
    fitted, said = fit_noting_warnings(model, doubled, y)
    assert "converge" not in said
    predictions = response(fitted, doubled).ravel(), response(fit(model, X, y), X).ravel()
    assert np.corrcoef(predictions)[0, 1] > 0.97


@for_each(lambda model: not prices_assets(model))
def test_a_column_that_is_the_outcome_gives_finite_results(model):
    X, y = sample(model)
    X[:, 2] = -np.log(y["time"]) if is_censored(model) else y
    fitted, said = fit_noting_warnings(model, X, y)
    assert "converge" not in said
    assert np.isfinite(response(fitted, X)).all()
    assert fitted.score(X, y) > 0.9


def tables_with_times(X):
    """Put a column of durations or dates into each kind of table."""
    seconds = np.arange(len(X)).astype("m8[s]")
    days = pd.date_range("2020-01-01", periods=len(X))
    frame = pd.DataFrame(X, columns=NAMES)
    for column in (
        seconds,
        days.tz_localize("UTC"),
        days.to_period(),
        days.date,
        pd.Categorical(seconds),
        pd.array(seconds, "duration[s][pyarrow]"),
        pd.Series(list(seconds.astype("m8[ns]")), dtype=object),
    ):
        yield frame.assign(roa=column)
    for kind in (pl.Duration("ms"), pl.Date, pl.Datetime("us"), pl.Time):
        yield FORMS["polars"](X).with_columns(roa=pl.Series(range(len(X))).cast(kind))
    whole = X.astype(int)
    yield from (
        whole.astype("m8[s]"),
        whole.astype("M8[D]"),
        list(whole.astype("m8[ns]")),
    )


# A wrapper hands X on as it came, to a learner that may well read dates.
@for_each(lambda model: not takes(model, "estimator"))
def test_dates_and_durations_are_refused(model):
    X, y = sample(model)
    fitted = fit(model, X, y)
    for table in tables_with_times(X):
        with pytest.raises(ValueError, match="dates or durations"):
            model.fit(table, y)
        with pytest.raises(ValueError, match="dates or durations"):
            fitted.predict(table)


@pytest.mark.parametrize(
    "read",
    [Winsorizer().fit, MIDASTransformer(1).fit, lambda X: correlation_groups(X, 2)],
)
def test_dates_and_durations_are_refused_in_preprocessing(read):
    for table in tables_with_times(features()):
        with pytest.raises(ValueError, match="dates or durations"):
            read(table)
