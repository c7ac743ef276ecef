"""What the data behind a Stute fit do not determine, in words for the user."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._lifetime import LEAST_MASS
from sksurvpen.solvers.stute import Events, StuteFit

# Half of the share at which the median behind scale_ breaks down.
_MOST_FLAGGED = 0.25


def cautions(model: Any, result: StuteFit, X: FloatArray, events: Events) -> list[str]:
    """Return the warnings that are due; ``X`` has the censored rows too."""
    names = np.array(feature_names(model))
    return [*_about_columns(result, X, names), *_about_flags(result, events)]


def _about_columns(result: StuteFit, X: FloatArray, names: np.ndarray) -> Iterator[str]:
    # A column that is constant on every row has the coefficient 0, rightly.
    lost = [j for j in np.flatnonzero(result.constant) if np.ptp(X[:, j]) > 0]
    if lost:
        yield (
            f"Column {preview(names[lost])} varies only on censored rows or flagged "
            "outliers, which carry no weight. Its effect cannot be estimated, and its "
            "coefficient is set to 0. Leave it out, or merge rare categories."
        )
    if result.collinear.any():
        yield (
            f"The columns {preview(names[result.collinear])} are collinear on the "
            "events, so only their joint effect is determined. Drop duplicates, and one "
            "level of each set of dummies."
        )


def _about_flags(result: StuteFit, events: Events) -> Iterator[str]:
    flagged = result.flagged
    share = np.average(flagged, weights=events.represented)
    inherited = (events.weight - events.represented / events.n) @ flagged
    if result.scale == 0 and flagged.any():
        yield (
            "More than half of the events, by weight, are fitted exactly, as when most "
            f"times are equal. So scale_ is 0, and {flagged.sum()} other row(s) are "
            "flagged as outliers. If they are genuine, set outlier_alpha=numpy.inf."
        )
    elif share > _MOST_FLAGGED:
        yield (
            f"{share:.0%} of the events are flagged, but the method assumes that "
            "outliers are rare. Numbers given as outlier_alpha and outlier_threshold are "
            'in the unit of the response: try "auto". For heavy contamination, use '
            "IPCWRegressor(MTELasso())."
        )
    elif inherited > 1 - LEAST_MASS:
        yield (
            f"The flagged outliers stand in for censored rows, {inherited:.0%} of all "
            "rows, which the fit therefore does not describe. If those long times are "
            "errors, correct or drop them and fit again; if not, raise outlier_threshold."
        )
