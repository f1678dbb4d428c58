"""Baselines that differ between recordings: an intercept for each, without Nickell's bias."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eigh

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.target import Target

_RATIOS = np.logspace(-2.5, 2, 10)  # of the baselines' variance to the noise's
_RIDGE = 1e-7  # of each sum of squares, so that copies among the columns can be factorised
_FEWEST_ROWS = 1.5  # of the mean recording
# These bound the work.
_MANY_RECORDINGS = 100
_CONVERGED = 1e-4
_OTHER_COLUMNS = 10
_ITERATIONS = 60


def with_baselines(candidates: Candidates, targets: Sequence[Target]) -> list[Target]:
    """Give each recording its own intercept, in the targets whose score calls for it.

    If most do, all get them, or their baselines' faint traces would pass for links.
    """
    tuning = targets[0].tuning
    opens = np.diff(candidates.times.recording, prepend=-1) != 0
    groups = np.cumsum(opens) - 1
    length = 1 / opens.mean()
    if not groups[-1] or length < 2:
        return list(targets)
    # Whole recordings if a block of rows holds many, and otherwise a sample of each.
    rows = candidates.sample.rows
    if candidates.block_rows > _MANY_RECORDINGS * length:
        rows = np.arange(min(candidates.n, candidates.block_rows))
    lagged = np.flatnonzero(candidates.lag > 0)
    block = candidates.sample if len(rows) == candidates.n else candidates.block(rows)
    X = block.straight[lagged]
    Y = np.array([target.y[rows] for target in targets])
    known = np.array([target.known[rows] for target in targets])
    own = [candidates.variable[lagged] == target.effect for target in targets]
    gains = np.array([_gain(X, *each, groups[rows]) for each in zip(own, Y, known, strict=True)])
    needed = np.maximum(gains / 2, np.median(gains)) > targets[0].link_penalty

    changes: dict[str, Any] = {"groups": groups}
    if length < tuning.short_recording:
        # In a short recording, the residuals' sizes depend on each other through its mean.
        changes["tuning"] = replace(tuning, local_scale=False, spread=False)
    shifts = np.zeros((len(targets), 1))
    if needed.any() and 2 * (len(X) + len(Y)) < len(rows) / length:
        slopes = _correction(X, Y, np.asarray(known.all(axis=0)), groups[rows])
        shifts = np.hstack([slopes.T @ block.straight[lagged] for block in candidates.blocks()])
        # The correction is itself an estimate, and the more uncertain the shorter the recordings.
        changes["inflation"] = 1 + tuning.panel_inflation / (length - 1)
        changes["counts"] = None
    return [
        replace(target, y=target.y + shift * target.known, **changes) if wanted else target
        for target, shift, wanted in zip(targets, shifts, needed, strict=True)
    ]


def _gain(X: Floats, own: Bools, y: Floats, known: Bools, groups: Ints) -> float:
    """Return the likelihood that random intercepts add to a linear model of y (n,) in X (d, n).

    They may depend on each recording's first value (Wooldridge, 2005), which they helped to make.
    """
    _, starts, group = np.unique(groups, return_index=True, return_inverse=True)
    first = X[own][-1:, starts[group]]
    left = y - np.linalg.lstsq(X[own].T, y, rcond=None)[0] @ X[own]
    interest = np.where(own, np.inf, np.abs(X @ left))
    X = X[np.argsort(-interest)[: own.sum() + _OTHER_COLUMNS]]
    Z = np.concatenate([np.ones((1, len(y))), X, first, y[None]]) * known
    n = known.sum()
    sums = np.add.reduceat(Z, starts, axis=1)
    counts = sums[0]
    G = Z @ Z.T + _RIDGE * (n + 1) * np.eye(len(Z))

    def log_likelihood(G: Floats) -> float:
        return float(-n * np.log(np.linalg.cholesky(G)[-1, -1]))

    def with_intercepts(ratio: float) -> float:
        shrunk = G - (sums / (1 / ratio + counts)) @ sums.T
        return log_likelihood(shrunk) - 0.5 * float(np.log1p(ratio * counts).sum())

    plain = [*range(len(X) + 1), -1]  # all but the first value
    return max(map(with_intercepts, _RATIOS)) - log_likelihood(G[np.ix_(plain, plain)])


def _correction(X: Floats, Y: Floats, complete: Bools, groups: Ints) -> Floats:
    """Return what the slopes of Y (K, n) on X (d, n) within recordings lack; shape (d, K).

    A recording's mean holds its later values, which its noise has moved, so those slopes are
    biased (Nickell, 1981). The likelihood of all targets together, with random intercepts that
    depend on each recording's first lagged values, is not (Bhargava and Sargan, 1983). It is
    maximised by iterated generalised least squares.
    """
    d = len(X)
    first = X[:, np.searchsorted(groups, groups[complete])]
    _, starts, group, sizes = np.unique(groups[complete], True, True, True)
    if len(sizes) < 2 * (d + len(Y)) or sizes.mean() < _FEWEST_ROWS:
        return np.zeros((d, len(Y)))
    # The products (d + K, d + K) within recordings, and between them given their first values.
    Z = np.concatenate([X, Y])[:, complete]
    means = np.add.reduceat(Z, starts, axis=1) / sizes
    Z -= means[:, group]
    within = Z @ Z.T + _RIDGE * Z.shape[1] * np.eye(len(Z))
    initial = np.concatenate([np.ones((1, len(sizes))), first[:, starts]]) * np.sqrt(sizes)
    means *= np.sqrt(sizes)
    means -= np.linalg.lstsq(initial.T, means.T, rcond=None)[0].T @ initial
    between = means @ means.T

    plain = np.linalg.solve(within[:d, :d], within[:d, d:])
    slopes = plain
    for _ in range(_ITERATIONS):
        errors = np.concatenate([-slopes, np.eye(len(Y))])
        noise = errors.T @ within @ errors / (Z.shape[1] - len(sizes))
        # Along these axes the targets are independent, both within and between recordings.
        ratios, axes = eigh(errors.T @ between @ errors / (len(sizes) - d - 1), noise)
        G = within + between / np.maximum(ratios, 1)[:, None, None]
        along = np.linalg.solve(G[:, :d, :d], G[:, :d, d:] @ axes.T[:, :, None])[:, :, 0]
        before = slopes
        slopes = np.linalg.solve(axes.T, along).T
        if np.abs(slopes - before).max() < _CONVERGED:
            break
    return np.asarray(slopes - plain)
