"""What the two wrappers share: the weighted fit, and what they show of the learner."""

import warnings
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import Tags, check_array, check_consistent_length, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sksurvpen._utils.arrays import check_sample_weight, take_rows
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray, RandomStateLike
from sksurvpen.censoring import SurvivalTarget, check_survival_target
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._units import kept_clusters
from sksurvpen.estimators._validation import TrainingData, drop_weightless_rows
from sksurvpen.estimators.ipcw._few_rows import Noise, allow_for_few_rows
from sksurvpen.estimators.ipcw._learner import (
    refuse_times_read_as_numbers,
    warn_if_units_are_split,
    weight_keywords,
)
from sksurvpen.inference import (
    Inference,
    Terms,
    bootstrap,
    choose_clusters,
    refitted_terms,
)
from sksurvpen.preprocessing import IPCWTransformer, fit_censoring_weights

_SHRINKAGE_NOTE = (
    "If the learner is penalised, these intervals are around its shrunken coefficients "
    "and do not allow for that bias."
)
_NO_ALLOWANCE_NOTE = "The interval of a term that rests on few rows may be too narrow."


class IPCWWrapper(Fingerprinted, Stored, MetaEstimatorMixin, BaseEstimator):
    """A learner fitted to the rows whose outcome is known, under censoring weights.

    ``X`` reaches the learner as it came, so the learner decides what is valid. The
    exception is dates and durations that it would read as numbers.
    """

    estimator: Any
    ipcw: IPCWTransformer | None

    @property
    def coef_(self) -> FloatArray:
        """A linear learner's coefficients, of shape (n_features,)."""
        return np.ravel(self.estimator_.coef_)

    @property
    def intercept_(self) -> float:
        """A linear learner's intercept."""
        return float(np.ravel(self.estimator_.intercept_)[0])

    @property
    def feature_importances_(self) -> FloatArray:
        """The learner's feature importances, if it has any."""
        return self.estimator_.feature_importances_

    def _learner_for(self, X: Any) -> Any:
        """Return the fitted learner, if it can be given these features."""
        check_is_fitted(self)
        refuse_times_read_as_numbers(self.estimator_, X)
        return self.estimator_

    def _check_learner(self, methods: tuple[str, ...], fix: str) -> None:
        """Refuse, before any work, a learner without weights or any of ``methods``."""
        learner = self.estimator
        is_estimator = hasattr(learner, "fit") and hasattr(learner, "get_params")
        if isinstance(learner, type) or not is_estimator:
            raise ValueError(
                f"estimator must be an instance, such as Ridge(); got {learner!r}."
            )
        weight_keywords(learner, type(self).__name__)
        if not any(hasattr(learner, method) for method in methods):
            raise ValueError(
                f"{type(learner).__name__} has no {' or '.join(methods)}. {fix}"
            )

    def _target(
        self, y: Any, times: Literal["any", "non-negative", "positive"]
    ) -> SurvivalTarget:
        cause = getattr(self, "cause", None)
        return check_survival_target(
            y, times=times, cause=cause, honours=("unit", "weight")
        )

    def _training_data(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None,
        times: Literal["any", "non-negative", "positive"] = "non-negative",
    ) -> TrainingData:
        """Record the features, and keep the rows of positive weight."""
        check_row_labels(X=X, y=y, sample_weight=sample_weight)
        target = self._target(y, times)
        validate_data(self, X, skip_check_array=True)
        refuse_times_read_as_numbers(self.estimator, X)
        check_consistent_length(X, target.time)
        return drop_weightless_rows(X, target, sample_weight)

    def _fit_learner(
        self, data: TrainingData, response: np.ndarray, horizon: float | None = None
    ) -> FloatArray:
        """Set ``ipcw_`` and ``estimator_``; return each row's censoring weight."""
        self.ipcw_, censoring_weight = fit_censoring_weights(
            self.ipcw, data.y, data.X, data.sample_weight, horizon
        )
        # Not every learner treats a weight of 0 as a dropped row.
        known = np.flatnonzero(censoring_weight)
        weight = (censoring_weight * data.y.weigh(data.sample_weight))[known]
        learner = clone(self.estimator)
        keywords = weight_keywords(learner, type(self).__name__)
        learner.fit(
            take_rows(data.X, known),
            response[known],
            **{keyword: weight.copy() for keyword in keywords},
        )
        if data.y.unit is not None:
            warn_if_units_are_split(learner, data.y.unit[known], type(self).__name__)
        self.estimator_ = learner
        if hasattr(self, "coef_"):  # Only then is there anything to infer.
            self._remember(self._in_numbers(data))
        self._take_stock(data)
        return censoring_weight

    def _horizon(self, data: TrainingData) -> float | None:
        """Return the time at which outcomes are read, if there is one."""
        return None

    def _weight_of_one_copy(self, data: TrainingData) -> FloatArray:
        """Return the learner's weights, without the frequency weights."""
        # The fit and the draws have already given the censoring model's warnings.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _, weight = fit_censoring_weights(
                self.ipcw, data.y, data.X, data.sample_weight, self._horizon(data)
            )
        return weight * data.y.weigh(data.sample_weight) / data.sample_weight

    def _noise(self, data: TrainingData, weight: FloatArray) -> Noise:
        """Describe the errors of the fit, on the scale of its coefficients."""
        raise NotImplementedError

    def _in_numbers(self, data: TrainingData) -> TrainingData:
        """Return the rows for a fingerprint, which leaves out X if it is not numeric."""
        try:
            X = check_array(data.X, accept_sparse=("csr", "csc"), dtype=np.float64)
        except (TypeError, ValueError):
            X = np.zeros((len(data.rows), getattr(self, "n_features_in_", 1)))
        return data._replace(X=X)

    def _infer(
        self,
        X: Any,
        y: Any,
        *,
        features: Any,
        level: float,
        sample_weight: ArrayLike | None,
        method: str = "bootstrap",
        n_draws: int = 200,
        clusters: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomStateLike = None,
    ) -> Inference:
        """Bootstrap a linear learner's coefficients, with new weights in each draw."""
        check_option(method, "method", ("auto", "bootstrap"))
        name = type(self.estimator_).__name__
        if not hasattr(self, "coef_"):
            raise ValueError(
                f"infer needs a learner with coef_, and {name} has none. Move any "
                f"transformers out of {type(self).__name__}, to a Pipeline that ends in "
                "it. To judge predictions, use cross-validation or compare_auc."
            )
        validate_data(self, X, reset=False, skip_check_array=True)
        check_row_labels(y=y, clusters=clusters)
        target = self._target(y, "any")
        check_consistent_length(X, target.time)
        data = drop_weightless_rows(X, target, sample_weight, counted=False)
        numbers = self._in_numbers(data)
        self._warn_if_other_data(numbers)
        fit_intercept = getattr(self.estimator_, "fit_intercept", True)
        terms = Terms.select(features, feature_names(self), fit_intercept=fit_intercept)
        clusters = choose_clusters(clusters, target.unit)
        draws = bootstrap(
            partial(refitted_terms, self, X, y, terms),
            check_sample_weight(sample_weight, len(target.time)),
            n_draws=n_draws,
            clusters=clusters,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        )
        summary = draws.summary(f"Censoring-weighted {name}")
        summary["notes"] = [*summary["notes"], _SHRINKAGE_NOTE]
        labels = kept_clusters(clusters, data)
        try:
            weight = self._weight_of_one_copy(data)
            with np.errstate(over="raise"):
                noise = self._noise(numbers, weight)
            allow_for_few_rows(summary, numbers, terms, weight, noise, labels)
        except (ValueError, FloatingPointError) as error:
            # The learner may take data that these steps cannot, and its draws stand.
            summary["notes"].append(f"{_NO_ALLOWANCE_NOTE} {error}")
        estimate = terms.pick(self.coef_, self.intercept_)
        return terms.inference(estimate, level=level, **summary)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            inner = get_tags(self.estimator)
            tags.input_tags.sparse = inner.input_tags.sparse
            tags.input_tags.allow_nan = inner.input_tags.allow_nan
            tags.input_tags.positive_only = inner.input_tags.positive_only
            tags.non_deterministic = inner.non_deterministic
        return tags
