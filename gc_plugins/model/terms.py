"""The terms that a model is a sum of (eq. 1), and their features."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.model.candidates import Block
from gc_plugins.model.tuning import (
    CENTRES,
    HARMONICS,
    MEMORY,
    RIPPLE_SEGMENTS,
    SEGMENTS,
)
from gc_plugins.numerics.bases import bumps, spline

_CACHED_CELLS = 30_000_000


class Term(NamedTuple):
    """A function of some candidate columns, or if there are none, of time or of the far past.

    Attributes
    ----------
    kind : str
    columns : tuple of int
    at : float
        A hinge's quantile, the step of a shift or change, a season's period, or the column that a
        history goes back from.
    """

    kind: str
    columns: tuple[int, ...] = ()
    at: float = 0.0

    @property
    def of_time(self) -> bool:
        """Whether it depends on time alone."""
        return self.kind != "history" and not self.columns


def features(term: Term, block: Block) -> Floats:
    """Return a term's features on a block of rows, shape (size, n)."""
    F: Floats | None = block.features.get(term)
    if F is None:
        if block.cached > _CACHED_CELLS:
            block.features, block.cached = {}, 0
        if term.of_time:
            F = time_features(term, block.step, block.owner.duration)
        else:
            F = _OF_COLUMNS[term.kind](term, block)
        block.features[term] = F
        block.cached += F.size * (not term.kind.endswith("line"))
    return F


def _line(term: Term, block: Block) -> Floats:
    return block.straight[term.columns[0], None]


def _warped_line(term: Term, block: Block) -> Floats:
    return block.warped[term.columns[0], None]


def _curve(term: Term, block: Block) -> Floats:
    """A cubic P-spline in u."""

    def basis(at: Block) -> Floats:
        return spline(at.position(term.columns[0]), SEGMENTS)

    return _beyond_lines(term, block, basis)


def _ripple(term: Term, block: Block) -> Floats:
    """B-splines with independent coefficients, for a function too narrow for a curve."""
    return np.asarray(3 * bumps(block.position(term.columns[0]), RIPPLE_SEGMENTS))


def _hinge(term: Term, block: Block) -> Floats:
    """How far u lies beyond a quantile: a cause that acts only at its extremes."""
    owner, (column,) = block.owner, term.columns
    if term not in owner.bases:
        rank = int(term.at * len(owner.sample.rows))
        owner.bases[term] = np.partition(owner.sample.warped[column], rank)[rank]
    beyond = block.warped[column, None] - owner.bases[term]
    return np.asarray(np.maximum(beyond if term.at > 0.5 else -beyond, 0.0))


def _square(term: Term, block: Block) -> Floats:
    return block.squared[term.columns[0], None]


def _memory(term: Term, block: Block) -> Floats:
    """The size of a column's last few values, each counting half as much as the next."""
    owner, columns = block.owner, [*term.columns]
    past = [owner.design.causes(owner.source[columns], block.rows, k).T for k in range(MEMORY)]
    sizes = np.abs(np.concatenate(past) - owner.mean[columns]) / owner.sd[columns]
    return np.asarray(0.5 ** np.arange(MEMORY) @ np.nan_to_num(np.minimum(sizes, 4), nan=0.8))[None]


def _history(term: Term, block: Block) -> Floats:
    """The two values before a column's. Where one is unknown, the one after it takes its place."""
    owner, column = block.owner, int(term.at)
    past = [block.raw[column]]
    for delay in (1, 2):
        values = owner.design.causes(owner.source[[column]], block.rows, delay)[:, 0]
        past.append(np.where(np.isnan(values), past[-1], values))
    return np.asarray((np.array(past[1:]) - owner.mean[column]) / owner.sd[column])


def _product(term: Term, block: Block) -> Floats:
    first, second = (np.array([block.warped[c], 0.5 * block.squared[c]]) for c in term.columns)
    return np.asarray((second[:, None] * first).reshape(4, -1))


def _triple(term: Term, block: Block) -> Floats:
    return np.asarray(block.warped[[*term.columns]].prod(axis=0, keepdims=True))


