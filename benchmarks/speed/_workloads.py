"""A typical fit of each method, at any size."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sksurv.util import Surv

import sksurvpen as ssp


def simulate(n: int, p: int, target: str) -> tuple[np.ndarray, np.ndarray]:
    """Draw independent columns, five with an effect, and a target of the kind named."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((p, n)).T
    response = 0.6 * X[:, :5].sum(axis=1) + rng.standard_normal(n)
    if target == "survival":
        failure, censoring = np.exp(response), rng.exponential(300, n)
        return X, Surv.from_arrays(failure < censoring, np.minimum(failure, censoring))
    return X, response > 3 if target == "binary" else response


class Workload(NamedTuple):
    """An estimator, the method to call, its kind of target, and its usual size."""

    model: Any
    method: str
    target: str
    n: int
    p: int

    def prepare(
        self, rows: float = 1, columns: float = 1, **settings: Any
    ) -> tuple[Callable[[], Any], np.ndarray]:
        """Return the call and its X, at multiples of the usual size."""
        X, y = simulate(int(rows * self.n), max(int(columns * self.p), 5), self.target)
        model = clone(self.model).set_params(**settings)
        return partial(getattr(model, self.method), X, y), X


_GROUPED = {"horizon": 1.0, "feature_groups": 5, "weighting": "full"}
FITS = {
    "Logit path": Workload(
        ssp.CensoredSparseGroupLogit(**_GROUPED), "path", "survival", 1_200, 600
    ),
    "OWL path": Workload(ssp.OWLRegression(), "path", "numeric", 800, 1_000),
    "MTELasso": Workload(ssp.MTELasso(), "fit", "numeric", 1_000, 500),
    "RobustStuteLasso": Workload(ssp.RobustStuteLasso(), "fit", "survival", 50_000, 10),
    "CoxModelAveraging": Workload(ssp.CoxModelAveraging(), "fit", "survival", 300, 2_000),
    "DoubleIndexHazard": Workload(ssp.DoubleIndexHazard(), "fit", "binary", 20_000, 10),
}
PARALLEL = {
    "Logit cross-validation": Workload(
        ssp.CensoredSparseGroupLogitCV(**_GROUPED), "fit", "survival", 3_000, 600
    ),
    "OWL cross-validation": Workload(
        ssp.OWLRegressionCV(cv=6), "fit", "numeric", 1_000, 2_000
    ),
    "MTE cross-validation": Workload(
        ssp.MTELassoCV(cv=6), "fit", "numeric", 1_000, 2_000
    ),
    "Nodewise regressions": Workload(
        ssp.DebiasedOWL(nodewise_alpha="cv"), "fit", "numeric", 800, 1_000
    ),
    "Index hazard's search": Workload(
        ssp.DoubleIndexHazard(), "fit", "binary", 60_000, 20
    ),
    "Cox candidates": Workload(
        ssp.CoxModelAveraging(cv="loo", rescreen=False, ridge=0.1, max_models=100),
        "fit",
        "survival",
        600,
        1_000,
    ),
}
