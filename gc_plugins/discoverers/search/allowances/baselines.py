"""Baselines that differ between recordings: an intercept for each, without Nickell's bias."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.discoverers.search.model.candidates import Candidates
from gc_plugins.discoverers.search.model.target import Target

_RATIOS = np.logspace(-2.5, 2, 10)  # of the baselines' variance to the noise's
_SHORT = 12
# These bound the work.
_MOST_COLUMNS = 300
_ITERATIONS = 60


def with_baselines(candidates: Candidates, targets: Sequence[Target]) -> list[Target]:
    """Give each recording its own intercept in every target, if the score calls for it."""
    design = candidates.design
    opens = np.diff(design.series.recording[design.rows], prepend=-1) != 0
    groups = np.cumsum(opens) - 1
    if not 1 < opens.sum() <= candidates.n / 2:
        return list(targets)
    lagged = np.flatnonzero(candidates.lag > 0)
    wide = len(lagged) > min(_MOST_COLUMNS, (candidates.n - opens.sum()) / 4)
    # Whole recordings, as many as fit in a block of rows, or else every so many rows of each.
    rows = np.arange(candidates.n)
    rows = (
        rows[: candidates.block_rows]
        if opens[: candidates.block_rows].sum() > 100
        else candidates.sample.rows
    )
    X, excess = candidates.block(rows).straight, 0.0
    for target in targets:
        own = lagged[candidates.variable[lagged] == target.effect]
        gain = _gain(
            X[own if wide else lagged],
            X[own[-1:]],
            target.y[rows],
            target.known[rows],
            groups[rows],
        )
        excess += max(gain - target.tuning.time_penalty, 0.0)
    if excess < targets[0].tuning.time_penalty + np.log(len(targets)):
        return list(targets)
    if opens.mean() > 1 / _SHORT:
        # In a short recording, the residuals' sizes depend on each other through its mean.
        targets = [
            replace(t, tuning=replace(t.tuning, local_scale=False, spread=False)) for t in targets
        ]
    if wide or opens[rows].sum() < 2 * (len(lagged) + len(targets)):
        return [replace(target, groups=groups) for target in targets]
    Y = np.array([target.y[rows] for target in targets])
    slopes = _correction(
        X[lagged], Y, np.all([t.known[rows] for t in targets], axis=0), groups[rows]
    )
    # The correction is itself an estimate, and the more uncertain the shorter the recordings.
    inflation = 1 + targets[0].tuning.panel_inflation / (1 / opens.mean() - 1)
    shifts = np.concatenate(
        [slopes.T @ block.straight[lagged] for block in candidates.blocks()], axis=1
    )
    return [
        replace(target, groups=groups, y=target.y + shift * target.known, inflation=inflation)
        for target, shift in zip(targets, shifts, strict=True)
    ]


def _gain(X: Floats, first: Floats, y: Floats, known: np.ndarray, groups: Ints) -> float:
    """Return the likelihood that random intercepts add to a linear model.

    They may depend on each recording's first value (Wooldridge, 2005), which they helped to make.
    """
    _, starts, group = np.unique(groups, return_index=True, return_inverse=True)
    Z = np.concatenate([np.ones((1, len(y))), X, first[:, starts[group]], y[None]]) * known
    sums, n = np.add.reduceat(Z, starts, axis=1), known.sum()
    G, counts = Z @ Z.T + 1e-7 * (n + 1) * np.eye(len(Z)), sums[0]

    def log_likelihood(G: Floats) -> float:
        return float(-n * np.log(np.linalg.cholesky(G)[-1, -1]))

    plain = [*range(len(X) + 1), -1]
    best = max(
        log_likelihood(G - (sums / (1 / v + counts)) @ sums.T) - 0.5 * np.log1p(v * counts).sum()
        for v in _RATIOS
    )
    return float(best - log_likelihood(G[np.ix_(plain, plain)]))


def _correction(X: Floats, Y: Floats, complete: np.ndarray, groups: Ints) -> Floats:
    """Return what the slopes within recordings lack, for each column and target.

    A recording's mean holds its later values, which its noise has moved, so those slopes are
    biased (Nickell, 1981). The likelihood of all targets together, with random intercepts that
    depend on each recording's first lagged values, is not (Bhargava and Sargan, 1983). It is
    maximised by iterated generalised least squares.
    """
    d, first = len(X), X[:, np.searchsorted(groups, groups[complete])]
    _, starts, group, sizes = np.unique(groups[complete], True, True, True)
    if len(sizes) < 2 * (d + len(Y)) or sizes.mean() < 1.5:
        return np.zeros((d, len(Y)))
    Z = np.concatenate([X, Y])[:, complete]
    means = np.add.reduceat(Z, starts, axis=1) / sizes
    Z -= means[:, group]
    initial = np.concatenate([np.ones((1, len(sizes))), first[:, starts]]) * np.sqrt(sizes)
    means *= np.sqrt(sizes)
    means -= np.linalg.lstsq(initial.T, means.T, rcond=None)[0].T @ initial
    within = Z @ Z.T + 1e-7 * Z.shape[1] * np.eye(len(Z))
    between = means @ means.T
    plain = slopes = np.linalg.solve(within[:d, :d], within[:d, d:])
    for _ in range(_ITERATIONS):
        errors = np.concatenate([-slopes, np.eye(len(Y))])
        noise = errors.T @ within @ errors / (Z.shape[1] - len(sizes))
        # Along these axes the targets are independent, both within and between recordings.
        ratios, axes = eigh(errors.T @ between @ errors / (len(sizes) - d - 1), noise)
        G = within + between / np.maximum(ratios, 1)[:, None, None]
        along = np.linalg.solve(G[:, :d, :d], G[:, :d, d:] @ axes.T[:, :, None])[:, :, 0]
        before, slopes = slopes, np.linalg.solve(axes.T, along).T
        if np.abs(slopes - before).max() < 1e-4:
            break
    return np.asarray(slopes - plain)
