"""Bundled data (``load_*``) and the papers' simulation designs (``make_*``)."""

from sksurvpen.datasets._cox_design import make_cox_averaging
from sksurvpen.datasets._firm_panel import make_firm_panel
from sksurvpen.datasets._french import load_french
from sksurvpen.datasets._index_design import make_double_index
from sksurvpen.datasets._lymphoma import load_lymphoma
from sksurvpen.datasets._mgus2 import load_mgus2
from sksurvpen.datasets._midas_design import make_midas_survival
from sksurvpen.datasets._mte_design import make_mte_regression
from sksurvpen.datasets._owl_design import make_owl_regression
from sksurvpen.datasets._pbcseq import load_pbcseq
from sksurvpen.datasets._stanford2 import load_stanford2
from sksurvpen.datasets._stute_design import make_stute_survival

__all__ = [
    "load_french",
    "load_lymphoma",
    "load_mgus2",
    "load_pbcseq",
    "load_stanford2",
    "make_cox_averaging",
    "make_double_index",
    "make_firm_panel",
    "make_midas_survival",
    "make_mte_regression",
    "make_owl_regression",
    "make_stute_survival",
]
