"""Setting aside series that no method can use, and putting them back into its findings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins._support.names import listing
from gc_plugins.data.design import Design, Regression, build_design, rows_behind
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.findings import Findings, Shape
from gc_plugins.numerics.copies import first_copies
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.pipeline.gaps import close_costly_candidates, too_gappy
from gc_plugins.plugin import Method

# On fewer rows than this, being constant or proportional is chance, and the length is the fault.
_FEWEST_ROWS = 5
# A range this small beside the level is rounding error.
_ROUNDING = 1e-14
_REVERSED = {"rising": "falling", "falling": "rising"}


@dataclass(frozen=True, eq=False)
class Screened:
    """The design that a method gets, and the way back to all series.

    Attributes
    ----------
    design : Design
        Without constant, empty or too gappy series, and with one of each set of copies.
    full : Design
        The design of all series, whose terms restored findings are in.
    source : ndarray of shape (N,)
        The series of `design` that stands for each series, or -1 for an isolated one.
    sign : ndarray of shape (N,)
        -1 for a copy that falls when its source rises, and otherwise 1.
    order : int
        The steps that each recording loses at its start.
    """

    design: Design
    full: Design
    source: Ints
    sign: Floats
    order: int

    def restore(self, findings: Findings) -> Findings:
        """Turn findings on `design` into findings on all series."""
        if self.design is self.full:
            return findings
        allowed = self.full.allowed
        certain = self._certain_links()
        links = self._spread(findings.links, False, allowed) | certain
        # For each array: what an untested cell holds, and the cells that may hold anything else.
        layout: dict[str, tuple[Any, Any]] = {
            "strength": (0.0, allowed),
            "p_values": (1.0, allowed),
            "pair_p_values": (1.0, allowed.any(axis=2)),
            "conflicts": (False, links[..., 0] & links[..., 0].T),
            "effect_sizes": (0.0, allowed),
            "minor": (False, allowed & ~links),
            "marks": ("", links),
        }
        given = {name: a for name in layout if (a := getattr(findings, name)) is not None}
        arrays: dict[str, Any] = {
            name: self._spread(array, *layout[name]) for name, array in given.items()
        }
        sign = np.outer(self.sign, self.sign)
        arrays["strength"][certain] = 1.0
        if "p_values" in arrays:
            arrays["p_values"][certain] = 0.0
        if "effect_sizes" in arrays:
            arrays["effect_sizes"][certain[..., 0] & (self.source[:, None] == self.source), 0] = 1.0
            arrays["effect_sizes"] *= sign[..., None]
        shapes = {}
        for (i, j, lag), (x, mean, sd) in self._spread_links(findings.shapes):
            order = slice(None, None, int(self.sign[i]))
            shapes[i, j, lag] = Shape(
                self.sign[i] * x[order], self.sign[j] * mean[order], sd[order]
            )
        kinds = {
            (i, j, lag): _REVERSED.get(kind, kind) if sign[i, j] < 0 else kind
            for (i, j, lag), kind in self._spread_links(findings.kinds)
        }
        arrays["reasons"] = dict(self._spread_links(findings.reasons))
        arrays["margins"] = dict(self._spread_links(findings.margins))
        arrays["same_step"] = {
            (min(i, j), max(i, j)): (sign[i, j] * size, p)
            for (a, b), (size, p) in findings.same_step.items()
            for i in np.flatnonzero(self.source == a).tolist()
            for j in np.flatnonzero(self.source == b).tolist()
        }
        return replace(findings, links=links, shapes=shapes, kinds=kinds, residuals=None, **arrays)

    def reporting(self, targets: Bools, findings: Findings) -> "Screened":
        """Return the way back for links into `targets` alone, and their unoriented pairs."""
        if targets.all():
            return self
        wanted = np.broadcast_to(targets[:, None], self.full.allowed.shape).copy()
        inward = self.restore(findings).links[..., 0] & targets
        wanted[..., 0] |= inward.T
        allowed, required = self.full.allowed & wanted, self.full.required & wanted
        return replace(self, full=self.full.changed(allowed=allowed, required=required))

    def rows_used(self, residuals: Floats | None) -> dict[str, int]:
        """Count the rows behind each effect; for a vector, those of its gappiest component.

        They are those of its regression, or else those that have `residuals`.
        """
        rows: dict[int, int] = {}
        for r in self.design.regressions():
            count = len(r.rows) if residuals is None else np.isfinite(residuals[:, r.output]).sum()
            rows[r.effect] = min(int(count), rows.get(r.effect, int(count)))
        sources = zip(self.full.names, self.source.tolist(), strict=True)
        return {name: rows.get(source, 0) for name, source in sources}

    def _spread(self, cells: NDArray[Any], blank: Any, allowed: Bools) -> NDArray[Any]:
        """Give each pair of series the cells of its sources, where that is allowed."""
        n = self.design.n_series
        padded = np.full((n + 1, n + 1, *cells.shape[2:]), blank, dtype=cells.dtype)
        padded[:n, :n] = cells
        return np.where(allowed, padded[np.ix_(self.source, self.source)], blank)

    def _certain_links(self) -> Bools:
        """Mark what stands untested: copies at lag 0, and required links from constant lags."""
        live = (self.source >= 0)[:, None] & (self.source >= 0)
        tested = self._spread(self.design.allowed, False, self.full.allowed)
        certain = self.full.required & ~tested & live[..., None]
        copies = live & (self.source[:, None] == self.source)
        certain[..., 0] |= copies & self.full.allowed[..., 0]
        return np.asarray(certain)

    def _spread_links(
        self, by_link: Mapping[tuple[int, int, int], Any]
    ) -> Iterator[tuple[tuple[int, int, int], Any]]:
        """Yield each entry under every allowed link between copies of its cause and its effect."""
        for (cause, effect, lag), entry in by_link.items():
            for i in np.flatnonzero(self.source == cause):
                for j in np.flatnonzero((self.source == effect) & self.full.allowed[i, :, lag]):
                    yield (int(i), int(j), lag), entry


def screen(series: Series, knowledge: Knowledge, method: Method, order: int) -> Screened:
    """Build the design without constant, empty or too gappy series and copies, and warn of them.

    Parameters
    ----------
    series : Series
        The checked data.
    knowledge : Knowledge
        The allowed and required links among all series.
    method : Method
        The method that will get the design.
    order : int
        As for `build_design`.

    Returns
    -------
    Screened
    """
    full = build_design(series, knowledge, order)
    source, sign = np.arange(full.n_series), np.ones(full.n_series)
    if len(full.rows) < _FEWEST_ROWS or not full.n_series:
        return Screened(full, full, source, sign, order)

    # A series' own values are judged first, since its gaps cost the others rows.
    gappy = too_gappy(full, method)
    source[gappy | _isolated(full, *_flat_in_itself(full))] = -1
    source, sign = _merge_copies(full, source)
    while True:
        with collect_warnings() as closed:  # only those of the last design hold
            design = close_costly_candidates(_reduce(full, source, order), method)
        flat_cause, flat_effect = _flat_on_usable_rows(design, method)
        dead = _isolated(design, np.asarray(flat_cause.all(axis=1)), flat_effect)
        if not dead.any():
            break
        source[np.isin(source, np.unique(source[source >= 0])[dead])] = -1
    _warn_of_isolated(full, (source < 0) & ~gappy)
    _warn_of_copies(full, source)
    for doubt in closed:
        warn(doubt)
    live = source >= 0
    source[live] = np.unique(source[live], return_inverse=True)[1]
    return Screened(_without_flat_lags(design, flat_cause), full, source, sign, order)


def check_length(design: Design, method: Method) -> None:
    """Raise `InputError` if any effect has fewer usable rows than `method` needs."""
    series, needed = design.series, method.min_rows
    depth = design.tau_max + max((k for part in series.components for _, k in part), default=0)
    demand = f"{method.name} needs at least {needed + depth} time steps at tau_max={design.tau_max}"
    if len(design.rows) < needed:
        if (series.step >= depth).sum() >= needed:
            found = f"only {len(design.rows)} are marked as reference points"
        elif len(series.lengths) == 1:
            found = f"the data has {len(series.values)}"
        else:
            found = (
                f"the {len(series.lengths)} recordings leave {len(design.rows)} of the {needed} "
                f"rows to predict, since each loses its first {depth}"
            )
        cure = " or a smaller tau_max" if design.tau_max > 1 else ""
        raise InputError(f"Too little data: {demand}, and {found}. Give more data{cure}.")
    worst = min(_regressions(design, method), key=lambda r: len(r.rows), default=None)
    if worst is not None and len(worst.rows) < needed:
        involved = np.unique([worst.effect, *worst.causes])
        holes = np.isnan(series.visible("xyz")).sum(axis=0)
        gaps = np.array([max(holes[c] for c, _ in series.components[i]) for i in involved])
        named = [design.names[i] for i in involved[gaps >= gaps.max() / 2]]
        raise InputError(
            f"Too many gaps: {demand}, or {needed} rows with no gap at any lag, and the gaps in "
            f"{listing(named)} leave {len(worst.rows)} of {len(design.rows)}. Require fewer "
            "links from them, leave them out with columns=, or fill the gaps."
        )


def _regressions(design: Design, method: Method) -> list[Regression]:
    """Return each effect on the rows that `method` can use."""
    if method.takes_gaps:
        design = design.changed(allowed=np.zeros_like(design.allowed))
    return design.regressions()


def _flat(design: Design, columns: Floats, owner: Ints) -> Bools:
    """Mark the standardised `columns`, of the series `owner`, that are constant or empty."""
    level = np.abs(design.center) / design.scale
    if design.series.vectors:
        level = np.array([min(level[c] for c, _ in part) for part in design.series.vectors])
    high = np.fmax.reduce(columns, axis=0, initial=-np.inf)
    low = np.fmin.reduce(columns, axis=0, initial=np.inf)
    return np.asarray(high - low <= _ROUNDING * level[owner])


def _flat_lags(design: Design, columns: Ints, rows: Ints) -> Bools:
    """Mark each ``[series, lag]`` none of whose `columns` varies on `rows`."""
    sample = design.causes(columns, rows[spread_rows(len(rows), 32)])
    varies = ~_flat(design, sample, design.variable[columns])
    for k in np.flatnonzero(~varies):
        column = columns[[k]]
        varies[k] = not _flat(design, design.causes(column, rows), design.variable[column])[0]
    flat = np.ones(design.allowed.shape[1:], dtype=bool)
    flat[design.variable[columns[varies]], design.lag[columns[varies]]] = False
    return flat


def _flat_in_itself(design: Design) -> tuple[Bools, Bools]:
    varies = design.effect[~_flat(design, design.Y, design.effect)]
    causes = _flat_lags(design, np.arange(len(design.lag)), np.arange(len(design.rows)))
    return causes, ~np.isin(np.arange(design.n_series), varies)


def _flat_on_usable_rows(design: Design, method: Method) -> tuple[Bools, Bools]:
    """Mark the links whose cause, and the effects that, do not vary on the effect's rows."""
    causes, effects = np.ones_like(design.allowed), np.ones(design.n_series, dtype=bool)
    seen: dict[bytes, Bools] = {}
    for regression in _regressions(design, method):
        rows, effect = regression.rows, regression.effect
        if len(rows) < _FEWEST_ROWS:
            causes[:, effect] = effects[effect] = False
            continue
        if (key := b"" if len(rows) == len(design.rows) else rows.tobytes()) not in seen:
            seen[key] = _flat_lags(design, np.arange(len(design.lag)), rows)
        causes[:, effect] &= seen[key]
        effects[effect] &= _flat(design, regression.y[:, None], np.array([effect]))[0]
    return causes, effects


