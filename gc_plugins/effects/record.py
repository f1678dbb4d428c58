"""The data as a run read it, and the way back from its treatment to the user's own series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins._support.names import listing, locate_all
from gc_plugins.data.categories import MOST_CATEGORIES
from gc_plugins.data.masks import with_mask_type
from gc_plugins.data.preprocess import courses, preprocess
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.pipeline.checks.filled import unfill
from gc_plugins.pipeline.settings import TREATMENT
from gc_plugins.reading.ingest import READ_OPTIONS, as_series
from gc_plugins.registry import installed_methods, read_data
from gc_plugins.result import Result


@dataclass(frozen=True, eq=False)
class Record:
    """Series in the user's units, with the treatment under which they were analysed.

    Attributes
    ----------
    measured : Series
    treatment : mapping
        The keywords ``difference``, ``detrend`` and ``season`` of the run.
    """

    measured: Series
    treatment: Mapping[str, Any]

    @classmethod
    def of(cls, series: Series, options: Mapping[str, Any]) -> "Record":
        """Take the mask's roles and the treatment from the options of a run."""
        if series.vectors is not None:
            raise InputError(
                "A series that is a vector has no one slope or forecast. Leave out vector_vars, "
                "so that each column is a series."
            )
        series = with_mask_type(series, options.get("mask_type"))
        few = tuple(c for c in series.categorical if _count_levels(series, c) <= MOST_CATEGORIES)
        treatment = {name: options[name] for name in TREATMENT if name in options}
        return cls(replace(series, categorical=few), treatment)

    @cached_property
    def treated(self) -> Series:
        """The series that the equations are about."""
        return preprocess(self.measured, **self.treatment)

    @cached_property
    def differenced(self) -> Bools:
        """Whether each series was analysed as its changes, shape (N,)."""
        series = self.measured
        choice = self.treatment.get("difference", False)
        marked = np.zeros(len(series.names), dtype=bool)
        if choice is None or isinstance(choice, bool):
            marked[:] = bool(choice)
        else:
            marked[locate_all(choice, series.names, "difference")] = True
        marked[list(series.categorical)] = False
        return marked

    @cached_property
    def origin(self) -> Ints:
        """The row of `measured` behind each row of `treated`."""
        return np.flatnonzero(self.measured.step >= int(self.differenced.any()))

    def treated_blind(self, hidden: Bools) -> Series:
        """Treat all rows with the trends and seasons of those that are not `hidden`, shape (T,)."""
        changes = self._changes
        seen = np.where(hidden[self.origin, None], np.nan, changes.values)
        return replace(
            changes, values=changes.values - self._courses(replace(changes, values=seen))
        )

    def courses_ahead(self, recording: int, steps: int) -> Floats:
        """Return the trends and seasons of a treated recording and `steps` more rows; (rows, N)."""
        changes = self._changes
        rows = changes.recording == recording
        ahead = ((0, steps), (0, 0))
        longer = replace(
            changes,
            values=np.pad(changes.values[rows], ahead, constant_values=np.nan),
            lengths=(int(rows.sum()) + steps,),
            mask=None if changes.mask is None else np.pad(changes.mask[rows], ahead),
        )
        return self._courses(longer)

    @cached_property
    def _changes(self) -> Series:
        return preprocess(self.measured, difference=self.treatment.get("difference", False))

    def _courses(self, series: Series) -> Floats:
        return courses(
            series, detrend=self.treatment.get("detrend"), season=self.treatment.get("season")
        )


def read_record(data: Any, result: Result, reading: Mapping[str, Any]) -> Record:
    """Read `data` with the options that `result` recorded, or those of `reading` in their place."""
    if unknown := [name for name in reading if name not in (*READ_OPTIONS, "mask_type")]:
        raise InputError(
            f"fit has no keyword {unknown[0]!r}. It takes adjust, random_state, and those that "
            f"read the data: {', '.join(READ_OPTIONS)} and mask_type."
        )
    options = {**result.options, **reading}
    with collect_warnings():  # the run has raised these, and the result keeps them
        series = _named_as(result, data, {k: options[k] for k in READ_OPTIONS if k in options})
        series, _ = unfill(series, _read_fills_as_gaps(result))
        return Record.of(series, options)


def _read_fills_as_gaps(result: Result) -> bool:
    """Whether the run turned interpolated and repeated stretches into gaps."""
    method = installed_methods().get(result.method)
    if method is None or method.adjusts is None:
        return False
    defaults = {option.name: option.default for option in method.options}
    return bool(method.adjusts({**defaults, **result.options}))


def _named_as(result: Result, data: Any, reading: Mapping[str, Any]) -> Series:
    """Return the result's series, in its order. A result does not record ``var_names``."""
    names = result.var_names
    try:
        series = as_series(data, read_data, **reading)
    except InputError as error:
        if "columns" in reading and "var_names" not in reading:
            raise InputError(f"{error} If the run had var_names=, give fit the same.") from error
        raise
    if set(names) <= set(series.names):
        return series.select([series.names.index(name) for name in names])
    unnamed = tuple(f"X{i + 1}" for i in range(len(names)))
    if len(names) == len(series.names) and unnamed in (names, series.names):
        return replace(series, names=names)
    raise InputError(
        f"The result is about {listing(name for name in names if name not in series.names)}, "
        f"and the data has {listing(series.names)}. Give the data of that run, with the same "
        "var_names= if it had any."
    )


def first_rows(series: Series, kept: Bools) -> Series:
    """Return the `kept` rows, shape (T,), which must open their recordings."""
    lengths = np.bincount(series.recording[kept], minlength=len(series.lengths))
    by_row = {name: getattr(series, name) for name in ("values", "mask", "target_rows", "dates")}
    cut = {name: array[kept] for name, array in by_row.items() if array is not None}
    return replace(series, lengths=tuple(lengths[lengths > 0].tolist()), **cut)


def _count_levels(series: Series, column: int) -> int:
    values = series.values[:, column]
    return len(np.unique(values[~np.isnan(values)]))
