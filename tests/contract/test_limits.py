"""Work past a limit is refused at once, in a process with little memory or CPU."""

import subprocess
import sys

import pytest

PREAMBLE = """
import resource
import numpy as np
from sksurv.util import Surv
from sksurvpen import *
from sksurvpen import datasets, metrics, panel, preprocessing
from sksurvpen.inference import infer

def data(n, p):
    rng = np.random.default_rng(0)
    time = rng.exponential(size=n)
    return rng.normal(size=(n, p)), Surv.from_arrays(np.ones(n, bool), time), time

X, y, time = data(60, 4)
wide, _, _ = data(60, 60_000)
long, long_y, _ = data(400_000, 2)
frame = datasets.load_pbcseq().panel
layout = dict(id="id", time="time", features=["albumin"], landmark=3, step=0.5)
stute = RobustStuteLasso().fit(X, y)
weight = np.full(60, 1e99)
heavy = IPCWRegressor(OWLRegression(0.1)).fit(X, y, weight)
owl = OWLRegression(1e3).fit(wide, time)

with open("/proc/self/statm") as status:
    size = int(status.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(resource.getrusage(0)[:2])) + 30,) * 2)
"""
# Each call, and words that its refusal must have.
REFUSALS = {
    "panel.make_lags(frame, n_lags=10**9, **layout)": "n_lags",
    "MIDASTransformer(10**9).fit(X)": "n_lags",
    "MIDASTransformer(4, degree=10**6).fit(X)": "degree",
    "CensoredSparseGroupLogitCV(1.0, alphas=10**9, l1_ratio=1).fit(X, y)": "alphas",
    "CensoredSparseGroupLogit(1.0, l1_ratio=1).path(wide, y, 10**5)": "GiB",
    "OWLRegression().path(wide, time, 10**5)": "GiB",
    "MTELasso().path(wide, time, 10**5)": "GiB",
    "OWLRegressionCV(10**9).fit(X, time)": "alphas",
    "MTELassoCV(10**9).fit(X, time)": "alphas",
    "DoubleIndexHazard(alphas=10**9).fit(X, time > 1)": "alphas",
    "DoubleIndexHazard(n_knots=10**6).fit(X, time > 1)": "n_knots",
    "DoubleIndexHazard().fit(wide, time > 1)": "GiB",
    "CoxModelAveraging(n_repeats=10**9).fit(X, y)": "n_repeats",
    "CoxModelAveraging(cv='loo').fit(long, long_y)": "cv=",
    "infer(stute, X, y, method='bootstrap', n_draws=10**9)": "n_draws",
    "infer(heavy, X, y, n_draws=9, sample_weight=weight)": "sample_weight",
    "infer(owl, wide, time)": "GiB",
    "metrics.compare_auc(y, X[:, 0], X[:, 1], 1.0, n_draws=10**9)": "n_draws",
    "preprocessing.correlation_groups(wide, 3)": "GiB",
    "datasets.make_midas_survival(10**9)": "GiB",
}
ATTEMPT = """
try:
    {}
    print("accepted")
except (ValueError, MemoryError) as error:
    print(repr(error))
"""


@pytest.mark.caps_memory
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these caps")
def test_work_past_a_limit_is_refused_with_its_cause():
    program = PREAMBLE + "".join(map(ATTEMPT.format, REFUSALS))
    run = subprocess.run([sys.executable, "-uc", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    answers = dict(zip(REFUSALS, run.stdout.splitlines(), strict=True))
    wrong = {
        call: answer
        for call, answer in answers.items()
        if not (answer.startswith("ValueError") and REFUSALS[call] in answer)
    }
    assert wrong == {}
