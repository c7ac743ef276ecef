"""What every fit notes down for ``summary`` and ``explain``: counts, means, warnings."""

import functools
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import is_classifier

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring import SurvivalTarget, horizon_status, read_horizon

_PACKAGE = str(Path(__file__).parents[1])


class Recorded:
    """A mixin that keeps a few facts of the training data, and the warnings of ``fit``.

    Each is None in a model that was stored without it.
    """

    _added: ClassVar[dict[str, Any]] = dict.fromkeys(["_counts", "_means", "_cautions"])
    _counts: dict[str, float] | None = None
    _means: FloatArray | None = None
    _cautions: list[str] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        if "fit" in vars(cls) and cls.__module__.startswith("sksurvpen."):
            cls.fit = _recording(vars(cls)["fit"])  # type: ignore[attr-defined]
        super().__init_subclass__(**options)

    def _remember(self, data: Any) -> None:
        """Keep what is needed of a ``TrainingData``; a subclass may keep more."""
        self._take_stock(data)

    def _take_stock(self, data: Any) -> None:
        """Count the rows, and average the columns."""
        weight = data.sample_weight
        with np.errstate(over="ignore"):
            self._counts = {"rows": len(weight), "weight": float(weight.sum())}
            if isinstance(data.y, SurvivalTarget):
                self._counts |= _count_exits(self, data.y, weight)
                weight = data.y.weigh(weight / weight.max())
            elif is_classifier(self):
                self._counts["failures"] = float(weight @ data.y)
        self._means = column_means(data.X, weight)

    def _count_indexed_units(self, X: Any) -> None:
        """Read a panel's units off its index, where a target of labels has none."""
        index, counts = getattr(X, "index", None), self._counts or {}
        is_panel = is_classifier(self) and isinstance(index, pd.MultiIndex)
        if is_panel and len(X) == counts.get("rows"):
            counts["units"] = len(X.index.unique(0))


def column_means(X: Any, weight: FloatArray) -> FloatArray | None:
    """Average each column over the cells present; None if X is no table of numbers."""
    share = weight / weight.max()
    share /= share.sum()
    try:
        X = X if sparse.issparse(X) else np.asarray(X)
        if X.ndim != 2 or X.dtype.kind not in "biufO":
            return None
        X = X.astype(np.float64) if X.dtype == object else X
    except (TypeError, ValueError):
        return None
    with np.errstate(all="ignore"):
        means = np.asarray(share @ X, dtype=np.float64).ravel()
        if not np.isfinite(means).all() and not sparse.issparse(X):
            present = np.isfinite(X)
            means = share @ np.where(present, X, 0.0) / (share @ present)
    return means


def _count_exits(
    estimator: Any, target: SurvivalTarget, weight: FloatArray
) -> dict[str, float]:
    """Count units where the target has them, as a unit's rows share one exit."""

    def count(rows: BoolArray) -> float:
        if target.unit is None:
            return float(weight @ rows)
        return float(np.count_nonzero(np.bincount(target.unit[rows])))

    counts = {"failures": count(target.failure)}
    if target.unit is not None:
        counts["units"] = count(np.ones(len(weight), dtype=bool))
    if target.exits is not None:
        counts["other exits"] = count(target.event & ~target.failure)
    if hasattr(estimator, "horizon"):
        # A bad horizon is the estimator's to refuse, in its own words.
        with suppress(TypeError, ValueError):
            cases = horizon_status(target, read_horizon(estimator.horizon))[0]
            counts["failures by the horizon"] = count(cases)
    return counts


def _recording(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Make ``fit`` keep the texts of its warnings, and still give them to the caller."""

    @functools.wraps(fit)
    def recording_fit(self: Recorded, X: Any, *args: Any, **options: Any) -> Any:
        caught: list[warnings.WarningMessage] = []
        # All threads share the warning filters, so only one may ever swap them.
        records = threading.current_thread() is threading.main_thread()
        try:
            if records:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.filterwarnings("always", "", UserWarning, "sksurvpen")
                    fit(self, X, *args, **options)
            else:
                fit(self, X, *args, **options)
            texts = (str(w.message) for w in caught if _is_caution(w))
            self._cautions = list(dict.fromkeys(texts)) if records else None
            self._count_indexed_units(X)
        finally:
            for warning in caught:
                _hand_on(warning)
        return self

    return recording_fit


def _is_caution(warning: warnings.WarningMessage) -> bool:
    """Tell a doubt about the fit from a notice about the code, such as a deprecation."""
    return issubclass(warning.category, UserWarning | RuntimeWarning)


def _hand_on(warning: warnings.WarningMessage) -> None:
    """Put our own warning through the user's filters. Any other has passed them."""
    if warning.filename.startswith(_PACKAGE):
        warnings.warn(warning.message, stacklevel=3)
    else:
        warnings.showwarning(
            warning.message, warning.category, warning.filename, warning.lineno
        )
