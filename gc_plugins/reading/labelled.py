"""xarray's objects as tables. The names of the axes say which is the time, and which the series."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from gc_plugins._support.names import listing, quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading import limits
from gc_plugins.reading.cells import cell_text
from gc_plugins.reading.frames import from_columns
from gc_plugins.reading.table import Column, Reading, Table
from gc_plugins.reading.times.names import SURE, is_time_name, normalised
from gc_plugins.reading.variables import gridded, is_gridded, pick

_RECORDINGS = re.compile(
    r"(?:ens(?:emble)?)?(?:member|ens|ensemble|reali[sz]ation|trial|epoch|run|subject|participant"
    r"|recording|session|rep|replicate|repetition|draw|number|batch)s?(?:id)?"
)
_SERIES = re.compile(
    r"(?:var|variable|chan|channel|feature|sensor|electrode|roi|gene|node)s?|series"
)


def has_named_axes(array: Any) -> bool:
    """Whether a DataArray says anything about its axes. If not, it is read as a plain array."""
    return is_gridded(array.dims) or any(
        _time_rank(array, dim) or _is_recordings(dim) or _is_series(dim) for dim in array.dims
    )


def from_data_array(array: Any, reading: Reading) -> tuple[Table, Reading]:
    """Make a table of a DataArray, with the series named by their coordinate alone."""
    singles = [dim for dim in array.dims if array.sizes[dim] == 1 and not _is_series(dim)]
    array = array.squeeze(singles[: max(array.ndim - 2, 0)])
    name = str(array.name or "data")
    time = _time_axis(array, Counter(array.dims))
    if is_gridded([time]) or (array.ndim > 2 and is_gridded(array.dims)):
        raise gridded(name, array.dims, time)
    run, reading = _run_axis(array, [array], time, reading)
    others = [dim for dim in array.dims if dim not in (time, run)]
    if len(others) > 1:
        raise _too_many_axes(array, time)
    limits.check_table(0, array.size)
    columns = _columns(array, array, time, run, "" if others else name)
    return _table(array, columns, time, run), reading


def from_dataset(dataset: Any, reading: Reading) -> tuple[Table, Reading]:
    """Make a table of the variables that run along time, with a series for each station."""
    dataset = dataset.squeeze()
    fields = {str(name): field for name, field in dataset.data_vars.items() if field.ndim}
    counts = Counter(dim for field in fields.values() for dim in field.dims)
    if not counts:
        raise InputError("The data has no variable with more than one time step.")
    time = _time_axis(dataset, counts)
    fields = {n: f for n, f in fields.items() if time in f.dims and not re.search("_b(ou)?nds$", n)}
    picked, reading = pick(fields, reading)
    run, reading = _run_axis(dataset, list(picked.values()), time, reading)
    grids = [n for n, f in picked.items() if len({*f.dims} - {run}) > 2 or is_gridded([time])]
    if grids and (len(grids) == len(picked) or picked is not fields):
        field = picked[grids[0]]
        if is_gridded(field.dims) or field.ndim > 3:
            raise gridded(grids[0], field.dims, time)
        raise _too_many_axes(field, time)
    if grids:
        warn(f"The gridded fields {listing(grids)} were left out. Reduce them to series first.")
    kept = {name: field for name, field in picked.items() if name not in grids}
    limits.check_table(0, sum(field.size for field in kept.values()))
    columns: dict[str, Column] = {}
    for name, field in kept.items():
        columns |= _columns(dataset, field, time, run, name)
    return _table(dataset, columns, time, run), reading


def _time_axis(data: Any, uses: Counter[Hashable]) -> Hashable:
    """Choose the axis most like time; among equals, the one that most variables run along."""

    def merit(dim: Hashable) -> tuple[int, bool, int, int]:
        is_other = _is_recordings(dim) or _is_series(dim)
        return _time_rank(data, dim), not is_other, uses[dim], data.sizes[dim]

    return max(uses, key=merit)


def _time_rank(data: Any, dim: Hashable) -> int:
    """Score an axis as the time. Trials may have dates too, so the name "time" counts for more."""
    is_named = bool(SURE.fullmatch(normalised(str(dim))))
    is_likely = is_time_name(str(dim)) and not _is_recordings(dim)
    variables = getattr(data, "variables", data.coords).values()
    has_dates = any(v.dims == (dim,) and v.dtype.kind == "M" for v in variables)
    has_durations = dim in data.coords and data[dim].dtype.kind == "m"
    return 3 * is_named + 2 * has_dates + (is_likely or has_durations)


def _run_axis(
    data: Any, fields: list[Any], time: Hashable, reading: Reading
) -> tuple[Hashable | None, Reading]:
    """Return the axis along which recordings lie, if any, and the options left to apply."""
    dims = list(dict.fromkeys(dim for field in fields for dim in field.dims if dim != time))
    if reading.run_column is not None:
        if reading.run_column in dims:
            return reading.run_column, replace(reading, run_column=None)
        return None, reading
    if len(dims) < 2 and sum(field.ndim > 1 for field in fields) < 2:
        return None, reading  # recordings of a single series would have nothing to link
    named = [dim for dim in dims if _is_recordings(dim)]
    if not named and len(fields) == 1 and len(dims) == 2 and not is_gridded(dims):
        named = [dim for dim in dims if not _is_series(dim)]
        if len(named) == 2 and fields[0].dims[1] == time:  # the order of a plain array
            named = named[:1]
    return (named[0] if len(named) == 1 else None), reading


def _is_recordings(dim: Hashable) -> bool:
    return _RECORDINGS.fullmatch(normalised(str(dim))) is not None


def _is_series(dim: Hashable) -> bool:
    return _SERIES.fullmatch(normalised(str(dim))) is not None


def _too_many_axes(field: Any, time: Hashable) -> InputError:
    others = [dim for dim in field.dims if dim != time]
    found = f"The data has the axes {listing(field.dims)}, of which {quoted(time)} is the time."
    if len(others) > 2:
        return InputError(
            f"{found} Only two more can be read, for the series and the recordings. Reduce the "
            f"others first, as with .mean({others[0]!r})."
        )
    return InputError(
        f"{found} Say which of the others holds recordings of one system: give "
        f"run_column={others[0]!r} or run_column={others[1]!r}."
    )


def _columns(
    data: Any, field: Any, time: Hashable, run: Hashable | None, name: str
) -> dict[str, Column]:
    """Return the series in one variable, each with its recordings end to end."""
    if run is not None and run not in field.dims:  # a forcing that all members share
        field = field.expand_dims({run: data.sizes[run]})
    leading = [time] if run is None else [run, time]
    field = field.transpose(*leading, ...)
    values = field.to_numpy()
    if field.ndim == len(leading):
        return {name: values.ravel()}
    places = _labels(data, field.dims[-1])
    if len(set(places)) < len(places):
        raise InputError(f"Duplicate names along the axis {quoted(field.dims[-1])}. Rename them.")
    series = values.reshape(-1, len(places)).T
    return {f"{name} {place}".strip(): x for place, x in zip(places, series, strict=True)}


def _labels(data: Any, dim: Hashable) -> list[str]:
    """Name the places along an axis by its coordinate, or else by any distinct words along it."""
    along = [c for c in data.coords.values() if c.dims == (dim,) and c.dtype.kind in "OSUT"]
    words = [c for c in along if len(set(c.to_numpy().tolist())) == c.size]
    coordinate = data[dim] if dim in data.coords or not words else words[0]
    labels = coordinate.to_numpy()
    return [" ".join(map(cell_text, x)) if isinstance(x, tuple) else cell_text(x) for x in labels]


def _table(data: Any, columns: dict[str, Column], time: Hashable, run: Hashable | None) -> Table:
    runs = 1 if run is None else data.sizes[run]
    recording = None if run is None else np.repeat(np.arange(runs), data.sizes[time])
    dated = [n for n, c in data.coords.items() if c.dims == (time,) and c.dtype.kind == "M"]
    name = time if time in dated or not dated else dated[0]
    if name not in data.coords:
        return replace(from_columns(columns), recording=recording)
    times = data[name].to_numpy()
    if times.dtype == object and hasattr(times[0], "calendar"):  # a model's own calendar
        times = np.array([stamp - times[0] for stamp in times], dtype="timedelta64[us]")
    table = from_columns(columns | {str(name): np.tile(times, runs)})
    return replace(table, recording=recording, from_index=1)
