"""Reading a binary outcome, which the horizon scores take as an uncensored target."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_sample_weight, check_vector, preview
from sksurvpen._utils.labels import row_labels
from sksurvpen._utils.typing import FloatArray


def is_outcome(y: Any) -> bool:
    """Tell one plain value per row from a survival target."""
    return not hasattr(y, "columns") and np.ndim(y) == 1 and not np.asarray(y).dtype.names


def check_outcome(
    y: ArrayLike, sample_weight: ArrayLike | None, *, need_both: bool
) -> tuple[FloatArray, FloatArray]:
    """Return the 0/1 outcomes and the weights."""
    if np.asarray(y).dtype.names or np.ndim(y) == 2:
        raise ValueError(
            "y must be one 0/1 outcome per row. For a survival target use "
            "horizon_calibration_curve, horizon_log_loss or horizon_auc."
        )
    failed = check_vector(y, "y")
    if failed.size == 0 or not np.isin(failed, (0, 1)).all():
        raise ValueError(
            f"y must hold 0/1 or bool outcomes; got [{preview(np.unique(failed))}]. Pass "
            "y == label, with the label that means failure."
        )
    weight = check_sample_weight(sample_weight, len(failed))
    present = failed[weight > 0]
    if need_both and np.ptp(present) == 0:
        raise ValueError(
            f"y has {present.sum():g} failures in {len(present)} sample(s) of positive "
            "weight; both outcomes are needed. Score more rows or more periods."
        )
    return failed, weight


def as_target(y: Any, sample_weight: ArrayLike | None, *others: Any) -> pd.DataFrame:
    """Return outcomes as rows followed until time 1, at which the failures fail.

    The units are the first level of a MultiIndex: that of y, or else of the ``others``.
    """
    if not is_outcome(y):
        raise ValueError(
            "Give horizon=, the time by which failure is predicted. It may be left out "
            "only if y holds one 0/1 outcome per row."
        )
    failed = check_outcome(y, sample_weight, need_both=True)[0]
    fields = {"event": failed > 0, "time": np.ones(len(failed))}
    for index in map(row_labels, (y, *others)):
        if isinstance(index, pd.MultiIndex) and len(index) == len(failed):
            unit = pd.factorize(index.get_level_values(0), sort=True)[0]
            # A missing label stays missing, for the validator to refuse.
            fields["unit"] = np.where(unit < 0, np.nan, unit)
            break
    return pd.DataFrame(fields)
