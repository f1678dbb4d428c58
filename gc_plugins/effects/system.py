"""A fitted system: its questions checked, and its answers as tables."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gc_plugins._support.files import PathLike
from gc_plugins._support.names import listing, locate, quoted
from gc_plugins.effects.explosion import warn_if_explosive
from gc_plugins.effects.forecast import Forecast, coming_dates, read_known, read_value
from gc_plugins.effects.paths import Dynamics
from gc_plugins.effects.record import Record
from gc_plugins.effects.response import Push, Response
from gc_plugins.effects.slopes import read_groups, slope_table
from gc_plugins.effects.structure import Structure
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.parallel import one_thread
from gc_plugins.plugin import Option
from gc_plugins.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_STEPS = 20
_MOST_STEPS = 10_000
# A push is far if it takes over this share of the observed values out of their range.
_FAR = 0.5


class FittedSystem:
    """A graph with an equation for each series, as `fit` returns it.

    Its tables are in the data's units, and are the same at every call.

    Attributes
    ----------
    result : Result
        The graph.
    """

    def __init__(
        self, result: Result, record: Record, structure: Structure, dynamics: Dynamics, seed: int
    ) -> None:
        self.result = result
        self._record = record
        self._structure = structure
        self._dynamics = dynamics
        self._seed = seed

    def slopes(self, by: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Give each link's mean slope: the effect's rise for each unit of the cause.

        Parameters
        ----------
        by : sequence or callable, optional
            A label for each recording or for each row, or a function that makes the rows' labels
            from their ``pandas.DatetimeIndex``. Rows whose label is missing are left out.
        level : float, default 0.95
            The coverage of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``cause``, ``effect``, ``lag``, ``slope``, ``low`` and ``high``. With `by`, a row for
            each ``group``, and the link's ``p_difference`` against equal slopes in all of them.
            Data with categories adds ``cause_category`` and ``effect_category``.
        """
        level = _check_level(level)
        dynamics = self._dynamics
        groups = None if by is None else read_groups(by, self._record, dynamics.rows)
        self._structure.warn_of_doubts(dynamics.equations)
        live = np.isin(np.arange(len(dynamics.data)), list(dynamics.equations))
        with one_thread():
            return slope_table(dynamics, self._structure.links & live[:, None, None], groups, level)

    def response(
        self,
        cause: str | int,
        size: float | str | None = None,
        steps: int | None = None,
        *,
        hold: bool = False,
        cumulative: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Push one series, and follow the mean change in all of them.

        Parameters
        ----------
        cause : str or int
            The series to push.
        size : float or str, optional
            What is added to it, in its own units; by default one standard deviation. For a series
            of categories, the category that it is set to.
        steps : int, optional
            The last step; by default 20, or twice the deepest lag. The push comes at step 0.
        hold : bool, default False
            Whether the series is kept `size` above where it would have been at every step.
        cumulative : bool, default False
            Whether to sum the changes up to each step.
        level : float, default 0.95
            The coverage of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``effect``, ``step``, ``mean``, ``low`` and ``high``. A series of categories has the
            change in the probability of each ``category``.
        """
        dynamics = self._dynamics
        level = _check_level(level)
        cumulative = Option("cumulative", False, "", type=bool).check(cumulative)
        push, words = self._push(cause, size, Option("hold", False, "", type=bool).check(hold))
        if steps is None:
            deepest = np.flatnonzero(self._structure.links.any(axis=(0, 1))).max(initial=0)
            steps = max(_DEFAULT_STEPS, 2 * int(deepest))
        steps = _check_steps(steps, 0)
        reached = [s for s in self._structure.reached_from(push.series) if s in dynamics.equations]
        self._structure.warn_of_doubts(reached, steps)
        with one_thread():
            warn_if_explosive(dynamics, [s for s in reached if not hold or s != push.series], steps)
            rng = np.random.default_rng(self._seed)
            response = Response(dynamics, self._record.differenced, push, reached, steps, rng)
        table = self._table(
            "effect", range(steps + 1), lambda s: response.rows(s, level, cumulative)
        )
        table.attrs["title"] = f"{'Cumulative response' if cumulative else 'Response'} to {words}"
        table.attrs["note"] = (
            f"Mean change in each series' own units, with {100 * level:g}% intervals"
        )
        return table

    def forecast(
        self, steps: int, *, known: Any = None, recording: int = -1, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict the steps that follow the data.

        Parameters
        ----------
        steps : int
            How many; step 1 follows the last row.
        known : mapping or pandas.DataFrame, optional
            The coming values of some series, from step 1: a list with NaN where one is not known,
            or one value for all steps. They move their effects, and say nothing of their causes.
        recording : int, default -1
            The recording to go on from, counted from 0; by default the last.
        level : float, default 0.95
            The probability that a coming value lies within its interval.

        Returns
        -------
        pandas.DataFrame
            ``series``, ``step``, ``mean``, ``low`` and ``high``, and ``date`` if the data has
            dates. A series of categories has the probability of each ``category``.
        """
        measured = self._record.measured
        dynamics = self._dynamics
        level = _check_level(level)
        steps = _check_steps(steps, 1)
        count = len(measured.lengths)
        if not _is_whole(recording) or not -count <= recording < count:
            raise InputError(
                f"recording={recording!r} is not valid: give one from 0 to {count - 1}."
            )
        recording %= count
        coming = read_known(known, measured, steps)
        given = ~np.isnan(coming)
        # Links within a step are carried by the joint noise, unless one end of them is given.
        self._structure.warn_of_doubts(
            {
                s
                for i in np.flatnonzero(given.any(axis=0)).tolist()
                for s in self._structure.reached_from(i)
            },
            steps,
        )
        with one_thread():
            warn_if_explosive(
                dynamics, [s for s in dynamics.equations if not given[:, s].all()], steps
            )
            rng = np.random.default_rng(self._seed)
            forecast = Forecast(dynamics, self._record, recording, coming, rng)
        table = self._table("series", range(1, steps + 1), lambda s: forecast.rows(s, level))
        if len(missing := table["series"][table["mean"].isna()].unique()):
            warn(
                f"Some forecasts of {listing(missing.tolist())} are missing: the recording has too "
                "few known values of these, or of their season at that time. Choose another "
                "recording=, or leave out season=."
            )
        if (dates := coming_dates(measured, recording, steps)) is not None:
            table["date"] = dates[table["step"] - 1]
        table.attrs["title"] = "Forecast"
        table.attrs["note"] = f"Mean, with {100 * level:g}% prediction intervals"
        return table

    def plot(self, table: pd.DataFrame, path: PathLike | None = None) -> "Figure":
        """Draw a response or a forecast, with a chart for each series.

        Parameters
        ----------
        table : pandas.DataFrame
            What `response` or `forecast` returned, or some of its rows.
        path : str or Path, optional
            Where to save the picture; its ending, such as .png, .pdf or .svg, sets the format.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from gc_plugins.effects.picture import plot_table

        return plot_table(table, path)

    def report(self, path: PathLike) -> None:
        """Write the result's HTML page, with the slopes in it.

        Parameters
        ----------
        path : str or Path
            The file. It is replaced only once the new one is complete.
        """
        from gc_plugins.report.page import write_result

        with collect_warnings() as doubts:
            slopes = self.slopes()
        write_result(self.result, path, slopes, doubts)

    def __repr__(self) -> str:
        return (
            f"System of {len(self.result.var_names)} series, fitted on "
            f"{int(self._structure.links.sum())} links from {self.result.method}. "
            "Ask it for slopes(), response(cause) or forecast(steps)."
        )

    def _push(self, cause: object, size: object, hold: bool) -> tuple[Push, str]:
        """Check a push, warn if it is far, and word it for a title."""
        dynamics = self._dynamics
        series = dynamics.series
        index = locate(cause, series.names, "cause", noun="series")
        name = series.names[index]
        if index not in dynamics.equations:
            raise InputError(
                f"{quoted(name)} is constant or nearly all gaps, so the data cannot say what a "
                "push on it would do. Choose another cause."
            )
        ending = ", held" if hold else ""
        if index in series.categorical:
            code = read_value(size, series, index, "size")
            level = float(dynamics.units.standardise(index, np.array(code)))
            return Push(index, level, hold), f"setting {name} to {size}{ending}"
        values = series.visible("xz")[:, index]
        values = values[~np.isnan(values)]
        spread = np.ptp(values)
        amount = float(spread * (values / spread).std())
        if size is not None:
            amount = read_value(size, series, index, "size")
        outside = (values + amount < values.min()) | (values + amount > values.max())
        if np.mean(outside) > _FAR and abs(amount) > spread * (len(np.unique(values)) == 2):
            what = (
                f"the changes of {quoted(name)}"
                if self._record.differenced[index]
                else quoted(name)
            )
            warn(
                f"A push of {amount:g} takes {what} outside the observed range, from "
                f"{values.min():.4g} to {values.max():.4g}, at {np.mean(outside):.0%} of the "
                "steps. The response is an extrapolation, and its interval does not allow for "
                "that. Try a smaller size."
            )
        return Push(index, amount, hold), f"a push of {amount:+.4g} on {name}{ending}"

    def _table(
        self, heading: str, steps: range, rows: Callable[[int], Iterable[Mapping[str, Any]]]
    ) -> pd.DataFrame:
        """Stack the columns that `rows` gives for each series."""
        parts = [
            pd.DataFrame({heading: name, "step": steps, **columns})
            for series, name in enumerate(self.result.var_names)
            for columns in rows(series)
        ]
        return pd.concat(parts, ignore_index=True)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_steps(steps: Any, least: int) -> int:
    if not _is_whole(steps) or not least <= steps <= _MOST_STEPS:
        raise InputError(
            f"steps={steps!r} is not valid: give a whole number from {least} to {_MOST_STEPS:,}."
        )
    return int(steps)


def _check_level(level: object) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level={level!r} is not valid: give a share such as 0.95, below 1.")
    return float(level)
