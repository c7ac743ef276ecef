"""Sizes past which work is refused before it starts.

Each lies far beyond sensible use, so that a slip gets an error and not a hang.
"""

# A thousand times the usual path.
MAX_ALPHAS = 100_000
# Enough for a standard error to three digits.
MAX_BOOTSTRAP_DRAWS = 1_000_000
# Counts of rows are held as floats, which are exact up to 9e15.
MAX_BOOTSTRAP_ROWS = 1e15
# A MIDAS basis is meant to have a handful of functions.
MAX_DEGREE = 50
# Over 270 years of daily values.
MAX_LAGS = 100_000
# The whole memory of a usual laptop.
MAX_ARRAY_BYTES = 16 * 2**30


def check_allocation(n_values: float, what: str, fix: str) -> None:
    """Refuse to build one float64 array larger than ``MAX_ARRAY_BYTES``."""
    if 8.0 * n_values > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{what} would need {8.0 * n_values / 2**30:,.1f} GiB, above the limit of "
            f"{MAX_ARRAY_BYTES // 2**30} GiB. {fix}"
        )
