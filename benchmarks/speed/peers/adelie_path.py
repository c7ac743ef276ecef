"""Time adelie's path on the arrays in a folder. Runs in adelie's environment.

The loss is logistic, or Poisson if the folder holds an offset.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np

folder = Path(sys.argv[1])
group_size, threads, repeats = map(int, sys.argv[2:])
y, alphas = np.fromfile(folder / "y"), np.fromfile(folder / "alphas")
X = np.fromfile(folder / "X").reshape((len(y), -1), order="F")
offset = np.fromfile(folder / "offset") if (folder / "offset").exists() else None
family = adelie.glm.binomial if offset is None else adelie.glm.poisson
clock = time.process_time if threads == 1 else time.perf_counter

seconds = []
for _ in range(repeats):
    start = clock()
    state = adelie.grpnet(
        X,
        family(y),
        offsets=offset,
        groups=np.arange(0, X.shape[1], group_size),
        lmda_path=alphas,
        early_exit=False,
        n_threads=threads,
        progress_bar=False,
    )
    seconds.append(clock() - start)
np.column_stack((state.intercepts, state.betas.toarray())).tofile(folder / "fits")
print(min(seconds))
