"""Turning any accepted input into checked `Series`."""

import os
from typing import Any

import numpy as np

from gc_plugins.data.series import Series
from gc_plugins.errors import InputError

READ_OPTIONS = (
    "var_names",
    "time_column",
    "run_column",
    "columns",
    "missing_flag",
    "encoding",
    "decimal",
    "sheet",
    "day_first",
)


def as_series(data: Any, *, var_names: Any = None, **options: Any) -> Series:
    """Check `data` and return it as `Series`."""
    if isinstance(data, Series):
        return data
    if isinstance(data, str | os.PathLike):
        import pandas as pd

        data = pd.read_csv(data)
    if hasattr(data, "columns"):
        runs = [g.drop(columns="run") for _, g in data.groupby("run")] if "run" in data else [data]
        var_names = runs[0].columns if var_names is None else var_names
        data = [run.to_numpy() for run in runs]
    parts = [np.array(p, dtype=float) for p in (data if np.ndim(data[0]) == 2 else [data])]
    values = np.concatenate(parts)
    if np.isinf(values).any():
        raise InputError("The data holds infinity.")
    names = [f"X{i}" for i in range(values.shape[1])] if var_names is None else var_names
    return Series(values, tuple(map(str, names)), tuple(map(len, parts)))
