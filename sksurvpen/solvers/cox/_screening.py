"""Rank features by their marginal Cox statistics, in many training sets at once."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._kernels.cox import squared_tail_sums
from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.cox._sample import CoxSample, Models, relative_risk
from sksurvpen.solvers.shared import Design

# Values of X standardised at a time: few enough to stay in cache for every training set.
_BLOCK_VALUES = 2**17
# A task is then about 8 MiB of X: worth sending, and a wide X still gives many.
_BLOCKS_PER_TASK = 8
# Keeps a fit finite if its features separate the outcome, and moves others by about as
# little as this.
_NULL_RIDGE = 1e-6


class _NullFit(NamedTuple):
    """Per-row terms of the score test, at the fit of the forced features alone."""

    risk: FloatArray
    expected: FloatArray
    residual: FloatArray
    scale: FloatArray
    forced_directions: FloatArray


def marginal_statistics(
    design: Design,
    rows: IntArray,
    samples: Sequence[CoxSample],
    forced: IntArray,
    statistic: str = "score",
    **parallel: Any,
) -> FloatArray:
    """Return each feature's chi-squared statistic given ``forced``, a row per sample.

    Statistics are per unit of weight, so that no scale of the weights overflows them.
    The samples differ only in their weights, and describe ``rows`` of the design, which
    are in order of time. The score test takes ties by Breslow's rule.
    """
    held = np.ascontiguousarray(design.dense_columns(forced)[rows].T)
    if statistic == "score":
        fits = [_null_fit(sample, held) for sample in samples]
        test = partial(_score_tests, _NullFit(*map(np.array, zip(*fits, strict=True))))
    else:
        test = partial(_wald_tests, samples, held)
    # Wide enough for vector instructions, and narrow enough to leave several tasks.
    width = int(np.clip(_BLOCK_VALUES // len(rows), 32, 512))
    parts = _column_blocks(design, width * _BLOCKS_PER_TASK)
    task = partial(_test_blocks, test, rows, width)
    return np.hstack(run_tasks(task, parts, label="Screening", **parallel))


def best_features(statistics: FloatArray, eligible: IntArray, count: int) -> IntArray:
    """Return the ``count`` best eligible features of each row, best first."""
    # In single precision, copies of a feature tie whatever their units.
    rounded = statistics[:, eligible].astype(np.float32)
    return eligible[np.argsort(-rounded, axis=1, kind="stable")[:, :count]]


def _column_blocks(design: Design, width: int) -> list[Design]:
    """Cut into views, so that a remote task is sent only its own columns."""
    cuts = [slice(j, j + width) for j in range(0, design.X.shape[1], width)]
    return [
        Design(design.X[:, c], design.centre[c], design.factor[c], design.spread[c], True)
        for c in cuts
    ]


def _test_blocks(test: Any, rows: IntArray, width: int, part: Design) -> FloatArray:
    blocks = (block.dense_columns()[rows] for block in _column_blocks(part, width))
    return np.hstack([test(np.ascontiguousarray(Z)) for Z in blocks])


def _null_fit(sample: CoxSample, forced: FloatArray) -> _NullFit:
    score = np.zeros(len(sample.slot))
    if len(forced):
        models = Models.single(len(forced))
        score = sample.fit(forced, models, _NULL_RIDGE).coef @ forced
    share = sample.weight / sample.weight.sum()
    risk = share * relative_risk(score)
    at_risk = np.cumsum(risk[::-1])[::-1]
    # The deaths at a time are booked on its first row, whose tail is the risk set.
    first = np.searchsorted(sample.slot, sample.slot)
    deaths = np.bincount(first, share * sample.event, len(first))
    # An empty risk set has no deaths; below this its inverse could overflow.
    inverse = np.divide(1, at_risk, out=np.zeros(len(first)), where=at_risk > 1e-300)
    expected = risk * np.cumsum(deaths * inverse)

    means = np.cumsum((risk * forced)[:, ::-1], axis=1)[:, ::-1] * inverse
    directions = expected * forced - risk * np.cumsum(deaths * inverse * means, axis=1)
    values, vectors = np.linalg.eigh(directions @ forced.T)
    # As in the Newton kernel, less information than this means aliased features.
    informative = values > 1e-10 * deaths.sum()
    whitening = vectors * informative / np.sqrt(np.where(informative, values, 1.0))
    residual = share * sample.event - expected
    scale = np.sqrt(deaths) * inverse
    return _NullFit(risk, expected, residual, scale, whitening.T @ directions)


def _score_tests(null: _NullFit, Z: FloatArray) -> FloatArray:
    moment = null.expected @ Z**2
    information = moment - squared_tail_sums(Z, null.risk, null.scale)
    information -= ((null.forced_directions @ Z) ** 2).sum(axis=1)
    score = null.residual @ Z
    # The information is a difference, and below this share mostly its rounding.
    testable = information > 1e-9 * moment
    return score * np.divide(score, information, np.zeros_like(score), where=testable)


def _wald_tests(
    samples: Sequence[CoxSample], forced: FloatArray, Z: FloatArray
) -> FloatArray:
    features = np.ascontiguousarray(np.vstack([forced, Z.T]))
    first = np.arange(len(forced))
    models = Models.of([np.append(first, j) for j in range(len(forced), len(features))])
    statistics = np.empty((len(samples), Z.shape[1]))
    for sample, row in zip(samples, statistics, strict=True):
        coef = sample.fit(features, models, _NULL_RIDGE, precision=row).coef
        row *= coef[models.starts[1:] - 1] ** 2
    return statistics
