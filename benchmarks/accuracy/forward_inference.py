"""Size and coverage of the forward hazard's tests, on real stacked features.

Each panel is encoded as the default pipeline does. Three variables are drawn, and each
unit's first level of them is added as a static column with a log hazard ratio of ±0.7 per
standard deviation. Failures are drawn from that constant hazard, and censored where the
real follow-up ends. So the lagged variables have no effect, though three of them are
strongly correlated with what has one, and all the rows of a unit share its failure.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from benchmarks._common import mean_se, parser, print_table, replicate
from benchmarks.accuracy._stacked_tasks import WITHOUT_FOLDER, load_task
from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder
from sksurvpen.inference import Inference, infer

PANELS = ("pbcseq", "aids", "heartvalve", "engines", "distress")
EFFECT, FAILING_SHARE = 0.7, 0.4


def encode(task: Bunch) -> Bunch:
    """Return the encoded rows, with each one's unit, landmark and real end."""
    X = make_pipeline(RankEncoder(), MIDASTransformer()).fit_transform(task.X)
    landmark = X.index.get_level_values("landmark").to_numpy()
    _, first, unit = np.unique(task.y["unit"], return_index=True, return_inverse=True)
    start = landmark - landmark[first][unit]
    end = task.y["time"][first]
    return Bunch(X=X, first=first, unit=unit, start=start, end=end, horizon=task.horizon)


def simulate(data: Bunch, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Return X, y and the true effects."""
    rng = np.random.default_rng(seed)
    levels = data.X.iloc[data.first].filter(regex="^(?!.*__rank_).*__basis0$")
    levels = levels.loc[:, levels.std() > 0]
    levels = levels.sample(min(3, levels.shape[1]), axis=1, random_state=seed)
    levels = ((levels - levels.mean()) / levels.std()).to_numpy()
    effects = pd.Series(EFFECT * rng.choice([-1, 1], levels.shape[1])).add_prefix("true")
    risk = np.exp(levels @ effects.to_numpy())

    def excess(rate: float) -> float:
        return np.mean(-np.expm1(-rate * risk * data.end)) - FAILING_SHARE

    failure = rng.exponential(1 / (brentq(excess, 0, 1e3) * risk))
    time = np.minimum(failure, data.end)[data.unit] - data.start
    y = pd.DataFrame({"event": (failure < data.end)[data.unit], "time": time})
    X = data.X.assign(**dict(zip(effects.index, levels[data.unit].T, strict=True)))
    X = X.reset_index(drop=True)
    return X[time > 0], y.assign(unit=data.unit)[time > 0], effects


def run(data: Bunch, seed: int) -> dict[str, float]:
    """Fit at the defaults, and judge the tests and intervals."""
    X, y, effects = simulate(data, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = infer(ForwardHazard(data.horizon).fit(X, y), X, y)
    return judge(result, effects)


def judge(result: Inference, effects: pd.Series) -> dict[str, float]:
    """Compare a result with the truth."""
    table, tests = result.table, result.group_tests("holm")
    truth = effects.reindex(table.index, fill_value=0.0)
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    null = tests.drop(effects.index).query("df > 0")
    given = np.isfinite(table["std_error"])
    return {
        "Coverage of effects": covered[given & (truth != 0)].mean(),
        "Coverage of zeros": covered[given & (truth == 0)].mean(),
        "Size": (null["unadjusted"] < 0.05).mean(),
        "Any false rejection, Holm": (null["p_value"] < 0.05).any(),
        "Power": (tests.loc[effects.index, "unadjusted"] < 0.05).mean(),
        "Columns without an interval": 1 - given.mean(),
    }


def main() -> None:
    """Print a row for each panel."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", type=Path, help="the folder with the panels")
    arguments.add_argument("--panels", nargs="+", choices=PANELS, default=PANELS)
    arguments.add_argument("--replications", type=int, default=300)
    options = arguments.parse_args()
    count, rows = 10 if options.quick else options.replications, []
    for name in (p for p in options.panels if options.data or p in WITHOUT_FOLDER):
        data = encode(load_task(name, options.data))
        results = replicate(partial(run, data), count, options.threads)
        size = f"{name}, {len(data.first)} × {data.X.shape[1]}"
        cells = {k: mean_se(v.dropna()) for k, v in results.items()}
        rows.append({"Units × columns": size} | cells)
    print_table(f"5% tests and 95% intervals: mean (s.e.) of {count} runs", rows)


if __name__ == "__main__":
    main()
