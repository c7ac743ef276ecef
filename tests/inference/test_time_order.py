"""A HAC covariance needs dated rows in order, whatever form the dates take."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksurvpen import DebiasedOWL, FactorRiskPrices, OWLRegression
from sksurvpen.inference import infer
from tests.contract.catalog import sample

N = 60
MONTHS = pd.date_range("1990-01-01", periods=N, freq="MS")
PANEL = pd.MultiIndex.from_product([list("cab"), MONTHS[: N // 3]])
SHUFFLE = np.random.default_rng(0).permutation(N)
INDEXES = {
    "datetime": MONTHS,
    "period": MONTHS.to_period(),
    "date": pd.Index(MONTHS.date),
    "text": MONTHS.strftime("%Y-%m"),
    "quarters": pd.period_range("1990Q1", periods=N, freq="Q").astype(str),
    "categories": pd.CategoricalIndex(MONTHS),
    "level": pd.MultiIndex.from_arrays([np.arange(N), MONTHS]),
    "panel": PANEL,
}


def dated(model, index):
    X, y = sample(model, n=N)
    return pd.DataFrame(X, index), pd.DataFrame(y, index).squeeze()


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize("cls", [DebiasedOWL, FactorRiskPrices])
def test_shuffled_dates_are_refused(cls, index):
    model = cls(0.1, cov_type="hac")
    X, y = dated(model, index)
    model.fit(X, y).fit(X[::-1], y[::-1])
    with pytest.raises(ValueError, match="rows of X in time order"):
        model.fit(X.iloc[SHUFFLE], y.iloc[SHUFFLE])
    with pytest.raises(ValueError, match="rows of y in time order"):
        model.fit(X.to_numpy()[SHUFFLE], y.iloc[SHUFFLE])


def test_dates_that_a_step_drops_are_checked():
    X, y = dated(OWLRegression(), MONTHS[SHUFFLE])
    model = make_pipeline(StandardScaler(), OWLRegression()).fit(X, y.to_numpy())
    with pytest.raises(ValueError, match="time order"):
        infer(model, X, y.to_numpy(), cov_type="hac")


def test_only_dates_are_judged_and_repeated_ones_are_in_doubt():
    model = DebiasedOWL(cov_type="hac")
    model.fit(*dated(model, SHUFFLE)).fit(*dated(model, SHUFFLE.astype(str)))
    with pytest.warns(UserWarning, match="time order"):
        model.fit(*dated(model, PANEL.get_level_values(1)))
