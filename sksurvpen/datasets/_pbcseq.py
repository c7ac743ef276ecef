"""The Mayo Clinic panel of liver patients."""

from importlib.resources import files

from sklearn.utils import Bunch

from sksurvpen.datasets._bundled import read_table

_DAYS_PER_YEAR = 365.25
_NOT_FEATURES = ("id", "time", "duration", "death", "status", "trt", "age", "sex", "chol")


def load_pbcseq() -> Bunch:
    """Load 1,945 visits of 312 patients with primary biliary cirrhosis.

    Returns
    -------
    sklearn.utils.Bunch
        ``panel`` has a row per visit, with the columns ``id``, ``time`` and ``duration``
        (years from enrolment), ``death`` and the measurements. ``features`` names the 11
        repeated measurements other than ``chol``, which 42% of visits lack. ``DESCR``
        describes every column and gives the source.

    Examples
    --------
    >>> from sksurvpen.datasets import load_pbcseq
    >>> from sksurvpen.panel import make_landmark_data
    >>> data = load_pbcseq()
    >>> X, y = make_landmark_data(
    ...     data.panel, id="id", time="time", duration="duration", event="death",
    ...     features=data.features, landmark=3, n_lags=6, step=0.5)
    >>> X.shape
    (245, 66)
    """
    panel = read_table("pbcseq.csv.gz")
    panel.insert(1, "time", panel.pop("day") / _DAYS_PER_YEAR)
    panel.insert(2, "duration", panel.pop("futime") / _DAYS_PER_YEAR)
    panel.insert(3, "death", panel["status"] == 2)
    return Bunch(
        panel=panel,
        features=[name for name in panel.columns if name not in _NOT_FEATURES],
        DESCR=(files(__package__) / "data" / "pbcseq.md").read_text(encoding="utf-8"),
    )
