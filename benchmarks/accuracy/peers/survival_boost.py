"""Fit hazardous' SurvivalBoost to each task in a folder. Runs in its own environment."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from hazardous import SurvivalBoost
from threadpoolctl import threadpool_limits

for file in sorted(Path(sys.argv[1]).glob("*.task.npz")):
    task = np.load(file)
    y = pd.DataFrame({"event": task["event"], "duration": task["time"]})
    with threadpool_limits(1):
        start = time.process_time()
        model = SurvivalBoost(show_progressbar=False, random_state=0).fit(task["X"], y)
        curves = model.predict_cumulative_incidence(task["new"], task["times"])
        seconds = time.process_time() - start
    # Survival comes first, and then the causes.
    curves = curves[:, 1:].transpose(1, 0, 2)
    np.savez(str(file).replace(".task", ".result"), curves=curves, seconds=seconds)
