"""The one lagged design that every method gets, and each target's regression within it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.numerics.copies import column_blocks, first_copies, moments

# In ordering recordings by their content: the largest value that counts, and the decimals.
_FARTHEST = 1e6
_DECIMALS = 6


class _GivenOrGathered:
    """The field ``Design.X``, which is gathered on first use if None was given for it."""

    def __get__(self, design: "Design | None", owner: type) -> Floats:
        if design is None:
            raise AttributeError("X")  # which tells `dataclass` that there is no default
        given: Floats | None = vars(design).get("X")
        return design._matrix if given is None else given

    def __set__(self, design: "Design", matrix: Floats | None) -> None:
        vars(design)["X"] = matrix


class _Gaps(NamedTuple):
    """The gaps of `Design.X`, as one bit a row, for the h columns that may have any."""

    place: Ints  # (F,): each column's row of `bits`, or -1
    bits: NDArray[np.uint8]  # (h, n / 8)


@dataclass(frozen=True, eq=False, repr=False)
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
        The candidate causes, with NaN in gaps. If None is given, it is gathered on first use;
        `causes` and `changed` spare that.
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
    if TYPE_CHECKING:
        X: Floats
    else:
        X: Floats = _GivenOrGathered()
    variable: Ints
    lag: Ints
    twin: Ints
    Y: Floats
    effect: Ints
    rows: Ints
    center: Floats
    scale: Floats

    def __repr__(self) -> str:
        return f"<Design: {self.n_series} series, {len(self.rows)} rows, {len(self.lag)} columns>"

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields as they were given, without all that can be gathered again."""
        return {field.name: vars(self).get(field.name) for field in fields(self)}

    def changed(self, **changes: Any) -> "Design":
        """Work as ``dataclasses.replace`` does, but without gathering `X`."""
        design = Design(**(self.__getstate__() | changes))
        if changes.keys().isdisjoint({"series", "center", "scale"}):
            vars(design).update(_standardised=self._standardised, _step=self._step)
        return design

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
        if self._has_given_matrix and not delay:
            rows = self._all_rows if rows is None else rows
            return np.asfortranarray(self.X[np.ix_(rows, columns)])
        times = self.rows if rows is None else self.rows[rows]
        source, shifts = self.origin[:, columns]
        step = self._step
        gathered = np.empty((len(source), len(times)))
        for shift in set(shifts.tolist()):
            back = shift + delay
            earlier = (times - back).clip(0, len(step) - 1)
            outside = np.flatnonzero(step[earlier] != step[times] - back)
            for block in column_blocks(np.flatnonzero(shifts == shift), len(times)):
                # One flat index is faster than a pair of them.
                gathered[block] = self._standardised.take(source[block, None] * len(step) + earlier)
                gathered[block[:, None], outside] = np.nan
        return gathered.T

    @property
    def _has_given_matrix(self) -> bool:
        """Whether `X` was given, and so need not match the series."""
        return vars(self).get("X") is not None

    @cached_property
    def _matrix(self) -> Floats:
        matrix = np.ascontiguousarray(self.causes(np.arange(len(self.lag))))
        matrix.flags.writeable = self.Y.flags.writeable
        return matrix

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
    def origin(self) -> Ints:
        """For each column of `X`, its column of ``series.values`` and its steps back; (2, F)."""
        parts = self.series.components
        links = dict.fromkeys(zip(self.variable.tolist(), self.lag.tolist(), strict=True))
        origin = [(c, lag + k) for i, lag in links for c, k in parts[i]]
        return np.array(origin, dtype=np.intp).reshape(-1, 2).T

    @cached_property
    def output_columns(self) -> Ints:
        """For each column of `Y`, its column of ``series.values``; shape (K,)."""
        return np.array([c for part in self.series.components for c, _ in part], dtype=np.intp)

    def gaps(self, columns: Ints) -> Bools:
        """Mark the rows on which any of these columns of `X` has a gap."""
        places = self._gaps.place[columns]
        joined = np.bitwise_or.reduce(self._gaps.bits[places[places >= 0]], axis=0)
        return np.unpackbits(joined, count=len(self.rows)).view(bool)

    def regressions(self) -> list["Regression"]:
        """Return one regression per series, or per component where a series is a vector."""
        return [self._regression(output) for output in range(len(self.effect))]

    def _regression(self, output: int) -> "Regression":
        columns = self._candidates(int(self.effect[output]))
        missing = np.isnan(self.Y[:, output]) | self.gaps(columns)
        rows = np.flatnonzero(~missing) if missing.any() else self._all_rows
        return Regression(self, output, columns, rows)

    @cached_property
    def _all_rows(self) -> Ints:
        return np.broadcast_to(np.arange(len(self.rows)), len(self.rows))  # shared, so read-only

    @cached_property
    def _gaps(self) -> _Gaps:
        holed = np.arange(len(self.lag))
        if not self._has_given_matrix:
            source, shifts = self.origin
            gappy = np.isnan(self._standardised.sum(axis=1))[source]
            before_the_start = shifts > self._step[self.rows].min(initial=len(self._step))
            holed = holed[gappy | before_the_start]
        place = np.full(len(self.lag), -1)
        place[holed] = np.arange(len(holed))
        blocks = column_blocks(holed, len(self.rows))
        bits = [np.packbits(np.isnan(self.causes(block).T), axis=1) for block in blocks]
        return _Gaps(place, np.vstack(bits))

    def _candidates(self, effect: int) -> Ints:
        """List the allowed columns, less those that only echo an earlier value of another.

        If b(t) = a(t − 2), then b at lag 1 is a at lag 3. The series that has the value first, a,
        is its source. Where one series repeats itself, its nearest lag stands for the others.
        """
        keep = self.allowed[self.variable, effect, self.lag]
        for twin in np.flatnonzero(np.bincount(self.twin[keep]) > 1):
            copies = np.flatnonzero(keep & (self.twin == twin))
            variables = self.variable[copies]
            lags = self.lag[copies]
            nearest = np.array([lags[variables == variable].min() for variable in variables])
            is_source = (lags == nearest) & (nearest == nearest.max())
            keep[copies] = is_source | self.required[variables, effect, lags]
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
        return np.ascontiguousarray(self.design.causes(self.columns, self.rows))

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


