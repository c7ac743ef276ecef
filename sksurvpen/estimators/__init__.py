"""The scikit-learn estimators. Import them from :mod:`sksurvpen`."""