def _joint(term: Term, block: Block) -> Floats:
    """Nyström features of a squared-exponential kernel over all the term's columns."""
    owner, columns, key = block.owner, [*term.columns], (term, "centres")

    def kernel(A: Floats, B: Floats) -> Floats:
        distances = (A * A).sum(axis=0)[:, None] + (B * B).sum(axis=0) - 2 * A.T @ B
        return np.asarray(np.exp(distances / (-2 * term.at**2 * len(columns))))

    if key not in owner.bases:
        centres = _farthest_points(owner.sample.warped[columns], CENTRES)
        values, axes = np.linalg.eigh(kernel(centres, centres))
        kept = values > 1e-11 * values[-1]
        owner.bases[key] = centres, (axes[:, kept] / np.sqrt(values[kept])).T
    centres, whitening = owner.bases[key]
    return _beyond_lines(term, block, lambda at: whitening @ kernel(centres, at.warped[columns]))


def _farthest_points(points: Floats, count: int) -> Floats:
    points = points[:, :: max(points.shape[1] // 1000, 1)]
    distance, picked = (points * points).sum(axis=0), []
    for _ in range(count):
        picked.append(distance.argmax())
        distance = np.minimum(distance, ((points - points[:, picked[-1], None]) ** 2).sum(axis=0))
    return points[:, picked]


def _change(term: Term, block: Block) -> Floats:
    """A line whose slope changes at one step."""
    return np.asarray(block.straight[term.columns[0], None] * np.sign(block.step - term.at + 0.5))


def _beyond_lines(term: Term, block: Block, basis: Callable[[Block], Floats]) -> Floats:
    """Take the constant and the lines out of a basis, and turn it to its principal axes."""

    def stacked(at: Block) -> Floats:
        return np.concatenate([np.ones((1, len(at.rows))), at.warped[[*term.columns]], basis(at)])

    owner, F, k = block.owner, stacked(block), len(term.columns) + 1
    if term not in owner.bases:
        S = F if block is owner.sample else stacked(owner.sample)
        G = S @ S.T / S.shape[1]
        slopes = np.linalg.solve(G[:k, :k] + 1e-12 * np.eye(k), G[:k, k:])
        values, axes = np.linalg.eigh(G[k:, k:] - G[k:, :k] @ slopes)
        scale = values.sum() ** -0.5 if values.sum() > 1e-10 else 0.0
        owner.bases[term] = scale * np.concatenate([-slopes @ axes, axes]).T
    return np.asarray(owner.bases[term] @ F)


_OF_COLUMNS: dict[str, Callable[[Term, Block], Floats]] = {
    "line": _line,
    "warped line": _warped_line,
    "curve": _curve,
    "ripple": _ripple,
    "hinge": _hinge,
    "square": _square,
    "memory": _memory,
    "history": _history,
    "product": _product,
    "triple": _triple,
    "joint": _joint,
    "change": _change,
}


def time_features(term: Term, step: Ints, duration: int) -> Floats:
    """Return the features of a function of time at the given steps of a recording."""
    position = step / max(duration - 1, 1)
    centred = 12**0.5 * (position - 0.5)
    if term.kind == "trend":
        return np.asarray(centred[None])
    if term.kind == "drift":
        # A smooth function: a parabola, and cosines with the spectrum of a smoothing spline.
        k = np.arange(3, SEGMENTS + 3)[:, None]
        return np.concatenate(
            [[centred**2 - 1], _powers(np.pi * position, SEGMENTS + 2)[2:].real * (2.5 / k) ** 2]
        )
    if term.kind == "shift":
        return (step >= term.at)[None].astype(float)
    highest = max(min(int(term.at / 2 + 1e-9), HARMONICS), 1)
    orders = {"season": (1, 1), "harmonics": (min(2, highest), highest)}
    first, last = orders.get(term.kind, (1, min(highest, 3)))
    turns = _powers(2 * np.pi / term.at * step.astype(float), last)[first - 1 :]
    turns *= (first / np.arange(first, last + 1)[:, None]) ** 0.5
    waves = np.concatenate([turns.real, turns.imag])
    if term.kind == "modulation":
        return np.concatenate([waves * centred, waves * (0.3 * (centred**2 - 1))])
    return np.asarray(waves)


def _powers(angle: Floats, count: int) -> NDArray[np.complex128]:
    """Return exp(i k angle) for k from 1 to `count`, with one sine and cosine for each row."""
    powers = np.empty((count, len(angle)), dtype=complex)
    powers[0].real, powers[0].imag = np.cos(angle), np.sin(angle)
    for k in range(1, count):
        np.multiply(powers[k - 1], powers[0], out=powers[k])
    return powers
