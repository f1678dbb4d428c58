"""tigramite's ``DataFrame`` as `Series`, and back."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from tigramite.data_processing import DataFrame

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.names import check_names, quoted
from gc_plugins.data.series import Components, Series
from gc_plugins.errors import InputError, warn


@dataclass(frozen=True, eq=False, kw_only=True)
class _FrameSeries(Series):
    """`Series` with the settings that only tigramite's own tests read."""

    discrete: tuple[bool, ...] | None = None
    wide_gaps: bool = False
    bootstrap: Any = None

    def select(self, nodes: Sequence[int]) -> Series:
        chosen = super().select(nodes)
        if self.discrete is None or self.vectors is not None:
            return chosen
        assert isinstance(chosen, _FrameSeries)
        return replace(chosen, discrete=tuple(self.discrete[i] for i in nodes))


def to_series(frame: Any) -> Series:
    """Copy a ``DataFrame`` as it stands now, within any sliding window or bootstrap draw."""
    names = _names(frame)
    vectors = _vectors(frame)
    mask = _stacked(frame, frame.mask)
    kinds = _stacked(frame, frame.data_type)
    discrete = None if kinds is None else tuple(bool(column.all()) for column in kinds.T)
    return _FrameSeries(
        _values(frame, names if vectors is None else range(frame.Ndata)),
        names,
        tuple(len(part) for part in frame.values.values()),
        vectors=vectors,
        mask=mask,
        target_rows=_target_rows(frame),
        categorical=tuple(column for column, marked in enumerate(discrete or ()) if marked),
        discrete=discrete,
        wide_gaps=bool(frame.remove_missing_upto_maxlag),
    )


def with_own_draw(frame: Any) -> Series:
    """Copy a ``DataFrame`` for tigramite's own methods, which draw its bootstrap themselves."""
    whole = copy.copy(frame)
    whole.bootstrap = None
    series = to_series(whole)
    assert isinstance(series, _FrameSeries)
    return replace(series, bootstrap=frame.bootstrap)


def with_values(frame: Any, series: Series) -> Any:
    """Return a copy of a ``DataFrame`` that holds the values of `series`, which came from it."""
    if series.values.shape != (sum(frame.T.values()), frame.Ndata):  # as after differencing
        return to_dataframe(series)
    changed = copy.deepcopy(frame)
    parts = np.split(series.values.copy(), np.cumsum(series.lengths)[:-1])
    changed.values = dict(zip(frame.values, parts, strict=True))
    if changed.missing_flag is None and np.isnan(series.values).any():
        changed.missing_flag = np.inf  # tigramite looks for gaps only if there is a flag
    return changed


def to_dataframe(series: Series) -> Any:
    """Build the ``DataFrame`` that holds `series`."""

    def split(array: Any) -> dict[int, Any] | None:
        return None if array is None else dict(enumerate(np.split(array.copy(), ends[:-1])))

    ends = np.cumsum(series.lengths)
    gaps = np.isnan(series.values)
    discrete = getattr(series, "discrete", None)
    settings: dict[str, Any] = {}
    if gaps.any():
        # NaN is refused, but infinity is in no checked series and so can stand for it.
        settings["missing_flag"] = np.inf
    if series.vectors is not None:
        settings["vector_vars"] = {
            i: [(column, -lag) for column, lag in part] for i, part in enumerate(series.vectors)
        }
    if series.target_rows is not None:
        # Laid end to end on the shared time axis, each recording has its own reference points.
        settings["time_offsets"] = dict(enumerate([0, *ends[:-1].tolist()]))
        settings["reference_points"] = np.flatnonzero(series.target_rows)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*just a single dataset")
        frame = DataFrame(
            split(np.where(gaps, np.inf, series.values)),
            mask=split(series.mask),
            var_names=list(series.names),
            data_type=None if discrete is None else split(np.broadcast_to(discrete, gaps.shape)),
            analysis_mode="multiple",
            remove_missing_upto_maxlag=getattr(series, "wide_gaps", False),
            **settings,
        )
    frame.bootstrap = getattr(series, "bootstrap", None)
    return frame


