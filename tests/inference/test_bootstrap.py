import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from sksurvpen.inference import Inference, bootstrap, refit

VALUES = np.random.default_rng(0).normal(size=(100, 2))
ONES = np.ones(100)


def mean(values, weight):
    return weight @ values / weight.sum()


def test_the_variance_of_a_mean():
    result = bootstrap(partial(mean, VALUES), ONES, n_draws=1000, random_state=0)
    assert_allclose(np.diag(result.covariance), VALUES.var(axis=0) / 100, rtol=0.15)


def test_copies_within_a_cluster_add_no_information():
    stacked, labels = np.tile(VALUES, (3, 1)), [f"firm {i}" for i in range(100)]
    run = partial(bootstrap, n_draws=20, random_state=0)
    once = run(partial(mean, VALUES), ONES, clusters=labels)
    thrice = run(partial(mean, stacked), np.ones(300), clusters=labels * 3)
    assert_allclose(thrice.draws, once.draws)
    assert "100 clusters (20 draws)" in thrice.summary("Mean")["method"]


def test_few_clusters_widen_the_reference_distribution():
    result = bootstrap(partial(mean, VALUES), ONES, clusters=np.arange(100) % 4)
    table = Inference(["a", "b"], [0, 0], **result.summary("Mean")).table
    assert_allclose(table["upper"] / table["std_error"], 3.182446, rtol=1e-6)


def test_weights_are_repeats_draw_for_draw():
    weight = np.arange(100) % 3
    repeated = np.repeat(VALUES, weight, axis=0)
    run = partial(bootstrap, n_draws=10, random_state=0)
    assert_allclose(
        run(partial(mean, VALUES), weight * 1.0).draws,
        run(partial(mean, repeated), np.ones(len(repeated))).draws,
    )


def test_huge_weights_are_not_drawn_one_by_one():
    result = bootstrap(partial(mean, VALUES), 1e10 * ONES, n_draws=200, random_state=0)
    assert_allclose(np.diag(result.covariance), VALUES.var(axis=0) / 1e12, rtol=0.3)


def test_draws_depend_on_the_seed_and_not_on_the_workers(capsys):
    from joblib import parallel_config

    run = partial(bootstrap, partial(mean, VALUES), ONES, n_draws=8)
    with parallel_config("threading"):
        parallel = run(random_state=0, n_jobs=2, verbose=1)
    assert_array_equal(parallel.draws, run(random_state=0).draws)
    assert not np.allclose(parallel.draws, run(random_state=1).draws)
    assert "Bootstrap" in capsys.readouterr().err


def fussy(limit, weight):
    if weight[0] >= limit:
        raise ValueError("Row 0 is too heavy.")
    if weight[1] == 0:
        warnings.warn("Row 1 is missing.", stacklevel=1)
    return np.array([np.nan if weight[2] >= limit else weight[3]])


def test_failed_and_warning_draws_are_counted():
    with pytest.warns(UserWarning, match="of 200 bootstrap draws") as caught:
        result = bootstrap(partial(fussy, 4), ONES, random_state=0)
    assert len(caught) == 2
    assert result.notes[0].startswith(f"{200 - len(result.draws)} of 200")
    assert "Row 1 is missing" in result.notes[1]
    with pytest.raises(ValueError, match=r"too many to trust.*too heavy"):
        bootstrap(partial(fussy, 1), ONES, random_state=0)


def test_refit_leaves_the_estimator_alone():
    estimator = Ridge(alpha=5.0)
    fitted = refit(estimator, VALUES[:, :1], VALUES[:, 1], 2 * ONES, alpha=2.0)
    assert_allclose(fitted.coef_, Ridge(1.0).fit(VALUES[:, :1], VALUES[:, 1]).coef_)
    assert estimator.alpha == 5.0
    assert not hasattr(estimator, "coef_")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_draws": 1}, "n_draws must be"),
        ({"n_draws": 10**7}, "1,000,000"),
        ({"clusters": [1, 2]}, "each of the 100 rows"),
        ({"clusters": ["a"] * 100}, "at least two"),
        ({"clusters": [None, *range(99)]}, "no label at row 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bootstrap(partial(mean, VALUES), ONES, **options)
