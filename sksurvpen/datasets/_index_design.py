"""The simulation design of the double-index hazard."""

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import FloatArray, RandomStateLike

# The true indices, before scaling to length 1: three variables of each matter.
_DIRECTIONS = ((2, -1.5, 1, 0, 0, 0, 0, 0, 0), (1, -1, 1.5, 0, 0, 0, 0))


def make_double_index(
    n_samples: int = 1000, *, random_state: RandomStateLike = None
) -> Bunch:
    """Simulate the design of Li (2018), section 2.3.5.

    The log odds are ``2·sin(π(u + 2)/3) + v − sin(π(v − 1)/1.5)``. The index u weights
    x1 to x3 by (2, −1.5, 1) and v weights z1 to z3 by (1, −1, 1.5), each scaled to unit
    norm. The columns are independent: z2 is Bernoulli(0.2), z3 is uniform on (−2, 2), and
    the other fourteen are standard normal.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of rows.
    random_state : int, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    data : Bunch
        ``X`` (a frame with columns x1 to x9 and z1 to z7), ``y`` (0 or 1), ``indices``
        (the names in each index), and the true ``index_coef``, ``links`` (functions) and
        ``probability``.

    Examples
    --------
    >>> from sksurvpen.datasets import make_double_index
    >>> data = make_double_index(100, random_state=0)
    >>> data.X.shape, data.index_coef[0][:3].round(3).tolist()
    ((100, 16), [0.743, -0.557, 0.371])
    """
    n = check_integer(n_samples, "n_samples")
    check_allocation(16.0 * n, "X", "Ask for fewer rows.")
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
    first, second = (np.divide(d, np.linalg.norm(d)) for d in _DIRECTIONS)
    x, z = rng.standard_normal((n, len(first))), rng.standard_normal((n, len(second)))
    z[:, 1], z[:, 2] = rng.random(n) < 0.2, rng.uniform(-2, 2, n)
    probability = expit(_first_link(x @ first) + _second_link(z @ second))
    indices = [
        [f"{letter}{j + 1}" for j in range(len(direction))]
        for letter, direction in zip("xz", _DIRECTIONS, strict=True)
    ]
    return Bunch(
        X=pd.DataFrame(np.hstack((x, z)), columns=indices[0] + indices[1]),
        y=(rng.random(n) < probability).astype(np.int64),
        indices=indices,
        index_coef=[first, second],
        links=[_first_link, _second_link],
        probability=probability,
    )


def _first_link(index: FloatArray) -> FloatArray:
    return 2 * np.sin(np.pi * (index + 2) / 3)


def _second_link(index: FloatArray) -> FloatArray:
    return index - np.sin(np.pi * (index - 1) / 1.5)
