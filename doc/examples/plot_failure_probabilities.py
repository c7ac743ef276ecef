"""
The MIDAS logit at one landmark
===============================

Liver patients visit a clinic at irregular times. Among those alive after three years, who
will have died by year eight?
"""

# %%
# One row per patient, holding six half-yearly lags of each measurement. Nothing measured
# after the landmark reaches ``X``.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.pipeline import make_pipeline

from sksurvpen import CensoredSparseGroupLogitCV, MIDASTransformer, Winsorizer, plotting
from sksurvpen.datasets import load_pbcseq
from sksurvpen.inference import infer
from sksurvpen.metrics import horizon_auc_interval
from sksurvpen.panel import make_landmark_data

HORIZON = 8
data = load_pbcseq()
X, y = make_landmark_data(
    data.panel,
    id="id",
    time="time",
    duration="duration",
    event="death",
    features=data.features,
    landmark=3,
    n_lags=6,
    step=0.5,
)
died = y["event"] & (y["time"] <= HORIZON)
unknown = ~y["event"] & (y["time"] < HORIZON)
print(f"{len(X)} patients: {died.sum()} died by year 8, {unknown.sum()} censored before")

# %%
# Every step is refitted on the training patients alone. The last one tunes its penalty
# by cross-validation among them.
pipeline = make_pipeline(
    SimpleImputer(strategy="median", keep_empty_features=True).set_output(
        transform="pandas"
    ),
    Winsorizer(),
    MIDASTransformer(degree=2),
    CensoredSparseGroupLogitCV(HORIZON),
)
splitter = StratifiedShuffleSplit(10, test_size=0.3, random_state=0)
splits = list(splitter.split(X, died + 2 * unknown))
models = [clone(pipeline).fit(X.iloc[train], y[train]) for train, _ in splits]
scores = [
    model.score(X.iloc[test], y[test])
    for model, (_, test) in zip(models, splits, strict=True)
]
print(
    f"Held-out AUC over ten splits: mean {np.mean(scores):.3f}, "
    f"from {min(scores):.3f} to {max(scores):.3f}"
)

# %%
# A closer look at the first split.
model, (train, test) = models[0], splits[0]
risk = pd.Series(model.predict(X.iloc[test]), X.index[test], name="probability")
auc = horizon_auc_interval(y[test], risk, HORIZON, random_state=0)
print(
    f"First split: AUC {auc.estimate:.3f} (95% from {auc.lower:.3f} to {auc.upper:.3f})"
)

logit = model[-1]
chosen = dict.fromkeys(logit.feature_groups_[logit.coef_ != 0])
print("Variables chosen:", ", ".join(chosen))

print("\nHeld-out patients at highest risk:")
patients = risk.to_frame().assign(years=y["time"][test], died=y["event"][test])
print(patients.nlargest(5, "probability").round(2))

# %%
# Being chosen is no evidence. For that, refit on all patients and test each variable's
# lags together, with p-values adjusted for the number of variables.
result = infer(pipeline.fit(X, y), X, y)
print("\nTests by variable, with Holm's adjustment:")
print(result.group_tests("holm").sort_values("p_value").round(3))

# %%
figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
plotting.plot_cv(model, ax=axes[0, 0])
plotting.plot_roc(model, X.iloc[test], y[test], label="held out", ax=axes[0, 1])
plotting.plot_calibration(model, X.iloc[test], y[test], n_groups=4, ax=axes[1, 0])
plotting.plot_lag_weights(result, ax=axes[1, 1])
