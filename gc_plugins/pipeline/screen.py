"""Setting aside the series that no method can use: constant, empty or too gappy, and copies."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins._support.names import listing, quoted
from gc_plugins.data.design import Design, Regression, build_design, rows_behind
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.numerics.copies import proportional_pairs
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.numerics.ties import NEGLIGIBLE, ROUNDING
from gc_plugins.pipeline.gaps import close_costly_candidates, too_gappy
from gc_plugins.pipeline.screened import Screened
from gc_plugins.plugin import Method

# On fewer rows than this, being constant or proportional is chance, and the length is the fault.
_FEWEST_ROWS = 5
# Most columns show on this many rows that they vary.
_FIRST_ROWS = 32
_DEEPEST_ADVICE = 60


def without_hidden_values(series: Series, method: Method) -> Series:
    """Turn the cells that a mask hides in every role into gaps, so that no stage can read them."""
    roles = set(series.mask_type)
    # A method that declares its own mask_type may tell conditions from causes, as tigramite does.
    as_cause = roles >= {"x", "z"} if method.mask_type else bool(roles & {"x", "z"})
    if "y" in roles and as_cause:
        return replace(series, values=series.visible("xyz"))
    return series


def screen(series: Series, knowledge: Knowledge, method: Method, order: int) -> Screened:
    """Build the design without constant, empty or too gappy series and copies.

    It warns of all but the copies, which the checks name together with the cure.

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
    source = np.arange(full.n_series)
    if len(full.rows) < _FEWEST_ROWS or not full.n_series:
        return Screened(full, full, source, np.ones(full.n_series), order)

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
    for doubt in closed:
        warn(doubt)
    live = source >= 0
    source[live] = np.unique(source[live], return_inverse=True)[1]
    return Screened(_without_flat_lags(design, flat_cause), full, source, sign, order)


def check_length(design: Design, method: Method) -> None:
    """Raise `InputError` if any effect has fewer usable rows than `method` needs."""
    series = design.series
    needed = method.min_rows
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
            "links from them, leave them out, or fill the gaps."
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
    return np.asarray(high - low <= np.maximum(NEGLIGIBLE, ROUNDING * level[owner]))


def _flat_lags(design: Design, columns: Ints, rows: Ints) -> Bools:
    """Mark each ``[series, lag]`` none of whose `columns` varies on `rows`."""
    sample = design.causes(columns, rows[spread_rows(len(rows), _FIRST_ROWS)])
    varies = ~_flat(design, sample, design.variable[columns])
    for k in np.flatnonzero(~varies):
        column = columns[[k]]
        varies[k] = not _flat(design, design.causes(column, rows), design.variable[column])[0]
    flat = np.ones(design.allowed.shape[1:], dtype=bool)
    flat[design.variable[columns[varies]], design.lag[columns[varies]]] = False
    return flat


def _flat_in_itself(design: Design) -> tuple[Bools, Bools]:
    """Mark the flat causes, by ``[series, lag]``, and the flat effects, on all rows."""
    varies = design.effect[~_flat(design, design.Y, design.effect)]
    causes = _flat_lags(design, np.arange(len(design.lag)), np.arange(len(design.rows)))
    return causes, ~np.isin(np.arange(design.n_series), varies)


