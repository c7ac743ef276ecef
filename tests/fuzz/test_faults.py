"""The fuzzer finds faults that are planted, and lets refusals pass."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse
from sklearn.metrics import roc_auc_score
from sklearn.utils import check_array

from tests.fuzz.__main__ import report
from tests.fuzz.faults import Fault, observe

PLACE = "sksurvpen.planted:2 in planted"
NAMES = {
    "check_array": check_array,
    "linalg": linalg,
    "np": np,
    "pd": pd,
    "roc_auc_score": roc_auc_score,
    "sparse": sparse,
    "warnings": warnings,
}


def plant(body, x=None, module="sksurvpen.planted", file="planted.py"):
    """Watch ``body`` as if it were a function of ``x`` in that module."""
    namespace = NAMES | {"__name__": module}
    exec(compile(f"def planted(x):\n    {body}", file, "exec"), namespace)

    def job(x):
        yield "result", namespace["planted"](x)

    return observe("job", job, {"x": np.arange(3.0) if x is None else x})


@pytest.mark.parametrize(
    "body",
    [
        "raise ValueError('no')",
        "raise TypeError(\n'no'\n)",
        "check_array(x)",
        "check_array([[np.nan]])",
        "try: x[9]\n    except IndexError as error: raise ValueError('no') from error",
    ],
)
def test_refusals_pass(body):
    assert plant(body) == ("refused", [])


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        ("x[9]", "IndexError"),
        ("x + x[1:]", "ValueError"),
        ("a, b = x", "ValueError"),
        ("len(x[0])", "TypeError"),
        ("x[:0].max()", "ValueError"),
        ("np.linalg.inv(np.zeros((2, 2)))", "LinAlgError"),
        ("linalg.cholesky([[np.inf]])", "ValueError"),
        ("pd.Series(x, index=[0])", "ValueError"),
        ("roc_auc_score([0, 1], [0, np.nan])", "ValueError"),
        ("check_array(x, no_such_option=1)", "TypeError"),
        ("assert not len(x)", "AssertionError"),
        ("raise np.linalg.LinAlgError('singular')", "LinAlgError"),
        ("raise ValueError(f'{x:.2f} is wrong')", "TypeError"),
        ("if x: raise ValueError('no')", "ValueError"),
        ("try: x + x[1:]\n    except ValueError: raise", "ValueError"),
    ],
)
def test_errors_that_escape_are_faults_at_our_line(body, kind):
    outcome, (fault,) = plant(body)
    assert (outcome, fault.place, fault.kind) == ("failed", PLACE, kind)


def test_a_raise_in_another_package_is_no_refusal():
    assert plant("raise ValueError('no')", module="sksurvpen_like")[0] == "failed"


@pytest.mark.parametrize(
    ("body", "outcome"), [("raise ValueError('no')", "refused"), ("a, b = x", "failed")]
)
def test_a_kernel_is_judged_by_its_source(body, outcome, tmp_path):
    source = tmp_path / "planted.pyx"
    source.write_text(f"def planted(x):\n    {body}\n")
    assert plant(body, file=str(source))[0] == outcome


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        ("1 / x", "RuntimeWarning"),
        ("np.nanmax([np.nan])", "RuntimeWarning"),
        ("1 / x; raise ValueError('no')", "RuntimeWarning"),
        ("(x + 1j).astype(float)", "ComplexWarning"),
        ("linalg.solve([[1, 1], [1, 1 + 3e-16]], [1, 2])", "LinAlgWarning"),
        ("pd.to_datetime(['31/01/2020'])", "UserWarning"),
        ("warnings.warn('old', DeprecationWarning, stacklevel=2)", "DeprecationWarning"),
    ],
)
def test_leaked_warnings_are_faults_at_our_line(body, kind):
    assert [fault[:2] for fault in plant(body)[1]] == [(PLACE, kind)]


def test_an_answer_passes_with_a_warning_of_ours():
    assert plant("warnings.warn('few events'); return x") == ("answered", [])


@pytest.mark.parametrize(
    "result",
    [
        "np.nan",
        "[x, {'a': x * np.nan}]",
        "pd.DataFrame({'a': ['b'], 'c': [np.nan]})",
        "sparse.csr_array([[np.nan]])",
        "np.array([(True, np.nan)], dtype='?,f8')",
    ],
)
def test_nan_is_a_fault(result):
    assert plant(f"return {result}")[1] == [Fault("job: result", "NaN")]


def test_a_warning_about_something_else_does_not_excuse_nan():
    assert plant("warnings.warn('slow to converge'); return np.nan")[1]
    assert not plant("warnings.warn('so the rate is NaN'); return np.nan")[1]


@pytest.mark.parametrize(
    ("body", "x"),
    [
        ("x[0] = 1", np.zeros(2)),
        ("x[0] = 1; raise ValueError('no')", np.zeros(2)),
        ("x.resize((2, 1))", np.zeros(2)),
        ("x['b'] = 1", pd.DataFrame({"a": [0]})),
        ("x.data *= 2", sparse.csr_array([[1.0]])),
        ("x.sort()", [2, 1]),
    ],
)
def test_a_changed_input_is_a_fault(body, x):
    assert plant(body, x)[1] == [Fault("job: x", "changed input")]


def test_the_report_groups_faults_under_their_first_seed():
    slip, other = Fault("a:1", "IndexError", "index 9"), Fault("b:2", "NaN")
    results = {
        7: ("failed", [slip._replace(message="index 8"), other]),
        3: ("failed", [slip, slip]),
        5: ("refused", []),
    }
    assert report(results).splitlines() == [
        "a:1 (seed 3, 2 in all)",
        "    IndexError: index 9",
        "b:2 (seed 7, 1 in all)",
        "    NaN",
        "2 failed, 1 refused; 2 distinct faults",
    ]
