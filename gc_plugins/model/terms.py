"""The terms that a model is a sum of (eq. 1), and their features."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gc_plugins._support.arrays import Floats
from gc_plugins.model import times
from gc_plugins.model.candidates import NEAR_LAGS, Block, Candidates
from gc_plugins.model.past import Window, window_means, windows
from gc_plugins.model.tuning import DEFAULT, Tuning
from gc_plugins.numerics.bases import bumps, spline
from gc_plugins.numerics.guards import ROUNDING

# The mean size of a standard normal value, and the size at which one is cut.
_USUAL_SIZE = 0.8
_LARGEST_SIZE = 4.0
# B-splines are about a third as large as the other features.
_RIPPLE_SCALE = 3.0

# These bound the work.
_CACHED_CELLS = 30_000_000
_CENTRE_ROWS = 1000


class Term(NamedTuple):
    """A function of some candidate columns, or if there are none, of time or of the far past.

    Attributes
    ----------
    kind : str
    columns : tuple of int
        The columns whose penalties it is subject to.
    at : float
        The step of a shift, a period, or the column that a history follows.
    by : {"", "time", "season", "recording"}
        What its coefficients vary with.
    depth : int
        The deepest lag of a term that pools lags.
    warped : bool
        Whether a line or a history is on its column's warped scale.
    """

    kind: str
    columns: tuple[int, ...] = ()
    at: float = 0.0
    by: str = ""
    depth: int = 0
    warped: bool = False

    @property
    def of_time(self) -> bool:
        """Whether it depends on time alone."""
        return self.kind != "history" and not self.columns


def features(term: Term, block: Block) -> Floats:
    """Return a term's features on a block of rows, shape (size, n)."""
    F: Floats | None = block.features.get(term)
    if F is None:
        if block.cached > _CACHED_CELLS:
            block.features = {}
            block.cached = 0
        if term.of_time:
            F = time_features(term, block.times, block.owner.tuning)
        else:
            F = _OF_COLUMNS[term.kind](term, block)
        block.features[term] = F
        if F.base is None:  # a view costs no memory
            block.cached += F.size
    return F


def lend_features(terms: Iterable[Term], lender: Candidates, borrower: Candidates) -> None:
    """Build once, in `lender`, the features that do not depend on which lags are candidates.

    Both come from one design, and `lender` has lag 1 of all series.
    """
    if lender.n > min(lender.block_rows, borrower.block_rows):
        return
    for term in terms:
        if term.of_time:
            borrower.sample.features[term] = features(term, lender.sample)
        elif term.kind == "pooled":
            cause = int(borrower.variable[term.columns[0]])
            borrower.sample.features["pooled", cause] = pooled_past(lender.sample, cause)


def time_features(term: Term, when: times.Times, tuning: Tuning = DEFAULT) -> Floats:
    """Return the features of a function of time, shape (size, n)."""
    if term.kind == "trend":
        F = times.trend(when)
        if term.by:  # lines of different slopes also differ in level
            F = np.concatenate([np.ones_like(F), F])
    elif term.kind == "drift":
        F = times.drift(when, tuning)
    elif term.kind == "shift":
        F = (when.step >= term.at)[None].astype(float)
    elif term.kind == "season":
        F = times.waves(when, term.at, 1, 1)
    elif term.kind == "harmonics":
        F = times.waves(when, term.at, 2, tuning.harmonics)
    else:
        F = _outer(times.envelope(when), times.waves(when, term.at, 1, tuning.slow_harmonics))
    return _outer(times.variation(when, term.by, term.at, tuning), F) if term.by else F


def _outer(A: Floats, B: Floats) -> Floats:
    """Multiply each of the a rows of `A` by each of the b rows of `B`; shape (a b, n)."""
    product = np.empty((len(A) * len(B), A.shape[1]))
    np.multiply(A[:, None], B, out=product.reshape(len(A), len(B), -1))
    return product


def _line(term: Term, block: Block) -> Floats:
    return (block.warped if term.warped else block.straight)[term.columns[0], None]


def _varying(term: Term, block: Block) -> Floats:
    """A line whose slope varies with time, with a season or between recordings."""
    return np.asarray(_line(term, block) * variation(block, term.by, term.at))


