"""Turning arrays and data frames into tables. Only the frames' branch needs pandas."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gc_plugins._support.names import listing
from gc_plugins._support.readers import is_instance
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.table import Column, Table
from gc_plugins.reading.times.names import PARTS

LAYOUT = "Give a (T, N) array, with a row per time step and a column per series"


def as_array(data: Any) -> Column:
    """Return `data` as an array with NaN in its masked cells."""
    if isinstance(data, np.ma.MaskedArray):
        kind = float if data.dtype.kind in "biuf" else object
        return np.asarray(np.ma.filled(data.astype(kind), np.nan))
    try:
        return np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"The rows of the data are not all of one length. {LAYOUT}.") from error


def from_arrays(recordings: Iterable[Any]) -> Table:
    """Stack recordings of shape (T, N)."""
    arrays = [as_array(recording) for recording in recordings]
    for k, array in enumerate(arrays):
        if array.ndim != 2:
            raise InputError(f"Recording {k} has shape {array.shape}. {LAYOUT}.")
        if array.shape[1] != arrays[0].shape[1]:
            raise InputError(
                f"Recording {k} has {array.shape[1]} columns, and recording 0 has "
                f"{arrays[0].shape[1]}. {LAYOUT}, and the same series in each recording."
            )
    if len({array.dtype.kind in "biuf" for array in arrays}) > 1:
        arrays = [array.astype(object) for array in arrays]
    columns = [_column(column) for column in np.concatenate(arrays).T]
    return Table([""] * len(columns), columns, recording=_recordings(arrays), bare=True)


def from_columns(columns: Mapping[Any, Any]) -> Table:
    """Make a table of named one-dimensional arrays."""
    arrays = {str(name).strip(): as_array(column) for name, column in columns.items()}
    if len({array.shape for array in arrays.values()}) > 1 or any(
        array.ndim != 1 for array in arrays.values()
    ):
        shapes = listing((f"{name} {array.shape}" for name, array in arrays.items()), quote=False)
        raise InputError(f"The series must be of one length, but their shapes are {shapes}.")
    indexes = [c.index for c in columns.values() if is_instance(c, "pandas", "Series")]
    if not all(index.equals(indexes[0]) for index in indexes):
        warn(
            "The series have different indexes, but were matched by position. To match them by "
            "index, give pandas.DataFrame(data)."
        )
    return Table(list(arrays), [_column(array) for array in arrays.values()])


def from_frames(frames: Sequence[Any]) -> Table:
    """Stack pandas frames, matched by column name. An index that means something is a column."""
    import pandas as pd

    first = frames[0]
    for k, frame in enumerate(frames):
        if not frame.columns.equals(first.columns):
            require_same_names(list(first.columns), list(frame.columns), k)
    frame = first if len(frames) == 1 else pd.concat(frames)
    table = Table(
        [_name(label) for label in frame.columns],
        [_from_pandas(column) for _, column in frame.items()],
        recording=_recordings(frames),
        categorical=tuple(i for i, kind in enumerate(first.dtypes) if kind.name == "category"),
    )
    *outer, inner = (frame.index.get_level_values(k) for k in range(frame.index.nlevels))
    # The outer levels of an index tell the recordings apart, unless they are the time.
    for level in (*outer, inner):
        name = _name(level.name)
        values = _from_pandas(level)
        if name in table.names and name:
            continue
        dated = any(other.dtype.kind == "M" for other in outer)
        if values.dtype.kind not in "Mm" and outer and (level is inner) == dated and _is_key(name):
            codes = np.unique(values, return_inverse=True)[1]
            before = 0 if table.recording is None else table.recording * (codes.max(initial=0) + 1)
            table = replace(table, recording=before + codes)
        elif name or values.dtype.kind in "MmO":
            table = replace(
                table,
                names=[*table.names, name],
                columns=[*table.columns, values],
                from_index=table.from_index + 1,
            )
        else:
            table = replace(table, index=values)
    return table


def require_same_names(first: Sequence[object], other: Sequence[object], recording: int) -> None:
    """Raise `InputError` unless two recordings' columns can be matched by name."""
    odd = (Counter(first) - Counter(other)) + (Counter(other) - Counter(first))
    if odd := odd or Counter(first) - Counter(set(first)):
        raise InputError(
            f"Recordings 0 and {recording} differ in the columns {listing(odd)}. Each recording "
            "needs the same columns, once each."
        )


def _is_key(name: str) -> bool:
    return name.lower() not in (*PARTS, "date")


def _recordings(parts: Sequence[Any]) -> Column | None:
    if len(parts) == 1:
        return None
    return np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def _name(label: object) -> str:
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_name, label)))
    return "" if label is None else str(label).strip()


def _from_pandas(values: Any) -> Column:
    import pandas as pd

    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        zoned = pd.DatetimeIndex(values)
        local = zoned.tz_localize(None)
        values = local if local.is_normalized else zoned.tz_convert(None)  # days stay days
    if values.dtype.kind in "biuf" and not isinstance(values.dtype, np.dtype):
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    return _column(values.to_numpy())


def _column(values: Column) -> Column:
    """Keep numbers and dates as they are, and turn all else into text."""
    if values.dtype.kind in "biufMm":
        return values
    if values.dtype.kind == "c":
        raise InputError("The data holds complex numbers. Give real series, such as their parts.")
    return np.array([_text(cell) for cell in values.tolist()], dtype=object)


def _text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell)
