"""The one lagged design that every method gets, and each target's regression within it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series

# Columns whose correlation is this close to ±1 differ by rounding alone.
_COPY_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Design:
    """Standardised present and past values of all series, a row per time step to predict.

    No lag crosses from one recording into another. Most methods need only `regressions`.

    Attributes
    ----------
    series : Series
        The data that the design was made from.
    allowed, required : ndarray of bool, shape (N, N, tau_max + 1)
        The links that may and that must exist, indexed ``[cause, effect, lag]``.
    X : ndarray of shape (n, F)
        The candidate causes, with NaN in gaps.
    variable, lag : ndarray of shape (F,)
        The series and the lag that each column of `X` belongs to.
    twin : ndarray of shape (F,)
        For each column of `X`, the first column that is a copy of it, up to units.
    Y : ndarray of shape (n, K)
        The effects, with NaN in gaps. K is N unless some series are vectors.
    effect : ndarray of shape (K,)
        The series that each column of `Y` belongs to.
    rows : ndarray of shape (n,)
        The row of ``series.values`` that each row predicts; in time order within a recording.
    center, scale : ndarray of shape (C,)
        The mean and standard deviation that were taken out of each column of ``series.values``.
    """

    series: Series
    allowed: Bools
    required: Bools
    X: Floats
    variable: Ints
    lag: Ints
    twin: Ints
    Y: Floats
    effect: Ints
    rows: Ints
    center: Floats
    scale: Floats

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the series."""
        return self.series.names

    @property
    def n_series(self) -> int:
        """The number of series, N."""
        return len(self.names)

    @property
    def tau_max(self) -> int:
        """The deepest lag."""
        return int(self.allowed.shape[2]) - 1

    def causes(self, columns: Ints, rows: Ints | None = None, delay: int = 0) -> Floats:
        """Gather some columns of `X` straight from the series.

        Parameters
        ----------
        columns : array of int, shape (k,)
            Columns of `X`.
        rows : array of int, shape (n,), optional
            Rows of the design; all by default.
        delay : int, default 0
            How many further steps to go back. A negative number goes forward.

        Returns
        -------
        ndarray of shape (n, k)
            A fresh, column-major array of standardised values, with NaN in gaps, under the mask
            and outside the recording.
        """
        at = self.rows if rows is None else self.rows[rows]
        source, shifts = self._origin[:, columns]
        values, step = self._standardised, self._step
        gathered = np.empty((len(source), len(at)))
        for shift in np.unique(shifts).tolist():
            earlier = at - (shift + delay)
            outside = np.flatnonzero(step.take(earlier, mode="clip") != step[at] - (shift + delay))
            for k in np.flatnonzero(shifts == shift).tolist():
                values[source[k]].take(earlier, mode="clip", out=gathered[k])
                gathered[k, outside] = np.nan
        return gathered.T

    @cached_property
    def _standardised(self) -> Floats:
        """The values that causes take, shape (C, T)."""
        values = np.subtract(self.series.visible("xz").T, self.center[:, None], order="C")
        values /= self.scale[:, None]
        return values

    @cached_property
    def _step(self) -> Ints:
        return self.series.step

    @cached_property
    def _origin(self) -> Ints:
        """For each column of `X`, its column of ``series.values`` and its steps back; (2, F)."""
        parts = self.series.components
        links = dict.fromkeys(zip(self.variable.tolist(), self.lag.tolist(), strict=True))
        origin = [(c, lag + k) for i, lag in links for c, k in parts[i]]
        return np.array(origin, dtype=np.intp).reshape(-1, 2).T

    def regressions(self) -> list["Regression"]:
        """Return one regression per series, or per component where a series is a vector."""
        holed = np.flatnonzero(np.isnan(self.X).any(axis=0))
        return [self._regression(output, holed) for output in range(len(self.effect))]

    def _regression(self, output: int, holed: Ints) -> "Regression":
        effect = int(self.effect[output])
        columns = self._candidates(effect)
        missing = np.isnan(self.X[:, np.intersect1d(columns, holed)]).any(axis=1)
        rows = np.flatnonzero(~np.isnan(self.Y[:, output]) & ~missing)
        return Regression(self, output, columns, rows)

    def _candidates(self, effect: int) -> Ints:
        """List the allowed columns, less those that only echo an earlier value of another."""
        keep = self.allowed[self.variable, effect, self.lag]
        for twin in np.flatnonzero(np.bincount(self.twin[keep]) > 1):
            copies = np.flatnonzero(keep & (self.twin == twin))
            variables, lags = self.variable[copies], self.lag[copies]
            first = np.array([lags[variables == v].min() for v in variables])
            source = (lags == first) & (first == first.max())
            keep[copies] = source | self.required[variables, effect, lags]
        return np.flatnonzero(keep)


