"""Sizes past which work is refused before it starts."""

MAX_ALPHAS = 100_000
MAX_BOOTSTRAP_DRAWS = 1_000_000
MAX_BOOTSTRAP_ROWS = 1e15
MAX_DEGREE = 50
MAX_LAGS = 100_000
MAX_ARRAY_BYTES = 16 * 2**30


def check_allocation(n_values: float, what: str, fix: str) -> None:
    """Refuse to build one float64 array larger than ``MAX_ARRAY_BYTES``."""
    if 8.0 * n_values > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{what} would need {8.0 * n_values / 2**30:,.1f} GiB, above the limit of "
            f"{MAX_ARRAY_BYTES // 2**30} GiB. {fix}"
        )