def _isolated(design: Design, as_cause: Bools, as_effect: Bools) -> Bools:
    """Mark the series that are flat as an effect, or as a cause at every lag above 0."""
    lags = np.unique(design.lag[design.lag > 0])
    return as_effect | (as_cause[:, lags].all(axis=1) & bool(len(lags)))


def _merge_copies(full: Design, source: Ints) -> tuple[Ints, Floats]:
    """Point each copy at the one that stands for it, which does not depend on column order."""
    series, live = full.series, np.flatnonzero(source >= 0)
    parts = series.components
    values = (series.visible("xyz") - full.center) / full.scale
    touched = rows_behind(full.rows, full.tau_max, len(values))
    gaps = np.isnan(values)[:, [c for i in live for c, _ in parts[i]]].any(axis=1)
    shared = touched & ~gaps
    values = values[shared if shared.sum() >= 2 * _FEWEST_ROWS else touched]
    values[np.isnan(values)] = 0.0
    twin = first_copies(lambda columns, rows: values[np.ix_(rows, columns)], *values.shape)
    groups: dict[frozenset[tuple[int, int]], list[int]] = {}
    for i in live.tolist():
        groups.setdefault(frozenset((twin[c], k) for c, k in parts[i]), []).append(i)

    def preference(i: int) -> tuple[int, float, float]:
        column = parts[i][0][0]
        return np.isnan(series.values[:, column]).sum(), full.scale[column], -full.center[column]

    source, sign = source.copy(), np.ones(len(source))
    for group in (group for group in groups.values() if len(group) > 1):
        source[group] = kept = min(group, key=preference)
        columns = [parts[i][0][0] for i in group]
        reference = values[:, parts[kept][0][0]]
        sign[group] = np.where((reference - reference.mean()) @ values[:, columns] < 0, -1, 1)
    return source, sign


