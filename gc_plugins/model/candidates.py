"""The candidate columns that all targets share, a block of rows at a time."""

import weakref
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.model.times import Times
from gc_plugins.model.tuning import DEFAULT, Tuning
from gc_plugins.numerics.bases import Warp, nonzero
from gc_plugins.numerics.imputation import Imputer
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.reading.times.dates import calendar_periods

# The lags at the head of a run, which keep columns of their own.
NEAR_LAGS = 3
# The square of a column with two values, less its line, is rounding error below this.
_NO_SQUARE = 1e-3

# These only bound memory.
_BLOCK_ROWS = 32_768
_BLOCK_CELLS = 6_000_000
_FEWEST_BLOCK_ROWS = 1000
_WHOLE_BLOCKS = 3  # so few are kept as one, and not gathered again on every pass
_BYTES_PER_ROW = 160
_BYTES_PER_CELL = 128
_BYTES_PER_BLOCK_ROW = 8000


def common_levels(codes: Floats, tuning: Tuning = DEFAULT) -> list[float]:
    """List the commonest categories, in an order that does not depend on their numbers.

    Two categories need no indicators, so the list is then empty.
    """
    known = codes[~np.isnan(codes)]
    levels, first, counts = np.unique(known, return_index=True, return_counts=True)
    # An indicator with only a few ones is too far from Gaussian to be weighed.
    common = np.clip((counts >= tuning.fewest_rows).sum(), 3, tuning.most_categories)
    order = np.lexsort((first, -counts))[:common]
    return levels[order].tolist() if len(levels) > 2 else []


class Layout(NamedTuple):
    """Which of a design's values are candidates.

    Attributes
    ----------
    columns : ndarray of int
        The design's columns that are candidates by themselves, in rising order.
    depth : ndarray of shape (N,)
        The lag to which each series' past can be pooled.
    """

    columns: Ints
    depth: Ints

    @classmethod
    def of(cls, design: Design) -> "Layout":
        """Take all columns, but for those deep in a run of lags that only some pairs have."""
        runs = np.logical_and.accumulate(design.allowed[:, :, 1:], axis=2)
        order = max(int(design.series.step[design.rows].min()), NEAR_LAGS)
        single = design.allowed.copy()
        single[:, :, order + 1 :] &= ~runs[:, :, order:] | design.required[:, :, order + 1 :]
        opened = np.asarray(single.any(axis=1))
        wanted = opened[design.variable, design.lag] | (design.lag <= order)
        return cls(np.flatnonzero(wanted), runs.sum(axis=2).max(axis=1))


