"""B-splines that continue as straight lines beyond their outer knots."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from sksurvpen._kernels.index import ORDER
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray

MAX_SPLINE_DEGREE = ORDER - 1
# Index values closer than this share of their range count as one: well above the
# rounding by which equal rows can differ.
_SAME = 1e-9
# The weight of the slope in the roughness: just enough to keep a separating link finite.
_SLOPE_WEIGHT = 0.05
# Twice the normal's 95% quantile: it turns that range into a standard deviation.
_NORMAL_90_PERCENT_RANGE = 3.29


@dataclass(frozen=True, eq=False)
class SplineLink(Stored):
    """A fitted link: call it on index values to get their part of the log odds.

    Attributes
    ----------
    knots : ndarray of shape (n_knots + 2,)
        The interior knots, between the two ends past which the link is a straight line.
    degree : int
        The degree of the polynomial pieces.
    coef : ndarray of shape (n_knots + degree + 1,)
        The coefficients of the B-splines.

    Examples
    --------
    >>> from sksurvpen import DoubleIndexHazard
    >>> from sksurvpen.datasets import make_double_index
    >>> data = make_double_index(500, random_state=0)
    >>> model = DoubleIndexHazard(data.indices).fit(data.X, data.y)
    >>> link = model.link_function(1)
    >>> link([-1.0, 0.0, 1.0]).shape, link(100.0, derivative=2).item()
    ((3,), 0.0)
    """

    knots: FloatArray
    degree: int
    coef: FloatArray

    def __call__(self, values: ArrayLike, derivative: int = 0) -> FloatArray:
        """Evaluate the link, or one of its first two derivatives.

        Parameters
        ----------
        values : array-like
            Values of the index.
        derivative : {0, 1, 2}, default=0
            The order of the derivative.

        Returns
        -------
        link : ndarray
            Shaped like ``values``.
        """
        check_integer(derivative, "derivative", 0, 2)
        values = np.asarray(values, dtype=np.float64)
        if not np.isfinite(values).all():
            raise ValueError("A link takes finite index values; got NaN or infinity.")
        spline = _bspline(self.knots, self.degree, self.coef)
        inside = np.clip(values, self.knots[0], self.knots[-1])
        if derivative == 0:
            low, high = spline(self.knots[[0, -1]], 1)
            slope = np.where(values < inside, low, high)
            return spline(inside) + (values - inside) * slope
        return spline(inside, derivative) * ((derivative == 1) | (values == inside))

    def composed(self, scale: float, shift: float) -> "SplineLink":
        """Return the same link as a function of ``scale * index + shift``."""
        order = slice(None, None, 1 if scale > 0 else -1)
        knots = (scale * self.knots + shift)[order]
        return SplineLink(knots, self.degree, self.coef[order].copy())


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """The B-splines on some knots, less the middle one, which an intercept replaces.

    ``spread`` is the unit of the index in which roughness is measured.
    """

    knots: FloatArray
    degree: int
    spread: float

    @classmethod
    def at_quantiles(
        cls, index: FloatArray, share: FloatArray, n_knots: int, degree: int, n_used: int
    ) -> "SplineBasis":
        """Place knots for an index of unit variance, made of ``n_used`` variables.

        An index with few distinct values gets fewer knots and then a lower degree, so
        that link and index together have no more parameters than those can determine.
        """
        if share.min() == share.max():
            values = np.sort(index)
        else:
            order = np.argsort(index)
            values, share = index[order], share[order]
        low, high = values[0], values[-1]
        same = _SAME * (high - low)
        room = max(1, 1 + int(np.count_nonzero(np.diff(values) > same)) - n_used)
        degree = min(degree, room)
        n_knots = min(n_knots, room - degree)

        levels = np.append(np.arange(1, n_knots + 1) / (n_knots + 1), [0.05, 0.95])
        *inner, bottom, top = _quantiles(values, share, levels)
        knots = [low]
        for knot in inner:
            # Knots within a millionth of the range would make the basis nearly singular.
            if min(knot - knots[-1], high - knot) > 1e3 * same:
                knots.append(knot)
        # Outliers inflate the standard deviation, and would stiffen the link with it.
        spread = (top - bottom) / _NORMAL_90_PERCENT_RANGE if top - bottom > same else 1.0
        # The floor keeps some roughness penalty on an index that is nearly all one value.
        return cls(np.array([*knots, high]), degree, max(spread, 0.01))

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.knots) + self.degree - 2

    @cached_property
    def pieces(self) -> FloatArray:
        """Taylor coefficients by (function, piece, power), the two tails included."""
        spline = _bspline(self.knots, self.degree, self._to_full)
        pieces = np.zeros((self.size, len(self.knots) + 1, ORDER))
        for power in range(self.degree + 1):
            pieces[:, 1:, power] = spline(self.knots, power).T / factorial(power)
        pieces[:, 0, :2] = pieces[:, 1, :2]
        pieces[:, -1, 2:] = 0.0
        return pieces

    @cached_property
    def roughness(self) -> FloatArray:
        """The quadratic form of ∫φ″² along the control polygon, plus a little of φ′²."""
        gaps = np.diff(self._sites)[:, None] / self.spread
        slopes = np.diff(self._to_full, axis=0) / gaps
        bends = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
        return bends.T @ bends + _SLOPE_WEIGHT * slopes.T @ slopes / len(slopes)

    def link(self, coef: FloatArray) -> SplineLink:
        """Return the function that has these coefficients."""
        return SplineLink(self.knots, self.degree, self._to_full @ coef)

    def values(self, index: FloatArray, derivative: int = 0) -> FloatArray:
        """Return the basis functions, or a derivative, with a column for each."""
        return np.column_stack(
            [self.link(b)(index, derivative) for b in np.eye(self.size)]
        )

    def imitate(self, link: SplineLink) -> tuple[FloatArray, float]:
        """Return the coefficients and the constant that interpolate another link."""
        collocation = _bspline(self.knots, self.degree, np.eye(self.size + 1))(
            self._sites
        )
        full = np.linalg.solve(collocation, link(self._sites))
        constant = full[self.size // 2]
        return (full - constant) @ self._to_full, constant

    @cached_property
    def _to_full(self) -> FloatArray:
        return np.delete(np.eye(self.size + 1), self.size // 2, axis=1)

    @cached_property
    def _sites(self) -> FloatArray:
        """Greville's abscissae: a straight line's coefficients are its values there."""
        padded = _padded(self.knots, self.degree)[1:-1]
        return np.convolve(padded, np.full(self.degree, 1 / self.degree), "valid")


def _padded(knots: FloatArray, degree: int) -> FloatArray:
    return np.concatenate(([knots[0]] * degree, knots, [knots[-1]] * degree))


def _bspline(knots: FloatArray, degree: int, coef: FloatArray) -> BSpline:
    coef = np.array(coef, order="C")  # SciPy needs it writeable
    return BSpline.construct_fast(_padded(knots, degree), coef, degree)


def _quantiles(ordered: FloatArray, share: FloatArray, levels: FloatArray) -> FloatArray:
    """Average the lower and upper quantiles, so that the index's sign does not matter."""
    mass = np.cumsum(share)
    # The margin is above the rounding of the running sum, so an exact hit is seen.
    lower, upper = np.searchsorted(mass, [levels - 1e-10, levels + 1e-10])
    return (ordered[lower] + ordered[upper]) / 2
