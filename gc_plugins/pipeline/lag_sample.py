"""A bounded sample of the series, laid out for the search for their lags."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design, build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.model.candidates import Candidates, Layout
from gc_plugins.model.fitting import Model
from gc_plugins.model.lags.judging import Needs
from gc_plugins.model.lags.scanning import Scanner
from gc_plugins.model.lags.search import find_needs
from gc_plugins.model.own_past import fit_own_pasts
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import DEFAULT
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.lags.scan import Past

FEWEST_ROWS = 15

# The sample of long data.
_STRETCHES = 8
_STRETCH = 4000
# The rows before the ceiling are dropped, and not filled in, if they are under this share.
_SPARE_ROWS = 0.1

Found = list[tuple[int, Needs]]


class LagSample:
    """The series, or some stretches of them if they are long.

    Attributes
    ----------
    series : Series
        The sample, in which each stretch is a recording.
    """

    def __init__(self, series: Series) -> None:
        wanted = ~np.asarray(np.isnan(series.visible("y")).all(axis=1))
        if series.target_rows is not None:
            wanted &= series.target_rows
        back = max((k for part in series.components for _, k in part), default=0)
        self._steps = np.sort(series.step[wanted]) - back
        self._whole = len(wanted) <= _STRETCHES * _STRETCH or not wanted.any()
        self.series = series if self._whole else _stretches(series, wanted)

    def rows_left(self, lags: Ints) -> Ints:
        """Count the rows of the whole data that can be predicted from each of some lags."""
        return np.asarray(len(self._steps) - np.searchsorted(self._steps, lags))

    def search(
        self,
        allowed: Bools,
        effects: Iterable[int],
        ceiling: int,
        reach: int,
        *,
        thorough: bool = False,
    ) -> tuple[Found, dict[str, tuple[Term, ...]] | None]:
        """Search the lags of each part of `effects` that has enough rows.

        Parameters
        ----------
        allowed : ndarray of bool, shape (N, N, k)
            The links that may exist. Its last lag stands for all deeper ones.
        effects : iterable of int
        ceiling, reach : int
            The deepest lag that is searched in full, and the deepest that is scanned.
        thorough : bool, default False
            As in `find_needs`.

        Returns
        -------
        found : list of (int, Needs)
        time_terms : dict or None
            The functions of time that were found on the way, if they hold for the whole data.
        """
        series = self.series
        at_first, at_ceiling = self.rows_left(np.array([1, ceiling]))
        design = _first_lag(series, ceiling if at_ceiling >= (1 - _SPARE_ROWS) * at_first else 1)
        if len(design.rows) < FEWEST_ROWS:
            return [], None
        pasts = fit_own_pasts(design, 1.0, DEFAULT, _in_turn, FEWEST_ROWS)
        design = pasts.candidates.design
        owns = list(zip(pasts.plain, pasts.models, strict=True))
        wide = _widened(design, int(allowed[..., 0].any()), reach)
        depth = np.full(design.n_series, min(reach, DEFAULT.deepest_window))
        base = Candidates(wide, layout=Layout(np.flatnonzero(wide.lag == 1), depth))
        past = Past(_scanned_values(design), series.step, reach)
        lags = np.minimum(np.arange(reach + 1), allowed.shape[2] - 1)

        found = []
        wanted = set(effects)
        for plain, own in owns:
            if plain.effect in wanted:
                cells = allowed[:, plain.effect, lags]
                if own.target.groups[-1]:  # one row of a recording cannot show its baseline
                    cells[:, max(base.duration - 1, 2) :] = False
                scanner = Scanner(base, past, _as_searched(base, plain, own, cells), cells, ceiling)
                found.append((plain.effect, find_needs(scanner, own, thorough=thorough)))
        parts = np.bincount([plain.effect for plain, _ in owns], minlength=design.n_series)
        time_terms = {
            series.names[plain.effect]: tuple(own.time_gains)
            for plain, own in owns
            if parts[plain.effect] == 1
        }
        return found, time_terms if self._whole else None


def _in_turn(fit: Callable[[Target], Model], targets: Sequence[Target]) -> list[Model]:
    return [fit(target) for target in targets]


def _scanned_values(design: Design) -> Floats:
    """Return the standardised series (C, T), with categories ranked by their frequency."""
    values = ((design.series.visible("xz") - design.center) / design.scale).T
    for column in design.series.categorical:
        known = ~np.isnan(values[column])
        _, first, code, counts = np.unique(values[column, known], True, True, True)
        ranks = np.argsort(np.lexsort([first, counts]))[code]
        values[column, known] = ratio(ranks - ranks.mean(), ranks.std())
    return np.asarray(values)


def _as_searched(base: Candidates, plain: Target, own: Model, allowed: Bools) -> Target:
    """Prepare a target for the search of its `allowed` values, which have the shape (N, lags)."""
    # Intercepts for short recordings would make every deep own lag seem to matter.
    target = own.target if base.duration > 2 * DEFAULT.deepest_window else plain
    unbroken = np.logical_and.accumulate(allowed[:, 1:], axis=1).sum(axis=1)
    target = replace(target, depth=np.minimum(unbroken, base.layout.depth))
    # A few spikes would hide the rest.
    return (target.warped() or target) if np.isfinite(own.noise.degrees) else target


def _stretches(series: Series, wanted: Bools) -> Series:
    """Cut evenly spaced stretches out of long series, each starting at a wanted row."""
    starts = np.flatnonzero(wanted)[:: max(wanted.sum() // _STRETCHES, 1)][:_STRETCHES]
    rows = np.unique(np.minimum(starts[:, None] + np.arange(_STRETCH), len(wanted) - 1))
    opens = (np.diff(rows, prepend=-2) != 1) | (series.step[rows] == 0)
    return replace(
        series,
        values=series.values[rows],
        lengths=tuple(np.diff(np.flatnonzero(opens), append=len(rows)).tolist()),
        mask=None if series.mask is None else series.mask[rows],
        target_rows=wanted[rows],
        dates=None if series.dates is None else series.dates[rows],
    )


def _first_lag(series: Series, order: int) -> Design:
    """Lay out lag 1 of all series, on the rows that have `order` steps before them."""
    N = len(series.names)
    allowed = np.broadcast_to([False, True], (N, N, 2))
    return build_design(series, Knowledge(allowed, np.zeros_like(allowed)), order)


def _widened(design: Design, from_zero: int, reach: int) -> Design:
    """Give the design a column for every lag up to `reach`. None is gathered until it is used."""
    widths = [len(part) for part in design.series.components]
    lags = np.arange(1 - from_zero, reach + 1)
    variable = np.repeat(np.arange(len(widths)), np.multiply(widths, len(lags)))
    lag = np.concatenate([lags.repeat(width) for width in widths])
    return design.changed(variable=variable, lag=lag, twin=np.arange(len(lag)), X=None)
