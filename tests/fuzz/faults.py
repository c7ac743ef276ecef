"""Watch one call, and tell its faults from its refusals."""

import copy
import dataclasses
import dis
import inspect
import linecache
import traceback
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sksurvpen.inference import Inference

PACKAGE = "sksurvpen"
INPUT_CHECKS = ("sklearn.utils.validation", "sklearn.utils.multiclass")
NUMERICAL_LIBRARIES = ("numpy", "scipy", "pandas")


class Fault(NamedTuple):
    """What went wrong. Faults of one place and kind count as the same."""

    place: str
    kind: str
    message: str = ""


def module_of(frame):
    return frame.f_globals.get("__name__", "")


def package_of(frame):
    return module_of(frame).partition(".")[0]


def place_in(stack):
    """Name our innermost line in (frame, line) pairs, or else the innermost of all."""
    ours = [(frame, line) for frame, line in stack if package_of(frame) == PACKAGE]
    frame, line = (ours or stack)[-1]
    return f"{module_of(frame)}:{line} in {frame.f_code.co_name}"


def stopped_at_raise(trace):
    """Tell a ``raise`` from a slip, even one made in wording the message."""
    code = trace.tb_frame.f_code
    if code.co_filename.endswith(".pyx"):  # Compiled, so there is only the source to ask.
        return linecache.getline(code.co_filename, trace.tb_lineno).split()[:1] == [
            "raise"
        ]
    return dis.opname[code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"


def is_refusal(error):
    if isinstance(error, np.linalg.LinAlgError):  # A ValueError that helps no user.
        return False
    ours, trace = None, error.__traceback__
    while trace:
        if package_of(trace.tb_frame) == PACKAGE:
            ours = trace
        trace = trace.tb_next
    if ours is None or not isinstance(error, ValueError | TypeError):
        return False
    if ours.tb_next is None:
        return stopped_at_raise(ours)
    # Only a check that we call ourselves: one inside another library's routine speaks
    # of arguments that the user never gave.
    return module_of(ours.tb_next.tb_frame) in INPUT_CHECKS


def is_leak(category, issuer):
    """Allow only what we, or a learner that we wrap, have to say to the user."""
    origins = {category.__module__.partition(".")[0], package_of(issuer)}
    return not (
        issubclass(category, UserWarning) and origins.isdisjoint(NUMERICAL_LIBRARIES)
    )


def has_nan(value):
    if isinstance(value, Inference):
        return has_nan(value.table) or has_nan(value.covariance)
    if isinstance(value, pd.DataFrame):
        return has_nan(value.select_dtypes("number").to_numpy(float))
    if sparse.issparse(value):
        return has_nan(value.data)
    if dataclasses.is_dataclass(value):
        return has_nan(vars(value))
    if isinstance(value, dict):
        return has_nan(list(value.values()))
    if isinstance(value, list | tuple):
        return any(map(has_nan, value))
    array = np.asarray(value)
    if array.dtype.names:
        return has_nan([array[name] for name in array.dtype.names])
    return array.dtype.kind == "f" and bool(np.isnan(array).any())


def is_unchanged(now, before):
    if isinstance(now, pd.DataFrame | pd.Series):
        return now.equals(before)
    if sparse.issparse(now):
        return is_unchanged(now.toarray(), before.toarray())
    if isinstance(now, np.ndarray):
        same_form = (now.shape, now.dtype) == (before.shape, before.dtype)
        return same_form and now.tobytes() == before.tobytes()
    return repr(now) == repr(before)


def observe(name, job, inputs):
    """Run a job, which yields results by name; return its outcome and its faults."""
    before, outcome, faults, said = copy.deepcopy(inputs), "answered", [], []

    def hear(message, category, *_):
        # The stack, as a warning's own line may be deep in NumPy, or the caller's.
        stack = list(traceback.walk_stack(inspect.currentframe().f_back))[::-1]
        while package_of(stack[-1][0]) in ("warnings", "_py_warnings"):
            stack.pop()
        if is_leak(category, stack[-1][0]):
            faults.append(Fault(place_in(stack), category.__name__, str(message)))
        else:
            said.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = hear
        try:
            for part, result in job(**inputs):
                if has_nan(result) and not any(" is NaN" in text for text in said):
                    kind = "NaN after a warning" if said else "NaN"
                    faults.append(Fault(f"{name}: {part}", kind, "".join(said[-1:])))
        except Exception as error:
            outcome = "refused" if is_refusal(error) else "failed"
            if outcome == "failed":
                place = place_in(list(traceback.walk_tb(error.__traceback__)))
                faults.append(Fault(place, type(error).__name__, str(error)))
    faults += [
        Fault(f"{name}: {argument}", "changed input")
        for argument, value in inputs.items()
        if not is_unchanged(value, before[argument])
    ]
    return outcome, faults
