"""``infer``: from a fitted Pipeline or search down to its estimator's own method.

This layer lies below the estimators, so it reaches one through a private hook::

    def _infer(self, X, y, *, features, level, sample_weight, <options>) -> Inference

* ``X`` has been through the earlier steps of every Pipeline. ``X``, ``y``, ``features``
  and ``sample_weight`` are otherwise as the user gave them: the hook validates them,
  with ``reset=False``. ``level`` is checked and the estimator is fitted.
* ``<options>`` are the keywords, with defaults, that apply to this estimator. ``infer``
  reads the signature and refuses any other by name. Use the same names for the same
  things: ``method``, ``debias``, ``nodewise_alpha``, ``cov_type``, ``max_lag``,
  ``n_draws``, ``clusters``. An option that the chosen ``method`` would ignore is the
  hook's to refuse.
* ``n_jobs``, ``verbose`` and ``random_state`` are passed only if the hook names them.
* A hook that takes ``**options`` receives everything, and hands it on with
  :func:`call_with_options`, which applies the same rules to the next function.
* The hook changes no fitted state. If its settings admit no valid method it raises a
  ``ValueError`` that says why. An estimator without the hook is refused.

A hook is usually a few lines over the steps of this package::

    terms = Terms.select(features, names, groups=labels, fit_intercept=True)
    directions = debiasing_directions(X, terms, sample_weight, curvature=h)
    estimate = directions.step(terms.pick(coef, intercept), gradient)
    influence = directions.influence(gradient)    # + censoring_influence(...)
    covariance = sandwich_covariance(influence, sample_weight)
    return terms.inference(estimate, covariance, method="...", level=level,
                           unidentified=directions.unidentified)

or, where no formula holds::

    draws = bootstrap(partial(statistic, self, X, y), sample_weight, n_draws=n_draws)
    return terms.inference(estimate, level=level, **draws.summary("..."))
"""

import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin, VarianceThreshold
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.labels import check_row_labels, row_labels
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.pipelines import unwrap
from sksurvpen._utils.typing import RandomStateLike
from sksurvpen.inference._contrasts import find_contrasts
from sksurvpen.inference._lag_curves import bases_of
from sksurvpen.inference._result import Inference
from sksurvpen.inference._time_order import check_time_order

_ALWAYS_PASSED = ("features", "level", "sample_weight")
_PASSED_IF_NAMED = ("n_jobs", "verbose", "random_state")


def infer(
    model: Any,
    X: Any,
    y: Any,
    features: Any = None,
    *,
    level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
    **options: Any,
) -> Inference:
    """Compute standard errors, intervals and tests for a fitted model.

    Parameters
    ----------
    model : estimator, Pipeline or search
        Fitted, and nested to any depth. Earlier steps are held fixed. One that learns
        from ``y``, such as ``SelectKBest``, is refused: no interval here allows for it.
    X, y : array-like
        The data that ``model`` was fitted on. Others draw a warning or an error. If
        ``y`` has a ``unit`` field, the covariance is clustered on it.
    features : str, int or list, default=None
        Names or positions of the final estimator's features, names of feature groups,
        or ``"intercept"``. None means all. Asking for few saves time and memory.
    level : float, default=0.95
        The coverage of the intervals.
    sample_weight : array-like of shape (n_samples,), default=None
        The frequency weights given to ``fit``. They sum to the sample size.
    n_jobs : int, default=None
        Workers for nodewise regressions and bootstrap draws. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar.
    random_state : int or RandomState, default=None
        Seeds the bootstrap.
    **options
        Settings of the estimator's method, such as ``method``, ``debias``,
        ``nodewise_alpha``, ``cov_type``, ``n_draws`` and ``clusters``. One that does not
        apply is refused, with a list of those that do.

    Returns
    -------
    inference : Inference
        On the scale of the final estimator's input.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sksurvpen import CensoredSparseGroupLogit, MIDASTransformer
    >>> from sksurvpen.datasets import make_midas_survival
    >>> from sksurvpen.inference import infer
    >>> data = make_midas_survival(600, n_variables=4, random_state=0)
    >>> model = make_pipeline(MIDASTransformer(), CensoredSparseGroupLogit(7.0))
    >>> tests = infer(model.fit(data.X, data.y), data.X, data.y).group_tests("holm")
    >>> (tests["p_value"] < 0.05).tolist()
    [True, True, False, False]
    """
    level = check_number(level, "level", 0.0, 1.0, strict=True)
    steps, estimator = unwrap(model)
    name = type(estimator).__name__
    if not hasattr(estimator, "_infer"):
        raise ValueError(
            f"infer has no valid method for {name}. To judge its predictions, use "
            "cross-validation, or compare_auc on held-out rows."
        )
    check_is_fitted(estimator)
    given = X
    for step in steps:
        _refuse_supervised(step)
        X = step.transform(X)
    clusters = options.get("clusters")
    # The hook checks the labels that reach it, and a step may have dropped those of X.
    dropped = _lost_labels(given, X)
    if dropped or row_labels(clusters) is not None:
        check_row_labels(X=given, y=y, sample_weight=sample_weight, clusters=clusters)
    if dropped and options.get("cov_type", getattr(estimator, "cov_type", "")) == "hac":
        check_time_order(X=given)
    result = call_with_options(
        estimator._infer,
        name,
        X,
        y,
        features=features,
        level=level,
        sample_weight=sample_weight,
        n_jobs=n_jobs,
        verbose=verbose,
        random_state=random_state,
        **options,
    )
    result.lag_bases = bases_of(steps[-1]) if steps else None
    result._contrasts = find_contrasts(
        steps, estimator, list(result._estimates().index), given, X, y, sample_weight
    )
    return result


def call_with_options(
    hook: Callable[..., Inference], owner: str, /, *data: Any, **options: Any
) -> Inference:
    """Call ``hook``, refusing by name the options that its signature lacks."""
    parameters = list(inspect.signature(hook).parameters.values())[len(data) :]
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return hook(*data, **options)
    accepted = [p.name for p in parameters]
    own = [name for name in accepted if name not in _ALWAYS_PASSED + _PASSED_IF_NAMED]
    for name in options:
        if name not in accepted and name not in _PASSED_IF_NAMED:
            raise ValueError(
                f"The option {name!r} of infer does not apply to {owner}, which takes "
                f"{', '.join(own) or 'no options'}.{suggest(name, own)}"
            )
    return hook(*data, **{name: options[name] for name in options if name in accepted})


def _lost_labels(given: Any, transformed: Any) -> bool:
    before, after = row_labels(given), row_labels(transformed)
    return before is not None and (after is None or not after.equals(before))


def _refuse_supervised(step: Any) -> None:
    nested = step.get_params().values() if hasattr(step, "get_params") else ()
    for part in (step, *nested):
        if _learns_from_target(part):
            raise ValueError(
                f"The step {type(part).__name__} learns from y, so intervals that hold "
                "it fixed would be too narrow. Leave it out and let the penalty select, "
                "or fit it on other rows and give infer the final estimator alone."
            )


def _learns_from_target(step: Any) -> bool:
    # Most selectors do not declare that they need y.
    if isinstance(step, SelectorMixin):
        return not isinstance(step, VarianceThreshold)
    is_transformer = isinstance(step, BaseEstimator) and hasattr(step, "transform")
    return is_transformer and get_tags(step).target_tags.required
