"""Standard errors, intervals and tests for fitted models.

``infer`` and its results are public. The other names imported here are the array-level
steps from which each estimator builds its own method:

* what is asked for: ``Terms``, ``call_with_options``;
* a formula: ``debiasing_directions`` and its ``Directions``, ``sandwich_covariance``, and
  the checks that it applies, ``check_sample_size``, ``check_time_order`` and
  ``newton_drift`` with its ``LARGEST_DRIFT``;
* terms without an interval: ``RANK_TOLERANCE``, and the reasons ``COLLINEAR`` and
  ``CONSTANT``;
* few rows behind a term: ``measure_evidence`` and its ``Evidence``;
* dependent rows: ``choose_clusters``, for the sandwich and the bootstrap alike, and
  ``design_effect``;
* resampling: ``bootstrap`` and its ``Bootstrap``, ``refit``, ``refitted_terms``.
"""

from sksurvpen.inference._bootstrap import Bootstrap as Bootstrap
from sksurvpen.inference._bootstrap import bootstrap as bootstrap
from sksurvpen.inference._bootstrap import refit as refit
from sksurvpen.inference._bootstrap import refitted_terms as refitted_terms
from sksurvpen.inference._clusters import choose_clusters as choose_clusters
from sksurvpen.inference._clusters import design_effect as design_effect
from sksurvpen.inference._debias import COLLINEAR as COLLINEAR
from sksurvpen.inference._debias import CONSTANT as CONSTANT
from sksurvpen.inference._debias import LARGEST_DRIFT as LARGEST_DRIFT
from sksurvpen.inference._debias import Directions as Directions
from sksurvpen.inference._debias import debiasing_directions as debiasing_directions
from sksurvpen.inference._debias import newton_drift as newton_drift
from sksurvpen.inference._evidence import Evidence as Evidence
from sksurvpen.inference._evidence import measure_evidence as measure_evidence
from sksurvpen.inference._infer import call_with_options as call_with_options
from sksurvpen.inference._infer import infer
from sksurvpen.inference._ratios import moves_of as moves_of
from sksurvpen.inference._result import Inference, WaldTest
from sksurvpen.inference._sandwich import check_sample_size as check_sample_size
from sksurvpen.inference._sandwich import sandwich_covariance as sandwich_covariance
from sksurvpen.inference._terms import Terms as Terms
from sksurvpen.inference._time_order import check_time_order as check_time_order
from sksurvpen.inference._wald import RANK_TOLERANCE as RANK_TOLERANCE

__all__ = ["Inference", "WaldTest", "infer"]
