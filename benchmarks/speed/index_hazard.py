"""Time the index hazard's whole BIC search against one statsmodels Logit fit.

The data are a simulated firm panel of the paper's size: 65,220 rows and 23 ratios, with
under 1% failures. ``--scale`` adds ten times the rows, and ten times the columns.
"""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm

from benchmarks._common import best_time, parser, print_table
from sksurvpen import DoubleIndexHazard
from sksurvpen.datasets import make_firm_panel

PAPER_ROWS, PAPER_COLUMNS = 65_220, 23


def simulate(
    n_rows: int, n_columns: int
) -> tuple[np.ndarray, np.ndarray, list[list[int]]]:
    """Return X, y and the indices; columns past the 23rd are noise, shared out evenly."""
    data = make_firm_panel(n_rows // 10, random_state=0)
    panel = data.panel[:n_rows]
    y = (panel["failed"] & (panel["last_year"] == panel["year"] + 1)).to_numpy()
    noise = np.random.default_rng(0).standard_normal((n_rows, n_columns - PAPER_COLUMNS))
    indices = [
        [*map(data.features.index, names), *range(PAPER_COLUMNS + k, n_columns, 2)]
        for k, names in enumerate(data.indices.values())
    ]
    return np.hstack([panel[data.features], noise]), y, indices


def against_logit(n_rows: int, n_columns: int, repeats: int) -> dict[str, Any]:
    """Time both fits on one thread, and trace our peak memory in the same fits."""
    X, y, indices = simulate(n_rows, n_columns)
    with_ones = sm.add_constant(X)
    peer, logit = best_time(lambda: sm.Logit(y, with_ones).fit(disp=0), repeats)
    fit = partial(DoubleIndexHazard(indices).fit, X, y)
    tracemalloc.start()
    ours, model = best_time(fit, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if repeats > 1:  # tracing slows the interpreter
        ours, model = best_time(fit, repeats - 1)
    return {
        "Rows": n_rows,
        "Columns": n_columns,
        "Events": y.sum(),
        "Fits": len(model.bic_table_),
        "Seconds": ours,
        "Logit seconds": peer,
        "Ratio": ours / peer,
        "Peak / X": peak / X.nbytes,
        "BIC": f"{model.bic_:.0f}",
        "Logit BIC": f"{logit.bic:.0f}",
        "Selected": np.count_nonzero(model.feature_importances_),
    }


def main() -> None:
    """Print the ratios."""
    arguments = parser(__doc__)
    arguments.add_argument("--scale", action="store_true", help="add the larger sizes")
    options = arguments.parse_args()
    n_rows = PAPER_ROWS // 5 if options.quick else PAPER_ROWS
    sizes = [(n_rows, PAPER_COLUMNS, 3)]
    if options.scale:
        sizes += [(10 * n_rows, PAPER_COLUMNS, 1), (n_rows, 10 * PAPER_COLUMNS, 1)]
    print_table("Default fit against one Logit", [against_logit(*size) for size in sizes])


if __name__ == "__main__":
    main()
