"""Files that hold a data frame: Parquet, and those of Stata, SPSS, SAS and R."""

import io
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gc_plugins._support.names import listing, quoted
from gc_plugins._support.readers import is_instance
from gc_plugins.errors import warn
from gc_plugins.reading import limits
from gc_plugins.reading.formats.libraries import opening, optional
from gc_plugins.reading.table import Reading
from gc_plugins.reading.variables import from_named_arrays


def read_parquet(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the frame in a Parquet file. Of a huge one, only the columns needed are unpacked."""
    import pandas as pd
    from pyarrow import parquet

    with opening("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(raw))
        rows = file.metadata.num_rows
        names = file.schema_arrow.names
        chosen = None
        if rows * len(names) > limits.MAX_CELLS:
            chosen = [names[i] for i in limits.needed_columns(names, reading) or ()] or None
        limits.check_table(rows, rows * len(chosen or names))
        return pd.read_parquet(io.BytesIO(raw), columns=chosen), reading


def read_stata(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the frame in a .dta file, with Stata's dates as dates."""
    import pandas as pd

    with opening("a Stata file"):
        try:
            frame = pd.read_stata(io.BytesIO(raw))
        except ValueError:  # pandas refuses two values with one label
            frame = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
    return _unlabelled(frame), reading


def read_spss(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the frame in a .sav or .zsav file. Values that it declares missing are gaps."""
    pyreadstat = optional("pyreadstat", "an SPSS file")
    with opening("an SPSS file"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.sav")
        path.write_bytes(raw)
        about = pyreadstat.read_sav(str(path), metadataonly=True)[1]
        rows = about.number_rows or 0
        limits.check_table(rows, rows * about.number_columns)
        frame = pyreadstat.read_sav(str(path), apply_value_formats=True)[0]
    return _unlabelled(frame), reading


def _unlabelled(frame: Any) -> Any:
    """Stop measurements from being categories because a value, such as 99, has a label."""
    for name, column in frame.select_dtypes("category").items():
        if not all(isinstance(level, str) for level in column.cat.categories):
            frame[name] = column.astype(object)
    return frame


def read_sas(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the frame in a .sas7bdat or .xpt file."""
    import pandas as pd

    with opening("a SAS file"):
        if raw.startswith(b"HEADER"):
            return pd.read_sas(io.BytesIO(raw), format="xport"), reading
        return pd.read_sas(io.BytesIO(raw), format="sas7bdat"), reading


def read_r(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the data frame, matrix or time series in an .rds or .RData file, or its vectors."""
    import pandas as pd

    rdata = optional("rdata", "R data")
    classes = {"Date": _r_dates, "POSIXct": _r_times, "ts": _r_ts, "zoo": _r_zoo}
    with opening("R data"):
        extension = ".rda" if raw.startswith(b"RD") else ".rds"
        parsed = rdata.parser.parse_data(raw, extension=extension)
        held = rdata.conversion.convert(parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **classes})
    objects = dict(_r_objects(held, "data"))
    frames = {name: item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    if not frames:
        return from_named_arrays(objects, reading)
    largest = max(frames, key=lambda name: frames[name].size)
    times = frames[largest].index
    if times.name and all(f.shape[1] == 1 and f.index.equals(times) for f in frames.values()):
        return pd.DataFrame({name: f.iloc[:, 0] for name, f in frames.items()}), reading
    if len(frames) > 1:
        warn(
            f"Of the tables {listing(frames)}, the largest, {quoted(largest)}, was read. To read "
            "another, save it alone with saveRDS."
        )
    # R's NA is a NaN that raises a warning in any arithmetic, so it is replaced.
    return frames[largest].where(frames[largest].notna()), reading


def _r_objects(held: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the frames and arrays in R's nested lists. A matrix with names counts as a frame."""
    if isinstance(held, Mapping):
        for key, item in held.items():
            yield from _r_objects(item, str(key))
    elif isinstance(held, list):
        for k, item in enumerate(held, start=1):
            yield from _r_objects(item, f"{name}{k}")
    elif is_instance(held, "xarray", "DataArray"):
        yield name, held.to_pandas() if held.ndim == 2 else held.to_numpy()
    elif isinstance(held, np.ndarray) and held.dtype.kind in "if":
        yield name, _floats(held)
    else:
        yield name, held


def _r_dates(days: Any, _: Mapping[str, Any]) -> Any:
    return _r_times(_floats(days) * 86400, {})


def _r_times(seconds: Any, _: Mapping[str, Any]) -> Any:
    return np.rint(_floats(seconds) * 1e6).astype("datetime64[us]")


def _r_ts(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Make a frame of a ``ts``, whose times are years if they begin at one."""
    start, _, frequency = attributes["tsp"]
    steps = np.arange(len(values))
    if not 1000 < start < 3000:
        return _r_frame(values, start + steps / frequency, "time")
    if 12 % frequency:
        return _r_frame(values, start + steps / frequency, "year")
    months = round((start - 1970) * 12) + steps * round(12 / frequency)
    return _r_frame(values, months.astype("datetime64[M]").astype("datetime64[s]"), "time")


def _r_zoo(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Make a frame of a ``zoo`` or an ``xts``, whose index is dates or Unix times."""
    return _r_frame(values, np.asarray(attributes["index"]), "time")


def _r_frame(values: Any, times: Any, time_name: str) -> Any:
    import pandas as pd

    names = None
    if is_instance(values, "xarray", "DataArray") and values.ndim == 2:
        names = values[values.dims[1]].to_numpy()
    matrix = _floats(values).reshape(len(times), -1)
    names = [f"X{k + 1}" for k in range(matrix.shape[1])] if names is None else names
    return pd.DataFrame(matrix, pd.Index(times, name=time_name), names)


def _floats(values: Any) -> Any:
    """Return R's numbers with NaN for NA, which a mask marks among integers."""
    numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)
