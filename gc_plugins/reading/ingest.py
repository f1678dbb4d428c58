"""Turning any accepted input into checked `Series`."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gc_plugins._support.names import as_list, check_names, listing, locate_all
from gc_plugins._support.readers import is_instance
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.reading import frames
from gc_plugins.reading.cells import categories, number
from gc_plugins.reading.flags import apply_flags
from gc_plugins.reading.labelled import from_data_array, from_dataset, has_named_axes
from gc_plugins.reading.roles import refuse_infinity, to_series
from gc_plugins.reading.table import Column, Reading, Table

READ_OPTIONS = tuple(field.name for field in fields(Reading) if field.name != "notes")

ForeignReader = Callable[[object], object]


def as_series(data: object, read_foreign: ForeignReader | None = None, /, **options: Any) -> Series:
    """Check `data` and return it as `Series`. The caller's data is never changed.

    `data` and the options in `READ_OPTIONS` are those of `gc_plugins.discover`. `read_foreign`
    turns an object of any other type into `Series`, or returns None.

    Examples
    --------
    >>> series = as_series({"year": [2001, 2002, 2003], "rain": [3.1, 0.0, 1.2]})
    >>> series.names, series.interval
    (('rain',), (1, 'year'))
    """
    return convert(data, Reading(**options), read_foreign)


def convert(data: Any, reading: Reading, read_foreign: ForeignReader | None) -> Series:
    """Do the work of `as_series`, and leave an account of it in ``reading.notes``."""
    if _is_file(data):
        from gc_plugins.reading.formats.files import read_file

        path = data if isinstance(data, str | os.PathLike) else getattr(data, "name", None)
        source = os.path.basename(path) if isinstance(path, str | os.PathLike) else None
        return replace(convert(*read_file(data, reading), read_foreign), source=source)
    if isinstance(data, Table):
        return to_series(data, reading)
    if isinstance(data, Series):
        return _checked(data, reading)
    if isinstance(data, np.ndarray):
        return to_series(_array_table(data), reading)
    if _is_pandas(data):
        return _recordings([data], reading, read_foreign)
    if is_instance(data, "xarray", "DataArray") and has_named_axes(data):
        return to_series(*from_data_array(data, reading))
    if is_instance(data, "xarray", "Dataset"):
        return to_series(*from_dataset(data, reading))
    if is_instance(data, "polars", "LazyFrame"):
        data = data.collect()
    if isinstance(data, Mapping):
        if data and not _is_recording(next(iter(data.values()))):
            return to_series(frames.from_columns(data), reading)
        data = list(data.values())
    if isinstance(data, Iterator):
        data = list(data)
    if isinstance(data, list | tuple):
        if data and _is_recording(data[0]):
            return _recordings(data, reading, read_foreign)
        return to_series(_array_table(data), reading)
    return convert(_foreign(data, read_foreign), reading, read_foreign)


def _is_file(data: object) -> bool:
    return isinstance(data, str | os.PathLike) or callable(getattr(data, "read", None))


def _is_pandas(data: object) -> bool:
    return is_instance(data, "pandas", "DataFrame") or is_instance(data, "pandas", "Series")


def _is_recording(item: Any) -> bool:
    """Whether an item of a list is a whole table, and not a row or one series."""
    if isinstance(item, list | tuple):
        return bool(item) and isinstance(item[0], list | tuple | np.ndarray)
    if _is_file(item) or isinstance(item, Series) or is_instance(item, "xarray", "Dataset"):
        return True
    return len(getattr(item, "shape", ())) > 1


def _foreign(data: Any, read_foreign: ForeignReader | None) -> object:
    """Ask the plugins, and then the object itself, for a form that can be read."""
    if read_foreign is not None and isinstance(series := read_foreign(data), Series):
        return series
    if callable(getattr(data, "to_pandas", None)) and len(getattr(data, "shape", ())) < 3:
        return data.to_pandas()
    if hasattr(data, "__array__"):
        return frames.as_array(data)
    raise InputError(
        f"Data of type {type(data).__name__} cannot be read. Give a (T, N) array, a DataFrame, "
        "a list of them, or a file's path."
    )


def _array_table(data: Any) -> Table:
    if isinstance(data, np.ndarray) and data.dtype.names:
        return frames.from_columns({name: data[name] for name in data.dtype.names})
    array = frames.as_array(data)
    if array.ndim in (1, 3) and len(array) and np.ndim(array[0]) == 2:  # perhaps of any lengths
        return frames.from_arrays(array)
    if array.ndim not in (1, 2):
        raise InputError(
            f"The data has shape {array.shape}. {frames.LAYOUT}, or (M, T, N) for M recordings."
        )
    return frames.from_arrays([array[:, None] if array.ndim == 1 else array])


def _recordings(
    items: Sequence[Any], reading: Reading, read_foreign: ForeignReader | None
) -> Series:
    """Read recordings as one table where they are of one kind, which is far quicker."""
    if all(map(_is_pandas, items)):
        tables = [item.to_frame() if item.ndim == 1 else item for item in items]
        return to_series(frames.from_frames(tables), reading)
    if all(isinstance(item, np.ndarray | list | tuple) for item in items):
        return to_series(frames.from_arrays(items), reading)
    parts = []
    for k, item in enumerate(items):
        try:
            parts.append(convert(item, replace(reading, var_names=None), read_foreign))
        except InputError as error:
            where = repr(os.fspath(item)) if isinstance(item, str | os.PathLike) else k
            raise InputError(f"Recording {where}: {error}") from error
        if parts[k].mask is not None or parts[k].vectors or parts[k].target_rows is not None:
            raise InputError("Recordings with masks or vectors must come in one DataFrame.")
    return _renamed(_stacked(parts), reading)


def _stacked(parts: list[Series]) -> Series:
    """Stack recordings, matching columns by name and categories by their words."""
    shared = set.intersection(*(set(part.names) for part in parts))
    for k, part in enumerate(parts):  # text that one recording left out goes from all
        text = part.labels or ()
        parts[k] = part.select(
            [i for i, n in enumerate(part.names) if n in shared or i not in text]
        )
        frames.require_same_names(parts[0].names, parts[k].names, k)
        parts[k] = parts[k].select([parts[k].names.index(name) for name in parts[0].names])
    values = np.concatenate([part.values for part in parts])
    labels = {}
    for column in sorted({column for part in parts for column in part.labels or ()}):
        values[:, column], labels[column] = categories(_words(parts, column))
    dates = [part.dates for part in parts if part.dates is not None]
    return replace(
        parts[0],
        dates=np.concatenate(dates) if len(dates) == len(parts) else None,
        values=values,
        lengths=tuple(n for part in parts for n in part.lengths),
        categorical=tuple(sorted({*parts[0].categorical, *labels})),
        labels=labels or None,
        interval=parts[0].interval if len({part.interval for part in parts}) == 1 else None,
        source=listing((part.source for part in parts if part.source), quote=False) or None,
    )


def _words(parts: list[Series], column: int) -> Column:
    """Return a column of categories as text. A recording with only yes and no holds numbers."""
    labels = [(part.labels or {}).get(column, ()) for part in parts]
    spelling = {number(word, "."): word for words in labels for word in words}
    cells = []
    for part, words in zip(parts, labels, strict=True):
        known: Mapping[Any, str] = dict(enumerate(words)) or spelling
        cells += [known.get(value, value) for value in part.values[:, column].tolist()]
    return np.array(cells, dtype=object)


def _renamed(series: Series, reading: Reading) -> Series:
    given = series.names if reading.var_names is None else as_list(reading.var_names)
    return replace(series, names=check_names(given, len(series.names)))


def _checked(series: Series, reading: Reading) -> Series:
    """Check series that are already laid out, and apply the options that still have a meaning."""
    for option in ("time_column", "run_column", "name_column"):
        if getattr(reading, option) is not None and getattr(reading, option) is not False:
            raise InputError(f"{option}= is for files, pandas frames and arrays.")
    if reading.columns is not None:
        series = series.select(locate_all(reading.columns, series.names, "columns"))
    series = _renamed(series, reading)
    if not series.values.size:
        raise InputError("The data is empty: it has no rows or no columns.")
    series = replace(series, values=series.values.astype(float))
    apply_flags(series, reading, guess=False)
    recording = series.recording if len(series.lengths) > 1 else None
    table = Table(series.column_names, list(series.values.T), recording=recording)
    refuse_infinity(series.values, table, range(len(table.columns)))
    return series
