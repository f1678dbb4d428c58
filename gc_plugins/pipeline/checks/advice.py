"""Remedies as keywords that can be pasted, and that keep what the user has already given."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from gc_plugins._support.names import locate, locate_all
from gc_plugins.data.series import Series

# A longer list of names would bury its message.
_MOST_NAMES = 40


class Advice:
    """The keywords that would cure a fault of one run.

    Parameters
    ----------
    series : Series
        All series of the run.
    given : mapping
        The keywords of `discover` that were set.
    """

    def __init__(self, series: Series, given: Mapping[str, Any]) -> None:
        self._names = series.names
        self._given = given
        categories = {series.column_names[column] for column in series.categorical}
        self._numbers = [name for name in series.names if name not in categories]

    def treated(self, keyword: str) -> list[str]:
        """List the series that ``difference`` or ``detrend`` was applied to."""
        choice = self._given.get(keyword)
        if choice is None or (not isinstance(choice, Iterable) and not choice):
            return []
        if not isinstance(choice, Iterable):
            return self._numbers
        return [self._names[i] for i in locate_all(choice, self._names, keyword)]

    def periods(self) -> dict[str, float]:
        """Return the period that ``season`` took out of each series."""
        season = self._given.get("season")
        if not isinstance(season, Mapping):
            return dict.fromkeys(self._numbers, float(season)) if season else {}
        return {self._names[locate(k, self._names, "season")]: float(p) for k, p in season.items()}

    def differencing(self, names: Collection[str]) -> str:
        """Return ``difference=`` for `names`, and for the series that have it already."""
        wanted = {*names, *self.treated("difference")}
        chosen = [name for name in self._numbers if name in wanted]
        nearly_all = len(chosen) > max(_MOST_NAMES, len(self._numbers) / 2)
        return f"difference={True if nearly_all or chosen == self._numbers else chosen}"

    def leaving_out(self, names: Collection[str]) -> str:
        """Return `` with columns=[…]`` for all but `names`, or nothing if that could not be run.

        ``columns`` knows nothing of ``var_names``, and other keywords may name those left out.
        """
        naming = ("var_names", "targets", "forbid", "require", "link_assumptions")
        named = any(self._given.get(keyword) is not None for keyword in naming)
        lists = any(isinstance(self._given.get(k), Iterable) for k in ("difference", "detrend"))
        kept = [name for name in self._names if name not in names]
        if named or lists or isinstance(self._given.get("season"), Mapping):
            return ""
        return f" with columns={kept}" if 0 < len(kept) <= _MOST_NAMES else ""
