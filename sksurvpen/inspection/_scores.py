"""A model's score as a base plus a term for each column that its estimator sees."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.pipelines import open_wrapper, unwrap
from sksurvpen._utils.ratios import ratio_kind
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators import column_means

# Where an index moves by less than this share of its terms' sizes, they cancel, and the
# link's slope is measured over a step of that length: a shorter one is all rounding.
_SHORTEST_STEP = 1e-6
_SCALES = {"odds": "log odds", "hazard": "log hazard ratio", "time": "log time"}


class AdditiveScore:
    """The score of a linear model or an index hazard, taken apart around a typical row.

    ``steps`` lead from the user's X to ``estimator``, and ``typical`` is a row of that
    estimator's input. ``base`` is the score there, and ``scale`` says what a score is.
    """

    def __init__(self, model: Any, background: Any, cause: int | None) -> None:
        self.steps, outer = unwrap(model)
        check_is_fitted(outer)
        inner, self.estimator = open_wrapper(outer)
        self.steps += inner
        # A risk is minus a fitted time, and the wrapped learner knows only the time.
        self._sign = -1.0 if hasattr(outer, "predict_time") else 1.0
        self._cause_row = _cause_row(outer, cause)
        self._coef = None if hasattr(self.estimator, "links_") else self._slopes()
        self.typical = self._typical_row(outer, inner, background)
        self.base = float(self._score(self._like_input(self.typical[None]))[0])
        self.scale = _SCALES.get(ratio_kind(outer) or "", "prediction")
        if self._sign < 0:
            self.scale = "risk (minus the log time)" if outer.log_time else "risk"

    def encode(self, X: Any) -> Any:
        """Return X as the estimator sees it."""
        for step in self.steps:
            X = step.transform(X)
        return X

    def terms(self, encoded: Any) -> FloatArray:
        """Return what each cell adds to the base, having let the estimator check them."""
        score = self._score(encoded)
        terms = self.terms_of_moves(_dense(encoded) - self.typical)
        slack = 1e-5 * (np.abs(terms).sum(axis=1) + abs(self.base) + np.abs(score))
        is_ours = hasattr(self.estimator, "_remember")
        if not is_ours and (np.abs(self.base + terms.sum(axis=1) - score) > slack).any():
            raise _not_additive(self.estimator)
        return terms

    def terms_of_moves(self, moves: FloatArray) -> FloatArray:
        """Return the terms of rows that differ from the typical one by ``moves``."""
        if self._coef is not None:
            return moves * self._coef
        model, terms = self.estimator, np.zeros_like(moves)
        linear = model.linear_columns_
        terms[:, linear] = moves[:, linear] * model.linear_coef_
        indices = zip(model.links_, model.index_columns_, model.index_coef_, strict=True)
        for link, columns, coef in indices:
            start = self.typical[columns] @ coef
            terms[:, columns] += _share_link(link, start, moves[:, columns] * coef)
        return terms

    def _slopes(self) -> FloatArray:
        model = self.estimator
        if self._cause_row is not None:
            return model.cause_coefs_[self._cause_row]
        coef = getattr(model, "coef_", None)
        if coef is None or np.prod(np.shape(coef)) != model.n_features_in_:
            raise _not_additive(model)
        # A discount factor falls with the factors that are priced.
        sign = -1.0 if hasattr(model, "risk_prices_") else self._sign
        return sign * _dense(coef).ravel()

    def _score(self, encoded: Any) -> FloatArray:
        model = self.estimator
        score = np.ravel(getattr(model, "decision_function", model.predict)(encoded))
        if self._cause_row is not None:
            intercept = model.cause_intercepts_[self._cause_row]
            return _dense(encoded) @ self._slopes() + intercept
        return score if hasattr(model, "predict_time") else self._sign * score

    def _typical_row(self, outer: Any, inner: list[Any], background: Any) -> FloatArray:
        if background is not None:
            encoded = self.encode(background)
            self._score(encoded)
            return column_means(encoded, np.ones(np.shape(encoded)[0]))  # type: ignore[return-value]
        means = getattr(outer, "_means", None)
        if means is not None:
            row = self._like_input(means[None], outer)
            # A learner's own steps may want labels, of which a mean is none.
            if not any(map(_needs_labels, inner)):
                for step in inner:
                    row = step.transform(row)
                return _dense(row)[0]
        for name in ("_means", "factor_means_"):
            if getattr(self.estimator, name, None) is not None:
                return getattr(self.estimator, name)
        last = self.steps[-1] if self.steps else None
        if not (isinstance(last, StandardScaler) and last.with_mean):
            warnings.warn(
                f"This {type(outer).__name__} does not hold the means of its training "
                "rows, so each contribution is measured from 0. Give the training X as "
                "background= to measure them from a typical row.",
                stacklevel=4,
            )
        return np.zeros(self.estimator.n_features_in_)

    def _like_input(self, values: FloatArray, estimator: Any = None) -> Any:
        estimator = self.estimator if estimator is None else estimator
        names = getattr(estimator, "feature_names_in_", None)
        return values if names is None else pd.DataFrame(values, columns=names)


def _cause_row(estimator: Any, cause: int | None) -> int | None:
    """Return where a forward hazard keeps a cause; None for the model's own."""
    if cause is None or cause == (getattr(estimator, "cause", None) or 1):
        return None
    if not hasattr(estimator, "cause_coefs_"):
        raise ValueError(
            f"This {type(estimator).__name__} has no score for cause={cause!r}. Fit it "
            "with that cause, or use ForwardHazard, which fits them all."
        )
    return estimator._row_of(cause)


def _needs_labels(step: Any) -> bool:
    parts = [step, *getattr(step, "named_transformers_", {}).values()]
    parts += [inner for part in parts for _, inner in getattr(part, "steps", ())]
    return any(
        hasattr(part, "categories_") or getattr(part, "reference_labels_", None)
        for part in parts
    )


def _share_link(link: Any, start: float, pushes: FloatArray) -> FloatArray:
    """Share a link's change in proportion to each column's push on its index."""
    move, shortest = pushes.sum(axis=1), _SHORTEST_STEP * np.abs(pushes).sum(axis=1)
    move = np.where(np.abs(move) < shortest, np.copysign(shortest, move), move)
    change = link(start + move) - link(np.array([start]))
    slope = np.divide(change, move, out=np.zeros_like(move), where=move != 0)
    return pushes * slope[:, None]


def _dense(X: Any) -> FloatArray:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=np.float64)


def _not_additive(estimator: Any) -> ValueError:
    return ValueError(
        f"The score of {type(estimator).__name__} is no sum of one term for each column. "
        "Use shap.Explainer(model.predict, X), or scikit-learn's partial_dependence."
    )
