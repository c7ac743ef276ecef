"""From log ratios and their covariance to a table of ratios."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.inference._moves import Move, list_moves
from sksurvpen.inference._wald import critical_value, two_sided_p_values

_COLUMNS = ["change", "ratio", "lower", "upper", "p_value", "variable_p_value"]


def ratio_table(result: Any, *, standardize: bool) -> pd.DataFrame:
    """Tabulate the moves of the variables; see ``Inference.ratios``."""
    moves = moves_of(result, standardize=standardize)
    names, estimate = result.table.index, result.table["estimate"].to_numpy()
    covariance, tests, lines = result.covariance.to_numpy(), {}, []
    for move in moves:
        rows, variable = names.get_indexer(move.terms), move.variable
        if variable not in tests:
            tests[variable] = _joint_p_value(result, rows)
        # A flag for gaps does not move, so it may well have no interval.
        moved = move.weights != 0
        rows, weights = rows[moved], move.weights[moved]
        error = _std_error(weights, covariance[np.ix_(rows, rows)])
        log_ratio, df = weights @ estimate[rows], result._df(rows)
        reach = critical_value(result.level, df) * error
        with np.errstate(over="ignore"):
            ends = np.exp([log_ratio, log_ratio - reach, log_ratio + reach])
        p_value = float(two_sided_p_values(np.array(log_ratio / error), df))
        lines.append([move.change, *ends, p_value, tests[variable]])
    columns = pd.Index(_COLUMNS, name=f"{result._contrasts['kind']} ratio")
    return pd.DataFrame(lines, [move.name for move in moves], columns)


def moves_of(result: Any, *, standardize: bool) -> list[Move]:
    """Return a move for each row of the table, or refuse a result that has none."""
    contrasts = result._contrasts
    if contrasts is None:
        raise ValueError(
            "This Inference does not know its model's variables: it was built by hand, "
            "kept by a fit, or stored by an earlier release. Make it with infer or, if "
            'its estimates are log ratios, take numpy.exp(table[["estimate", "lower", '
            '"upper"]]).'
        )
    if contrasts["kind"] is None:
        raise ValueError(
            f"The coefficients of this model ({result.method}) are no logarithms of "
            "odds, hazard or time ratios. Read them in table."
        )
    if not contrasts["probes"]:
        raise ValueError(
            "No variable of this result has a ratio. An intercept has none, and nor has "
            "a variable within a curved link: see plot_shape, or list it in linear=."
        )
    return list_moves(contrasts, standardize=standardize)


def _std_error(weights: FloatArray, covariance: FloatArray) -> float:
    if not np.isfinite(covariance).all():
        return np.inf
    variance = weights @ covariance @ weights
    return float(np.sqrt(variance)) if variance > 0 else np.inf


def _joint_p_value(result: Any, rows: IntArray) -> float:
    try:
        return result._test(rows, 0.0).p_value
    except ValueError:
        # More terms than the covariance can test; each ratio still has its interval.
        return np.nan
