"""Recognising stretches that were filled by repeating a value or by linear interpolation.

A repeat makes the first difference vanish, and interpolation the second. Rounding does both by
chance, so each run of vanishing differences is weighed against the resolution of its values and
the size of the differences around it.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins._support.names import listing
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.numerics.multiplicity import benjamini_hochberg

# A series with fewer distinct values holds states or counts, which rest by nature.
_FEWEST_LEVELS = 30
# Fewer filled cells than these do no harm.
_FEWEST_CELLS, _LEAST_SHARE = 5, 0.005
_FALSE_DISCOVERIES = 0.1
# A measured series often moves three times running. A set point, or a ramp, does not.
_LEAST_MOVING = 0.1
# Up to quarters given as months. Longer regular rests are as likely to be a schedule.
_LONGEST_REGULAR_REST = 4
# A series that repeats itself this often may do so by nature, as a stock or a running total does.
_OFTEN_RESTING = 0.15
# sqrt(1 + r) at an autocorrelation r of 0.35. With less memory a fill and a rest look alike.
_LEAST_MEMORY = 1.16
_NEIGHBOURS = 7
_WAYS = {1: "repeats of the last value", 2: "linear interpolation"}


def unfill(series: Series, adjust: bool) -> tuple[Series, list[str]]:
    """Turn filled cells into gaps if `adjust` is set, and otherwise warn of them.

    Returns
    -------
    series : Series
        The data to analyse.
    allowances : list of str
        What was turned into gaps, for ``diagnostics["allowances"]``.
    """
    owner = {c: name for name, p in zip(series.names, series.components, strict=True) for c, _ in p}
    step, values = series.step, series.values
    counts: dict[int, dict[str, int]] = {order: {} for order in _WAYS}
    for column in sorted(owner.keys() - set(series.categorical)):
        for order, cells in filled_cells(series.values[:, column], step).items():
            counts[order][owner[column]] = int(cells.sum())
            if adjust:
                values = values.copy() if values is series.values else values
                values[cells, column] = np.nan
    phrases = [
        f"{sum(found.values()):,} values filled by {_WAYS[order]} in {listing(found)}"
        for order, found in counts.items()
        if found
    ]
    if adjust:
        return replace(series, values=values), phrases
    if phrases:
        warn(
            f"There seem to be {', and '.join(phrases)}. Taken for measurements, they hide links "
            "and shift lags. Use method='gp_search' with adjust=True, which treats them as gaps."
        )
    return series, []


def filled_cells(x: Floats, step: Ints) -> dict[int, Bools]:
    """Mark the cells of `x` that were repeated (key 1) or interpolated (key 2), if enough were.

    `step` is each row's position within its recording.
    """
    least = max(_FEWEST_CELLS, _LEAST_SHARE * len(x))
    change = np.diff(x, prepend=np.nan)
    change[step == 0] = np.nan
    size, bend = np.abs(change), np.abs(np.diff(change, append=np.nan))
    # No rounding is coarser than the smallest change, or than five significant digits.
    coarsest = 1.5 * size.min(initial=np.inf, where=size > 0) + 2e-4 * np.abs(x)
    if np.count_nonzero((size == 0) | (bend <= coarsest)) < least:
        return {}
    levels, level = np.unique(x, return_inverse=True)
    spacing = np.diff(levels, append=np.inf)
    if len(levels) < _FEWEST_LEVELS:
        return {}
    # Values that differ by floating-point error alone say nothing of the resolution.
    spacing[~(spacing > 1e-12 * np.abs(levels))] = np.inf
    resolution = minimum_filter1d(spacing, _NEIGHBOURS)[level]
    resolution[np.isinf(resolution)] = np.nan

    flat = bend < 1.5 * resolution
    sloping = _on_sloping_line(x, flat, 2 * resolution)
    straight = _beyond_chance(x, bend, flat, sloping, 2 * resolution, len(x))
    free = ~_resting_levels(levels, level[size != 0])[level] & ~straight & (resolution > 0)
    held = _beyond_chance(x, size, size == 0, free, resolution, _LONGEST_REGULAR_REST)
    if np.mean(size == 0) > _OFTEN_RESTING and not _catches_up(change, held):
        held[:] = False
    return {order: cells for order, cells in {1: held, 2: straight}.items() if cells.sum() >= least}


def _on_sloping_line(x: Floats, flat: Bools, tolerance: Floats) -> Bools:
    """Mark the runs of `flat` cells that follow the chord between their ends, if it slopes."""
    ends, run = np.flatnonzero(~flat), np.cumsum(~flat) - 1
    off = np.abs(x - np.interp(np.arange(len(x)), ends, x[ends])) > tolerance
    rise = np.abs(np.diff(x[ends], append=np.nan))
    return np.asarray((np.bincount(run, off) == 0)[run] & (rise[run] > 2 * tolerance))


def _catches_up(change: Floats, held: Bools) -> bool:
    """Whether the jumps that end the held runs may span several steps, as they do after a fill.

    After a true rest a series moves as far as in any one step. The jumps' mean size is compared
    with the midpoint of those of the changes over one step and over two.
    """
    moved = np.abs(change) > 0
    ordinary = moved & np.roll(moved, 1)
    double = (change + np.roll(change, 1))[ordinary & np.roll(ordinary, 1)]
    samples = change[moved & np.roll(held, 1)], change[ordinary], double[double != 0]
    if min(map(len, samples)) < _NEIGHBOURS:
        return True
    jump, one, two = (np.abs(sample) for sample in samples)
    midpoint, error = (one.mean() + two.mean()) / 2, one.std() / np.sqrt(len(jump))
    return bool(two.mean() < _LEAST_MEMORY * one.mean() or jump.mean() > midpoint - error)


def _resting_levels(levels: Floats, arrivals: Ints) -> Bools:
    """Mark the values at which a series may truly rest: zero, its limits, and any it returns to."""
    visits = np.bincount(arrivals, minlength=len(levels))
    usual = median_filter(visits, _NEIGHBOURS, mode="mirror")
    limits = np.isin(levels, (0, levels[0], np.nanmax(levels)))
    return np.asarray(limits | (visits > 3 + 3 * usual))


def _beyond_chance(
    x: Floats, size: Floats, flat: Bools, eligible: Bools, resolution: Floats, longest: int
) -> Bools:
    """Keep the runs of `flat` differences that chance and the series' own nature cannot explain.

    A difference vanishes by chance with probability below p = resolution / (the median of the
    others nearby), or the share of all others that nearly vanish if that is larger. A run of k
    does so with p^k, and runs are chosen by Benjamini and Hochberg's rule.
    """
    moves = np.flatnonzero(~flat & ~np.isnan(size))
    cells = np.flatnonzero(flat & eligible)
    chosen = np.zeros(len(x), dtype=bool)
    if len(moves) < 2 * _NEIGHBOURS or not len(cells):
        return chosen
    waits = np.diff(moves)
    period = np.median(waits)
    regular = 1 < period <= longest and np.mean(np.abs(waits - period) <= period / 8) > 0.7
    regular = regular and len(np.unique(x[moves])) >= _NEIGHBOURS
    if not regular and np.mean(moves[2:] - moves[:-2] == 2) < _LEAST_MOVING:
        return chosen
    after = np.minimum(np.searchsorted(moves, cells), len(moves) - 1)
    nearby = median_filter(size[moves], _NEIGHBOURS, mode="mirror")[after]
    run = np.unique(after, return_inverse=True)[1]
    small = np.mean(size[moves] <= 2.5 * resolution[moves])
    chance = np.exp(np.bincount(run, np.log(np.clip(resolution[cells] / nearby, small, 1))))
    passed = benjamini_hochberg(chance, n_tests=len(moves)) <= _FALSE_DISCOVERIES
    # Where most runs are filled, the rest are more likely filled than not.
    chosen[cells] = passed[run] | (passed.mean() > 0.5)
    return chosen
