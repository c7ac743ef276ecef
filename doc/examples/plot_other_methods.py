"""
The other methods, in pictures
==============================

A fit and its plots for the index hazard, Cox averaging, the tangent lasso and OWL.
"""

# %%
# A hazard of simulated firms, trained on the early years and judged on the later ones.
import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

import sksurvpen as ssp
from sksurvpen import datasets, plotting
from sksurvpen.panel import make_person_period_data


def two_axes():
    return plt.subplots(1, 2, figsize=(11, 4), layout="constrained")[1]


firms = datasets.make_firm_panel(3000, random_state=0)
columns = {"id": "firm", "time": "year", "event": "failed", "duration": "last_year"}
X, y = make_person_period_data(firms.panel, features=firms.features, **columns)
year = X.index.get_level_values("year")
early = year <= year.max() - 6
hazard = ssp.DoubleIndexHazard(firms.indices).fit(X[early], y[early])
left, right = two_axes()
plotting.plot_link(hazard, X[early], y[early], index="accounting", ax=left)
plotting.plot_deciles(hazard, X[~early], y[~early], ax=right)
left, right = two_axes()
plotting.plot_roc(hazard, X[~early], y[~early], level=0.95, ax=left)
plotting.plot_calibration(hazard, X[~early], y[~early], ax=right)

# %%
# Cox averaging on the genes of 80 lymphoma patients, and curves for twelve others.
lymphoma = datasets.load_lymphoma()
average = ssp.CoxModelAveraging().fit(lymphoma.X[12:], lymphoma.y[12:])
left, right = two_axes()
plotting.plot_averaging_weights(average, ax=left)
plotting.plot_survival_curves(average, lymphoma.X[:12], max_labels=4, ax=right)

# %%
# The tangent lasso, after one diabetes score in forty has been typed with an extra zero.
X, y = load_diabetes(return_X_y=True, as_frame=True)
y = y.where(y.index % 40 > 0, 10 * y)
robust = ssp.MTELassoCV(20).fit(X, y)
left, right = two_axes()
plotting.plot_residuals(robust, X, y, ax=left)
plotting.plot_cv(robust, ax=right)

# %%
# OWL ties correlated portfolios together as they enter. The rows are months, so the
# intervals allow for serial dependence.
returns = datasets.load_french().y[-240:]
X, y = returns.drop(columns="Hlth"), returns["Hlth"]
owl = ssp.DebiasedOWL(grouping=2.0, cov_type="hac").fit(X, y)
left, right = two_axes()
plotting.plot_path(owl, X, y, ax=left)
plotting.plot_forest(owl.inference_, max_terms=12, ax=right)
