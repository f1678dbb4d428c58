"""Collections of named arrays as tables: those of .npz, .mat and R files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gc_plugins._support.names import as_list, listing, quoted
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import cell_text
from gc_plugins.reading.frames import from_columns
from gc_plugins.reading.table import Column, Reading
from gc_plugins.reading.times.names import is_time_name

_SPACE = re.compile(r"r?lat(?:itude)?|r?lon(?:gitude)?|south_north|west_east", re.IGNORECASE)


def is_gridded(names: Any) -> bool:
    """Whether these names of dimensions or variables include a latitude or a longitude."""
    return any(_SPACE.fullmatch(str(name)) for name in names)


def from_named_arrays(held: Mapping[str, Any], reading: Reading) -> tuple[object, Reading]:
    """Make a table of the arrays that share the longest length, or return the only array."""
    arrays = dict(_flattened(held))
    words = {n: a for n, a in arrays.items() if a.ndim == 1 and isinstance(a[0], str | bytes)}
    picked, reading = pick(arrays, reading)
    numeric = {name: array for name, array in picked.items() if name not in words}
    if not numeric:
        raise InputError("The file holds no array of numbers.")
    main = max(numeric, key=lambda name: numeric[name].size)
    array = numeric[main]
    if array.ndim > 2 and is_gridded(arrays):
        raise gridded(main, ("time", "lat", "lon"), "time")
    times = {n: a for n, a in arrays.items() if a.ndim == 1 and is_time_name(n)}
    times = {n: a for n, a in times.items() if len(a) in array.shape[:2]}
    length = len(next(iter(times.values()), array))
    along = {n: a if len(a) == length else a.T for n, a in picked.items() if length in a.shape}
    matrices = [name for name, a in along.items() if a.ndim > 1]
    if picked is arrays and len(matrices) > 1:
        shapes = listing((f"{quoted(name)} {arrays[name].shape}" for name in matrices), quote=False)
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


def pick(held: dict[str, Any], reading: Reading) -> tuple[dict[str, Any], Reading]:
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


def gridded(name: str, dims: tuple[Any, ...], time: object) -> InputError:
    """Return the refusal of a field that varies in space."""
    space = [dim for dim in dims if dim != time]
    return InputError(
        f"{quoted(name)} is a gridded field over {listing(dims)}. Reduce it to a few series "
        f"first, such as means over regions. With xarray: dataset[{name!r}].mean({space!r}), "
        "after .sel(...) has chosen a region."
    )