def _reduce(full: Design, source: Ints, order: int) -> Design:
    """Build the design of the sources, with each link that any of their copies may have."""
    kept = np.unique(source[source >= 0])
    if len(kept) == full.n_series:
        return full
    member = (kept[:, None] == source).astype(np.float32)

    def merge(cells: Bools) -> Bools:
        merged = np.moveaxis(member @ np.moveaxis(cells, 2, 0) @ member.T, 0, 2) > 0
        merged[np.arange(len(kept)), np.arange(len(kept)), 0] = False
        return np.asarray(merged)

    knowledge = Knowledge(merge(full.allowed), merge(full.required))
    return build_design(full.series.select(kept.tolist()), knowledge, order)


def _without_flat_lags(design: Design, flat: Bools) -> Design:
    flat = flat & design.allowed
    if not flat.any():
        return design
    # Series that are known only every few steps never meet at most lags. Only a lost pair is news.
    gappy = np.isin(np.arange(design.n_series), design.effect[np.isnan(design.Y).any(axis=0)])
    apart = flat & np.outer(gappy, gappy)[..., None] & ~design.required
    lost = apart.any(axis=2) & (flat == design.allowed).all(axis=2) & ~np.diag(gappy)
    names, told = design.names, np.argwhere((flat & ~apart).any(axis=1))
    if cells := listing((f"{names[i]!r} at lag {lag}" for i, lag in told), quote=False):
        warn(f"Constant or missing on the usable rows, and so not tested: {cells}.")
    if pairs := listing(
        (f"{names[i]!r} → {names[j]!r}" for i, j in np.argwhere(lost)), quote=False
    ):
        warn(f"Gaps leave no lag at which to test {pairs}. Give a tau_max that spans the gaps.")
    return design.changed(allowed=design.allowed & ~flat, required=design.required & ~flat)


def _warn_of_isolated(full: Design, isolated: Bools) -> None:
    if not isolated.any():
        return
    blank = np.asarray(np.isnan(full.series.visible("xyz")).all(axis=0))
    empty = np.array([all(blank[c] for c, _ in part) for part in full.series.components], bool)
    reasons = {"No values at all": empty, "Constant or missing on the rows that are used": ~empty}
    for reason, marked in reasons.items():
        if names := [full.names[i] for i in np.flatnonzero(marked & isolated)]:
            warn(f"{reason}, and so left without links: {listing(names)}.")


def _warn_of_copies(full: Design, source: Ints) -> None:
    shared = np.flatnonzero(np.bincount(source[source >= 0]) > 1)
    sets = [listing(full.names[i] for i in np.flatnonzero(source == kept)) for kept in shared]
    if sets:
        warn(
            f"Duplicate or proportional series cannot be told apart: {'; '.join(sets)}. Such "
            "copies are given the same links. Keep one of them with columns=."
        )
