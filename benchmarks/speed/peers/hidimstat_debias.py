"""Time hidimstat's de-biasing on the arrays in a folder. Runs in its own environment."""

import sys
import time
from pathlib import Path

import numpy as np
from hidimstat import DesparsifiedLasso
from sklearn.linear_model import LassoCV
from threadpoolctl import threadpool_limits

folder, threads = Path(sys.argv[1]), int(sys.argv[2])
X, y = np.load(folder / "X.npy"), np.load(folder / "y.npy")
clock = time.process_time if threads == 1 else time.perf_counter

with threadpool_limits(threads):
    # Given a fitted lasso it only de-biases, as infer does.
    lasso = LassoCV(alphas=[0.1], cv=2, fit_intercept=False).fit(X, y)
    start = clock()
    DesparsifiedLasso(lasso, n_jobs=threads).fit_importance(X, y)
print(clock() - start)