def variation(block: Block, by: str, period: float) -> Floats:
    """Return the functions that a varying slope is a sum of, shape (k, n)."""
    key = ("variation", by, period)
    if key not in block.features:
        block.features[key] = times.variation(block.times, by, period, block.owner.tuning)
    return np.asarray(block.features[key])


def _curve(term: Term, block: Block) -> Floats:
    """A cubic P-spline in u."""

    def basis(rows: Block) -> Floats:
        return spline(rows.position(term.columns[0]), block.owner.tuning.segments)

    return _beyond_lines(term, block, basis)


def _ripple(term: Term, block: Block) -> Floats:
    """B-splines with independent coefficients, for a function too narrow for a curve."""
    segments = block.owner.tuning.ripple_segments
    return np.asarray(_RIPPLE_SCALE * bumps(block.position(term.columns[0]), segments))


def _square(term: Term, block: Block) -> Floats:
    return block.squared[term.columns[0], None]


def _memory(term: Term, block: Block) -> Floats:
    """The size of a column's last few values, each counting half as much as the next."""
    owner = block.owner
    column = term.columns[0]
    total = np.zeros(len(block.rows))
    for delay in range(owner.tuning.memory):
        values = owner.design.causes(owner.source[[column]], block.rows, delay)[:, 0]
        sizes = np.minimum(np.abs(values - owner.mean[column]) / owner.sd[column], _LARGEST_SIZE)
        total += 0.5**delay * np.nan_to_num(sizes, nan=_USUAL_SIZE)
    return total[None].copy()


def _means(block: Block, column: int, spans: list[Window], warped: bool) -> Floats:
    """Return the window means of a column's series, on the scale of its line; shape (m, n)."""
    owner = block.owner
    warp = owner.warp.of_column(column)

    def scale(values: Floats) -> Floats:
        if warped:
            return warp.apply(values[:, None])[:, 0]
        return np.asarray((values - owner.mean[column]) / owner.sd[column])

    nearest = (block.warped if warped else block.straight)[column]
    return window_means(owner.design, owner.source[column], block.rows, spans, scale, nearest)


def _history(term: Term, block: Block) -> Floats:
    """A series' own past beyond a column. A shallow history is the head of the deepest one."""
    column = int(term.at)
    if term.by:  # its running mean, which stands in for the baseline of a recording
        return _means(block, column, [(1, term.depth)], term.warped)
    first = int(block.owner.lag[column]) + 1
    deepest = max(block.owner.tuning.deepest_window, term.depth)
    if term.depth < deepest:
        return features(term._replace(depth=deepest), block)[: len(windows(first, term.depth))]
    return _means(block, column, windows(first, deepest), term.warped)


def _pooled(term: Term, block: Block) -> Floats:
    """A cause's window means, each less its fit on the nearer ones, and of unit size."""
    cause = int(block.owner.variable[term.columns[0]])
    size = len(windows(1, term.depth)) * len(first_columns(block.owner, cause))
    return pooled_past(block, cause)[:size]


def first_columns(candidates: Candidates, cause: int) -> list[int]:
    """List a series' columns at lag 1, one for each of its components."""
    at = (candidates.variable == cause) & (candidates.lag == 1)
    return np.flatnonzero(at).tolist()


def pooled_past(block: Block, cause: int) -> Floats:
    """Return the features of a cause's deepest pooled term, by window and then by component."""
    owner = block.owner
    key = ("pooled", cause)
    if key not in block.features:
        means = _all_means(block, cause)
        if key not in owner.bases:
            sample = means if block is owner.sample else _all_means(owner.sample, cause)
            owner.bases[key] = _whitening(sample)
        centre, whitening = owner.bases[key]
        block.features[key] = whitening @ (means - centre)
    return np.asarray(block.features[key])


def pooled_near(block: Block, column: int) -> Floats:
    """Return the nearest lags of a column's series, made orthonormal; shape (NEAR_LAGS, n)."""
    means = _means(block, column, windows(1, NEAR_LAGS), True)
    centre, whitening = _whitening(means)
    return np.asarray(whitening @ (means - centre))


