"""The orientation phase of Algorithm 2: logic on graphs, with no fitting."""

from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools


class Orientation(NamedTuple):
    """The verdict on the lag-0 pairs. An adjacent pair in neither array is undecided.

    Attributes
    ----------
    arrows : ndarray of bool, shape (N, N)
        Indexed ``[cause, effect]``. They form no cycle, unless prior knowledge does.
    conflicts : ndarray of bool, shape (N, N)
        Symmetric: the pairs on which the rules disagree, or would close a cycle.
    ambiguous : list of (int, int, int, int)
        The triples a(t − lag) → c — b that were set aside, as (a, lag, c, b).
    """

    arrows: Bools
    conflicts: Bools
    ambiguous: list[tuple[int, int, int, int]]


def orient(
    adjacent: Bools,
    lagged: Bools,
    spurious: Bools,
    *,
    tested: Bools,
    doubtful: Bools,
    known: Bools,
    one_sided: Bools,
) -> Orientation:
    """Orient lag-0 pairs by their lagged triples, then by the absence of lag-0 colliders.

    Parameters
    ----------
    adjacent : ndarray of bool, shape (N, N)
        The lag-0 pairs; symmetric.
    lagged : ndarray of bool, shape (N, N, tau_max + 1)
        The lagged links of the final graph, G‴. Here and below, lag 0 is ignored.
    spurious : ndarray of the same shape
        The links that appear only when the present is conditioned on: in G′ but not in G‴.
    tested : ndarray of the same shape
        The candidates for G′. The absence of any other link says nothing.
    doubtful : ndarray of the same shape
        The links that G′ lacks although they raise the likelihood. A vote that rests on such an
        absence gives way to one that does not.
    known : ndarray of bool, shape (N, N)
        The direction that prior knowledge gives a pair, if it is adjacent.
    one_sided : ndarray of bool, shape (N, N)
        The pairs that only the effect's regression found. They start out as arrows.
    """
    arrows = adjacent & (known | (one_sided & ~known.T))
    conflicts = np.zeros_like(adjacent)
    undecided = adjacent & ~arrows & ~arrows.T
    votes, ambiguous = _lagged_triples(adjacent, lagged, spurious, tested)
    firm, _ = _lagged_triples(adjacent, lagged, spurious, tested & ~doubtful)
    votes &= firm | ~firm.T
    apart = ~adjacent & ~np.eye(len(adjacent), dtype=bool)
    # All votes of a round are counted together, so the order of the series cannot matter.
    while True:
        votes &= undecided
        arrows |= votes & ~votes.T
        conflicts |= votes & votes.T
        undecided &= ~votes & ~votes.T
        votes = (arrows.T @ apart) & undecided  # a → c — b gives c → b
        if not votes.any():
            break
    cyclic = arrows & ~known & _reaches(arrows).T
    return Orientation(arrows & ~cyclic, conflicts | cyclic | cyclic.T, ambiguous)


def _lagged_triples(
    adjacent: Bools, lagged: Bools, spurious: Bools, tested: Bools
) -> tuple[Bools, list[tuple[int, int, int, int]]]:
    """Let each unshielded triple a(t − lag) → c — b vote for a direction between c and b."""
    votes = np.zeros_like(adjacent)
    ambiguous = []
    for a, c, lag in np.argwhere(lagged).tolist():
        if lag == 0:
            continue
        children = lagged[a, :, lag]
        for b in np.flatnonzero(adjacent[c] & ~children & tested[a, :, lag]).tolist():
            if np.sum(children & adjacent[b]) > 1:  # any of them could be the collider
                ambiguous.append((a, lag, c, b))
            elif spurious[a, b, lag]:
                votes[b, c] = True
            else:
                votes[c, b] = True
    return votes, ambiguous


def _reaches(arrows: Bools) -> Bools:
    """Return whether a directed path leads from each series to each other."""
    reach = arrows.copy()
    for via in range(len(reach)):
        reach |= np.outer(reach[:, via], reach[via])
    return reach
