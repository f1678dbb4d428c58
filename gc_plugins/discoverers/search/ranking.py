"""Grading every link, so that those which were left out can be ranked too."""

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.discoverers.gp_common import link_strength
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.terms import pooled_near
from gc_plugins.numerics.guards import ROUNDING, ratio

# What is left out is graded up to this share of the gain that it needs.
_JUST_BELOW = 0.999


def pairwise_z(candidates: Candidates, shocks: Floats) -> Floats:
    """Test each series' near past against each effect, given that effect's own past alone.

    A sparse model keeps one of several similar causes, and leaves nothing for the others to gain.
    This test still sees them.

    Parameters
    ----------
    candidates : Candidates
    shocks : ndarray of shape (K, n)
        What its own past leaves of each output.

    Returns
    -------
    ndarray of shape (N, N)
        The root of the mean χ² of the cause's lags.
    """
    design = candidates.design
    block = candidates.sample
    N = design.n_series
    columns = np.flatnonzero((candidates.lag == 1) & np.isnan(candidates.levels))
    if not len(columns):
        return np.zeros((N, N))
    past = np.array([pooled_near(block, c) for c in columns.tolist()], dtype=np.float32)
    cause = candidates.variable[columns].repeat(past.shape[1])
    past = past.reshape(len(cause), -1)
    members = (cause[:, None] == np.arange(N)).astype(np.float32)  # (features, N)
    # The share of each feature that an effect's own past does not span; (features, N).
    overlap = np.square(past @ past.T / len(block.rows)) @ members
    free = np.maximum(1 - overlap, ROUNDING**0.25)[:, design.effect]
    errors = shocks[:, block.rows].astype(np.float32)
    chi2 = ratio(
        np.square(past @ errors.T), free * np.square(errors).mean(axis=1) * len(block.rows)
    )
    by_output = ratio(members.T @ chi2, members.sum(axis=0)[:, None])
    opens = np.flatnonzero(np.diff(design.effect, prepend=-1))
    return np.asarray(np.sqrt(np.maximum.reduceat(by_output, opens, axis=1)))


def strengths(links: Bools, gain: Floats, needed: Floats, pairwise: Floats) -> Floats:
    """Grade the links by their gains, and below them the others by two z-scores (eq. 16).

    `pairwise` has the shape (N, N), and the other arrays (N, N, lags).
    """
    tested = np.isfinite(gain)
    in_model = np.sqrt(np.maximum(2 * np.where(tested, gain, 0.0) + 1, 0.0))
    z = (in_model + pairwise[:, :, None] * (np.arange(gain.shape[2]) > 0)) / 2
    below = _JUST_BELOW * needed * z**2 / (z**2 + 2 * needed)
    return link_strength(np.where(links, gain, np.where(tested, below, -np.inf)), needed)
