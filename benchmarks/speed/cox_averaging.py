"""Time delete-one Cox averaging against a loop of scikit-survival fits; and large X."""

import tracemalloc
from functools import partial

import numpy as np
from sksurv.linear_model import CoxPHSurvivalAnalysis

from benchmarks._common import best_time, parser, print_table
from sksurvpen import CoxModelAveraging
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.datasets import make_cox_averaging
from sksurvpen.solvers.cox._sample import CoxSample, Models

DELETE_ONE = {"max_models": None, "cv": "loo", "ridge": 0.0, "rescreen": False}


def peer_seconds(
    X: FloatArray, y: np.ndarray, candidates: list[IntArray]
) -> tuple[float, float]:
    """Time one delete-one fit of each candidate, scaled to all the rows.

    Also return the most by which our loss exceeds the peer's on those fits.
    """
    kept = [np.delete(np.arange(len(y)), k % len(y)) for k in range(len(candidates))]
    problems = [
        (X[rows][:, c], y[rows]) for rows, c in zip(kept, candidates, strict=True)
    ]
    seconds, fits = best_time(
        lambda: [CoxPHSurvivalAnalysis().fit(*problem) for problem in problems], 1
    )
    sample = CoxSample.of(y["event"], y["time"], np.ones(len(y)))
    excess = []
    for k, (rows, features, fit) in enumerate(zip(kept, candidates, fits, strict=True)):
        Z = np.ascontiguousarray(X[:, features].T)
        refits = sample.fit_without_each_row(Z, Models.of([np.arange(len(Z))]), 0.0)
        loss = partial(sample.only(rows).derivatives, Z)
        excess.append(loss(refits.coef[k % len(y)])[0] - loss(fit.coef_)[0])
    return seconds * len(y), max(excess)


def delete_one(n: int, p: int, threads: int) -> None:
    """Print the time of a whole fit under each criterion, beside the peer's loop."""
    data = make_cox_averaging(n, n_features=p, random_state=0)
    model = CoxModelAveraging(**DELETE_ONE)
    candidates = model.set_params(n_jobs=threads).fit(data.X, data.y).candidates_
    peer, excess = peer_seconds(data.X, data.y, candidates)
    rows = []
    for rescreen in (False, True):
        for criterion in ("ecv", "icv", "scv", "likelihood"):
            model.set_params(criterion=criterion, rescreen=rescreen)
            seconds, _ = best_time(partial(model.fit, data.X, data.y), 2, threads)
            rows.append(
                {
                    "Criterion": criterion,
                    "Re-screened": rescreen,
                    "Seconds": seconds,
                    "Times faster": round(peer / seconds),
                }
            )
    print_table(
        f"Delete-one at {n} × {p:,}: {n * len(candidates):,} scikit-survival fits take "
        f"{peer:.0f} s; our loss exceeds theirs by at most {excess:.1e}",
        rows,
    )


def default_fits(shapes: list[tuple[int, int]], threads: int) -> None:
    """Print the time and peak memory, X included, of a default fit at each shape."""
    rows = []
    for n, p in shapes:
        data = make_cox_averaging(n, n_features=p, random_state=0)
        fit = partial(CoxModelAveraging(n_jobs=threads).fit, data.X, data.y)
        seconds, _ = best_time(fit, 1, threads)
        tracemalloc.start()
        fit()
        peak = tracemalloc.get_traced_memory()[1] + data.X.nbytes
        tracemalloc.stop()
        rows.append(
            {
                "Shape": f"{n:,} × {p:,}",
                "Seconds": seconds,
                "Peak MB": round(peak / 1e6),
                "Peak over X": peak / data.X.nbytes,
            }
        )
    print_table("Default fits", rows)


def main() -> None:
    """Run each measurement."""
    options = parser(__doc__).parse_args()
    if options.quick:
        delete_one(200, 200, options.threads)
        default_fits([(200, 1000)], options.threads)
    else:
        delete_one(200, 1000, options.threads)
        shapes = [(200, 1000), (5000, 20_000)]
        default_fits(shapes, options.threads)


if __name__ == "__main__":
    main()
