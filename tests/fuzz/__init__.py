"""Throw seeded, degenerate inputs at the public API.

A call may refuse its input with a ValueError or a TypeError. It may not crash, hang, fail
in another way, change its input, or return NaN without a warning.
"""

import copy
import dataclasses
import warnings

import numpy as np
import pandas as pd
from scipy import sparse

from sksurvpen.inference import Inference
from tests.fuzz.jobs import draw_job


def has_nan(value):
    if isinstance(value, Inference):
        return has_nan(value.table) or has_nan(value.covariance)
    if isinstance(value, pd.DataFrame):
        return has_nan(value.select_dtypes("number").to_numpy(float))
    if dataclasses.is_dataclass(value):
        return has_nan(list(vars(value).values()))
    if isinstance(value, list | tuple):
        return any(map(has_nan, value))
    array = np.asarray(value)
    return array.dtype.kind == "f" and bool(np.isnan(array).any())


def is_unchanged(now, before):
    if isinstance(now, pd.DataFrame):
        return now.equals(before)
    if sparse.issparse(now):
        return is_unchanged(now.toarray(), before.toarray())
    return not isinstance(now, np.ndarray) or now.tobytes() == before.tobytes()


def try_seed(seed):
    """Return "answered" or "refused"; raise if the call misbehaves."""
    job, inputs = draw_job(np.random.default_rng(seed))
    before, outcome = copy.deepcopy(inputs), "answered"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for result in job(**inputs):
                # NumPy's RuntimeWarnings name no cause, so they excuse nothing.
                explained = any(issubclass(w.category, UserWarning) for w in caught)
                assert explained or not has_nan(result), f"Silent NaN from {job}"
        except np.linalg.LinAlgError:  # a ValueError that helps no user
            raise
        except (ValueError, TypeError):
            outcome = "refused"
    for name, value in inputs.items():
        assert is_unchanged(value, before[name]), f"{job} changed {name}"
    return outcome
