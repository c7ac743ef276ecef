"""The column names ``<variable>__lag<j>`` and ``<variable>__basis<l>``."""

import re

# The greedy first group takes the last suffix, so a variable's own name may hold "__".
_SUFFIXED = re.compile(r"(.+)__(lag|basis)([0-9]+)", re.DOTALL)


def lag_name(variable: str, j: int) -> str:
    """Name the column of a variable's lag j; lag 0 is the newest."""
    return f"{variable}__lag{j}"


def basis_name(variable: str, order: int) -> str:
    """Name the column of a variable's lags weighted by one basis function."""
    return f"{variable}__basis{order}"


def variable_of(name: str) -> str:
    """Return the variable of a lag or basis column, and any other name unchanged."""
    match = _SUFFIXED.fullmatch(name)
    return match[1] if match else name


def lag_of(name: str) -> int | None:
    """Return j for ``<variable>__lag<j>``, and None for any other name."""
    match = _SUFFIXED.fullmatch(name)
    return int(match[3]) if match and match[2] == "lag" else None
