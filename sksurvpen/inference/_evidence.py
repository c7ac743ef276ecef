"""How much evidence stands behind each term's sandwich variance.

A term's error is a sum of rows' noise, and its variance is estimated from their
residuals. Two things go wrong when few rows carry it, as with a rare category or a
skewed feature: the fit shrinks those rows' residuals, and few squares make a noisy sum.
Leverage measures the first, and degrees of freedom the second.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import stdtridf, stdtrit
from sklearn.utils import gen_batches

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.inference._clusters import cluster_codes, cluster_sums
from sksurvpen.inference._regressions import gram_matrix, row_batches
from sksurvpen.inference._wald import RANK_TOLERANCE
from sksurvpen.solvers.shared import Design

# A leverage this near 1 is 1, up to the rounding of a Gram matrix's inverse.
_NO_ROOM = 1e-6
# Past a half, a variance would be more assumed than measured.
_MOST_UNSEEN = 0.5
# Degrees of freedom at which Student's quantiles are the normal's to nine digits.
_AS_NORMAL = 1e9
# The mean of five rows has this many. With fewer, an interval leans on normal noise.
_FEW_DF = 4.0
# Bounds the temporary arrays to this many rows.
_ROWS_AT_ONCE = 4096

_ALONE = (
    "it rests on a row or unit that the model fits exactly, such as the only one of a "
    "category, whose noise cannot be measured; merge or drop that category"
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What :func:`measure_evidence` finds.

    ``df`` holds each term's degrees of freedom, at least 1. Influence values (n × k)
    times ``inflation`` give an unbiased (HC2) sandwich. ``unseen`` is the share of each
    variance that is due to rows or clusters of leverage 1, which leave no residual.
    ``excess`` is the factor by which leave-one-out (HC3) residuals overstate it.
    """

    df: FloatArray
    inflation: FloatArray
    unseen: FloatArray
    excess: FloatArray

    @property
    def df_for_hc3(self) -> FloatArray:
        """The degrees of freedom at which HC3 errors give the 95% interval of HC2.

        HC3 errors are already too large where rows are few, and ``df`` would allow for
        those rows a second time. Where that excess suffices, the reference is normal.
        """
        needed = stdtrit(self.df, 0.975) / np.sqrt(self.excess)
        short = needed > stdtrit(_AS_NORMAL, 0.975)
        df = np.full(len(needed), _AS_NORMAL)
        df[short] = stdtridf(0.975, needed[short])
        return np.clip(df, self.df, _AS_NORMAL)

    def unsupported(self, names: Sequence[str]) -> dict[str, str]:
        """Return the terms that can have no interval, as ``unidentified`` takes them."""
        return dict.fromkeys(compress(names, self.unseen > _MOST_UNSEEN), _ALONE)

    def notes(self, names: Sequence[str], unidentified: Container[str]) -> list[str]:
        """Return a remark on the terms that have an interval but few rows behind it."""
        few = [n for n in compress(names, self.df < _FEW_DF) if n not in unidentified]
        note = (
            f"The intervals of {preview(few)} rest on fewer than about five rows or "
            "units, so they are rough. Merge rare categories, and transform skewed "
            "features."
        )
        return [note] if few else []


