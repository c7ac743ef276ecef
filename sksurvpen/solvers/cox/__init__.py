"""Many small Cox models, and the weights of their average.

``_candidates`` and ``_screening`` choose the models, ``_folds`` predicts held-out rows
from them, ``_process`` is CV(w, t), and ``_weights`` minimises it with ``_box``.
``_average`` runs those steps at each ridge. ``_sample`` makes the Cox fits, and
``_dense`` those of the candidate that has every feature.
"""

from sksurvpen.solvers.cox._average import fit_average
from sksurvpen.solvers.cox._candidates import Candidates
from sksurvpen.solvers.cox._folds import Fold, Resampling
from sksurvpen.solvers.cox._sample import CoxSample, relative_risk
from sksurvpen.solvers.cox._weights import Criterion

__all__ = [
    "Candidates",
    "CoxSample",
    "Criterion",
    "Fold",
    "Resampling",
    "fit_average",
    "relative_risk",
]
