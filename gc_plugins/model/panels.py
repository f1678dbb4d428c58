"""Baselines of short recordings that can be subtracted without bending the series' dynamics.

A recording's mean is its baseline plus the mean of its own fluctuations. Subtracting all of it ties
each value to the later ones, which draws links against the flow of time (Nickell, 1981). Under a
VAR, the error of a generalised least-squares baseline is independent of what that baseline leaves.
So leaving in as much of the baselines as that error would be restores the series' covariances.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.target import Target

# Nearer a unit root than this, a baseline cannot be told from a slow fluctuation.
_LARGEST_ROOT = 0.98


class _Panel(NamedTuple):
    """The complete rows of N series with d lagged values, recording by recording.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        All series at lag 1, then all at lag 2, and so on.
    Y, corrected : ndarray of shape (n, N)
        The present values, as they are and with the bias of slopes within recordings made up for.
    starts, sizes, recording : ndarray of shape (R,)
        The first row and the number of rows of each recording that has any, and its number.
    """

    X: Floats
    Y: Floats
    corrected: Floats
    starts: Ints
    sizes: Ints
    recording: Ints

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def within(self, values: Floats) -> Floats:
        return values - (self.sums(values) / self.sizes[:, None]).repeat(self.sizes, axis=0)


def unbiased_baselines(candidates: Candidates, targets: Sequence[Target], means: Floats) -> Floats:
    """Return what to subtract from each recording in place of its means.

    Parameters
    ----------
    candidates : Candidates
        All lags of all N series, none of which has categories.
    targets : sequence of Target
        One for each series, as `with_baselines` has corrected it.
    means : ndarray of shape (R, N)
        Each recording's means, in the design's standard units. They stand where a recording has no
        complete row, or the series wander.

    Returns
    -------
    ndarray of shape (R, N)
    """
    panel = _panel(candidates, targets)
    slopes, noise = _autoregression(panel)
    companion = np.vstack([slopes, np.eye(slopes.shape[1] - len(slopes), slopes.shape[1])])
    if np.abs(np.linalg.eigvals(companion)).max() > _LARGEST_ROOT:
        return means
    estimates, precisions = _least_squares(panel, companion, noise)
    centred = estimates - estimates.mean(axis=0)
    standard = centred @ _inverse_root(centred.T @ centred / len(centred))
    baselines = means.copy()
    baselines[panel.recording] = (
        estimates - (_inverse_root(precisions) @ standard[..., None])[..., 0]
    )
    return baselines


def _panel(candidates: Candidates, targets: Sequence[Target]) -> _Panel:
    design = candidates.design
    X = design.causes(np.lexsort((design.variable, design.lag)))
    rows = np.flatnonzero(~np.isnan(X).any(axis=1) & ~np.isnan(design.Y).any(axis=1))
    corrected = np.column_stack([target.y for target in targets]) * np.nanstd(design.Y, axis=0)
    recording = design.series.recording[design.rows[rows]]
    starts = np.flatnonzero(np.diff(recording, prepend=-1))
    sizes = np.diff(starts, append=len(rows))
    return _Panel(X[rows], design.Y[rows], corrected[rows], starts, sizes, recording[starts])


def _autoregression(panel: _Panel) -> tuple[Floats, Floats]:
    """Fit a VAR within recordings; return its slopes (N, d) and its noise's covariance (N, N)."""
    X = panel.within(panel.X)
    slopes = np.linalg.lstsq(X, panel.within(panel.corrected), rcond=None)[0].T
    errors = panel.within(panel.Y) - X @ slopes.T
    return np.asarray(slopes, dtype=float), errors.T @ errors / max(len(X) - len(panel.starts), 1)


def _least_squares(panel: _Panel, companion: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Return each recording's baseline (R, N) and its precision (R, N, N).

    The first lagged values are a draw from the stationary law about the baseline. Each later row's
    innovation has the mean ``pull @ baseline``.
    """
    N = len(noise)
    slopes = companion[:N]
    shocks = np.zeros_like(companion)
    shocks[:N, :N] = noise
    stationary = solve_discrete_lyapunov(companion, shocks)
    repeated = np.tile(np.eye(N), (len(companion) // N, 1))  # (d, N): a baseline at every lag
    pull = np.eye(N) - slopes @ repeated
    by_start = np.linalg.pinv(stationary, hermitian=True) @ repeated
    by_row = np.linalg.pinv(noise, hermitian=True) @ pull
    precisions = repeated.T @ by_start + panel.sizes[:, None, None] * (pull.T @ by_row)
    scores = panel.X[panel.starts] @ by_start + panel.sums(panel.Y - panel.X @ slopes.T) @ by_row
    estimates = np.linalg.pinv(precisions, hermitian=True) @ scores[..., None]
    return estimates[..., 0], precisions


def _inverse_root(matrices: Floats) -> Floats:
    """Return the symmetric inverse root of each matrix of a stack, within its range."""
    values, axes = np.linalg.eigh(np.linalg.pinv(matrices, hermitian=True))
    return np.asarray(axes * np.sqrt(np.maximum(values, 0))[..., None, :] @ axes.swapaxes(-1, -2))
