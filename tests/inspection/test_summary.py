"""A summary counts what a user would, keeps the warnings, and shows names as text."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sksurvpen as ssp
from sksurvpen.inspection import summary
from tests.contract.catalog import MODELS, build, is_censored, sample
from tests.report_samples import stacked_patients

STORED = Path(__file__).parents[1] / "contract" / "stored"
LOGIT = build(ssp.CensoredSparseGroupLogit, settings={"feature_groups": None})


def test_a_panel_is_counted_in_units():
    model, X, y = stacked_patients()
    facts, rows = summary(model).facts, pd.DataFrame(y)
    died = rows[rows["event"] == 1]
    assert facts["Rows"] == f"{len(X):,}"
    assert facts["Units"] == str(rows["unit"].nunique())
    assert facts["Failures"] == f"{died['unit'].nunique()}, from cause 1"
    assert facts["Other exits"] == str(rows[rows["event"] == 2]["unit"].nunique())
    assert facts["Variables"] == f"6, as {model[-1].n_features_in_} columns"
    assert facts["Chosen"].startswith(f"alpha={model[-1].alpha_:.3g}")
    assert "log likelihood" in facts["Tuning score"]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_model_counts_its_rows_of_positive_weight(model):
    X, y = sample(model, n=90)
    weight = np.arange(90) % 3
    result = summary(clone(model).fit(X, y, sample_weight=weight))
    assert result.facts["Rows"] == "60, whose weights add up to 90"
    assert max(map(len, repr(result).splitlines())) <= 80
    if is_censored(model):
        assert result.facts["Failures"] == str(weight @ y["event"])
    if hasattr(model, "horizon"):
        early = weight @ (y["event"] & (y["time"] <= model.horizon))
        assert result.facts["Failures by the horizon"] == str(early)
    old = STORED / f"{type(model).__name__}.pickle"
    if old.exists():
        facts = summary(pickle.loads(old.read_bytes())[0]).facts
        assert facts["Rows"] == facts["Cautions"] == "not recorded"
        assert "a" in facts["Used"].split(", ")


def test_an_index_hazard_reads_its_units_off_the_index():
    model = ssp.DoubleIndexHazard(alpha=0, degree=1, n_knots=0)
    X, y = sample(model)
    X = pd.DataFrame(X, pd.MultiIndex.from_product([range(30), range(5)]))
    facts = summary(model.fit(X, y)).facts
    assert (facts["Units"], facts["Failures"]) == ("30", str(y.sum()))


def test_a_warning_reaches_the_caller_and_is_kept_even_if_hidden():
    model, data = clone(LOGIT).set_params(max_iter=1, tol=1e-12), sample(LOGIT)
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(*data)
    assert [w.filename for w in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(*data)
    assert summary(pickle.loads(pickle.dumps(model))).cautions == [str(caught[0].message)]
    with pytest.raises(ConvergenceWarning):
        model.fit(*data)
    assert summary(model.set_params(max_iter=100).fit(*data)).facts["Cautions"] == "none"


def test_a_wrapped_learners_warning_is_given_once_and_kept():
    model = ssp.IPCWClassifier(LogisticRegression(max_iter=1), horizon=1)
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(*sample(model))
    assert summary(model).cautions == [str(w.message) for w in caught]


def test_a_fit_in_another_thread_does_not_claim_to_have_had_no_cautions():
    with ThreadPoolExecutor(1) as pool:
        model = pool.submit(clone(LOGIT).fit, *sample(LOGIT)).result()
    assert summary(model).facts["Cautions"] == "not recorded"


def test_names_stay_text():
    X, y = sample(LOGIT)
    names = ["<script>a</script>", "\x1b[2J", "b&c", "d", "e"]
    result = summary(clone(LOGIT).fit(pd.DataFrame(X, columns=names), y))
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;a" in result._repr_html_()
    assert "\x1b" not in repr(result)


def test_a_search_tells_its_choice_and_an_empty_model_is_a_caution():
    pipeline, grid = (
        make_pipeline(PCA(2), LOGIT),
        {"censoredsparsegrouplogit__alpha": [9]},
    )
    result = summary(GridSearchCV(pipeline, grid, cv=2).fit(*sample(LOGIT)))
    assert result.facts["Chosen"] == "alpha=9"
    assert result.facts["Tuning score"].startswith("0.5 (AUC at 1)")
    assert "cannot be traced" in result.facts["Columns"]
    assert "uses no variable" in result.cautions[0]
    with pytest.raises(NotFittedError):
        summary(clone(LOGIT))
