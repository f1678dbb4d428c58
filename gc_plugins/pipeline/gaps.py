"""Keeping gaps from costing more rows than they must."""

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.names import listing, quoted
from gc_plugins.data.design import Design, Regression
from gc_plugins.errors import InputError, warn
from gc_plugins.pipeline.lags import useful_links
from gc_plugins.plugin import Method

# Candidates are closed once they cost the first share of an effect's rows. Those that show
# nothing may then together cost the second.
_COSTLY = 0.5
_SPARE = 0.25
# One that matters stays as long as this many rows are left for each such link.
_ROWS_PER_LINK = 10


def too_gappy(design: Design, method: Method) -> Bools:
    """Mark, and warn of, the series with too few values for `method`; refuse if all are so."""
    known = np.full(design.n_series, len(design.rows))
    np.minimum.at(known, design.effect, np.count_nonzero(~np.isnan(design.Y), axis=0))
    gappy = (known > 0) & (known < method.min_rows) & (len(design.rows) >= method.min_rows)
    if gappy.any():
        names = listing(design.names[i] for i in np.flatnonzero(gappy))
        need = f"{method.name} needs at least {method.min_rows} known time steps of each series"
        if known.max() < method.min_rows:
            raise InputError(f"Too many gaps in {names}: {need}. Give more data, or fill the gaps.")
        warn(f"Too many gaps, and so left without links: {names}. {need}.")
    return np.asarray(gappy)


def close_costly_candidates(design: Design, method: Method) -> Design:
    """Close candidates whose gaps cost an effect most of its rows, unless they seem to matter."""
    if method.takes_gaps:
        return design
    known = np.count_nonzero(~np.isnan(design.Y), axis=0)
    costly = [r for r in design.regressions() if len(r.rows) < (1 - _COSTLY) * known[r.output]]
    if not costly:
        return design
    useful = useful_links(design.series, design.allowed, [r.effect for r in costly])
    allowed = design.allowed.copy()
    for r in costly:
        closed = ~_affordable(r, useful.get(r.effect, []), method.min_rows)
        allowed[r.causes[closed], r.effect, r.lags[closed]] = False
    closed = design.allowed & ~allowed
    if not closed.any():
        return design
    causes = listing(design.names[i] for i in np.flatnonzero(closed.any(axis=(1, 2))))
    worst = min(costly, key=lambda r: len(r.rows) / known[r.output])
    takes_gaps = "gp_search_plus" if method.lag0 else "gp_search"
    warn(
        f"The gaps in {causes} leave {len(worst.rows)} of the {known[worst.output]} time steps of "
        f"{quoted(design.names[worst.effect])} complete. So {closed.sum()} of "
        f"{design.allowed.sum()} candidate links were not tested; those that mattered in a first "
        f"search were kept where rows allowed. To test them all, use method={takes_gaps!r}."
    )
    return design.changed(allowed=allowed)


def _affordable(regression: Regression, useful: list[tuple[int, int]], least: int) -> Bools:
    """Mark the links to keep: required ones, then useful ones, then those with the fewest gaps."""
    design = regression.design
    link = regression.link
    rows = ~np.isnan(design.Y[:, regression.output])
    cells = zip(regression.lags.tolist(), regression.causes.tolist(), strict=True)
    number = {cell: k for k, cell in enumerate(cells)}
    kept = regression.required.copy()

    def complete(links: Bools | int) -> Bools:
        """Mark the rows that would be left with these links, beside those kept so far."""
        columns = regression.columns[link == links if isinstance(links, int) else links[link]]
        return np.asarray(rows & ~design.gaps(columns))

    rows = complete(kept)
    for k in [number[cell] for cell in useful if cell in number]:
        fewer = complete(k)
        if fewer.sum() >= max(least, _ROWS_PER_LINK * (kept.sum() + 1)):
            rows = fewer
            kept[k] = True
    least = max(least, int((1 - _SPARE) * rows.sum()))
    left = np.array([complete(k).sum() for k in range(len(kept))])
    for k in np.lexsort([regression.lags, -left]).tolist():
        fewer = complete(k)
        if fewer.sum() >= least:
            rows = fewer
            kept[k] = True
    return kept
