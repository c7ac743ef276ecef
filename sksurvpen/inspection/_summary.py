"""A fitted model in a few lines of text."""

import textwrap
from collections.abc import Sequence
from html import escape
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.pipelines import open_wrapper, unwrap
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.tracing import Trace, UntraceableError
from sksurvpen.inspection._tuning import chosen_settings, score_name

# A terminal's usual width, and as many names as fill a few of its lines.
_WIDTH, _NAMES_SHOWN = 80, 20
_COUNTED = ("rows", "units", "failures", "failures by the horizon", "other exits")


class Summary(Stored):
    """What :func:`summary` returns. Print it, or show it in a notebook.

    Attributes
    ----------
    title : str
        The estimator, with the parameters that differ from its defaults.
    facts : dict of str to str
        The lines of the table.
    cautions : list of str
        The warnings that the estimator's ``fit`` gave, and any other doubts.
    """

    def __init__(self, title: str, facts: dict[str, str], cautions: list[str]) -> None:
        self.title, self.facts, self.cautions = title, facts, cautions

    def __repr__(self) -> str:
        margin = max(map(len, self.facts)) + 2
        lines = [_fill(self.title, "", 4)]
        lines += [_fill(v, k.ljust(margin), margin) for k, v in self.facts.items()]
        if self.cautions:
            lines += ["Cautions", *(_fill(text, "- ", 2) for text in self.cautions)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>"
            for k, v in self.facts.items()
        )
        items = "".join(f"<li>{escape(text)}</li>" for text in self.cautions)
        cautions = f"<p><b>Cautions</b></p><ul>{items}</ul>" if items else ""
        # The classes keep a notebook from reading $...$ in a name as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b></p><table>{rows}</table>{cautions}</div>"
        )


def summary(model: Any) -> Summary:
    """Say what was fitted, on how much data, what it chose, and with which cautions.

    Where ``y`` has a ``unit`` field, failures and other exits count units, not rows. The
    cautions are the warnings of the final estimator's ``fit``, also those that a filter
    hid. They are not kept by a fit outside the main thread.

    Parameters
    ----------
    model : estimator, Pipeline or search
        Fitted.

    Returns
    -------
    summary : Summary
        It prints as text, and shows as a table in a notebook. Its ``facts`` are a dict of
        texts, and its ``cautions`` a list.

    Examples
    --------
    >>> from sksurvpen import CensoredSparseGroupLogit
    >>> from sksurvpen.datasets import load_stanford2
    >>> from sksurvpen.inspection import summary
    >>> data = load_stanford2()
    >>> summary(CensoredSparseGroupLogit(365, alpha=0.01).fit(data.X[["age"]], data.y))
    CensoredSparseGroupLogit(alpha=0.01, horizon=365)
    Rows                     184
    Failures                 113
    Failures by the horizon  77
    Variables                1
    Used                     age
    Cautions                 none
    """
    steps, estimator = unwrap(model)
    check_is_fitted(estimator)
    inner, learner = open_wrapper(estimator)
    facts = {"Steps": " > ".join(type(s).__name__ for s in [*steps, estimator])}
    facts |= _counts(estimator) | _variables([*steps, *inner], learner)
    facts |= _structure(learner) | _choices(model, estimator, learner)
    cautions = getattr(estimator, "_cautions", None)
    if not cautions:
        facts["Cautions"] = "not recorded" if cautions is None else "none"
    cautions = list(cautions or ())
    if facts.get("Used") == "none":
        facts.pop("Cautions", None)
        cautions.append("The fit uses no variable, so every row gets the same score.")
    if not steps:
        del facts["Steps"]
    return Summary(" ".join(repr(estimator).split()), facts, cautions)


