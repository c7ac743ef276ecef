"""The table and the warnings that report a fit."""

import warnings
from collections.abc import Sequence

import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.index import HazardFit


def bic_table(fit: HazardFit, names: Sequence[str]) -> pd.DataFrame:
    """List every fit that was tried; ``names`` label the indices."""
    return pd.DataFrame(
        {f"alpha_{name}": x for name, x in zip(names, trial.levels, strict=True)}
        | {f"n_selected_{name}": x for name, x in zip(names, trial.counts, strict=True)}
        | {
            "log_likelihood": trial.log_likelihood,
            "df": trial.df,
            "bic": trial.bic,
            "converged": trial.converged,
            "chosen": trial.levels == fit.chosen.levels,
        }
        for trial in fit.trials
    )


def warn_if_grid_ends_early(fit: HazardFit, names: Sequence[str]) -> None:
    """Warn if a level past the end of a grid has a lower BIC; ``names`` label indices."""
    for k, better in fit.beyond:
        level = fit.chosen.levels[k]
        end = "smallest" if better < level else "largest"
        warnings.warn(
            f"The best level for {names[k]}, alpha={level:g}, is the {end} of the grid, "
            f"and a better model lies beyond it: BIC is lower at {better:g}. Give alphas "
            "that reach past that level.",
            UserWarning,
            stacklevel=3,
        )


def warn_if_separated(fit: HazardFit, log_odds: FloatArray, names: Sequence[str]) -> None:
    """Warn if the likelihood has no maximum; ``names`` label the columns of X."""
    culprits, completely = fit.separating_columns(log_odds)
    if culprits.size:
        problem, columns = fit.problem, preview(names[j] for j in culprits.tolist())
        how = "completely" if completely else "in part of the data"
        warnings.warn(
            f"The model separates the {problem.n * problem.rate:g} event(s) from the "
            f"other rows {how}, through column {columns}. "
            "The size of that effect is arbitrary, and its probabilities too near 0 or "
            "1. Look for a column that leaks the outcome, merge levels that have no "
            "events, or use fewer columns.",
            UserWarning,
            stacklevel=3,
        )