def _names(frame: Any) -> tuple[str, ...]:
    given = frame.var_names
    if len(given) < frame.N or (isinstance(given, dict) and not set(range(frame.N)) <= set(given)):
        raise InputError(
            f"The DataFrame's var_names has {len(given)} names for {frame.N} series: give a list "
            "with one each."
        )
    # tigramite reads the first N names. A frame with vectors may well name all its columns.
    if len(given) > frame.N and not frame.has_vector_data:
        warn(
            f"The DataFrame's var_names has {len(given)} names for {frame.N} series. As in "
            f"tigramite, the first {frame.N} are used."
        )
    given = given if isinstance(given, dict) else list(given)
    return check_names((given[i] for i in range(frame.N)), frame.N)


def _vectors(frame: Any) -> tuple[Components, ...] | None:
    if not frame.has_vector_data:
        return None
    vectors = []
    for i in range(frame.N):
        parts = list(dict.fromkeys(map(tuple, frame.vector_vars.get(i, ()))))
        if not parts or not all(_is_component(part, frame.Ndata) for part in parts):
            raise InputError(
                f"vector_vars[{i}] is {frame.vector_vars.get(i)!r}: it must list (column, lag) "
                f"pairs, with columns from 0 to {frame.Ndata - 1} and lags of 0 or below."
            )
        vectors.append(tuple((int(column), -int(lag)) for column, lag in parts))
    return tuple(vectors)


def _is_component(part: tuple[Any, ...], n_columns: int) -> bool:
    whole = len(part) == 2 and all(isinstance(number, Integral) for number in part)
    return whole and 0 <= part[0] < n_columns and part[1] <= 0


def _values(frame: Any, columns: Sequence[object]) -> Floats:
    for key, part in frame.values.items():
        if part.dtype.kind not in "biuf":
            raise InputError(f"The DataFrame holds {part.dtype} values: give real numbers.")
        for row, column in np.argwhere(np.isinf(part))[:1].tolist():
            where = f" of data set {key!r}" if frame.M > 1 else ""
            raise InputError(
                f"Column {quoted(columns[column])} holds infinity in row {row}{where}. Mend the "
                "value, or mark it with the DataFrame's missing_flag."
            )
    return np.concatenate(list(frame.values.values()), dtype=np.float64)


def _stacked(frame: Any, by_dataset: Any) -> Bools | None:
    if by_dataset is None:
        return None
    return np.asarray(np.concatenate([by_dataset[key] for key in frame.values]) != 0)


def _target_rows(frame: Any) -> Bools | None:
    """Let tigramite itself choose the rows, by sampling a frame that holds the row numbers.

    A row that the bootstrap draws several times counts once: repeats would let a flexible model
    reproduce the noise, and would give a test more rows than there is evidence.
    """
    ends = np.cumsum([len(part) for part in frame.values.values()])
    every_step = np.array_equal(frame.reference_points, np.arange(frame.largest_time_step))
    if frame.bootstrap is None and every_step:
        return None
    numbers = copy.copy(frame)
    parts = np.split(np.arange(ends[-1])[:, None], ends[:-1])
    numbers.values = dict(zip(frame.values, parts, strict=True))
    numbers.vector_vars = {0: [(0, 0)]}
    numbers.mask = numbers.data_type = numbers.missing_flag = None
    try:
        drawn = numbers.construct_array(X=[], Y=[(0, 0)], Z=[], tau_max=0, do_checks=False)[0]
    except ValueError as error:
        raise InputError(f"tigramite cannot draw rows from this DataFrame: {error}") from error
    rows = np.zeros(ends[-1], dtype=bool)
    rows[drawn[0]] = True
    return rows
