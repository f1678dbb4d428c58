"""Links that only help to see through the noise of their effect's sensor."""

from collections.abc import Mapping

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model
from gc_plugins.model.tuning import DIFFERS, VANISHES

_ORDER, _INSTRUMENTS = 2, 3


def noise_filters(candidates: Candidates, model: Model, gains: Mapping[int, float]) -> list[int]:
    """List the causes whose gains are explained by measurement noise in the target.

    If the target is measured with noise, whatever it drives helps to tell its true state, and so
    predicts it. Such a link does not weaken when time is reversed (Winkler et al., 2016), and it
    vanishes once the target's last value is instrumented by earlier ones (Hausman, 1978).
    """
    design, target, source = candidates.design, model.target, candidates.source
    last = {i: source[(candidates.variable == i) & (candidates.lag == 1)] for i in gains}
    causes = [i for i in gains if len(last[i]) == 1]
    own = source[(candidates.variable == target.effect) & (candidates.lag == 1)]
    if target.discrete or not causes or len(own) != 1 or own[0] not in source[model.ranked]:
        return []
    rows = candidates.sample.rows[target.known[candidates.sample.rows]]
    columns = np.concatenate([own, *(last[i] for i in causes)])
    # By series, the target first, and then by lag: 0, 1, 2, … and at the end …, −2, −1.
    lags = [*range(_INSTRUMENTS + 2), *range(-_ORDER, 0)]
    y, *others = np.stack([design.causes(columns, rows, lag - 1).T for lag in lags], axis=1)
    found = []
    for cause, x in zip(causes, others, strict=True):
        sides = (slice(1, _ORDER + 1), slice(-_ORDER, None))
        forward, backward = (_gain(y[:1], y[side], x[side]) for side in sides)
        if backward < forward or forward * target.n / len(rows) < 0.5 * gains[cause]:
            continue
        given = [c for c in model.ranked if candidates.variable[c] not in (cause, target.effect)]
        tested = [source[c] for c in model.ranked if candidates.variable[c] == cause][:1]
        exogenous = design.causes(np.array([*source[given], *(tested or last[cause])]), rows).T
        found += [cause] * _vanishes(_complete(y[: _INSTRUMENTS + 2], exogenous))
    return found


def _vanishes(Z: Floats) -> bool:
    """Judge the last row's slope. The first rows are the target now and at each lag."""
    if Z.shape[1] < 10 * len(Z):
        return False
    y, last, exogenous = Z[0], Z[1:2], Z[_INSTRUMENTS + 2 :]
    predicted = np.linalg.lstsq(Z[2:].T, last.T, rcond=None)[0].T @ Z[2:]
    X = np.concatenate([last, exogenous])
    plain, plain_variance = _last_slope(y, X, X)
    slope, variance = _last_slope(y, X, np.concatenate([predicted, exogenous]))
    # A vague estimate is near 0 too, so it must also have lost half of its size.
    vanishes = slope * np.sign(plain) < min(VANISHES * np.sqrt(variance), abs(plain) / 2)
    differs = (plain - slope) * np.sign(plain) > DIFFERS * np.sqrt(abs(variance - plain_variance))
    return bool(vanishes and differs)


def _complete(*parts: Floats) -> Floats:
    """Stack rows of values, keep the steps without a gap, and centre them."""
    Z = np.concatenate(parts)
    Z = Z[:, ~np.isnan(Z).any(axis=0)]
    return np.asarray(Z - Z.sum(axis=1, keepdims=True) / max(Z.shape[1], 1))


def _gain(y: Floats, given: Floats, added: Floats) -> float:
    Z = _complete(given, added, y)
    left = np.linalg.cholesky(Z @ Z.T + 1e-9 * (Z.shape[1] + 1) * np.eye(len(Z)))[-1] ** 2
    return float(0.5 * Z.shape[1] * np.log(left[len(given) :].sum() / left[-1]))


def _last_slope(y: Floats, X: Floats, instruments: Floats) -> tuple[float, float]:
    """Return the last regressor's two-stage least-squares slope, and its variance."""
    inverse = np.linalg.pinv(instruments @ instruments.T, hermitian=True)
    slopes = inverse @ (instruments @ y)
    return float(slopes[-1]), float(np.var(y - slopes @ X) * inverse[-1, -1])
