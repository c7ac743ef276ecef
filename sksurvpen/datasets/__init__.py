"""Bundled data (``load_*``) and the papers' simulation designs (``make_*``)."""

from importlib import import_module
from typing import Any

_HOMES = {
    "load_french": "_french",
    "load_lymphoma": "_lymphoma",
    "load_pbcseq": "_pbcseq",
    "load_stanford2": "_stanford2",
    "make_cox_averaging": "_cox_design",
    "make_double_index": "_index_design",
    "make_firm_panel": "_firm_panel",
    "make_midas_survival": "_midas_design",
    "make_mte_regression": "_mte_design",
    "make_owl_regression": "_owl_design",
    "make_stute_survival": "_stute_design",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
