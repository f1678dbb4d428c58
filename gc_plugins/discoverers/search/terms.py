"""The terms that a target's model is built from: lines, curves, products and their kin."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.bases import Warp, bumps, nonzero, spline

BINS = 16
_RIPPLE_SEGMENTS = 28
KNOTS = np.array([0.025, 0.06, 0.15, 0.85, 0.94, 0.975])  # the quantiles at which a hinge may bend


class Term(NamedTuple):
    """A line, curve, ripple or hinge in one link, or the product of two columns."""

    kind: Literal["line", "curve", "ripple", "hinge", "pair"]
    of: tuple[int, ...]
    knot: int = 0


class Inputs(NamedTuple):
    """Rows of all candidate columns, in the three forms that terms are made of."""

    straight: Floats
    warped: Floats
    squared: Floats


def side_by_side(blocks: list[Floats]) -> Floats:
    """Join blocks of columns into one column-major array."""
    return np.concatenate([block.T for block in blocks]).T


class Dictionary:
    """The features of every possible term, each built when it is first needed.

    Parameters
    ----------
    X : ndarray of shape (n, d)
        The candidate columns.
    link : ndarray of shape (d,)
        The link that each column belongs to, in rising order.
    curved, paired : int
        Only this many leading columns may have curves, and take part in products.
    """

    def __init__(self, X: Floats, link: Ints, *, curved: int, paired: int) -> None:
        self.curved, self.paired = np.arange(len(link)) < [[curved], [paired]]
        self.X = X = np.asfortranarray(X)
        self.link = link
        self.n_links = int(link.max(initial=-1)) + 1
        self._starts = np.searchsorted(link, np.arange(self.n_links + 1))
        self._mean, self._sd = X.mean(axis=0), nonzero(X.std(axis=0))
        self._warp = Warp.fit(X)
        U = self._warp.apply(X)
        self._low, self._range = U.min(axis=0), nonzero(np.ptp(U, axis=0))
        self._skew = (U * U * U).mean(axis=0)
        # A two-valued column has no square of its own: it comes out as zeros.
        spread = (U * (U - self._skew)).std(axis=0)
        self._square_scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-6)
        self._segments = 10 if len(X) < 2000 else 16
        self._curves: dict[int, tuple[Floats, Floats, float]] = {}
        self._knots: dict[int, Floats] = {}
        self._ripples: dict[int, Floats] = {}
        self.inputs = self.transform(X)

    def transform(self, X: Floats) -> Inputs:
        """Put rows of the candidate columns into the forms that `features` takes."""
        X = np.asfortranarray(X)  # everything works on whole columns
        U = self._warp.apply(X)
        squared = (U * (U - self._skew) - 1) * self._square_scale
        return Inputs((X - self._mean) / self._sd, U, squared)

    @cached_property
    def bins(self) -> csc_array:
        """A row for each of `BINS` equal bins of each column, marking the data rows in it."""
        n, d = self.X.shape
        position = (self.inputs.warped - self._low) / self._range
        number = np.minimum((position * BINS).astype(np.intp), BINS - 1) + BINS * np.arange(d)
        starts = np.arange(0, n * d + 1, d)
        return csc_array((np.ones(n * d), number.ravel(), starts), shape=(BINS * d, n))

    @cached_property
    def factors(self) -> NDArray[np.float32]:
        """The warped columns and then their squares, in the precision that ranking needs."""
        return side_by_side(list(self.inputs[1:])).astype(np.float32)

    @cached_property
    def product_sizes(self) -> NDArray[np.float32]:
        """The sum of squares of the product of any two `factors`."""
        squares = self.factors**2
        return squares.T @ squares + np.float32(1e-6)

    def columns(self, link: int) -> range:
        """Return the columns of a link."""
        return range(self._starts[link], self._starts[link + 1])

    def links(self, term: Term) -> tuple[int, ...]:
        """Return the links that a term depends on."""
        return tuple(int(self.link[c]) for c in term.of) if term.kind == "pair" else term.of

    def features(self, term: Term, at: Inputs | None = None) -> Floats:
        """Return a term's features on the data's rows, or on others."""
        straight, U, Q = at or self.inputs
        if term.kind == "line":
            return straight[:, self.columns(term.of[0])]
        if term.kind == "curve":
            return side_by_side([self.curve(c, at) for c in self.columns(term.of[0])])
        if term.kind == "ripple":
            return side_by_side([self.ripple(c, at) for c in self.columns(term.of[0])])
        if term.kind == "hinge":
            return side_by_side(
                [self.hinges(c, at)[:, [term.knot]] for c in self.columns(term.of[0])]
            )
        i, j = term.of
        u, q, v, r = U[:, i], 0.5 * Q[:, i], U[:, j], 0.5 * Q[:, j]
        return np.array([u * v, q * v, u * r, q * r]).T

    def curve(self, column: int, at: Inputs | None = None) -> Floats:
        """Return features of a smooth function of one column, orthogonal to its line."""
        if column not in self._curves:
            rough, line = self._spline(column, self.inputs)
            slopes = line.T @ rough / len(rough)
            rough -= line @ slopes
            size = float(np.sqrt((rough * rough).sum() / len(rough)))
            scale = 1 / size if size > 1e-6 else 0.0
            self._curves[column] = np.asfortranarray(rough * scale), slopes, scale
        known, slopes, scale = self._curves[column]
        if at is None:
            return known
        rough, line = self._spline(column, at)
        return (rough - line @ slopes) * scale

    def ripple(self, column: int, at: Inputs | None = None) -> Floats:
        """Return features of a function of one column that is too narrow for `curve`."""
        if at is not None:
            return bumps(self._position(column, at), _RIPPLE_SEGMENTS)
        if column not in self._ripples:
            self._ripples[column] = self.ripple(column, self.inputs)
        return self._ripples[column]

    def hinges(self, column: int, at: Inputs | None = None) -> Floats:
        """Return, for each knot, how far a column lies beyond it: a cause that acts at extremes."""
        if column not in self._knots:
            self._knots[column] = np.quantile(self.inputs.warped[:, column], KNOTS)
        beyond = (at or self.inputs).warped[:, column] - self._knots[column][:, None]
        return np.asarray(np.maximum(beyond * np.sign(KNOTS - 0.5)[:, None], 0.0).T)

    def _position(self, column: int, at: Inputs) -> Floats:
        return np.asarray((at.warped[:, column] - self._low[column]) / self._range[column])

    def _spline(self, column: int, at: Inputs) -> tuple[Floats, Floats]:
        u = at.warped[:, column]
        rough = spline(self._position(column, at), self._segments)
        line = np.column_stack([np.ones(len(u)), at.straight[:, column]])
        return np.column_stack([rough, u]), line
