"""The candidate columns that all targets share, a block of rows at a time."""

import weakref
from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.numerics.bases import Warp, nonzero
from gc_plugins.numerics.imputation import Imputer
from gc_plugins.numerics.sampling import spread_rows

_MOST_CATEGORIES, _FEWEST_ROWS = 12, 15
# These only bound memory.
_BLOCK_ROWS = 32_768
_BLOCK_CELLS = 6_000_000


def common_levels(codes: Floats) -> list[float]:
    """List the commonest categories, in an order that does not depend on their numbers.

    Two categories need no indicators, so the list is then empty.
    """
    levels, first, counts = np.unique(
        codes[~np.isnan(codes)], return_index=True, return_counts=True
    )
    # An indicator with only a few ones is too far from Gaussian to be weighed.
    common = np.clip((counts >= _FEWEST_ROWS).sum(), 3, _MOST_CATEGORIES)
    order = np.lexsort((first, -counts))[:common]
    return levels[order].tolist() if len(levels) > 2 else []


class Candidates:
    """The design's columns, with an indicator for each category, and then any hidden factors.

    Parameters
    ----------
    design : Design
    factors : ndarray of shape (k, n), optional
        Further columns that belong to no series.

    Attributes
    ----------
    source, variable, lag, link : ndarray of shape (d,)
        Each column's column of the design, its series and lag, and the number of that pair. A
        factor is a link of its own, with -1 for the rest.
    """

    def __init__(self, design: Design, factors: Floats | None = None) -> None:
        self.design, self.n = design, len(design.rows)
        self.factors = np.empty((0, self.n)) if factors is None else factors
        self.step = design.series.step[design.rows]
        self.duration = max(design.series.lengths)
        levels = {
            int(k): common_levels(design.causes(np.array([k]))[:, 0])
            for k in np.flatnonzero(np.isin(design.origin[0], design.series.categorical))
        }
        columns = [(k, at) for k in range(len(design.lag)) for at in levels.get(k) or [np.nan]]
        self._source = np.array([k for k, _ in columns], dtype=np.intp)
        self._level = np.array([at for _, at in columns])
        self.source, self.variable, self.lag = (
            np.concatenate([part, np.full(len(self.factors), -1)])
            for part in (self._source, design.variable[self._source], design.lag[self._source])
        )
        opens = (np.diff(self.variable, prepend=-2) != 0) | (np.diff(self.lag, prepend=-2) != 0)
        self.link = np.cumsum(opens | (self.source < 0)) - 1
        self.block_rows = min(_BLOCK_ROWS, max(_BLOCK_CELLS // max(len(self.link), 1), 1000))
        self._describe(spread_rows(self.n, self.block_rows))

    def _describe(self, rows: Ints) -> None:
        """Learn, on a sample of rows, how to impute, standardise and warp each column."""
        X = self._gather(rows)
        early = self.design.origin[1].max(initial=0) > self.step.min()
        gappy = early or np.isnan(self.design.series.visible("xz")).any()
        self.imputer = Imputer(X, self.lag > 0) if gappy else None
        X = X if self.imputer is None else self.imputer.fill(X)
        self.mean, self.sd = X.mean(axis=1), nonzero(X.std(axis=1))
        self.warp = Warp.fit(X.T)
        U = self.warp.apply(X.T).T
        self.low, self.range = U.min(axis=1), nonzero(np.ptp(U, axis=1))
        self.skew = (U * U * U).mean(axis=1)
        # A two-valued column has no square of its own: it comes out as zeros.
        spread = (U * (U - self.skew[:, None])).std(axis=1)
        self.square_scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-6)
        self.curved: Bools = (self.square_scale > 0) & np.isnan(self.levels) & (self.source >= 0)
        self._sample_rows = rows

    @property
    def levels(self) -> Floats:
        """The category that each column indicates, or NaN."""
        return np.concatenate([self._level, np.full(len(self.factors), np.nan)])

    def _gather(self, rows: Ints) -> Floats:
        X = self.design.causes(self._source, rows).T
        for k in np.flatnonzero(~np.isnan(self._level)):
            X[k] = np.where(np.isnan(X[k]), np.nan, X[k] == self._level[k])
        return np.concatenate([X, self.factors[:, rows]]) if len(self.factors) else X

    def block(self, rows: Ints) -> "Block":
        """Gather some rows."""
        X = self._gather(rows)
        if self.imputer is None:
            return Block(self, X, rows, None)
        return Block(self, self.imputer.fill(X), rows, np.isnan(X))

    @cached_property
    def sample(self) -> "Block":
        """All rows if they fit in one block, and otherwise as many as do, spread out."""
        return self.block(self._sample_rows)

    def blocks(self) -> Iterator["Block"]:
        """Pass over all rows."""
        if self.n <= self.block_rows:
            yield self.sample
        else:
            for rows in np.array_split(np.arange(self.n), -(-self.n // self.block_rows)):
                yield self.block(rows)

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
        self.raw, self.rows, self.missing = raw, rows, missing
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
        U, owner = self.warped, self.owner
        return np.asarray((U * (U - owner.skew[:, None]) - 1) * owner.square_scale[:, None])

    @cached_property
    def step(self) -> Ints:
        """Each row's time within its recording."""
        return self.owner.step[self.rows]

    def position(self, column: int) -> Floats:
        """Return where u lies between its least and its greatest value."""
        return np.asarray((self.warped[column] - self.owner.low[column]) / self.owner.range[column])

    def bins(self, count: int) -> csc_array:
        """Return a row for each of `count` equal bins of each column, marking the rows in it."""
        if ("bins", count) not in self.features:
            position = (self.warped - self.owner.low[:, None]) / self.owner.range[:, None]
            number = np.clip((position * count).astype(np.intp), 0, count - 1)
            number += count * np.arange(len(number))[:, None]
            self.features["bins", count] = _indicators(number, count * len(number))
        return self.features["bins", count]

    def periods(self, count: int, weights: Floats) -> csc_array:
        """Return a row for each of `count` equal periods of a recording, with its rows' weights."""
        if ("periods", count) not in self.features:
            number = self.step * count // self.owner.duration
            self.features["periods", count] = _indicators(number[None], count)
        weighted = copy(self.features["periods", count])
        weighted.data = weights.astype(np.float32)
        return weighted

    @cached_property
    def by_rows(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """x and x² with the shape (n, d), which sparse products are fast on."""
        X = np.ascontiguousarray(self.straight.T, dtype=np.float32)
        return X, X * X


def _indicators(numbers: Ints, count: int) -> csc_array:
    d, n = numbers.shape
    starts = np.arange(0, n * d + 1, d)
    return csc_array((np.ones(n * d), numbers.T.ravel(), starts), shape=(count, n))


def search_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, as `Method.memory` asks."""
    rows = min(n_rows, _BLOCK_ROWS)
    return 8.0 * (20 * n_rows + 16 * min(rows * n_candidates, _BLOCK_CELLS) + 1000 * rows)
