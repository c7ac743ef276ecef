"""The logit against R's Survivalml and mets, and against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksurvpen import CensoredSparseGroupLogit, IPCWTransformer
from tests import reference

SURVIVALML = reference.values("sgl_logit")
CASES = [
    pytest.param(kind, fit, id=f"{kind}-{fit['asparse']}-{fit['lambda']}")
    for kind in ("fits", "fits_unit_group_weight", "fits_standardized")
    for fit in SURVIVALML[kind]
]


@pytest.mark.parametrize(("kind", "fit"), CASES)
def test_coefficients_match_survivalml(kind, fit):
    X, y = reference.survival_data("sgl_logit")
    standardize = kind == "fits_standardized"
    # R divides by n - 1 in its standard deviations.
    alpha = fit["lambda"] * (np.sqrt(len(X) / (len(X) - 1)) if standardize else 1)
    model = CensoredSparseGroupLogit(
        SURVIVALML["t"],
        alpha=alpha,
        l1_ratio=fit["asparse"],
        feature_groups=SURVIVALML["groups"],
        group_weights=1.0 if kind == "fits_unit_group_weight" else None,
        standardize=standardize,
        tol=1e-9,
    ).fit(X, y)
    assert_allclose(model.coef_, fit["coef"], atol=1e-7)
    assert_allclose(model.intercept_, fit["intercept"], atol=1e-7)
    assert np.count_nonzero(model.coef_) == fit["n_nonzero"]


@pytest.mark.parametrize(
    ("weighting", "key"),
    [("outcome", "outcome_weighted_binreg"), ("full", "fully_weighted_logitIPCW")],
)
def test_unpenalised_coefficients_match_mets_at_default_settings(weighting, key):
    X, y = reference.survival_data("binreg")
    model = CensoredSparseGroupLogit(1.0, alpha=0, weighting=weighting).fit(X, y)
    expected = reference.values("binreg")[key]["coef"]
    assert_allclose(np.r_[model.intercept_, model.coef_], expected, atol=1e-6)


@pytest.mark.parametrize("weighting", ["outcome", "full"])
@pytest.mark.parametrize("l1_ratio", [0.0, 0.3, 1.0])
def test_ragged_unordered_weighted_groups_match_cvxpy(weighting, l1_ratio):
    X, y = reference.survival_data("sgl_logit")
    X, y = X.to_numpy()[:150, :9], y[:150]
    labels = np.array(list("bacabdaca"))
    group_weights = {"a": 2.0, "b": 0.7, "c": 1.0, "d": 1.5}
    factor = np.array([1, 0, 2, 1, 0.5, 1, 1, 0, 1.5])
    weight = np.random.default_rng(0).uniform(0.5, 2, 150)
    model = CensoredSparseGroupLogit(
        7.2,
        alpha=0.03,
        l1_ratio=l1_ratio,
        feature_groups=labels,
        group_weights=group_weights,
        weighting=weighting,
        penalty_factor=factor,
        tol=1e-9,
    ).fit(X, y, sample_weight=weight)

    share = weight / weight.sum()
    w = IPCWTransformer().fit_transform(y, sample_weight=weight, horizon=7.2)
    case = y["event"] & (y["time"] <= 7.2)
    b, b0 = cp.Variable(9), cp.Variable()
    eta = X @ b + b0
    mass = share * w if weighting == "full" else share
    scaled = cp.multiply(factor * np.sqrt(share @ (X - share @ X) ** 2), b)
    groups = sum(v * cp.norm(scaled[labels == g]) for g, v in group_weights.items())
    penalty = l1_ratio * cp.norm1(scaled) + (1 - l1_ratio) * groups
    objective = mass @ cp.logistic(eta) - (share * w * case) @ eta + 0.03 * penalty
    cp.Problem(cp.Minimize(objective)).solve(cp.SCS, eps=1e-10)
    assert_allclose(model.coef_, b.value, atol=1e-6)
    assert_allclose(model.intercept_, b0.value, atol=1e-6)