def build_design(series: Series, knowledge: Knowledge, order: int | None = None) -> Design:
    """Lay out the lagged values of `series` at the lags that `knowledge` allows.

    Parameters
    ----------
    series : Series
        The checked data. It is not changed.
    knowledge : Knowledge
        The allowed and required links; its shape gives the deepest lag.
    order : int, optional
        The steps that each recording loses at its start; by default the deepest lag. A lag beyond
        it has columns only for the causes that use it, with NaN before the recording's start.

    Returns
    -------
    Design
        It has no rows if the recordings are too short.
    """
    order = knowledge.allowed.shape[2] - 1 if order is None else order
    variable, lag = _columns_in_use(series, knowledge, order)
    outputs = [(i, c, shift) for i, part in enumerate(series.components) for c, shift in part]
    effect, y_column, y_shift = np.array(outputs, dtype=np.intp).reshape(-1, 3).T

    depth = order + int(y_shift.max(initial=0))
    usable = series.step >= depth
    if series.target_rows is not None:
        usable &= series.target_rows
    rows = np.flatnonzero(usable)
    seen = series.visible("xyz")
    center, scale = moments(seen[rows_behind(rows, depth, len(usable))])
    if len(series.lengths) > 1:
        rows = _in_canonical_order(rows, series, (seen - center) / scale)

    effects = series.visible("y")
    Y = np.empty((len(rows), len(effect)))
    for shift in set(y_shift.tolist()):
        Y[:, y_shift == shift] = effects[rows - shift][:, y_column[y_shift == shift]]
    Y -= center[y_column]
    Y /= scale[y_column]
    design = Design(
        series=series,
        allowed=knowledge.allowed,
        required=knowledge.required,
        X=None,  # type: ignore[arg-type]
        variable=variable,
        lag=lag,
        twin=np.arange(len(lag)),
        Y=Y,
        effect=effect,
        rows=rows,
        center=center,
        scale=scale,
    )
    return design.changed(twin=first_copies(design.causes, len(rows), len(lag)))


def _columns_in_use(series: Series, knowledge: Knowledge, order: int) -> tuple[Ints, Ints]:
    """Return the series and the lag of each column of `X`; a vector has one for each component.

    Up to `order`, a lag that any series uses is laid out for all of them.
    """
    in_use = np.asarray(knowledge.allowed.any(axis=1))  # (N, lags)
    in_use[:, : order + 1] = in_use[:, : order + 1].any(axis=0)
    variable, lag = np.nonzero(in_use)
    widths = np.array([len(part) for part in series.components], dtype=np.intp)[variable]
    return np.repeat(variable, widths), np.repeat(lag, widths)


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
    center, scale = moments(X)
    standard = (X - center) / scale
    return first_copies(lambda columns, rows: standard[np.ix_(rows, columns)], *X.shape)


def rows_behind(rows: Ints, depth: int, length: int) -> Bools:
    """Mark, among `length` rows, the given ones and the `depth` rows before each."""
    openings = np.bincount(np.maximum(rows - depth, 0), minlength=length + 1)
    closings = np.bincount(rows + 1, minlength=length + 1)
    return (openings - closings).cumsum()[:length] > 0


def _in_canonical_order(rows: Ints, series: Series, standardised: Floats) -> Ints:
    """Order the recordings by their content, so that no method can depend on their order."""
    recording = series.recording
    sizes = np.nansum(np.minimum(np.abs(standardised), _FARTHEST), axis=1)
    # The weights tell apart recordings that hold the same values in another order.
    key = np.bincount(recording, weights=sizes * np.sqrt(2 + series.step)).round(_DECIMALS)
    return rows[np.argsort(key[recording[rows]], kind="stable")]
