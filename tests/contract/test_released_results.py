"""A search whose levels nearly tie must choose as it did in the first release."""

import pytest
from numpy.testing import assert_allclose
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from sksurvpen import CensoredSparseGroupLogitCV, MIDASTransformer, Winsorizer
from sksurvpen.datasets import load_pbcseq
from sksurvpen.panel import make_landmark_data


def test_the_logit_on_pbcseq_keeps_its_level_and_probabilities():
    roles = {"id": "id", "time": "time", "duration": "duration", "event": "death"}
    features = ["bili", "albumin", "protime", "platelet"]
    X, y = make_landmark_data(
        load_pbcseq().panel, **roles, features=features, landmark=3, n_lags=6, step=0.5
    )
    imputer = SimpleImputer(strategy="median").set_output(transform="pandas")
    logit = CensoredSparseGroupLogitCV(horizon=8)
    model = make_pipeline(imputer, Winsorizer(), MIDASTransformer(), logit).fit(X, y)
    assert logit.alpha_ == pytest.approx(0.01043545)
    assert_allclose(model.predict(X[:3]), [0.217506, 0.803256, 0.808221], atol=1e-5)
