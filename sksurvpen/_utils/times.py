"""The one rule for when two times are equal.

A time is usually a difference, such as 65.4 − 60.4, and so is wrong in its last digits.
Two times are equal if they differ by no more than :func:`round_off`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.typing import FloatArray

# The relative error that a subtraction may leave. A day, as the difference of two decimal
# years in float64, is wrong by 8e-11. float32 can spare only five bits, which covers a
# few years as the difference of two ages.
DOUBLE, SINGLE = 1e-10, 2.0**-18
# A large float64 is a reading of a clock, not a small difference of two. It is allowed a
# tenth of a millisecond, if it counts seconds, or else its own last five bits.
_FINEST_TICK, _LAST_BITS = 1e-4, 2.0**-47


def precision_of(values: Any) -> float:
    """Return the relative round-off of a column of any library, by its type."""
    dtype: Any = getattr(values, "dtype", None)
    if getattr(dtype, "categories", None) is not None and hasattr(dtype, "ordered"):
        dtype = dtype.categories.dtype
    name = str(getattr(dtype, "numpy_dtype", dtype)).lower()
    return SINGLE if "float32" in name or "float16" in name else DOUBLE


def precision_in(times: np.ndarray) -> float:
    """Return the round-off of an array, seeing through a cast from float32 to float64.

    ``Surv.from_arrays`` makes that cast. Its sign is a fraction that was rounded, and so
    runs to float32's last bits. Whole numbers and short binary fractions, which are exact
    in either type, are no sign of it.
    """
    if times.dtype != np.float64:
        return precision_of(times)
    with np.errstate(over="ignore"):
        if not (np.isfinite(times) & (times.astype(np.float32) == times)).all():
            return DOUBLE
    # Values of up to 17 bits lie further apart than SINGLE, and 1/1024ths are a grid.
    rounded = (np.frexp(times)[0] % 2.0**-17 != 0) & (times % 2.0**-10 != 0)
    return SINGLE if rounded.any() else DOUBLE


def as_meant(times: Any) -> Any:
    """Read float32 times as the shortest decimals that round to them; others stay."""
    if precision_of(times) <= DOUBLE or np.asarray(times).dtype.kind != "f":
        return times
    given = np.asarray(times)
    decimals = given.astype(str).astype(np.float64)
    return np.where(given == np.round(given), given, decimals)[()]


def round_off(times: ArrayLike, precision: float = DOUBLE) -> FloatArray:
    """Return how far from each time another may lie, and still be equal to it."""
    size = np.abs(times)
    slack = precision * size
    if precision <= DOUBLE:
        slack = np.minimum(slack, np.maximum(_FINEST_TICK, _LAST_BITS * size))
    # Whole numbers are exact however large, as seconds since 1970 are.
    return np.minimum(slack, 0.25)


def tie(times: FloatArray, precision: float = DOUBLE) -> FloatArray:
    """Give times that are equal up to round-off one value: the roundest among them.

    A chain of close times that is longer than the round-off is a fine clock, not a tie,
    and stays as it is. Without ties to mend, ``times`` itself is returned.
    """
    distinct = np.unique(times)
    slack = round_off(distinct, precision)
    apart = np.diff(distinct) > slack[1:]
    if apart.all():
        return times
    first = np.flatnonzero(np.r_[True, apart])
    last = np.r_[first[1:], len(distinct)] - 1
    run = np.repeat(np.arange(len(first)), last - first + 1)
    # The value with the fewest binary digits: 5.0, not 5.000000000000007.
    bits = distinct.view(np.int64)
    roundest = distinct[np.lexsort((-(bits & -bits), run))[first]]
    is_tie = distinct[last] - distinct[first] <= slack[last]
    return np.where(is_tie[run], roundest[run], distinct)[
        np.searchsorted(distinct, times)
    ]
