"""From the coefficients of MIDAS columns to a coefficient per lag, with a band."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import basis_name
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import is_set
from sksurvpen._utils.typing import FloatArray
from sksurvpen.inference._wald import critical_value


def bases_of(step: Any) -> dict[str, FloatArray] | None:
    """Return each variable's matrix if ``step`` is a fitted MIDAS transformer."""
    if hasattr(step, "lag_coefficients") and hasattr(step, "weights_"):
        return dict(step.weights_)
    return None


def lag_curves(
    result: Any, variables: Any, midas: Any, simultaneous: bool
) -> pd.DataFrame:
    """Stack the curves of the variables asked for; see ``Inference.lag_curves``."""
    bases = result.lag_bases if midas is None else bases_of(midas)
    if bases is None:
        raise ValueError(
            "Lag curves need the MIDAS basis. Give infer a Pipeline in which the "
            "estimator comes straight after MIDASTransformer or, if no step rescales its "
            "output, pass the fitted transformer as midas=."
        )
    rows = _rows_by_variable(result.table.index, bases, variables)
    curves = {v: _curve(result, rows[v], bases[v], simultaneous) for v in rows}
    return pd.concat(curves, names=["variable", "lag"])


def _rows_by_variable(
    names: pd.Index, bases: Mapping[str, FloatArray], variables: Any
) -> dict[str, np.ndarray]:
    rows = {
        variable: names.get_indexer([basis_name(variable, k) for k in range(W.shape[1])])
        for variable, W in bases.items()
    }
    whole = {variable: found for variable, found in rows.items() if (found >= 0).all()}
    if not whole:
        raise ValueError(
            "No lagged variable has all its <variable>__basis<l> columns in this result, "
            f"which holds {preview(names)}. Name whole variables in infer's features."
        )
    if variables is None:
        return whole
    if is_set(variables):
        variables = sorted(variables, key=str)
    wanted = list(variables) if np.ndim(variables) else [variables]
    for variable in wanted or [None]:
        if variable not in whole:
            raise ValueError(
                f"variables must name lagged variables of this result, which are "
                f"{preview(whole)}; got {variables!r}.{suggest(variable, whole)}"
            )
    return {variable: whole[variable] for variable in wanted}


def _curve(
    result: Any, rows: np.ndarray, basis: FloatArray, simultaneous: bool
) -> pd.DataFrame:
    covariance = result.covariance.to_numpy()[np.ix_(rows, rows)]
    unknown = np.isinf(covariance.diagonal())
    covariance[unknown, unknown] = 0.0
    variance = np.maximum(np.einsum("jk,jk->j", basis @ covariance, basis), 0.0)
    std_error = np.where(basis[:, unknown].any(axis=1), np.inf, np.sqrt(variance))

    level, df = result.level, result._df(rows)
    reach = critical_value(level, df)
    if simultaneous:
        # Scheffé's bound suits few basis functions, and Bonferroni's few lags.
        bonferroni = critical_value(1 - (1 - level) / len(basis), df)
        scheffe = critical_value(level, result._df(rows, len(rows)), len(rows))
        reach = min(scheffe, bonferroni)
    estimate = basis @ result.table["estimate"].to_numpy()[rows]
    columns = {
        "estimate": estimate,
        "std_error": std_error,
        "lower": estimate - reach * std_error,
        "upper": estimate + reach * std_error,
        "penalized": basis @ result.table["penalized"].to_numpy()[rows],
    }
    return pd.DataFrame(columns)
