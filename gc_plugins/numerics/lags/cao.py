"""Cao's (1997) measure of whether a delay embedding has enough dimensions."""

import numpy as np

from gc_plugins._support.arrays import Floats

_MAX_POINTS = 1000


def cao_ratios(history: Floats) -> Floats:
    """Return E1(d) = E(d + 1) / E(d) for d = 1 … D − 2. It nears 1 once d dimensions suffice.

    E(d) is the mean factor by which nearest neighbours in d dimensions, under the maximum norm,
    move apart when the next value is added.

    Parameters
    ----------
    history : ndarray of shape (n, D)
        Each row holds D successive values of one standardised series, oldest first.
    """
    from scipy.spatial import KDTree

    rows = np.unique(np.linspace(0, len(history) - 1, _MAX_POINTS).astype(int))
    history = history[rows]
    growth = np.ones(history.shape[1] - 1)
    for d in range(1, history.shape[1]):
        # A neighbour must be at some distance, so points that coincide count once.
        distinct = np.unique(history[:, -1 - d : -1].round(9), axis=0, return_index=True)[1]
        if len(distinct) > 1:
            points = history[distinct, -1 - d : -1]
            following = history[distinct, -1]
            distances, neighbours = KDTree(points).query(points, k=2, p=np.inf)
            apart = np.abs(following - following[neighbours[:, 1]])
            growth[d - 1] = np.maximum(apart / distances[:, 1], 1.0).mean()
    return growth[1:] / growth[:-1]
