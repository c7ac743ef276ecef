"""Random arrays, targets, weights and panels, most of them degenerate in some way."""

import numpy as np
import pandas as pd
from scipy import sparse

EXTREMES = [1e300, -1e300, 1e-300, 5e-324, 1e150, 1e100, 1e-100, 1e18, 0.0]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def n_rows(rng):
    return pick(rng, 0, 1, 2, 3, 5, 8, 9, 13, 17, 17, 24, 24, 33, 33, 41, 65)


def vector(rng, n, odd=0.4):
    """Draw normal numbers, which with probability ``odd`` are then spoilt."""
    values = rng.normal(size=n)
    if n == 0 or rng.random() > odd:
        return values
    kind = rng.integers(9)
    if kind == 0:
        values[:] = pick(rng, 1.0, 0.1, *EXTREMES)
    elif kind in (1, 2):
        values = values.round()
    elif kind == 3:
        values *= rng.random(n) < 0.15
    elif kind == 4:
        values *= pick(rng, *EXTREMES)
    elif kind == 5:
        values[rng.integers(n)] = pick(rng, *EXTREMES, np.nan, np.inf)
    elif kind == 6:
        values += pick(rng, 2000.0, 1e15)
    else:
        values = np.sort(values) if kind == 7 else np.sign(values)
    return values


def laid_out(rng, array):
    """Keep the values, in memory that is strided, reversed, misaligned or read-only."""
    kind = rng.integers(7)
    if kind == 0:
        return np.repeat(array, 2, axis=-1)[..., ::2]
    if kind == 1:
        return array[::-1].copy()[::-1]
    if kind == 2:
        return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(
            array.shape
        )
    return np.asfortranarray(array) if kind == 3 else array


def matrix(rng, n, p):
    X = np.empty((n, p))
    odd = pick(rng, 0, 0.1, 1.5 / (p + 1))
    for j in range(p):
        X[:, j] = (
            X[:, rng.integers(j)] if j and rng.random() < odd / 3 else vector(rng, n, odd)
        )
    return X


def container(rng, X):
    kind = rng.integers(12)
    if kind == 0:
        return pick(rng, sparse.csr_array, sparse.csc_matrix)(X)
    if kind == 1:
        return pd.DataFrame(
            X, columns=[f"v{j // 2}__lag{j % 2}" for j in range(X.shape[1])]
        )
    return laid_out(rng, X)


def outcome(rng, X):
    """Draw a numeric target: noise, or the first column exactly or with noise."""
    noise = vector(rng, len(X))
    if X.shape[1] == 0:
        return noise
    with np.errstate(all="ignore"):
        return pick(rng, noise, X[:, 0] + noise, 3 * X[:, 0] + noise, X[:, 0].copy())


def survival(rng, values):
    """Turn numbers into a survival target and a horizon."""
    y = np.empty(len(values), dtype=[("event", bool), ("time", float)])
    y["event"] = rng.random(len(values)) < pick(rng, 0, 0.2, 0.6, 0.8, 0.8, 0.9, 1)
    with np.errstate(all="ignore"):
        y["time"] = pick(
            rng, np.abs(values), np.exp(np.arcsinh(values)), np.ceil(np.abs(values))
        )
    times = np.sort(y["time"]) if len(y) else np.ones(1)
    return y, float(times[int(len(times) * pick(rng, 0, 0.3, 0.5, 0.5, 0.7, 0.99))])


def enriched(rng, y):
    """Give some targets causes, units, entry times or sampling weights."""
    if rng.random() < 0.6:
        return y
    n, fields = len(y), {"event": y["event"], "time": y["time"]}
    if rng.random() < 0.5:
        fields["event"] = y["event"] * rng.integers(1, pick(rng, 3, 3, 4, 40), n)
    if rng.random() < 0.5:
        unit = pick(rng, np.arange(n), np.arange(n) // 2, rng.integers(0, 3, n), [7] * n)
        fields["unit"] = np.array(unit, dtype=pick(rng, int, str, float))
    if rng.random() < 0.2:
        fields["entry"] = y["time"] * pick(rng, 0, 0.5, rng.random(n), 1 - 1e-9)
    if rng.random() < 0.5:
        fields["weight"] = pick(rng, 1 + 9.0 * ~y["event"], np.abs(vector(rng, n, 0.8)))
    rich = np.empty(n, [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        rich[name] = values
    return rich


def cause(rng, y):
    """Draw a ``cause=`` that usually suits the target."""
    has_codes = y["event"].dtype != bool
    return pick(rng, 1, 1, 1, 2, 2, 9, None) if has_codes else pick(rng, *[None] * 9, 1)


def weights(rng, n):
    if rng.random() < 0.55:
        return None
    counts = rng.integers(0, 4, n).astype(float)
    return laid_out(rng, pick(rng, counts, counts, np.abs(vector(rng, n, 0.8))))


def panel(rng):
    n = n_rows(rng)
    unit = rng.integers(0, pick(rng, 1, 3, 8), n)
    time = pick(rng, np.arange(n), np.arange(n) // 2, vector(rng, n))
    if rng.random() < 0.2:
        time = pd.Timestamp("2020-01-31") + pd.to_timedelta(np.arange(n) * 91, unit="D")
    value = vector(rng, n)
    frame = pd.DataFrame({"id": unit, "t": time, "x": value, "failed": unit % 2})
    if rng.random() < 0.3:
        frame["failed"] = unit % 3
    gap = pd.Timedelta(days=91) if frame["t"].dtype.kind == "M" else 1
    frame["stop"] = frame["t"] + gap * pick(rng, 0, 0.5, 1, 1)
    frame["end"] = frame.groupby("id")["t"].transform("max") + gap * pick(
        rng, -1, 0, 1, 3
    )
    column = pick(rng, *frame, None, None, None, None)
    if column:
        frame[column] = frame[column].astype(pick(rng, str, object, "category"))
    return frame
