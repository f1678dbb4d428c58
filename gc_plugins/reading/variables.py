"""Collections of named arrays as tables: NetCDF files, xarray's objects, .npz and .mat files."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gc_plugins._support.names import as_list, listing
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import cell_text
from gc_plugins.reading.frames import from_columns
from gc_plugins.reading.table import Column, Reading, Table
from gc_plugins.reading.times.names import is_time_name

_SPACE = re.compile(r"r?lat(?:itude)?|r?lon(?:gitude)?|south_north|west_east", re.IGNORECASE)


def is_gridded(names: Any) -> bool:
    """Whether these names of dimensions or variables include a latitude or a longitude."""
    return any(_SPACE.fullmatch(str(name)) for name in names)


def from_dataset(dataset: Any, reading: Reading) -> tuple[Table, Reading]:
    """Make a table of the variables that run along time, with a series for each station."""
    dataset = dataset.squeeze()
    fields = {str(name): field for name, field in dataset.data_vars.items() if field.ndim}
    counts = Counter(dim for field in fields.values() for dim in field.dims)
    if not counts:
        raise InputError("The data has no variable with more than one time step.")
    dated = {field.dims[0] for field in dataset.variables.values() if _is_dates(field)}
    time = max(
        counts, key=lambda d: (d in dated or is_time_name(str(d)), counts[d], dataset.sizes[d])
    )
    fields = {n: f for n, f in fields.items() if time in f.dims and not re.search("_b(ou)?nds$", n)}
    picked, reading = _pick(fields, reading)
    grids = [n for n, f in picked.items() if f.ndim > 2 or is_gridded([time]) or f.size > 2e8]
    if grids and (len(grids) == len(picked) or picked is not fields):
        raise _gridded(grids[0], picked[grids[0]].dims, time)
    if grids:
        warn(f"The gridded fields {listing(grids)} were left out. Reduce them to series first.")
    columns = {}
    for name, field in picked.items():
        if name in grids:
            continue
        values = field.transpose(time, ...).to_numpy()
        if field.ndim == 1:
            columns[name] = values
            continue
        (other,) = set(field.dims) - {time}
        for place, column in zip(dataset[other].to_numpy(), values.T, strict=True):
            columns[f"{name} {cell_text(place)}"] = column
    stamps = [n for n, c in dataset.coords.items() if c.dims == (time,) and _is_dates(c)]
    for name in stamps[:1] or ([time] if time in dataset.coords else []):
        values = dataset[name].to_numpy()
        if values.dtype == object and hasattr(values[0], "calendar"):  # a model's own calendar
            values = np.array([stamp - values[0] for stamp in values], dtype="timedelta64[us]")
        return replace(from_columns(columns | {str(name): values}), from_index=1), reading
    return from_columns(columns), reading


def from_named_arrays(held: Mapping[str, Any], reading: Reading) -> tuple[object, Reading]:
    """Make a table of the arrays that share the longest length, or return the only array."""
    arrays = dict(_flattened(held))
    words = {n: a for n, a in arrays.items() if a.ndim == 1 and isinstance(a[0], str | bytes)}
    picked, reading = _pick(arrays, reading)
    numeric = {name: array for name, array in picked.items() if name not in words}
    if not numeric:
        raise InputError("The file holds no array of numbers.")
    main = max(numeric, key=lambda name: numeric[name].size)
    array = numeric[main]
    if array.ndim > 2 and is_gridded(arrays):
        raise _gridded(main, ("time", "lat", "lon"), "time")
    times = {n: a for n, a in arrays.items() if a.ndim == 1 and is_time_name(n)}
    times = {n: a for n, a in times.items() if len(a) in array.shape[:2]}
    length = len(next(iter(times.values()), array))
    along = {n: a if len(a) == length else a.T for n, a in picked.items() if length in a.shape}
    matrices = [name for name, a in along.items() if a.ndim > 1]
    if picked is arrays and len(matrices) > 1:
        shapes = listing((f"{name!r} {arrays[name].shape}" for name in matrices), quote=False)
        raise InputError(f"The file holds the arrays {shapes}. Choose, as with columns={main!r}.")
    if left := [name for name in numeric if name not in along]:
        warn(f"The arrays {listing(left)} do not have {length} rows, and were left out.")
    if array.ndim > 2 or array.dtype == object:
        return array, reading
    columns: dict[str, Column] = {}
    for name, values in (times | along).items():
        if values.ndim == 1:
            columns[name] = values
            continue
        lists = [w for w in words.values() if len(set(w)) == values.shape[1] and len(matrices) == 1]
        names = lists[0] if lists else [f"{name}{k + 1}" for k in range(values.shape[1])]
        columns |= dict(zip(map(cell_text, names), values.T, strict=True))
    return from_columns(columns), reading


def _pick(held: dict[str, Any], reading: Reading) -> tuple[dict[str, Any], Reading]:
    """Apply ``columns=`` if it names variables. Otherwise it is left to name series."""
    wanted = [str(name).strip() for name in as_list(reading.columns)]
    if not wanted or not set(wanted) <= set(held):
        return held, reading
    roles = (reading.time_column, reading.run_column, *as_list(reading.name_column))
    picked = {name: held[name] for name in (*wanted, *map(str, roles)) if name in held}
    flat = all(held[name].ndim == 1 and held[name].dtype != object for name in wanted)
    return picked, reading if flat else replace(reading, columns=None)


def _flattened(held: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Column]]:
    """Yield the arrays of more than one value, with MATLAB's structs opened."""
    for name, value in held.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.names:
            yield from _flattened({field: value[field] for field in value.dtype.names}, prefix)
        elif isinstance(value, np.ndarray) and value.size > 1 and not name.startswith("__"):
            yield prefix + name, value.squeeze()


def _is_dates(field: Any) -> bool:
    return bool(field.ndim == 1 and field.dtype.kind == "M")


def _gridded(name: str, dims: tuple[Any, ...], time: object) -> InputError:
    space = [dim for dim in dims if dim != time]
    return InputError(
        f"{name!r} is a gridded field over {listing(dims)}. Reduce it to a few series first, such "
        f"as means over regions. With xarray: dataset[{name!r}].mean({space!r}), after "
        ".sel(...) has chosen a region."
    )
