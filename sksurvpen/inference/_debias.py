"""One de-biasing step, for any loss that depends on a linear predictor.

With Σ = mean[h·x·xᵀ] (intercept included) and Θ its exact or nodewise inverse, all that
is needed of Θ is u_ij = Θ_j·x_i for the terms j asked for: an n × k array, whatever p is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.inference._nodewise import nodewise_rows
from sksurvpen.inference._regressions import gram_matrix, row_batches
from sksurvpen.inference._sandwich import check_covariance_size, check_sample_size
from sksurvpen.inference._terms import Terms
from sksurvpen.inference._wald import RANK_TOLERANCE
from sksurvpen.solvers.shared import Design

# "auto" inverts Σ from this many effective rows per column, up to this many columns.
# Inverting inflates a variance by about n/(n − p), a ninth at that ratio, and costs p³.
ROWS_PER_COLUMN_TO_INVERT, MOST_COLUMNS_TO_INVERT = 10, 3_000
# Bounds the temporary product to this many values for each row of X.
_TERMS_AT_ONCE = 256
# A Newton step moves the predictor of separated rows by 1, and at an optimum by nothing.
# The cut lies between, with room for a fit that stopped at a loose tol.
LARGEST_DRIFT = 0.25

CONSTANT = "the column is constant on the rows that carry weight; drop it"
COLLINEAR = (
    "the column is an exact combination of others, so its effect cannot be told from "
    "theirs; drop duplicates, and one level of each set of dummies"
)
_CONFOUNDED = "it depends on the coefficients of collinear columns"


@dataclass(frozen=True, eq=False)
class Directions:
    """``values[i, j]`` is Θ_j·x_i for term j, on the scale of the input.

    For least squares, ``(sample_weight * values.T) / n`` is the linear map of the step.
    ``unidentified`` gives the cause for each term whose column is 0 for want of a row of
    Θ, and ``exact`` says whether Θ is the inverse.
    """

    values: FloatArray
    sample_weight: FloatArray
    unidentified: dict[str, str]
    exact: bool

    def influence(self, gradient: FloatArray) -> FloatArray:
        """Return Θ·s_i, given each row's derivative of its loss in the predictor."""
        return gradient[:, None] * self.values

    def step(self, start: FloatArray, gradient: FloatArray) -> FloatArray:
        """Return ``start − Θ·mean[s_i]``."""
        share = self.sample_weight / self.sample_weight.sum()
        return start - (share * gradient) @ self.values


