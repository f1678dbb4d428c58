"""What the speed benchmark times its methods on."""

from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.files import as_path
from gc_plugins.data.series import Series
from gc_plugins.errors import collect_warnings
from gc_plugins.evaluation.benchmarks.problems import CASE_TAU_MAX, read_cases
from gc_plugins.reading.ingest import as_series


class Workload(NamedTuple):
    """Data with the lag to search. A plain file has no `truth`, and is read within each run."""

    name: str
    data: Any
    shape: tuple[int, ...]
    lag: Any
    truth: Any = None
    lag0: bool = False
    collection: str = ""
    measured: bool = True

    @property
    def size(self) -> str:
        """The number of series and of steps, for a table."""
        return f"{self.shape[1]:,} × {self.shape[0]:,}"

    @property
    def portable_data(self) -> Any:
        """The data as a path or as arrays, which any release takes."""
        if not isinstance(self.data, Series):
            return self.data
        return np.split(self.data.values, np.cumsum(self.data.lengths)[:-1])


def read_workloads(path: str, tau_max: int | None) -> list[Workload]:
    """Read a data file, a case, or a folder of cases."""
    with collect_warnings():
        if not (file := as_path(path)).is_dir():
            shape = as_series(file).values.shape
            return [Workload(file.name, file, shape, tau_max or CASE_TAU_MAX)]
        return [
            Workload(
                name=case.name,
                data=case.series,
                shape=case.series.values.shape,
                lag=case.tau_max,
                truth=case.truth.graph,
                lag0=case.needs_lag0_form,
                collection=case.collection,
                measured=case.measured,
            )
            for case in read_cases(path, tau_max)
        ]
