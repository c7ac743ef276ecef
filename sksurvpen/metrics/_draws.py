"""The bootstrap of rows, or of whole units, behind the intervals for an AUC."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.utils import check_random_state, gen_batches

from sksurvpen._utils.limits import MAX_BOOTSTRAP_DRAWS, MAX_BOOTSTRAP_ROWS
from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import FloatArray, IntArray, RandomStateLike
from sksurvpen.censoring import SurvivalTarget, horizon_status
from sksurvpen.metrics._horizon import HorizonYardstick
from sksurvpen.metrics._predictions import check_two_draws
from sksurvpen.metrics._roc import RocMethod

# Spreads the cost of starting a task. Each draw has its own seed, so no result depends on
# it.
_DRAWS_PER_TASK = 25


@dataclass(frozen=True)
class _Resampler:
    """Rows with their frequencies; called with seeds, it scores a draw for each."""

    roc: RocMethod
    horizon: float
    target: SurvivalTarget
    frequency: FloatArray
    censoring_weight: FloatArray | None
    risks: FloatArray

    def __call__(self, seeds: IntArray) -> list[FloatArray]:
        case, control = horizon_status(self.target, self.horizon)
        unit = self.target.unit_numbers()
        aucs = []
        for seed in seeds:
            count = self._counts(np.random.default_rng(seed), unit)
            if count[case].any() and count[control].any():
                draw = HorizonYardstick(
                    self.target, self.horizon, count, self.censoring_weight
                )
                aucs.append(self.roc.auc(draw, self.risks))
        return aucs

    def _counts(self, rng: np.random.Generator, unit: IntArray | None) -> FloatArray:
        if unit is None:
            total = self.frequency.sum()
            return rng.multinomial(round(total), self.frequency / total).astype(float)
        n_units = unit.max() + 1
        drawn = np.bincount(rng.integers(n_units, size=n_units), minlength=n_units)
        return self.frequency * drawn[unit]


def _make_resampler(
    roc: RocMethod, yardstick: HorizonYardstick, risks: FloatArray
) -> _Resampler:
    """Merge equal rows, so that draws depend neither on row order nor on repeats."""
    target = yardstick.target
    check_two_draws(target.unit, yardstick.sample_weight)
    present = np.flatnonzero(yardstick.sample_weight)
    weight = yardstick.sample_weight[present]
    if weight.sum() > MAX_BOOTSTRAP_ROWS:
        raise ValueError(
            f"sample_weight adds up to {weight.sum():g}, which the bootstrap takes for "
            "the number of rows. Rescale it to add up to the real sample size."
        )
    columns = [target.time, target.event, yardstick.censoring_weight, *risks]
    columns += [v for v in (target.exits, target.unit, target.weight) if v is not None]
    _, first, slot = np.unique(
        np.column_stack(columns)[present], axis=0, return_index=True, return_inverse=True
    )
    rows = present[first]
    return _Resampler(
        roc,
        yardstick.horizon,
        target.take(rows),
        np.bincount(slot.ravel(), weight).astype(np.float64),
        yardstick.censoring_weight[rows] if roc.has_ipcw else None,
        risks.take(rows, axis=1),
    )


def draw_aucs(
    roc: RocMethod,
    yardstick: HorizonYardstick,
    risks: FloatArray,
    n_draws: int,
    random_state: RandomStateLike,
    n_jobs: int | None,
    verbose: int,
) -> FloatArray:
    """Return the AUCs of the usable draws, a row per draw and a column per model."""
    n_draws = check_integer(n_draws, "n_draws", 2, MAX_BOOTSTRAP_DRAWS)
    resampler = _make_resampler(roc, yardstick, risks)
    seeds = check_random_state(random_state).randint(2**31 - 1, size=n_draws)
    tasks = [seeds[batch] for batch in gen_batches(n_draws, _DRAWS_PER_TASK)]
    batches = run_tasks(resampler, tasks, n_jobs=n_jobs, verbose=verbose, label="AUC")
    draws = np.array([auc for batch in batches for auc in batch])
    if len(draws) < 0.99 * n_draws:
        case, control = horizon_status(resampler.target, resampler.horizon)
        units = resampler.target.unit_numbers()
        among = "" if units is None else f", in {units.max() + 1} units"
        cause = (
            f"{n_draws - len(draws)} of {n_draws} bootstrap draws lack a case or "
            f"a control: the sample has {resampler.frequency[case].sum():g} cases and "
            f"{resampler.frequency[control].sum():g} controls{among}. Score more rows, "
            "or choose another horizon."
        )
        if len(draws) < 2:
            raise ValueError(cause)
        warnings.warn(f"The interval is unreliable. {cause}", stacklevel=3)
    return draws
