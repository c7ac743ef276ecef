from sksurvpen.datasets import load_pbcseq
from sksurvpen.panel import make_landmark_data


def test_panel_matches_its_source():
    data = load_pbcseq()
    assert len(data.panel) == 1945
    assert data.panel["id"].nunique() == 312
    assert (data.panel.loc[1, ["time", "duration"]] * 365.25).tolist() == [192, 400]
    assert len(data.features) == 11
    assert all(f"`{name}`" in data.DESCR for name in data.panel.columns)


def test_counts_at_three_years_with_a_horizon_of_eight():
    data = load_pbcseq()
    _, y = make_landmark_data(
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
    early = y["event"][y["time"] <= 8]
    assert (len(y), early.sum(), (~early).sum()) == (245, 57, 84)
