"""Checked time series: the one form that every kind of input is turned into."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools, Dates, Floats, Ints

Components = tuple[tuple[int, int], ...]


def coarsest_type(dates: Dates) -> str:
    """Return the ``datetime64`` type of the largest unit that loses nothing of `dates`."""
    for unit in ("Y", "M", "D", "m", "s", "ms"):
        if (dates.astype(f"datetime64[{unit}]") == dates).all():
            return f"datetime64[{unit}]"
    return "datetime64[us]"


@dataclass(frozen=True, eq=False)
class Series:
    """Recordings of one system, stacked.

    Parameters
    ----------
    values : ndarray of shape (T, C)
        The recordings one below the other, a row per time step. NaN is a gap.
    names : tuple of str
        One distinct name per series, that is, per node of the graph.
    lengths : tuple of int
        The number of rows of each recording.
    vectors : tuple, optional
        For each series, its components as ``(column, lag)`` with ``lag >= 0``. By default series
        ``i`` is column ``i``.
    mask : ndarray of bool, shape (T, C), optional
        Cells to leave out in the roles that `mask_type` names.
    mask_type : str, default ""
        ``"y"`` applies the mask to effects. ``"x"`` or ``"z"`` applies it to causes, since each
        candidate is both tested and conditioned on.
    target_rows : ndarray of bool, shape (T,), optional
        The rows that may be predicted. The others still supply lagged values.
    categorical : tuple of int, optional
        The columns whose values are labels of categories, with no order or distance.
    labels : mapping, optional
        For each of those columns that was text, the words that its codes 0, 1, ... stand for.
    interval : (float, str), optional
        The time from one step to the next and its unit, such as ``(30, "minute")``.
    source : str, optional
        The name of the file that the values were read from.
    dates : ndarray of datetime64[us], shape (T,), optional
        The date of each row, where the data has dates. Times with a zone are in UTC.
    time_terms : mapping, optional
        By name, the trends, seasons and shifts that an earlier stage of a run found in a series,
        so that later stages need not search again.
    """

    values: Floats
    names: tuple[str, ...]
    lengths: tuple[int, ...]
    _: KW_ONLY
    vectors: tuple[Components, ...] | None = None
    mask: Bools | None = None
    mask_type: str = ""
    target_rows: Bools | None = None
    categorical: tuple[int, ...] = ()
    labels: Mapping[int, tuple[str, ...]] | None = None
    interval: tuple[float, str] | None = None
    source: str | None = None
    dates: Dates | None = None
    time_terms: Mapping[str, tuple[Any, ...]] | None = None

    @property
    def starts(self) -> tuple[np.datetime64, ...] | None:
        """The date of each recording's first row, where the data has dates."""
        return None if self.dates is None else tuple(self.dates[self.step == 0])

    def date_of(self, row: int) -> np.datetime64 | None:
        """Return the date of a row of `values`, or None if the data has no dates."""
        return None if self.dates is None else np.datetime64(self.dates[row])

    def when(self, row: int) -> str:
        """Name a row of `values` for a message: by its date, or else by its number from 0.

        Examples
        --------
        >>> months = np.arange("2020-01", "2020-04", dtype="datetime64[M]")
        >>> series = Series(np.zeros((3, 1)), ("a",), (3,))
        >>> series.when(2), replace(series, dates=months.astype("datetime64[us]")).when(2)
        ('row 2', '2020-03')
        """
        if self.dates is not None:
            return str(self.dates[row].astype(self._date_type)).replace("T", " ")
        if len(self.lengths) == 1:
            return f"row {row}"
        return f"row {self.step[row]} of recording {self.recording[row]}"

    @cached_property
    def _date_type(self) -> str:
        assert self.dates is not None
        return coarsest_type(self.dates)

    @property
    def components(self) -> tuple[Components, ...]:
        """The ``(column, lag)`` components of each series."""
        return self.vectors or tuple(((i, 0),) for i in range(len(self.names)))

    @property
    def column_names(self) -> list[str]:
        """The name of the series that each column belongs to."""
        pairs = zip(self.names, self.components, strict=True)
        owner = {column: name for name, part in pairs for column, _ in part}
        return [owner.get(column, f"X{column + 1}") for column in range(self.values.shape[1])]

    @property
    def recording(self) -> Ints:
        """The recording that each row belongs to."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def step(self) -> Ints:
        """Each row's position within its recording."""
        starts = np.cumsum((0, *self.lengths[:-1]))
        return np.asarray(np.arange(len(self.values)) - starts[self.recording], dtype=np.intp)

    def visible(self, roles: str) -> Floats:
        """Return the values with NaN where the mask hides them in any of `roles`."""
        if self.mask is None or not set(roles) & set(self.mask_type):
            return self.values
        return np.where(self.mask, np.nan, self.values)

    def select(self, nodes: Sequence[int]) -> "Series":
        """Return the given series alone, in the given order."""
        names = tuple(self.names[i] for i in nodes)
        if self.vectors is not None:
            return replace(self, names=names, vectors=tuple(self.vectors[i] for i in nodes))
        columns = list(nodes)
        mask = None if self.mask is None else self.mask[:, columns]
        categorical = tuple(k for k, column in enumerate(columns) if column in self.categorical)
        words = self.labels or {}
        return replace(
            self,
            values=self.values[:, columns],
            names=names,
            mask=mask,
            categorical=categorical,
            labels={k: words[c] for k, c in enumerate(columns) if c in words} or None,
        )