def _counts(estimator: Any) -> dict[str, str]:
    counts = getattr(estimator, "_counts", None)
    if counts is None:
        return {"Rows": "not recorded"}
    facts = {k.capitalize(): f"{counts[k]:,.10g}" for k in _COUNTED if k in counts}
    if counts["weight"] != counts["rows"]:
        facts["Rows"] += f", whose weights add up to {counts['weight']:,.10g}"
    if "Other exits" in facts:
        facts["Failures"] += f", from cause {estimator.cause}"
    return facts


def _variables(steps: list[Any], estimator: Any) -> dict[str, str]:
    names = feature_names(estimator)
    try:
        first = pd.DataFrame(columns=feature_names(steps[0] if steps else estimator))
        outputs = Trace(steps, first).outputs
        facts = {"Variables": f"{len(outputs):,}"}
        if len(names) != len(outputs):
            facts["Variables"] += f", as {len(names):,} columns"
    except (UntraceableError, AttributeError):
        outputs = {name: [j] for j, name in enumerate(names)}
        facts = {"Columns": f"{len(names):,}, which cannot be traced to variables"}
    size = getattr(estimator, "coef_", getattr(estimator, "feature_importances_", None))
    if size is None or np.size(size) != len(names):
        return facts
    is_used = {name: np.ravel(size)[own].any() for name, own in outputs.items()}
    facts["Used"] = _listed([name for name, used in is_used.items() if used])
    if not all(is_used.values()):
        facts["Left out"] = _listed([name for name, used in is_used.items() if not used])
    return facts


def _structure(estimator: Any) -> dict[str, str]:
    """Describe what only one kind of model has."""
    facts, names = {}, np.array(feature_names(estimator), dtype=object)
    if hasattr(estimator, "index_names_"):
        parts = estimator.index_names_, estimator.index_columns_, estimator.index_coef_
        facts["Indices"] = "; ".join(
            f"{name}: {_listed(names[columns[coef != 0]].tolist())}"
            for name, columns, coef in zip(*parts, strict=True)
        )
    if hasattr(estimator, "candidates_"):
        weights = estimator.weights_
        facts["Candidates"] = f"{np.count_nonzero(weights)} of {len(weights)} have weight"
    if hasattr(estimator, "outlier_mask_"):
        facts["Outliers"] = f"{np.count_nonzero(estimator.outlier_mask_):,} set aside"
    return facts


def _choices(model: Any, estimator: Any, learner: Any) -> dict[str, str]:
    tuned = unwrap(model, stop_at_search=True)[1]
    if tuned is estimator and learner is not estimator:
        tuned = unwrap(estimator.estimator_, stop_at_search=True)[1]
    chosen = {**getattr(tuned, "best_params_", {}), **chosen_settings(learner)}
    settings = (f"{k.rpartition('__')[2]}={_briefly(v)}" for k, v in chosen.items())
    facts = {"Chosen": ", ".join(settings)} if chosen else {}
    results = getattr(tuned, "cv_results_", {})
    if "rank_test_score" in results:
        best = getattr(tuned, "best_index_", np.argmin(results["rank_test_score"]))
        n_tried = np.isfinite(results["mean_test_score"]).sum()
        facts["Tuning score"] = (
            f"{results['mean_test_score'][best]:.4g} ({score_name(tuned)}); the best of "
            f"{n_tried}, and so optimistic"
        )
    return facts


def _briefly(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"[{', '.join(map(_briefly, value.tolist()))}]"
    is_float = isinstance(value, Real) and not isinstance(value, int)
    return f"{value:.3g}" if is_float else " ".join(str(value).split())


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _NAMES_SHOWN
    shown = ", ".join(names[:_NAMES_SHOWN]) + f" and {rest:,} more" * (rest > 0)
    return shown or "none"


def _fill(text: str, lead: str, margin: int) -> str:
    # A name may hold control characters, which a terminal would obey.
    plain = "".join(c if c.isprintable() else " " for c in text)
    indents: dict[str, Any] = {"initial_indent": lead, "subsequent_indent": " " * margin}
    return textwrap.fill(plain, _WIDTH, break_on_hyphens=False, **indents)