def measure_evidence(
    X: Any,
    directions: FloatArray,
    sample_weight: FloatArray,
    *,
    curvature: FloatArray | None = None,
    variance: FloatArray | None = None,
    fit_intercept: bool = True,
    clusters: Any = None,
) -> Evidence:
    """Find each term's leverage correction and degrees of freedom.

    Use it with the other steps like this::

        evidence = measure_evidence(X[:, fitted], directions.values, sample_weight,
                                    curvature=h, clusters=unit)
        influence = directions.influence(gradient) * evidence.inflation
        covariance = sandwich_covariance(influence, sample_weight, clusters=unit)
        causes = evidence.unsupported(terms.names) | directions.unidentified
        terms.inference(estimate, covariance, df_terms=evidence.df, unidentified=causes)

    An estimator that corrects its residuals in its own way leaves ``inflation`` out.

    Parameters
    ----------
    X : array or sparse matrix of shape (n, r)
        The columns that were fitted freely to get the residuals; they may be collinear,
        and r may be 0. For a nonlinear model, the derivatives of its predictor.
    directions : ndarray of shape (n, k)
        Each term's error is a mean of ``directions[i, j]`` times row i's gradient.
    sample_weight : ndarray of shape (n,)
        Frequency weights.
    curvature : ndarray of shape (n,), default=None
        The second derivative of one copy of each row's loss, with any censoring, robust
        or sampling weight in it. None means 1, and a negative value counts as 0.
    variance : ndarray of shape (n,), default=None
        What the model expects each gradient's variance to be, up to a constant. None
        means ``curvature``, as in a likelihood; a weight in the loss enters it squared.
    fit_intercept : bool, default=True
        Whether an intercept was fitted beside ``X``.
    clusters : array-like of shape (n,), default=None
        A label for each row, such as the target's ``unit``.

    Notes
    -----
    Let s be the share of a term's variance that the model expects from a row, and h its
    leverage; for a cluster, its leverage in that term's direction. Then the inflation
    is 1/√(1 − h), and 1/df = Σ s²/(1 − h). That is a lower bound on Bell and
    McCaffrey's degrees of freedom, which costs O(nk) and not O(nkr²). It is exact for
    the mean of m rows, with m − 1.
    """
    h = np.ones(len(sample_weight)) if curvature is None else np.maximum(curvature, 0.0)
    reach = directions * np.sqrt(h if variance is None else variance)[:, None]
    largest = np.maximum(reach.max(axis=0), -reach.min(axis=0))
    reach /= np.where(largest > 0, largest, 1.0)
    basis = _orthonormal_rows(X, sample_weight, h, fit_intercept)
    with serial_blas():
        if clusters is None:
            leverage = np.concatenate([np.einsum("ij,ij->i", q, q) for q in basis])
            return _summarise(reach**2, leverage[:, None], sample_weight)
        codes = cluster_codes(clusters, sample_weight)
        check_allocation(
            float(len(h)) * X.shape[1], "The leverages", "Fit fewer columns."
        )
        root = np.sqrt(sample_weight)[:, None]
        absorbed = _absorbed(np.vstack(list(basis)) * root, reach * root, codes)
    parts = cluster_sums(reach**2, sample_weight, codes)
    leverage = absorbed / np.where(parts > 0, parts, 1.0)
    found = _summarise(parts, leverage, np.ones(len(parts)))
    return Evidence(found.df, found.inflation[codes], found.unseen, found.excess)


def _summarise(parts: FloatArray, leverage: FloatArray, copies: FloatArray) -> Evidence:
    """Apply the rule to what one copy of each row or cluster adds to each variance."""
    total = copies @ parts
    share = np.divide(parts, np.where(total > 0, total, 1.0), out=parts)
    alone = leverage > 1 - _NO_ROOM
    room = np.where(alone, _NO_ROOM, 1 - leverage)
    # However little room a row has, its residual is worth one degree of freedom.
    concentration = copies @ (share * np.minimum(share / room, 1.0))
    df = 1 / np.where(concentration > 0, concentration, 1.0)
    inflation = np.where(alone, 0.0, room**-0.5)
    unseen = np.zeros(len(df))
    if alone.any():
        unseen = copies @ (share * alone)
        # The noise of the rows without a residual is taken to be that of the others.
        inflation = inflation / np.sqrt(1 - np.minimum(unseen, _MOST_UNSEEN))
    excess = 1 + copies @ (share * np.where(alone, 0.0, leverage / room))
    return Evidence(np.maximum(df, 1.0), inflation, unseen, excess)


def _orthonormal_rows(
    X: Any, sample_weight: FloatArray, curvature: FloatArray, fit_intercept: bool
) -> Iterator[FloatArray]:
    """Yield in batches the Q for which Q·Qᵀ is the hat matrix of single copies."""
    weight = sample_weight * curvature
    root = np.sqrt(curvature / weight.sum())[:, None]
    if not X.shape[1]:
        yield root * fit_intercept
        return
    design = Design.of(X, weight, fit_intercept=fit_intercept)
    values, vectors = np.linalg.eigh(gram_matrix(design, weight / weight.sum()))
    kept = values > RANK_TOLERANCE * values[-1]
    whiten = vectors[:, kept] / np.sqrt(values[kept])
    for batch, rows in row_batches(design):
        # The columns are centred, so the intercept's is orthogonal to them already.
        yield root[batch] * np.insert(rows @ whiten, 0, fit_intercept, axis=1)


def _absorbed(basis: FloatArray, reach: FloatArray, codes: IntArray) -> FloatArray:
    """Return ‖Q_gᵀa_g‖² for each cluster g and each column a of ``reach``."""
    sizes, order = np.bincount(codes), np.argsort(codes, kind="stable")
    starts = np.cumsum(sizes) - sizes
    absorbed = np.empty((len(sizes), reach.shape[1]))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for batch in gen_batches(len(alike), 1 + _ROWS_AT_ONCE // int(size)):
            rows = order[starts[alike[batch], None] + np.arange(size)]
            q, a = basis[rows], reach[rows]
            # Go through the smaller of the two products.
            if size < basis.shape[1]:
                products = a * (q @ q.transpose(0, 2, 1) @ a)
            else:
                products = (q.transpose(0, 2, 1) @ a) ** 2
            absorbed[alike[batch]] = products.sum(axis=1)
    return absorbed