@dataclass(frozen=True, eq=False)
class Regression:
    """One effect with its allowed candidate causes, on the rows where none of them has a gap.

    A candidate *link* is a series at a lag. It has one column, or several if it is a vector.

    Attributes
    ----------
    design : Design
        The design that this is a view of.
    output : int
        The column of ``design.Y``.
    columns, rows : ndarray of int
        The columns of ``design.X``, and the rows of both.
    """

    design: Design
    output: int
    columns: Ints
    rows: Ints

    @property
    def effect(self) -> int:
        """The series that is predicted."""
        return int(self.design.effect[self.output])

    @property
    def y(self) -> Floats:
        """A fresh copy of the effect, shape (n,)."""
        return np.asarray(self.design.Y[self.rows, self.output])

    @property
    def X(self) -> Floats:
        """A fresh copy of the candidates, shape (n, d)."""
        return self.design.X[np.ix_(self.rows, self.columns)]

    @property
    def link(self) -> Ints:
        """For each column, the number of its link, counted from 0; shape (d,)."""
        return np.cumsum(self._opens_link()) - 1

    @property
    def causes(self) -> Ints:
        """The series of each link, shape (k,)."""
        return self.design.variable[self.columns[self._opens_link()]]

    @property
    def lags(self) -> Ints:
        """The lag of each link, shape (k,)."""
        return self.design.lag[self.columns[self._opens_link()]]

    @property
    def required(self) -> Bools:
        """Whether each link must be conditioned on, shape (k,)."""
        return np.asarray(self.design.required[self.causes, self.effect, self.lags])

    def restrict(self, links: Bools) -> "Regression":
        """Return the regression on the marked links alone, with the same rows."""
        return replace(self, columns=self.columns[links[self.link]])

    def _opens_link(self) -> Bools:
        key = self.design.variable * (self.design.tau_max + 1) + self.design.lag
        return np.asarray(np.diff(key[self.columns], prepend=-1) != 0)


def build_design(series: Series, knowledge: Knowledge) -> Design:
    """Lay out the lagged values of `series` at the lags that `knowledge` allows.

    Parameters
    ----------
    series : Series
        The checked data. It is not changed.
    knowledge : Knowledge
        The allowed and required links; its shape gives the deepest lag.

    Returns
    -------
    Design
        It has no rows if the recordings are too short.
    """
    tau_max = knowledge.allowed.shape[2] - 1
    parts = series.components
    lags = np.flatnonzero(knowledge.allowed.any(axis=(0, 1)))
    features = [(i, lag, c, lag + k) for i, p in enumerate(parts) for lag in lags for c, k in p]
    variable, lag, x_column, x_shift = np.array(features, dtype=np.intp).reshape(-1, 4).T
    outputs = [(i, c, k) for i, p in enumerate(parts) for c, k in p]
    effect, y_column, y_shift = np.array(outputs, dtype=np.intp).reshape(-1, 3).T

    depth = tau_max + int(y_shift.max(initial=0))
    usable = series.step >= depth
    if series.target_rows is not None:
        usable &= series.target_rows
    rows = np.flatnonzero(usable)

    touched = np.zeros(len(series.values), dtype=bool)
    touched[rows[:, None] - np.arange(depth + 1)] = True
    center, scale = _moments(series.visible("xyz")[touched])
    rows = _in_canonical_order(rows, series, (series.values - center) / scale)

    causes = (series.visible("xz") - center) / scale
    effects = (series.visible("y") - center) / scale
    X = causes[rows[:, None] - x_shift, x_column]
    Y = effects[rows[:, None] - y_shift, y_column]
    return Design(
        series=series,
        allowed=knowledge.allowed,
        required=knowledge.required,
        X=X,
        variable=variable,
        lag=lag,
        twin=find_copies(X),
        Y=Y,
        effect=effect,
        rows=rows,
        center=center,
        scale=scale,
    )


def find_copies(X: Floats) -> Ints:
    """For each column of `X`, find the first column that equals it up to units and sign.

    Parameters
    ----------
    X : ndarray of shape (n, F)
        Copies must have their gaps (NaN) in the same rows. Constant columns have no copies.

    Returns
    -------
    ndarray of int, shape (F,)
    """
    center, scale = _moments(X)
    unit = np.nan_to_num((X - center) / scale)
    unit /= np.maximum(np.linalg.norm(unit, axis=0), 1e-300)
    # Copies stay close under any projection, so sorting by one spares comparing all pairs.
    probe = np.cos(np.arange(len(X)) ** 2.0)
    key = np.abs(probe @ unit) / max(float(np.linalg.norm(probe)), 1.0)
    order = np.argsort(key)
    reach = np.sqrt(2 * _COPY_TOLERANCE)
    low, high = (np.searchsorted(key[order], key + sign * reach) for sign in (-1, 1))
    twin = np.arange(X.shape[1])
    for column in np.flatnonzero(high - low > 1):
        near = order[low[column] : high[column]]
        same = near[np.abs(unit[:, column] @ unit[:, near]) > 1 - _COPY_TOLERANCE]
        twin[column] = twin[same].min(initial=column)
    return twin


def _moments(values: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and standard deviation, ignoring gaps; 1 for a constant."""
    present = ~np.isnan(values)
    count = np.maximum(present.sum(axis=0), 1)
    filled = np.where(present, values, 0.0)
    # Dividing by the largest value first keeps squares from overflowing or vanishing.
    size = np.abs(filled).max(axis=0, initial=0.0)
    size[size == 0] = 1.0
    filled /= size
    mean = filled.sum(axis=0) / count
    spread = np.sqrt((np.where(present, filled - mean, 0.0) ** 2).sum(axis=0) / count)
    return mean * size, np.where(spread > 0, spread, 1.0) * size


def _in_canonical_order(rows: Ints, series: Series, standardised: Floats) -> Ints:
    """Order the recordings by their content, so that no method can depend on their order."""
    if len(series.lengths) == 1:
        return rows
    recording = series.recording
    energy = np.nansum(np.minimum(np.abs(standardised), 1e6), axis=1) * np.sqrt(2 + series.step)
    key = np.bincount(recording, weights=energy)
    return rows[np.argsort(key[recording[rows]].round(6), kind="stable")]
