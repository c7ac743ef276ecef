"""The cross-validated martingale residual process, as a function of the weights.

CV(w, t) is the mean over held-out cases of (N_i(t) − Σ_k w_k·μ_ik(t))². It changes only
at event times. A case whose time has come keeps its final residual; one still at risk has
N = 0 and μ_ik(t) = risk_ik·Λ_k(t), with Λ shared by its fold. Everything here adds up
those two parts by running sums, and no array has a case, a time and a model axis.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.cox._box import Quadratic
from sksurvpen.solvers.cox._folds import HeldOut
from sksurvpen.solvers.cox._sample import relative_risk

# A model that expects this many events of one case can take no weight to speak of, and
# its squares could overflow.
_WILD = 1e12
# Baseline hazards are kept between passes up to 32 MiB, and past that recomputed.
_KEPT_VALUES = 2**22
# A block's work grows with its square; this keeps it small, and Python's loop short.
_BLOCK_ROWS = 128


class _FoldCases(NamedTuple):
    """One fold's cases in order of time; ``risk`` includes the root of their shares."""

    slot: IntArray
    risk: FloatArray
    hazards: FloatArray


class ResidualProcess:
    """CV(w, t), where t counts event times; as a convex function, its supremum."""

    def __init__(self, held_out: HeldOut) -> None:
        cases, intensities = held_out.cases, held_out.intensities
        self._held_out, self._slot = held_out, cases.slot
        self._root = np.sqrt(cases.weight / cases.weight.sum())
        self._tame = intensities.max(axis=0) < _WILD
        self._observed = self._root * cases.event
        self._final = self._root[:, None] * intensities * self._tame
        self._kept: list[_FoldCases] = []
        self._quadratics: dict[int, Quadratic] = {}
        self.last = len(cases.event_times)

    def at(self, t: int) -> Quadratic:
        """Return CV(·, t)."""
        if t not in self._quadratics:
            gram, linear, constant = self._finished(self._slot <= t)
            for slot, risk, hazards in self._folds() if t < self.last else ():
                if slot[-1] > t:
                    intensities = risk[slot > t] * hazards[t]
                    gram += intensities.T @ intensities
            self._quadratics[t] = Quadratic(gram, linear, constant)
        return self._quadratics[t]

    def integral(self, lengths: FloatArray) -> Quadratic:
        """Return the sum over t of ``lengths[t]``·CV(·, t)."""
        remaining = np.cumsum(lengths[::-1])[::-1]
        gram, linear, constant = self._finished(remaining[self._slot])
        for slot, risk, hazards in self._folds():
            scaled = hazards * np.sqrt(lengths[: len(hazards), None])
            elapsed, reached = np.zeros_like(gram), 0
            for t, row in zip(slot, risk, strict=True):
                elapsed += scaled[reached:t].T @ scaled[reached:t]
                gram += np.outer(row, row) * elapsed
                reached = t
        return Quadratic(gram, linear, constant)

    def values(self, w: FloatArray) -> FloatArray:
        """Return CV(w, t) for every t."""
        squares = (self._observed - self._final @ w) ** 2
        curve = np.cumsum(np.bincount(self._slot, squares, self.last + 1), dtype=float)
        for slot, risk, hazards in self._folds():
            _add_squares_at_risk(curve, slot, risk * w, hazards)
        return curve

    def linearise(self, w: FloatArray) -> tuple[float, FloatArray]:
        """Return the supremum over time, and the gradient where it is reached."""
        worst = int(self.values(w).argmax())
        return self.at(worst).linearise(w)

    def slope_along(self, w: FloatArray, step: FloatArray) -> Callable[[float], float]:
        """Return the derivative of the supremum at ``w + length·step``, by length."""
        # Three points fix each time's parabola; near ones keep its lower terms accurate.
        near = 1 / max(1.0, float(np.linalg.norm(self._final @ np.abs(step))))
        before, here, after = (self.values(w + s * near * step) for s in (-1, 0, 1))
        rate, bend = (after - before) / (2 * near), (after + before - 2 * here) / near**2

        def slope(length: float) -> float:
            worst = np.argmax(here + length * (rate + length * bend / 2))
            return float(rate[worst] + length * bend[worst])

        return slope

    def _finished(self, multiplier: np.ndarray) -> Quadratic:
        weighted = self._final.T * multiplier
        constant = float(self._observed**2 @ multiplier)
        return Quadratic(weighted @ self._final, weighted @ self._observed, constant)

    def _folds(self) -> Iterator[_FoldCases]:
        yield from self._kept
        folds = self._held_out.folds
        room = _KEPT_VALUES // ((self.last + 1) * len(self._tame))
        ends = np.cumsum([len(fold.scores) for fold in folds])
        for index in range(len(self._kept), len(folds)):
            fold = folds[index]
            rows = slice(ends[index] - len(fold.scores), ends[index])
            risk = relative_risk(fold.scores) * self._root[rows, None] * self._tame
            cases = _FoldCases(self._slot[rows], risk, self._held_out.hazards(fold))
            if index < room:
                self._kept.append(cases)
            yield cases


def _add_squares_at_risk(
    curve: FloatArray, slot: IntArray, risk: FloatArray, hazards: FloatArray
) -> None:
    """Add Σ (risk_i·hazards[t])² over the cases with slot_i > t, block by block."""
    later = None
    for start in reversed(range(0, len(slot), _BLOCK_ROWS)):
        rows = slice(start, start + _BLOCK_ROWS)
        times = slice(slot[start - 1] if start else 0, slot[rows][-1])
        at_risk = np.arange(times.start, times.stop)[:, None] < slot[rows]
        curve[times] += ((hazards[times] @ risk[rows].T * at_risk) ** 2).sum(axis=1)
        if later is not None:
            curve[times] += (hazards[times] @ later * hazards[times]).sum(axis=1)
        if start:
            later = risk[rows].T @ risk[rows] + (0 if later is None else later)
