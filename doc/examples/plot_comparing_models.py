"""
Comparing MIDAS models on held-out patients
===========================================

The applied workflow of Miao, Beyhum, Striaukas and Van Keilegom, on the liver panel:
repeated splits, bootstrap intervals, paired comparisons, other groupings, and the cost of
dropping censored rows.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from sksurvpen import (
    CensoredSparseGroupLogitCV,
    IPCWTransformer,
    MIDASTransformer,
    Winsorizer,
)
from sksurvpen.datasets import load_pbcseq
from sksurvpen.metrics import compare_auc, horizon_auc, horizon_brier
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.panel import make_landmark_data
from sksurvpen.preprocessing import correlation_groups

HORIZON = 8
data = load_pbcseq()
columns = {"id": "id", "time": "time", "duration": "duration", "event": "death"}
X, y = make_landmark_data(
    data.panel, **columns, features=data.features, landmark=3, n_lags=6, step=0.5
)
known = y["event"] | (y["time"] >= HORIZON)
SIGNS = {"ascites", "hepato", "spiders", "edema", "stage"}


# %%
# Six models, each tuned on the training rows alone. Two regroup the MIDAS columns: into
# clinical signs and laboratory values, or by their correlations. The last keeps only the
# patients whose status at year eight is known, as is common practice.
def held_out_probabilities(train, test):
    clean = make_pipeline(SimpleImputer(strategy="median"), Winsorizer())
    lags = clean.set_output(transform="pandas").fit(X.iloc[train]).transform(X)
    midas = MIDASTransformer().fit_transform(lags)
    by_type = [name.partition("__")[0] in SIGNS for name in midas]
    by_correlation = correlation_groups(midas.iloc[train], 11)
    models = {
        "LASSO-UMIDAS": (lags, train, {"l1_ratio": 1.0}),
        "LASSO-MIDAS": (midas, train, {"l1_ratio": 1.0}),
        "sg-LASSO-MIDAS": (midas, train, {}),
        "grouped by type": (midas, train, {"feature_groups": by_type}),
        "grouped by correlation": (midas, train, {"feature_groups": by_correlation}),
        "censored rows dropped": (midas, train[known[train]], {}),
    }
    probabilities = {}
    for name, (features, rows, settings) in models.items():
        logit = CensoredSparseGroupLogitCV(HORIZON, alphas=25, l1_ratio=0.5)
        logit.set_params(**settings).fit(features.iloc[rows], y[rows])
        probabilities[name] = logit.predict(features.iloc[test])
    return pd.DataFrame(probabilities, index=test)


# %%
# Ten 80/20 splits, as two rounds of five folds: a round predicts every patient once.
rounds = []
for seed in range(2):
    folds = EventStratifiedKFold(5, horizon=HORIZON, shuffle=True, random_state=seed)
    rounds.append([held_out_probabilities(*fold) for fold in folds.split(X, y)])
by_split = pd.DataFrame(
    {name: horizon_auc(y[split.index], split[name], HORIZON) for name in split}
    for split in rounds[0] + rounds[1]
)
print(by_split.agg(["mean", "min", "max"]).T.round(3))

# %%
# The splits overlap, so their spread is no standard error. For intervals, resample the
# patients of one round, pairing each model with sg-LASSO-MIDAS. This holds the fitted
# models fixed, and so leaves out the noise of training.
pooled = pd.concat(rounds[0]).sort_index()
reference = pooled["sg-LASSO-MIDAS"]
rows = {}
for name, probability in pooled.items():
    test = compare_auc(y, probability, reference, HORIZON, random_state=0)
    rows[name] = {
        **test.first._asdict(),
        "gain": test.difference.estimate,
        "p_value": test.p_value,
        "brier": horizon_brier(y, probability, HORIZON),
        "mean risk": probability.mean(),
    }
table = pd.DataFrame(rows).T
print(table.round(3).to_string())

# %%
# Dropping censored rows keeps every death but only some survivors. It may rank patients
# as well, but it overstates their risk.
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
reach = np.abs(table[["lower", "upper"]].T - table["estimate"])
left.errorbar(table["estimate"], table.index, xerr=reach, fmt="o")
left.set_xlabel("Held-out AUC, with 95% interval")
left.invert_yaxis()
right.plot(table["mean risk"], table.index, "o")
weights = IPCWTransformer().fit_transform(y, horizon=HORIZON)
died = y["event"] & (y["time"] <= HORIZON)
right.axvline(np.mean(weights * died), color="k", linestyle="--", label="Kaplan-Meier")
right.set_xlabel("Mean predicted risk of death by year 8")
right.legend()
