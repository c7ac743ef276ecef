"""Checks of scalar parameters, with errors that name the parameter and the fix."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np


def is_auto(value: Any) -> bool:
    """Whether the value is ``"auto"``; an array is not compared entry by entry."""
    return isinstance(value, str) and value == "auto"


def is_same(value: Any, other: Any) -> bool:
    """Compare two settings, each of which may be text, a number or an array."""
    # NumPy 2.0 cannot compare text with a number, except as objects.
    return np.array_equal(np.asarray(value, object), np.asarray(other, object))


def is_list(value: Any) -> bool:
    """Whether the value holds several: text and 0-d arrays only seem iterable."""
    is_scalar = isinstance(value, str) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar


def is_set(value: Any) -> bool:
    """Whether the value holds several in an order that depends on their hashes."""
    return isinstance(value, set | frozenset)


def check_option(value: Any, name: str, options: Collection[str | None]) -> None:
    """Refuse a value that is not one of ``options``."""
    if not (value is None or isinstance(value, str)) or value not in options:
        choices = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")


def check_flag(value: Any, name: str) -> bool:
    """Refuse anything but True or False: the text "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_number(
    value: Any,
    name: str,
    low: float = -np.inf,
    high: float = np.inf,
    *,
    strict: bool = False,
    allow_inf: bool = False,
) -> float:
    """Return a real number in [low, high], or in (low, high) if ``strict``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        inside = low < number < high if strict else low <= number <= high
        if (inside and np.isfinite(number)) or (allow_inf and number == high):
            return number
    left = "(" if strict or low == -np.inf else "["
    right = ")" if (strict or high == np.inf) and not allow_inf else "]"
    raise ValueError(
        f"{name} must be a number in {left}{low:g}, {high:g}{right}; got {value!r}."
    )


def check_auto_or_number(
    value: Any, name: str, low: float = 0.0, high: float = np.inf, **options: bool
) -> float | None:
    """Return None for ``"auto"``, and otherwise what :func:`check_number` does."""
    if is_auto(value):
        return None
    if isinstance(value, str):
        raise ValueError(f'{name} must be "auto" or a number; got {value!r}.')
    return check_number(value, name, low, high, **options)


def check_integer(value: Any, name: str, low: int = 1, high: int = 2**31 - 1) -> int:
    """Return an integer in [low, high]."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or not low <= int(value) <= high:
        raise ValueError(
            f"{name} must be an integer from {low} to {high:,}; got {value!r}."
        )
    return int(value)
