"""Trace each column that reaches an estimator back to a variable of the input."""

import re
from collections import UserList
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import FunctionTransformer, Normalizer
from sklearn.utils import _safe_indexing

from sksurvpen._utils.lag_names import series_of, variable_of
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.pipelines import flatten

# They keep their columns' names, but each cell depends on the whole row.
_MIX_COLUMNS = (Normalizer, TfidfTransformer)
# Stand-in names, which no label is likely to hold, show where a step puts each column.
_STAND_IN, _STAND_INS = "\x02{}\x03", re.compile("\x02([0-9]+)\x03")


class UntraceableError(ValueError):
    """A step makes columns that belong to no single variable."""


class Trace:
    """Which variable is behind each column of X, before and after some fitted steps.

    ``inputs`` and ``outputs`` give each variable's positions before and after; one that
    the steps drop has no outputs. ``references`` has the variables that a step encodes as
    labels, each with the label to which the others are compared.
    """

    def __init__(
        self, steps: Sequence[Any], X: Any, variable: Callable[[str], str] = variable_of
    ) -> None:
        self.references: dict[str, Any] = {}
        self._merged: dict[str, str] = {}
        fitted = getattr(steps[0], "feature_names_in_", None) if steps else None
        given = _column_names(X, fitted)
        self._n_inputs = len(given)
        # A ColumnTransformer picks by name, so X may be ordered unlike its training data.
        owners = [variable(name) for name in (given if fitted is None else fitted)]
        owners = self._through(steps, owners)
        self.inputs = self._positions([variable(name) for name in given])
        found = self._positions(owners)
        self.outputs = {name: found.get(name, []) for name in self.inputs}

    def _positions(self, owners: list[str]) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, owner in enumerate(owners):
            positions.setdefault(self._merged.get(owner, owner), []).append(j)
        return positions

    def _through(self, steps: Sequence[Any], owners: list[str]) -> list[str]:
        for step in steps:
            if isinstance(step, ColumnTransformer | FeatureUnion):
                owners = self._through_branches(step, owners)
            elif hasattr(step, "lag_coefficients"):
                owners = self._through_midas(step, owners)
            elif hasattr(step, "reference_labels_"):
                owners = self._through_ranks(step, owners)
            elif hasattr(step, "encoded_columns_"):
                owners = self._through_survival_dummies(step, owners)
            elif not (isinstance(step, FunctionTransformer) and step.func is None):
                self._note_references(step, owners)
                owners = _through_names(step, owners)
        return owners

    def _through_branches(self, step: Any, owners: list[str]) -> list[str]:
        if isinstance(step, FeatureUnion):
            branches = [(part, owners) for _, part in step.transformer_list]
        else:
            table = pd.DataFrame([owners], columns=feature_names(step))
            branches = [
                (part, np.ravel(_safe_indexing(table, _bare(columns), axis=1)).tolist())
                for name, part, columns in step.transformers_
                if step.output_indices_[name].stop
            ]
        return [
            owner
            for part, taken in branches
            if part != "drop"
            for owner in self._through(flatten(part), taken)
        ]

    def _through_midas(self, step: Any, owners: list[str]) -> list[str]:
        result = []
        for variable, columns, static in step._blocks:
            first, lags = owners[columns[0]], {owners[j] for j in columns}
            if len(lags) > 1:
                # Only n_lags said that these columns are one variable.
                name = variable if len(owners) == self._n_inputs else first
                self._merged |= dict.fromkeys(lags, name)
            elif not hasattr(step, "feature_names_in_") and first == f"x{columns[0]}":
                self._merged[first] = variable if len(owners) == self._n_inputs else first
            result += [first] * (1 if static else step.weights_[variable].shape[1])
        return result

    def _through_ranks(self, step: Any, owners: list[str]) -> list[str]:
        pairs = list(zip(feature_names(step), owners, strict=True))
        known = {f(name): o for f in (variable_of, series_of, str) for name, o in pairs}
        for variable, label in step.reference_labels_.items():
            self.references[known[variable]] = label
        names = step.get_feature_names_out()
        return [known[name if name in known else variable_of(name)] for name in names]

    def _through_survival_dummies(self, step: Any, owners: list[str]) -> list[str]:
        """Follow scikit-survival's encoder, which drops each variable's first label."""
        result = []
        for name, owner in zip(feature_names(step), owners, strict=True):
            labels = step.categories_.get(name)
            result += [owner] * (1 if labels is None else len(labels) - 1)
            if labels is not None:
                self.references[owner] = labels[0]
        return result

    def _note_references(self, step: Any, owners: list[str]) -> None:
        dropped = getattr(step, "drop_idx_", None)
        for j, labels in enumerate(getattr(step, "categories_", ())):
            self.references[owners[j]] = labels[0 if dropped is None else dropped[j] or 0]


def _bare(columns: Any) -> Any:
    """Unwrap a remainder's columns, which in scikit-learn 1.6 warn when they are read."""
    return columns.data if isinstance(columns, UserList) else columns


def _column_names(X: Any, fitted: Any) -> list[str]:
    if hasattr(X, "columns") and (fitted is None or isinstance(X.columns[0], str)):
        return [str(name) for name in X.columns]
    if fitted is not None:
        return list(fitted)
    return [f"x{j}" for j in range(X.shape[1] if hasattr(X, "shape") else len(X[0]))]


def _through_names(step: Any, owners: list[str]) -> list[str]:
    """Ask a step what it would call its output, and look for the input's names there."""
    name = type(step).__name__
    if not hasattr(step, "get_feature_names_out"):
        raise UntraceableError(
            f"The step {name} does not name its output, so its columns cannot be traced "
            'to variables. Give a FunctionTransformer feature_names_out="one-to-one", if '
            "it changes each column on its own; another step needs get_feature_names_out."
        )
    stand_ins = np.array([_STAND_IN.format(j) for j in range(len(owners))], dtype=object)
    renamed = copy(step)
    vars(renamed)["feature_names_in_"] = stand_ins
    result = []
    for column in renamed.get_feature_names_out(stand_ins):
        sources = {owners[int(j)] for j in _STAND_INS.findall(str(column))}
        if len(sources) != 1 or isinstance(step, _MIX_COLUMNS):
            raise UntraceableError(
                f"The step {name} makes columns that belong to no single variable. To "
                "work with those columns instead, pass the steps after it, with X as "
                "they receive it."
            )
        result.append(sources.pop())
    return result