class Candidates:
    """The design's columns, with an indicator for each category, and then any hidden factors.

    Parameters
    ----------
    design : Design
    factors : ndarray of shape (k, n), optional
        Further columns that belong to no series.
    layout : Layout, optional
    tuning : Tuning, optional

    Attributes
    ----------
    source, variable, lag : ndarray of shape (d,)
        Each column's column of the design, its series and its lag; all -1 for a factor.
    link, pair : ndarray of shape (d,)
        The numbers of the two penalties that a column is subject to: that of its series at its
        lag, and that of its series' whole past. At lag 0, and for a factor, the second is -1.
    n_penalties : int
    levels : ndarray of shape (d,)
        The category that each column indicates, or NaN.
    curved : ndarray of bool, shape (d,)
        The columns that have enough values for a curve.
    """

    def __init__(
        self,
        design: Design,
        factors: Floats | None = None,
        *,
        layout: Layout | None = None,
        tuning: Tuning = DEFAULT,
    ) -> None:
        self.design = design
        self.tuning = tuning
        self.layout = layout or Layout.of(design)
        self.n = len(design.rows)
        self.factors = np.empty((0, self.n)) if factors is None else factors
        self.times = Times.of(design.series).at(design.rows)
        self.step = self.times.step
        self.duration = self.times.duration
        self._list_columns()
        self._penalties: dict[tuple[int, ...], frozenset[int]] = {}
        width = max(len(self.link), 1)
        self.block_rows = min(_BLOCK_ROWS, max(_BLOCK_CELLS // width, _FEWEST_BLOCK_ROWS))
        if self.n <= _WHOLE_BLOCKS * self.block_rows and self.n * width <= _BLOCK_CELLS:
            self.block_rows = max(self.n, self.block_rows)
        self._sample_rows = spread_rows(self.n, self.block_rows)
        self._describe()

    def _list_columns(self) -> None:
        """Expand categories into indicators, append the factors, and number the penalties."""
        design = self.design
        columns = []
        for k in self.layout.columns.tolist():
            levels = []
            if design.origin[0, k] in design.series.categorical:
                levels = common_levels(design.causes(np.array([k]))[:, 0], self.tuning)
            columns += [(k, level) for level in levels or [np.nan]]
        self._source = np.array([k for k, _ in columns], dtype=np.intp)
        none = np.full(len(self.factors), -1)
        self.levels = np.concatenate([[level for _, level in columns], none * np.nan])
        self.source = np.concatenate([self._source, none])
        self.variable = np.concatenate([design.variable[self._source], none])
        self.lag = np.concatenate([design.lag[self._source], none])
        opens = (np.diff(self.variable, prepend=-2) != 0) | (np.diff(self.lag, prepend=-2) != 0)
        opens |= self.source < 0
        self.link = np.cumsum(opens) - 1
        causes, rank = np.unique(self.variable, return_inverse=True)
        self.pair = np.where(self.lag > 0, opens.sum() + rank, -1)
        self.n_penalties = int(opens.sum()) + len(causes)

    def _describe(self) -> None:
        """Learn, on the sample of rows, how to impute, standardise and warp each column."""
        X = self._gather(self._sample_rows)
        gappy = np.isnan(X).any()
        if not gappy and self.n > self.block_rows:
            gappy = self.design.gaps(self._source).any()
        self.imputer = Imputer(X, self.lag > 0) if gappy else None
        self.sample = self._block(X, self._sample_rows)
        X = self.sample.raw
        self.mean = X.mean(axis=1)
        self.sd = nonzero(X.std(axis=1))
        self.warp = Warp.fit(X.T)
        U = self.sample.warped
        self.low = U.min(axis=1)
        self.range = nonzero(U.max(axis=1) - self.low)
        self.skew = (U * U * U).mean(axis=1)
        spread = (U * (U - self.skew[:, None])).std(axis=1)
        has_square = spread > _NO_SQUARE
        self.square_scale = has_square / np.where(has_square, spread, 1.0)
        self.curved: Bools = has_square & np.isnan(self.levels) & (self.source >= 0)

    def _gather(self, rows: Ints) -> Floats:
        """Return all columns on some rows, with NaN in gaps; shape (d, n)."""
        X = self.design.causes(self._source, rows).T
        for k in np.flatnonzero(~np.isnan(self.levels)):
            X[k] = np.where(np.isnan(X[k]), np.nan, X[k] == self.levels[k])
        return np.concatenate([X, self.factors[:, rows]]) if len(self.factors) else X

    def _block(self, X: Floats, rows: Ints) -> "Block":
        if self.imputer is None:
            return Block(self, X, rows, None)
        return Block(self, self.imputer.fill(X), rows, np.isnan(X))

    def block(self, rows: Ints) -> "Block":
        """Gather some rows."""
        return self._block(self._gather(rows), rows)

    @cached_property
    def sample(self) -> "Block":
        """All rows if they fit in one block, and otherwise as many as do, spread out."""
        return self.block(self._sample_rows)

    def gaps(self, column: int) -> Bools:
        """Mark the rows on which a column of a series was imputed; shape (n,)."""
        if self.n <= self.block_rows and self.sample.missing is not None:
            return np.asarray(self.sample.missing[column])
        return self.design.gaps(self.source[[column]])

    def blocks(self) -> Iterator["Block"]:
        """Pass over all rows."""
        if self.n <= self.block_rows:
            yield self.sample
        else:
            for rows in np.array_split(np.arange(self.n), -(-self.n // self.block_rows)):
                yield self.block(rows)

    @cached_property
    def calendar(self) -> list[float]:
        """The day, week and year in steps, with their halves and thirds, if the step is known."""
        return calendar_periods(self.design.series.interval)

    def penalties_of(self, columns: tuple[int, ...]) -> frozenset[int]:
        """Return the numbers of the penalties that a term of these columns is subject to."""
        if columns not in self._penalties:
            numbers = [int(part[c]) for part in (self.link, self.pair) for c in columns]
            self._penalties[columns] = frozenset(numbers) - {-1}
        return self._penalties[columns]

    @cached_property
    def bases(self) -> dict[Any, Any]:
        """What the terms have learnt on the sample, by term."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("sample", "bases")}


class Block:
    """Some rows of all candidate columns, in the forms that terms are made of; each is (d, n).

    Attributes
    ----------
    raw : ndarray
        The design's values, with gaps imputed.
    rows : ndarray of shape (n,)
    missing : ndarray of bool or None
    features : dict
        The features that were built on these rows, by term.
    cached : int
        How many numbers those hold.
    """

    def __init__(self, owner: Candidates, raw: Floats, rows: Ints, missing: Bools | None) -> None:
        # The owner keeps its sample, and a cycle would hold their memory after the run.
        self.owner: Candidates = weakref.proxy(owner)
        self.raw = raw
        self.rows = rows
        self.missing = missing
        self.features: dict[Any, Any] = {}
        self.cached = 0

    @cached_property
    def straight(self) -> Floats:
        """The standardised columns, x."""
        return np.asarray((self.raw - self.owner.mean[:, None]) / self.owner.sd[:, None])

    @cached_property
    def warped(self) -> Floats:
        """The columns with heavy tails compressed, u (eq. 2)."""
        warp = self.owner.warp
        return warp.apply(self.raw.T).T if warp.rate.any() else self.straight

    @cached_property
    def squared(self) -> Floats:
        """The standardised part of u² that is orthogonal to u, q (eq. 3)."""
        U = self.warped
        bowed = U * (U - self.owner.skew[:, None]) - 1
        return np.asarray(bowed * self.owner.square_scale[:, None])

    @cached_property
    def rough(self) -> NDArray[np.float32]:
        """u above q in single precision, which is enough to nominate terms; shape (2 d, n)."""
        return np.concatenate([self.warped, self.squared], dtype=np.float32)

    @cached_property
    def step(self) -> Ints:
        """Each row's time within its recording."""
        return self.owner.step[self.rows]

    @cached_property
    def times(self) -> Times:
        """When the rows were measured."""
        times = self.owner.times
        return times._replace(step=self.step, recording=times.recording[self.rows])

    def position(self, column: int) -> Floats:
        """Return where u lies between its least and its greatest value."""
        return np.asarray((self.warped[column] - self.owner.low[column]) / self.owner.range[column])


def search_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, as `Method.memory` asks."""
    rows = min(n_rows, _BLOCK_ROWS)
    cells = min(rows * n_candidates, _BLOCK_CELLS)
    return float(_BYTES_PER_ROW * n_rows + _BYTES_PER_CELL * cells + _BYTES_PER_BLOCK_ROW * rows)