def _flat_on_usable_rows(design: Design, method: Method) -> tuple[Bools, Bools]:
    """Mark the links whose cause, and the effects that, do not vary on the effect's rows."""
    causes = np.ones_like(design.allowed)
    effects = np.ones(design.n_series, dtype=bool)
    seen: dict[bytes, Bools] = {}
    for regression in _regressions(design, method):
        rows = regression.rows
        effect = regression.effect
        if len(rows) < _FEWEST_ROWS:
            causes[:, effect] = effects[effect] = False
            continue
        key = b"" if len(rows) == len(design.rows) else rows.tobytes()
        if key not in seen:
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
    series = full.series
    parts = series.components
    touched = rows_behind(full.rows, full.tau_max, len(series.values))
    values = series.visible("xyz")[touched]
    values -= full.center
    values /= full.scale
    twin, column_sign = _column_twins(values, full)
    # Two vectors are copies if their components are.
    groups: dict[frozenset[tuple[int, int]], list[int]] = defaultdict(list)
    for i in np.flatnonzero(source >= 0).tolist():
        groups[frozenset((int(twin[c]), shift) for c, shift in parts[i])].append(i)

    source = source.copy()
    sign = np.ones(len(source))
    leading = np.array([part[0][0] for part in parts])
    for group in groups.values():
        columns = leading[group]
        kept = np.argmax(twin[columns] == columns)
        source[group] = group[kept]
        sign[group] = column_sign[columns] * column_sign[columns[kept]]
    return source, sign


def _column_twins(values: Floats, full: Design) -> tuple[Ints, Floats]:
    """For each column of the standardised `values`, find the copy that stands for it, and a sign.

    That is the one with the fewest gaps, and then with the smallest units.
    """
    gaps = np.isnan(values).sum(axis=0)
    rank = np.argsort(np.lexsort((-full.center, full.scale, gaps)))
    ordered = [
        (a, b, sign) if rank[a] < rank[b] else (b, a, sign)
        for a, b, sign in proportional_pairs(values)
    ]
    twin = np.arange(len(rank))
    signs = np.ones(len(rank))
    for better, worse, sign in sorted(ordered, key=lambda pair: rank[pair[0]]):
        # With gaps, a copy of a copy need not be one of the original.
        if twin[better] == better and twin[worse] == worse:
            twin[worse] = better
            signs[worse] = sign
    return twin, signs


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
    """Close the links marked `flat`, and warn of them."""
    flat = flat & design.allowed
    if not flat.any():
        return design
    # Series that are known only every few steps never meet at most lags. Only a lost pair is news.
    gappy = np.isin(np.arange(design.n_series), design.effect[np.isnan(design.Y).any(axis=0)])
    apart = flat & np.outer(gappy, gappy)[..., None] & ~design.required
    lost = apart.any(axis=2) & (flat == design.allowed).all(axis=2) & ~np.diag(gappy)
    names = [quoted(name) for name in design.names]
    if cells := [f"{names[i]} at lag {lag}" for i, lag in np.argwhere((flat & ~apart).any(axis=1))]:
        named = listing(cells, quote=False)
        warn(f"Constant or missing on the usable rows, and so not tested: {named}.")
    if pairs := [f"{names[i]} → {names[j]}" for i, j in np.argwhere(lost)]:
        named = listing(pairs, quote=False)
        warn(f"Gaps leave no lag at which to test {named}.{_spanning_lag(design, lost)}")
    return design.changed(allowed=design.allowed & ~flat, required=design.required & ~flat)


def _spanning_lag(design: Design, pairs: Bools) -> str:
    """Advise the least lag at which the first of `pairs` is often known together, if one is."""
    known = ~np.isnan(design.Y[:, np.searchsorted(design.effect, np.argwhere(pairs)[0])])
    for lag in range(design.tau_max + 1, len(known) // _FEWEST_ROWS):
        if np.count_nonzero(known[:-lag, 0] & known[lag:, 1]) >= _FEWEST_ROWS:
            return f" To span the gaps, give tau_max={lag}."
        if lag >= _DEEPEST_ADVICE:
            break
    return ""


def _warn_of_isolated(full: Design, isolated: Bools) -> None:
    if not isolated.any():
        return
    blank = np.asarray(np.isnan(full.series.visible("xyz")).all(axis=0))
    empty = np.array([all(blank[c] for c, _ in part) for part in full.series.components], bool)
    reasons = {"No values at all": empty, "Constant or missing on the rows that are used": ~empty}
    for reason, marked in reasons.items():
        if names := [full.names[i] for i in np.flatnonzero(marked & isolated)]:
            warn(f"{reason}, and so left without links: {listing(names)}.")
