"""The data for which a run's graph holds: less what the run took out or allowed for."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gc_plugins.data.masks import with_mask_type
from gc_plugins.data.preprocess import preprocess
from gc_plugins.data.series import Series
from gc_plugins.errors import collect_warnings
from gc_plugins.model.adjustment import adjusted
from gc_plugins.parallel import one_thread
from gc_plugins.pipeline.settings import TREATMENT
from gc_plugins.plugin import Method
from gc_plugins.reading.ingest import READ_OPTIONS, as_series
from gc_plugins.registry import read_data
from gc_plugins.result import Result

from ._dataframe import with_values

# The allowances that are taken out of the data, unlike changing noise or a hidden factor.
_OF_TIME = re.compile("season|trend|shift|baseline")
# Left in, a course with this share of a series' variance can visibly bias an effect.
_MATTERS = 0.05


class AdjustedFrame:
    """One run's data with and without its adjustments, worked out when first asked for.

    Parameters
    ----------
    frame : DataFrame
        What the run was given.
    method, result, keywords
        The run's method, result and keywords of `discover`.
    """

    def __init__(
        self, frame: Any, method: Method, result: Result, keywords: Mapping[str, Any]
    ) -> None:
        self._given = frame
        self._keywords = keywords
        allowances = result.diagnostics.get("allowances", ())
        self._adjusts = any(_OF_TIME.search(str(phrase)) for phrase in allowances)
        # For any other method, this repeats exactly what `discover` gave it.
        self._logs = method.adjusts is None

    @cached_property
    def series(self) -> Series:
        """The adjusted data."""
        return _treated(self._as_read, self._keywords, adjusts=self._adjusts, logs=self._logs)

    @cached_property
    def frame(self) -> Any:
        """The same as a ``DataFrame``."""
        return with_values(self._given, self.series)

    def much_changed(self, result: Result) -> list[str]:
        """Name the series with a link to another that lost enough to bias an effect's estimate."""
        across = result.summary & ~np.eye(len(result.var_names), dtype=bool)
        treated = any(self._keywords.get(name) for name in TREATMENT)
        if not across.any() or not (self._adjusts or treated):
            return []
        before = self._as_read.values
        after = self.series.values
        linked = np.asarray((across | across.T).any(axis=0))

        def matters(column: int) -> bool:
            if before.shape != after.shape:  # differenced
                return True
            course = before[:, column] - after[:, column]
            return bool(np.nanvar(course) > _MATTERS * np.nanvar(before[:, column]))

        parts = zip(result.var_names, linked, self.series.components, strict=True)
        return [name for name, has, part in parts if has and any(matters(c) for c, _ in part)]

    @cached_property
    def _as_read(self) -> Series:
        return _read(self._given, self._keywords)


def adjusted_frame(frame: Any, keywords: Mapping[str, Any]) -> Any:
    """Return a ``DataFrame`` as ``discover(adjust=True)`` gives it to tigramite's methods."""
    return with_values(frame, _treated(_read(frame, keywords), keywords, adjusts=True, logs=True))


def _read(frame: Any, keywords: Mapping[str, Any]) -> Series:
    reading = {name: keywords[name] for name in READ_OPTIONS if keywords.get(name) is not None}
    with collect_warnings():  # the run raises these
        return with_mask_type(as_series(frame, read_data, **reading), keywords.get("mask_type"))


def _treated(series: Series, keywords: Mapping[str, Any], *, adjusts: bool, logs: bool) -> Series:
    series = preprocess(series, **{name: keywords[name] for name in TREATMENT if name in keywords})
    if not adjusts:
        return series
    with collect_warnings(), one_thread():
        return adjusted(series, logs=logs).series