def _all_means(block: Block, cause: int) -> Floats:
    spans = windows(1, int(block.owner.layout.depth[cause]))
    parts = [_means(block, column, spans, True) for column in first_columns(block.owner, cause)]
    return np.stack(parts, axis=1).reshape(-1, len(block.rows))


def _whitening(F: Floats) -> tuple[Floats, Floats]:
    """Return the means (m, 1), and the lower triangle (m, m) that makes features orthonormal."""
    centre = F.mean(axis=1, keepdims=True)
    F = F - centre
    covariance = F @ F.T / F.shape[1] + ROUNDING**0.75 * np.eye(len(F))
    lower, _ = lapack.dpotrf(covariance, lower=True)
    return centre, lapack.dtrtri(lower, lower=True)[0]


def _product(term: Term, block: Block) -> Floats:
    first, second = (np.array([block.warped[c], 0.5 * block.squared[c]]) for c in term.columns)
    return _outer(second, first)


def _triple(term: Term, block: Block) -> Floats:
    return np.asarray(block.warped[[*term.columns]].prod(axis=0, keepdims=True))


def _joint(term: Term, block: Block) -> Floats:
    """Nyström features of a squared-exponential kernel over all the term's columns."""
    owner = block.owner
    columns = [*term.columns]
    width = 2 * owner.tuning.lengthscale**2 * len(columns)

    def kernel(A: Floats, B: Floats) -> Floats:
        distances = (A * A).sum(axis=0)[:, None] + (B * B).sum(axis=0) - 2 * A.T @ B
        return np.asarray(np.exp(-distances / width))

    key = (term, "centres")
    if key not in owner.bases:
        centres = _farthest_points(owner.sample.warped[columns], owner.tuning.centres)
        values, axes = np.linalg.eigh(kernel(centres, centres))
        kept = values > ROUNDING * values[-1]
        owner.bases[key] = centres, (axes[:, kept] / np.sqrt(values[kept])).T
    centres, whitening = owner.bases[key]
    return _beyond_lines(term, block, lambda at: whitening @ kernel(centres, at.warped[columns]))


def _farthest_points(points: Floats, count: int) -> Floats:
    """Pick columns of `points`, each as far as can be from 0 and from those before it."""
    points = points[:, :: max(points.shape[1] // _CENTRE_ROWS, 1)]
    distance = (points * points).sum(axis=0)
    picked = []
    for _ in range(count):
        picked.append(distance.argmax())
        distance = np.minimum(distance, ((points - points[:, picked[-1], None]) ** 2).sum(axis=0))
    return points[:, picked]


def _beyond_lines(term: Term, block: Block, basis: Callable[[Block], Floats]) -> Floats:
    """Take the constant and the lines out of a basis, and turn it to its principal axes."""

    def stacked(at: Block) -> Floats:
        return np.concatenate([np.ones((1, len(at.rows))), at.warped[[*term.columns]], basis(at)])

    owner = block.owner
    F = stacked(block)
    if term not in owner.bases:
        k = len(term.columns) + 1  # the rows of the constant and the lines
        sample = F if block is owner.sample else stacked(owner.sample)
        G = sample @ sample.T / sample.shape[1]
        slopes = np.linalg.solve(G[:k, :k] + ROUNDING * np.eye(k), G[:k, k:])
        values, axes = np.linalg.eigh(G[k:, k:] - G[k:, :k] @ slopes)
        # A column with few values spans few axes.
        axes = axes[:, values >= min(ROUNDING * values[-1], values[-1])]
        scale = values.sum() ** -0.5 if values.sum() > ROUNDING else 0.0
        owner.bases[term] = scale * np.concatenate([-slopes @ axes, axes]).T
    return np.asarray(owner.bases[term] @ F)


_OF_COLUMNS: dict[str, Callable[[Term, Block], Floats]] = {
    "line": _line,
    "varying": _varying,
    "curve": _curve,
    "ripple": _ripple,
    "square": _square,
    "memory": _memory,
    "history": _history,
    "pooled": _pooled,
    "product": _product,
    "triple": _triple,
    "joint": _joint,
}
