"""One stage of the tangent lasso, against its objective."""

import numpy as np
import pytest
from scipy import stats

from sksurvpen.datasets import make_mte_regression
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._stage import Estimate, Method, Stage, constant
from sksurvpen.solvers.shared._design import Design


@pytest.fixture(scope="module")
def data():
    return make_mte_regression(120, 12, errors="uniform", random_state=0)


def test_reweighting_never_raises_the_objective(data):
    weight, factor = np.ones(120), np.ones(12)
    problem = Problem.of(Design.of(data.X, weight), data.y, weight, factor, robust=True)
    stage = Stage(problem, Method(0.1, 1, 1e-12, 1000, None), factor)
    fit, objectives = Estimate(0 * factor, 0.0, problem.y, 3.0, 0.1), []
    for _ in range(8):
        fit = stage.move_to(fit, constant(0.1))
        density = stats.norm.pdf(fit.residuals / 3)
        log = np.log(np.maximum(density, 0.1)) + np.minimum(density / 0.1 - 1, 0)
        objectives.append(-9 * log.mean() + 0.1 * np.abs(fit.coef).sum())
    assert np.all(np.diff(objectives) < 0)
