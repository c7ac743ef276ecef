"""What the bootstrap cannot see: the error of a coefficient that rests on few rows.

If those rows happen to agree, so do all the draws that hold them. Such a term therefore
gets its own degrees of freedom, and no less than the variance of an unpenalised fit.
"""

from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._units import per_unit_weight
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.inference import (
    Terms,
    debiasing_directions,
    design_effect,
    measure_evidence,
)

# With more, Student's quantile is within 4% of the normal's, and the draws stand.
_FEW_DF = 30
# With fewer known outcomes for each column, only the penalty holds the fit, and the error
# of an unpenalised one says nothing of it.
_ROWS_PER_COLUMN = 2


class Noise(NamedTuple):
    """Each row's residual, whose variance is ``dispersion`` times its ``curvature``."""

    residual: FloatArray
    curvature: FloatArray
    dispersion: float

    @classmethod
    def measure(
        cls, error: FloatArray, weight: FloatArray, curvature: FloatArray | None = None
    ) -> "Noise":
        """Estimate the dispersion from errors on the scale of the linear predictor."""
        curvature = np.ones(len(error)) if curvature is None else curvature
        dispersion = np.average(curvature * error**2, weights=weight)
        return cls(curvature * error, curvature, float(dispersion))


def allow_for_few_rows(
    summary: dict[str, Any],
    data: TrainingData,
    terms: Terms,
    weight: FloatArray,
    noise: Noise,
    clusters: Any,
) -> None:
    """Amend a bootstrap's ``summary``; ``weight`` is that of one copy of each row."""
    copies, curvature = data.sample_weight, weight * noise.curvature
    if copies @ (weight > 0) < _ROWS_PER_COLUMN * data.X.shape[1]:
        return
    per_unit = per_unit_weight(data.y.unit, copies)
    directions = debiasing_directions(data.X, terms, per_unit, curvature=curvature)
    evidence = measure_evidence(
        data.X if directions.exact else data.X[:, :0],
        directions.values,
        copies,
        curvature=curvature,
        variance=weight * curvature,
        fit_intercept=terms.fit_intercept,
        clusters=clusters,
    )
    # A penalised learner gives collinear columns a value, which is left as drawn.
    few = (evidence.df < _FEW_DF) & directions.values.any(axis=0)
    if not few.any():
        return
    floor = (copies * weight * curvature) @ directions.values**2
    floor *= noise.dispersion / copies.sum() ** 2
    if clusters is not None:
        influence = directions.influence(weight * noise.residual)
        floor *= design_effect(influence, copies, clusters)
    shortfall = floor - summary["covariance"].diagonal()
    summary["covariance"] += np.diag(few * np.maximum(shortfall, 0.0))
    summary["df_terms"] = np.where(few, evidence.df, summary["df_covariance"])
    unaffected = {name for name, rare in zip(terms.names, few, strict=True) if not rare}
    summary["notes"] += evidence.notes(terms.names, unaffected)