def debiasing_directions(
    X: Any,
    terms: Terms,
    sample_weight: FloatArray,
    *,
    curvature: FloatArray | None = None,
    nodewise_alpha: float | str = "auto",
    unpenalized: BoolArray | None = None,
    controls: bool = True,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Directions:
    """Apply the rows of Θ that ``terms`` asks for to every row of X.

    ``X`` is validated float64, dense or sparse. ``curvature`` is h, the second derivative
    of one copy of each row's loss (1 by default); it may be negative only at
    ``nodewise_alpha=0``, which gives the bread of the ordinary sandwich. Columns marked
    ``unpenalized`` enter every nodewise regression freely, so no error in their
    coefficients reaches the others. Under ``"auto"`` so do each column's own close
    correlates, unless ``controls`` is False. The intercept needs the rows of all columns.
    """
    alpha = _check_nodewise_alpha(nodewise_alpha)
    n = check_sample_size(sample_weight)
    check_covariance_size(len(terms.names))
    check_allocation(
        float(X.shape[0]) * len(terms.names),
        f"De-biasing {len(terms.names):,} coefficients",
        "Ask for fewer with features=.",
    )
    h = np.ones(len(sample_weight)) if curvature is None else curvature
    weight = sample_weight * h / n
    total = float(np.abs(weight).sum())
    # Variances grow as 1/total², and must stay far from overflow.
    if not total > 1e-100:
        raise ValueError(
            "The loss has no curvature at this fit, as when the outcome is separated "
            "perfectly, so there are no standard errors. Raise alpha."
        )
    design = _unit_design(X, np.abs(weight), terms.fit_intercept)
    n_effective = n / float(sample_weight @ (h / total) ** 2 / n)
    n_columns = int(design.usable.sum()) + terms.fit_intercept
    widest = min(n_effective / ROWS_PER_COLUMN_TO_INVERT, MOST_COLUMNS_TO_INVERT)
    exact = alpha == 0 or (alpha == "auto" and n_columns <= widest)
    with serial_blas():
        if exact:
            _check_invertible(n_columns, sample_weight[h != 0].sum())
            values, spanned = _by_inverse(design, terms, weight / total)
        else:
            free = np.zeros(X.shape[1], bool) if unpenalized is None else unpenalized
            values, spanned = _by_nodewise(
                design,
                terms,
                weight,
                alpha=alpha,
                n_effective=n_effective,
                penalized=~free,
                controls=controls,
                n_jobs=n_jobs,
                verbose=verbose,
            )
    values[:, spanned] = 0.0
    values /= total
    return Directions(values, sample_weight, _causes(design, terms, spanned), exact)


def newton_drift(
    X: Any, slopes: FloatArray, curvature: FloatArray, fit_intercept: bool
) -> float:
    """Return the most that a Newton step on all of X would move any linear predictor.

    It is 0 at an optimum, which the ordinary sandwich assumes. ``slopes`` and
    ``curvature`` are the first two derivatives of each row's loss, times its weight.
    """
    if not curvature.any():
        return np.inf
    design = Design.of(X, curvature, fit_intercept=fit_intercept)
    with serial_blas():
        hessian = gram_matrix(design, curvature)
        step = np.linalg.lstsq(hessian, design.correlate(slopes), RANK_TOLERANCE)[0]
    # Centred by the curvature, the columns leave the intercept a step of its own.
    coef, intercept = design.to_input_scale(
        np.asarray(step), fit_intercept * slopes.sum() / curvature.sum()
    )
    return float(np.abs(X @ coef + intercept)[curvature > 0].max())


def _check_nodewise_alpha(value: Any) -> float | str:
    """Return ``"auto"``, ``"cv"`` or a non-negative number."""
    if not isinstance(value, str):
        return check_number(value, "nodewise_alpha", 0.0)
    if value not in ("auto", "cv"):
        raise ValueError(
            f'nodewise_alpha must be "auto", "cv" or a number; got {value!r}.'
        )
    return value


def _unit_design(X: Any, weight: FloatArray, fit_intercept: bool) -> Design:
    """Scale each column to mean square 1, about its mean if there is an intercept."""
    design = Design.of(X, weight, fit_intercept=fit_intercept, standardize=False)
    return design.rescaled(1 / np.where(design.usable, design.spread, 1.0))


def _check_invertible(n_columns: int, n_rows: float) -> None:
    if n_columns >= n_rows:
        raise ValueError(
            f"The ordinary sandwich needs more rows than coefficients; got {n_rows:g} "
            f"informative sample(s) for {n_columns}. Use a penalised fit, with "
            'nodewise_alpha="auto".'
        )
    check_allocation(float(n_columns) ** 2, "The inverse", "Set nodewise_alpha above 0.")


def _by_inverse(
    design: Design, terms: Terms, share: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """Return the directions, and which terms lie outside the range of a singular Σ."""
    p, k = len(design.factor), len(terms.names)
    # The last row and column are the intercept's; it is not orthogonal if some h < 0.
    sigma = np.zeros((p + 1, p + 1))
    sigma[:p, :p] = gram_matrix(design, share)
    if terms.fit_intercept:
        sigma[p, :p] = sigma[:p, p] = design.correlate(share)
        sigma[p, p] = share.sum()
    contrasts = np.zeros((p + 1, k))
    contrasts[terms.columns, np.arange(terms.with_intercept, k)] = design.factor[
        terms.columns
    ]
    if terms.with_intercept:
        contrasts[:, 0] = np.append(-design.centre * design.factor, 1.0)

    eigenvalues, vectors = np.linalg.eigh(sigma)
    # Σ is of unit scale, so rounding cannot make an eigenvalue this negative.
    if eigenvalues[0] < -1e-8:
        raise ValueError(
            "The loss is not convex at this fit, so the sandwich does not hold. Use the "
            "bootstrap."
        )
    kept = eigenvalues > RANK_TOLERANCE * eigenvalues[-1]
    rotated = vectors.T @ contrasts
    outside = np.abs(rotated[~kept]).max(axis=0, initial=0.0)
    theta = vectors[:, kept] @ (rotated[kept] / eigenvalues[kept, None])
    values = np.empty((len(share), k))
    for batch, rows in row_batches(design):
        values[batch] = rows @ theta[:p] + theta[p]
    # The root of RANK_TOLERANCE, since these are lengths and not their squares.
    return values, outside > 1e-6 * np.abs(contrasts).max(axis=0)


def _by_nodewise(
    design: Design, terms: Terms, weight: FloatArray, **settings: Any
) -> tuple[FloatArray, BoolArray]:
    """Return the directions, and which terms' columns the others span."""
    wanted = np.zeros(len(design.factor), dtype=bool)
    wanted[terms.columns] = True
    if terms.with_intercept:
        wanted |= design.centre != 0
    nodes = np.flatnonzero(wanted & design.usable)
    theta = nodewise_rows(design, weight, nodes, **settings)
    empty = np.zeros(len(wanted), dtype=bool)
    empty[nodes] = np.diff(theta.indptr) == 0

    values = np.zeros((len(weight), len(terms.names)), order="F")
    places = np.flatnonzero(design.usable[terms.columns])
    for batch in gen_batches(len(places), _TERMS_AT_ONCE) if len(places) else ():
        columns = terms.columns[places[batch]]
        rows = theta[np.searchsorted(nodes, columns)]
        used = np.unique(rows.indices)
        products = rows[:, used] @ design.dense_columns(used).T
        values[:, terms.with_intercept + places[batch]] = (
            products.T * design.factor[columns]
        )
    spanned = empty[terms.columns]
    if terms.with_intercept:
        # The intercept at x = 0 is the one at the centre, less centre·β.
        at_origin = -(design.centre * design.factor)[nodes] @ theta
        slope, intercept = design.to_input_scale(at_origin, 1.0)
        values[:, 0] = design.X @ slope + intercept
        spanned = np.append(design.centre[empty].any(), spanned)
    return values, spanned


def _causes(design: Design, terms: Terms, spanned: BoolArray) -> dict[str, str]:
    causes = {terms.names[0]: _CONFOUNDED} if terms.with_intercept and spanned[0] else {}
    for place, j in enumerate(terms.columns, start=terms.with_intercept):
        if spanned[place] or not design.usable[j]:
            causes[terms.names[place]] = COLLINEAR if design.usable[j] else CONSTANT
    return causes
