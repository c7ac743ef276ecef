"""Which coefficients an inference is about."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksurvpen._utils.names import feature_positions
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.inference._groups import expand_groups
from sksurvpen.inference._result import Inference


@dataclass(frozen=True, eq=False)
class Terms:
    """The coefficients asked for: the intercept first, if it is one, then ``columns``.

    ``groups`` maps a label to the names of its terms. ``fit_intercept`` says whether the
    model has an intercept, and ``with_intercept`` whether it was asked for.
    """

    names: list[str]
    columns: IntArray
    groups: dict[Hashable, list[str]]
    fit_intercept: bool
    with_intercept: bool

    @classmethod
    def select(
        cls,
        features: Any,
        names: Sequence[str],
        *,
        groups: Iterable[Hashable] | None = None,
        fit_intercept: bool = True,
    ) -> "Terms":
        """Read the ``features`` argument of ``infer``, given a group label per feature.

        A feature labelled None, or whose group is asked for only in part, is tested on
        its own.
        """
        names = [str(name) for name in names]
        intercept = "intercept"
        while intercept in names:
            intercept = f"({intercept})"
        labels = [None] * len(names) if groups is None else list(groups)
        labels = [g.item() if isinstance(g, np.generic) else g for g in labels]

        if features is None:
            columns, with_intercept = np.arange(len(names)), fit_intercept
        else:
            wanted = expand_groups(features, names, _members(names, labels))
            is_intercept = [isinstance(w, str) and w == intercept for w in wanted]
            with_intercept = fit_intercept and any(is_intercept)
            if with_intercept:
                del wanted[is_intercept.index(True)]
            columns = feature_positions(wanted, names, "features")

        sizes, chosen = Counter(labels), Counter(labels[j] for j in columns)
        whole = [
            labels[j] if chosen[labels[j]] == sizes[labels[j]] else None for j in columns
        ]
        selected = [names[j] for j in columns]
        return cls(
            [intercept] * with_intercept + selected,
            columns,
            _members(selected, whole),
            bool(fit_intercept),
            bool(with_intercept),
        )

    def pick(self, coef: FloatArray, intercept: float = 0.0) -> FloatArray:
        """Return one value per term, from a model's coefficients and intercept."""
        return np.concatenate(([intercept] * self.with_intercept, coef[self.columns]))

    def inference(
        self, estimate: FloatArray, covariance: FloatArray, **details: Any
    ) -> Inference:
        """Label the results; ``details`` are the keywords of :class:`Inference`."""
        return Inference(self.names, estimate, covariance, groups=self.groups, **details)


def _members(
    names: Sequence[str], labels: Sequence[Hashable]
) -> dict[Hashable, list[str]]:
    members: dict[Hashable, list[str]] = {}
    for name, label in zip(names, labels, strict=True):
        members.setdefault(name if label is None else label, []).append(name)
    return members
