"""Links that only help to see through the noise of their effect's sensor."""

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.discoverers.search.model.candidates import Candidates
from gc_plugins.discoverers.search.model.fitting import Model
from gc_plugins.discoverers.search.tuning import DIFFERS, VANISHES

_INSTRUMENTS = 3


def filters_noise(candidates: Candidates, model: Model, cause: int, gain: float) -> bool:
    """Whether measurement noise in a target explains a cause's gain.

    If the target is measured with noise, whatever it drives helps to tell its true state, and so
    predicts it. Such a link does not weaken when time is reversed (Winkler et al., 2016), and it
    vanishes once the target's last value is instrumented by earlier ones (Hausman, 1978).
    """
    design, target = candidates.design, model.target
    rows = candidates.sample.rows[target.known[candidates.sample.rows]]
    own, links = (
        candidates.source[(candidates.variable == series) & (candidates.lag == 1)]
        for series in (target.effect, cause)
    )
    if (
        target.discrete
        or len(own) != 1
        or len(links) != 1
        or own[0] not in candidates.source[model.ranked]
    ):
        return False

    def values(column: Ints, lags: range) -> Floats:
        return np.hstack([design.causes(column, rows, lag - 1) for lag in lags]).T

    now, order = values(own, range(1)), 2
    forward, backward = (
        _gain(now, values(own, lags), values(links, lags))
        for lags in (range(1, order + 1), range(-order, 0))
    )
    if backward < forward or forward * target.n / len(rows) < 0.5 * gain:
        return False
    others = [c for c in model.ranked if candidates.variable[c] not in (cause, target.effect)]
    given = design.causes(candidates.source[others], rows).T
    leading = [candidates.source[c] for c in model.ranked if candidates.variable[c] == cause][:1]
    tested = design.causes(np.array(leading or links), rows).T
    Z = _complete(now, values(own, range(1, _INSTRUMENTS + 2)), given, tested)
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
