"""Predict next year's US bank failures: train on 1985-88, and test on 1989-99.

The panel has no market data, so the two indices are earnings ratios and balance-sheet
ratios. Every model runs at its defaults, on the ratios as they are and winsorised at 1%.
Differences from the linear hazard carry standard errors from resampling test banks.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks._common import parser, print_table
from benchmarks.accuracy._real_data import bank_hazard_task
from sksurvpen import DoubleIndexHazard, Winsorizer
from sksurvpen.metrics import decile_table

EARNINGS = ["NIEOIN", "NONINT", "NINMAR", "PROMAR", "ROA", "ROE", "OCFOIN"]
LAST_TRAINING_YEAR = 1988


def make_models(ratios: list[str]) -> dict[str, Any]:
    """Return the models by name, the linear hazard first."""
    balance = [name for name in ratios if name not in EARNINGS]
    return {
        "Linear hazard": DoubleIndexHazard(alpha=0, degree=1, n_knots=0),
        "Double index": DoubleIndexHazard({"balance": balance, "earnings": EARNINGS}),
        "Lasso hazard": DoubleIndexHazard(penalty="lasso", degree=1, n_knots=0),
        "Single index": DoubleIndexHazard(),
        "Gradient boosting": HistGradientBoostingClassifier(random_state=0),
    }


def scores(y: np.ndarray, hazard: np.ndarray, weight: Any = None) -> np.ndarray:
    """Return the AUC and the log loss."""
    measures = roc_auc_score, log_loss
    return np.array([measure(y, hazard, sample_weight=weight) for measure in measures])


def compare(y: pd.Series, hazards: dict[str, np.ndarray], n_draws: int) -> list[dict]:
    """Score each model, and its gain over the first with a paired bootstrap of banks."""
    bank, banks = pd.factorize(y.index.get_level_values("fdic"))
    failed, rng = y.to_numpy(), np.random.default_rng(0)
    counts = rng.multinomial(len(banks), np.full(len(banks), 1 / len(banks)), n_draws)
    draws = np.array(
        [[scores(failed, h, c[bank]) for h in hazards.values()] for c in counts]
    )
    errors = (draws - draws[:, :1]).std(axis=0, ddof=1)
    points = np.array([scores(failed, hazard) for hazard in hazards.values()])
    return [
        {
            "Model": name,
            "AUC": f"{point[0]:.4f}",
            "Log loss": f"{point[1]:.5f}",
            "Top decile": f"{decile_table(y, hazards[name])['share'].iloc[0]:.3f}",
            "AUC − linear": f"{gap[0]:+.4f} ({error[0]:.4f})",
            "Log loss − linear": f"{gap[1]:+.5f} ({error[1]:.5f})",
        }
        for name, point, gap, error in zip(
            hazards, points, points - points[0], errors, strict=True
        )
    ]


def main() -> None:
    """Fit on the early years and score the later ones."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", help="the folder that holds the bank panel")
    options = arguments.parse_args()
    if options.data is None:
        print("Skipped: give --data, a folder with the files named in _real_data.py.")
        return
    X, y = bank_hazard_task(options.data)
    train = X.index.get_level_values("year") <= LAST_TRAINING_YEAR
    for name, rows in ("Training", train), ("Test", ~train):
        print(f"{name}: {rows.sum():,} bank-years, {y[rows].sum()} failures")
    steps = {"Raw ratios": "passthrough", "Winsorised ratios": Winsorizer()}
    for title, step in list(steps.items())[: 1 if options.quick else None]:
        models = make_models(list(X.columns))
        hazards = {}
        with threadpool_limits(options.threads):
            for name in list(models)[: 2 if options.quick else None]:
                pipeline = make_pipeline(step, models[name]).fit(X[train], y[train])
                hazards[name] = pipeline.predict_proba(X[~train])[:, 1]
        print_table(title, compare(y[~train], hazards, 10 if options.quick else 100))
        used = models["Double index"].feature_importances_ > 0
        print("\nThe double index uses", ", ".join(X.columns[used]))


if __name__ == "__main__":
    main()
