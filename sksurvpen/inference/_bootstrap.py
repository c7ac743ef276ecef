"""The bootstrap of rows or of whole clusters, with each draw given as weights."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils import check_random_state

from sksurvpen._utils.limits import (
    MAX_BOOTSTRAP_DRAWS,
    MAX_BOOTSTRAP_ROWS,
    check_allocation,
)
from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import FloatArray, IntArray, RandomStateLike
from sksurvpen.inference._clusters import cluster_codes
from sksurvpen.inference._sandwich import check_covariance_size, check_sample_size
from sksurvpen.inference._terms import Terms

Statistic = Callable[[FloatArray], FloatArray]

# These give a standard error to about 5%.
_DEFAULT_DRAWS = 200
# Past this share of failures, the draws that are left no longer stand for the sample.
_LARGEST_FAILED_SHARE = 0.1
# Drawing singly holds a number per row drawn: 80 MB here.
_MOST_ROWS_DRAWN_SINGLY = 10**7


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The draws that succeeded (a row each), and what befell the others."""

    draws: FloatArray
    n_samples: float
    n_clusters: int | None
    notes: list[str]

    @property
    def covariance(self) -> FloatArray:
        """The covariance of the draws; exactly 0 for a value that never moved."""
        return np.atleast_2d(np.cov(self.draws - self.draws[0], rowvar=False))

    def summary(self, method: str) -> dict[str, Any]:
        """Return the keywords that describe this bootstrap to ``Terms.inference``."""
        n_draws, n_clusters = len(self.draws), self.n_clusters
        units = "rows" if n_clusters is None else f"{n_clusters:,} clusters"
        return {
            "covariance": self.covariance,
            "method": f"{method}, bootstrap of {units} ({n_draws:,} draws)",
            "n_samples": self.n_samples,
            "df_covariance": min(n_draws, n_clusters or n_draws) - 1,
            "notes": self.notes,
        }


class _Draw(NamedTuple):
    value: FloatArray | None
    message: str | None


def bootstrap(
    statistic: Statistic,
    sample_weight: FloatArray,
    *,
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Bootstrap:
    """Evaluate ``statistic(weights)`` on resamples, each given as frequency weights.

    ``statistic`` must pickle, and must redo all that depends on the sample, the
    censoring model included (:func:`refit` does). Where a sign is arbitrary, it aligns
    its result with the full fit. A draw fails if it raises ``ValueError`` or
    ``ArithmeticError`` or is not finite. Failures and warnings are reported once, with
    their counts; more than a tenth failing is an error.

    ``clusters`` has a label for each entry of ``sample_weight``, which may hold zeros.
    For a target with units, it is what :func:`choose_clusters` returns.
    """
    n_draws = _DEFAULT_DRAWS if n_draws is None else n_draws
    n_draws = check_integer(n_draws, "n_draws", 2, MAX_BOOTSTRAP_DRAWS)
    n_samples = check_sample_size(sample_weight)
    if n_samples > MAX_BOOTSTRAP_ROWS:
        raise ValueError(
            f"sample_weight adds up to {n_samples:g}, which is too many rows to "
            "resample. Scale it so that its sum is the sample size."
        )
    codes = None if clusters is None else cluster_codes(clusters, sample_weight)
    entropy = int(check_random_state(random_state).randint(2**31 - 1))
    draw = partial(_evaluate, statistic, sample_weight, codes, entropy)

    (first,) = run_tasks(draw, [0])
    if first.value is not None:
        size = first.value.size
        check_covariance_size(size)
        check_allocation(float(n_draws) * size, "The draws", "Lower n_draws.")
    # Threads of a user's backend could leave the filters of one draw behind.
    with warnings.catch_warnings():
        others = run_tasks(
            draw,
            range(1, n_draws),
            n_jobs=n_jobs,
            verbose=verbose,
            label="Bootstrap",
            prefer="processes",
        )
    results = [first, *others]
    notes = _report(results)
    draws = np.array([result.value for result in results if result.value is not None])
    return Bootstrap(
        draws, n_samples, None if codes is None else int(codes.max()) + 1, notes
    )


def refit(estimator: Any, X: Any, y: Any, weight: FloatArray, **params: Any) -> Any:
    """Fit a clone, with ``params`` changed, to one draw; its ``ipcw`` is refitted too."""
    return clone(estimator).set_params(**params).fit(X, y, sample_weight=weight)


def refitted_terms(
    estimator: Any, X: Any, y: Any, terms: Terms, weight: FloatArray
) -> FloatArray:
    """Return the coefficients that ``terms`` asks for, of a linear model on one draw."""
    fitted = refit(estimator, X, y, weight)
    return terms.pick(fitted.coef_, fitted.intercept_)


def _resample(
    sample_weight: FloatArray, codes: IntArray | None, rng: np.random.Generator
) -> FloatArray:
    if codes is not None:
        n_clusters = codes.max() + 1
        counts = np.bincount(rng.integers(n_clusters, size=n_clusters), None, n_clusters)
        return sample_weight * counts[codes]
    ends = np.cumsum(sample_weight)
    n = round(ends[-1])
    if n > _MOST_ROWS_DRAWN_SINGLY:
        return rng.multinomial(n, sample_weight / sample_weight.sum()).astype(np.float64)
    # Drawn singly, a row of weight 2 is hit by the very draws that hit its two copies.
    hits = np.searchsorted(np.sort(rng.random(n)) * ends[-1], ends)
    return np.diff(hits, prepend=0).astype(np.float64)


def _evaluate(
    statistic: Statistic,
    sample_weight: FloatArray,
    codes: IntArray | None,
    entropy: int,
    number: int,
) -> _Draw:
    weight = _resample(sample_weight, codes, np.random.default_rng([entropy, number]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = np.asarray(statistic(weight), dtype=np.float64)
        except (ValueError, ArithmeticError) as error:
            return _Draw(None, str(error))
    if not np.isfinite(value).all():
        return _Draw(None, "The estimate was not finite.")
    return _Draw(value, str(caught[0].message) if caught else None)


def _report(results: list[_Draw]) -> list[str]:
    failures = Counter(r.message for r in results if r.value is None)
    cautions = Counter(r.message for r in results if r.value is not None and r.message)

    def describe(messages: Counter, fate: str) -> str:
        return (
            f"{messages.total()} of {len(results)} bootstrap draws {fate}. Most often: "
            f"{messages.most_common(1)[0][0]}"
        )

    if failures.total() > _LARGEST_FAILED_SHARE * len(results):
        raise ValueError(describe(failures, "failed, too many to trust the rest"))
    notes = [describe(failures, "failed and were left out")] if failures else []
    notes += [describe(cautions, "warned but were kept")] if cautions else []
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=3)
    return notes
