"""
From a long table to curves for living patients
===============================================

Liver patients visit a clinic at irregular times. What is each living patient's risk over
the next five years, and why? This is what ``make demo`` runs.
"""

# %%
# A row for each patient in each year, with the measurements known by then.
import sys

import matplotlib.pyplot as plt
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder, plotting
from sksurvpen.datasets import load_pbcseq
from sksurvpen.inspection import failure_curves, summary
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.panel import make_current_data, make_stacked_data

data = load_pbcseq()
columns = {"id": "id", "time": "time", "duration": "duration", "event": "death"}
columns |= {"features": data.features, "static": ["age", "sex"], "n_lags": 3, "step": 1}
X, y = make_stacked_data(data.panel, **columns)

model = make_pipeline(RankEncoder(), MIDASTransformer(), ForwardHazard(horizon=5))
scores = cross_val_score(model, X, y, cv=EventStratifiedKFold(4))
print("AUC five years ahead, on held-out patients:", scores.round(3))
print(summary(model.fit(X, y)))

# %%
# Each living patient stands at the end of their own follow-up.
living = make_current_data(data.panel, **columns)
curves = failure_curves(model, living, [1, 2, 3, 5]).sort_values(5, ascending=False)
print(f"\nChance of death by years ahead, for the riskiest of {len(living)} patients:")
print(curves.head().round(2))

# %%
figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
plotting.plot_failure_curves(model, living, ax=axes[0, 0])
plotting.plot_explanation(model, living.loc[curves.index[:1]], ax=axes[0, 1])
plotting.plot_shape(model, X, "bili", ax=axes[1, 0])
plotting.plot_cv(model, ax=axes[1, 1])
for file in sys.argv[1:]:
    figure.savefig(file)
    print(f"\nThe figure is in {file}")
