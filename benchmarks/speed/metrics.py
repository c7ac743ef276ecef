"""Time concordance and the horizon AUC against scikit-survival's, on the same data."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sksurv.metrics import concordance_index_censored, cumulative_dynamic_auc
from sksurv.util import Surv

from benchmarks._common import best_time, parser, print_table
from sksurvpen.censoring import check_survival_target
from sksurvpen.metrics import concordance_index, horizon_auc
from sksurvpen.metrics._horizon import HorizonYardstick

HORIZON = 1.0


def simulate(n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw exponential failures, about a third of them censored, and their true risk."""
    rng = np.random.default_rng(0)
    risk = rng.normal(size=n_rows)
    failure, censoring = rng.exponential(np.exp(-risk)), rng.exponential(2.0, n_rows)
    return Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring)), risk


def against_peer(n_rows: int, threads: int) -> list[dict[str, Any]]:
    """Time each score beside scikit-survival's, and compare their values."""
    y, risk = simulate(n_rows)
    contests: dict[str, tuple[Callable, Callable]] = {
        "Concordance": (
            lambda: concordance_index(y, risk),
            lambda: concordance_index_censored(y["event"], y["time"], risk)[0],
        ),
        "Horizon AUC": (
            lambda: horizon_auc(y, risk, HORIZON),
            lambda: cumulative_dynamic_auc(y, y, risk, [HORIZON])[0][0],
        ),
    }
    rows = []
    for work, (ours, peer) in contests.items():
        our_time, our_value = best_time(ours, 7, threads)
        peer_time, peer_value = best_time(peer, 3, threads)
        rows.append(
            {
                "work": work,
                "ours (ms)": 1e3 * our_time,
                "scikit-survival (ms)": f"{1e3 * peer_time:.1f}",
                "ratio": our_time / peer_time,
                "difference in value": abs(our_value - peer_value),
            }
        )
    return rows


def one_fold(n_models: int, n_rows: int, threads: int) -> list[dict[str, Any]]:
    """Time the scores that cross-validation takes of a whole path."""
    y, risk = simulate(n_rows)
    risks = risk + np.random.default_rng(1).normal(size=(n_models, n_rows))
    yardstick = HorizonYardstick(check_survival_target(y), HORIZON, np.ones(n_rows))
    scores = {
        "AUC": yardstick.auc,
        "Log loss": yardstick.log_loss,
        "NNE AUC, rank window": yardstick.nne_auc,
        "NNE AUC, value window of 0.25/√n": partial(
            yardstick.nne_auc, span=0.25 / np.sqrt(n_rows), window="value"
        ),
    }
    return [
        {"score": name, "ms": 1e3 * best_time(partial(score, risks), 20, threads)[0]}
        for name, score in scores.items()
    ]


def main() -> None:
    """Print both tables."""
    arguments = parser(__doc__).parse_args()
    n_rows = 2_000 if arguments.quick else 20_000
    print_table(f"Scores of {n_rows:,} rows", against_peer(n_rows, arguments.threads))
    print_table("Scores of 50 models on 240 rows", one_fold(50, 240, arguments.threads))


if __name__ == "__main__":
    main()
