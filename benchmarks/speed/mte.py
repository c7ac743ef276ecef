"""Time MTELassoCV against scikit-learn's LassoCV, with 100 alphas and 5 folds each.

The two minimise different objectives, each on its own default grid, so the model error
is shown beside the time. Outliers slow LassoCV down: normal errors are its best case.
"""

import warnings
from functools import partial

from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

from benchmarks._common import best_time, parser, print_table
from benchmarks.accuracy.mte import model_error
from sksurvpen import MTELassoCV
from sksurvpen.datasets import make_mte_regression

CASES = [(200, 500, "normal"), (200, 500, "scattered"), (2000, 5000, "normal")]


def main() -> None:
    """Print a row per case."""
    args = parser(__doc__).parse_args()
    rows = []
    for n, p, errors in CASES[:1] if args.quick else CASES:
        data = make_mte_regression(n, p, errors=errors, random_state=0)
        repeats = 1 if args.quick or n > 200 else 3
        measure = partial(best_time, repeats=repeats, threads=args.threads)
        model = MTELassoCV(100, cv=5, n_jobs=args.threads)
        ours, _ = measure(partial(model.fit, data.X, data.y))
        peer = LassoCV(cv=5, n_jobs=args.threads)
        with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
            theirs, _ = measure(partial(peer.fit, data.X, data.y))
        rows.append(
            {
                "Size": f"{n:,} × {p:,}",
                "Errors": errors,
                "MTELassoCV (s)": ours,
                "LassoCV (s)": theirs,
                "Ratio": ours / theirs,
                "Our model error": model_error(model, data),
                "LassoCV's": model_error(peer, data),
            }
        )
    print_table(f"Cross-validation on {args.threads} thread(s)", rows)


if __name__ == "__main__":
    main()
