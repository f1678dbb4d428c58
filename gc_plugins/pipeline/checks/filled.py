"""Recognising stretches that were filled by repeating a value or by linear interpolation.

A repeat makes the first difference vanish, and interpolation the second. Rounding does both by
chance, so each run of vanishing differences is weighed against the resolution of its values and
the size of the differences around it.
"""

from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins._support.names import listing
from gc_plugins.data.series import Series
from gc_plugins.errors import warn
from gc_plugins.numerics import ties
from gc_plugins.numerics.multiplicity import benjamini_hochberg

# A series with fewer distinct values holds states or counts, which rest by nature.
_FEWEST_LEVELS = 30
# Fewer filled cells than these do no harm.
_FEWEST_CELLS = 5
_LEAST_SHARE = 0.005
_FALSE_DISCOVERIES = 0.1
# In steps of the rounding: how far a line may bend, how far it may lie from its chord, and how far
# it must rise. They lie between the steps, so that the last digit cannot tip a comparison.
_BEND = 1.5
_OFF_THE_CHORD = 2.04
_RISE = 4.5
_NEARLY_VANISHES = 2.5
# No rounding is taken to be coarser than five significant digits.
_COARSEST = 2e-4
# A measured series often moves three times running. A set point, or a ramp, does not.
_LEAST_MOVING = 0.1
# Up to quarters given as months. Longer regular rests are as likely to be a schedule.
_LONGEST_REGULAR_REST = 4
# Waits are regular if this share of them lie within an eighth of their median.
_REGULAR_SHARE = 0.7
_REGULAR_WITHIN = 1 / 8
# A series that falls in a smaller share of its moves is a running total, with a few corrections.
_CORRECTIONS = 0.05
# sqrt(1 + r) at an autocorrelation r of 0.35. With less memory a fill and a rest look alike.
_LEAST_MEMORY = 1.16
# A value that is reached this many times as often as its neighbours is one to rest at.
_FAVOURED = 3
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
    names = series.column_names
    numbers = {c for part in series.components for c, _ in part} - set(series.categorical)
    step = series.step
    seen = series.visible("xyz")
    values = series.values
    counts: dict[int, dict[str, int]] = {order: {} for order in _WAYS}
    for column in sorted(numbers):
        for order, cells in filled_cells(np.ascontiguousarray(seen[:, column]), step).items():
            counts[order][names[column]] = int(cells.sum())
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
            "and shift lags. Treat them as gaps with method='gp_search' and adjust=True."
        )
    return series, []


def filled_cells(x: Floats, step: Ints) -> dict[int, Bools]:
    """Mark the cells of `x` that were repeated (key 1) or interpolated (key 2), if enough were.

    `step` is each row's position within its recording.
    """
    least = max(_FEWEST_CELLS, _LEAST_SHARE * len(x))
    tie = ties.tolerance(x)
    change = np.diff(x, prepend=np.nan)
    change[np.abs(change) <= tie] = 0.0
    change[step == 0] = np.nan
    size = np.abs(change)
    bend = np.abs(np.diff(change, append=np.nan))
    rests = size == 0
    coarsest = _BEND * size.min(initial=np.inf, where=size > 0) + _COARSEST * np.abs(x)
    if np.count_nonzero(rests | (bend <= coarsest)) < least:
        return {}
    if np.count_nonzero(change < 0) <= _CORRECTIONS * np.count_nonzero(size > 0):
        return {}  # it rests, or keeps one pace, whenever what it counts does
    levels = ties.levels(x)
    if len(levels.values) < _FEWEST_LEVELS:
        return {}
    resolution = _resolution(levels, tie)

    flat = bend < _BEND * resolution
    sloping = _on_sloping_line(x, flat, resolution)
    straight = _beyond_chance(levels.index, bend, flat, sloping, 2 * resolution, len(x))
    free = ~_resting_levels(levels, ~rests, tie)[levels.index] & ~straight
    held = _beyond_chance(levels.index, size, rests, free, resolution, _LONGEST_REGULAR_REST)
    if not _catches_up(x, size, held):
        held[:] = False
    return {order: cells for order, cells in {1: held, 2: straight}.items() if cells.sum() >= least}


def _around(x: Floats | Ints) -> Floats:
    """Return each value with its neighbours, mirrored at the ends; shape (n, neighbours)."""
    padded = np.pad(x, _NEIGHBOURS // 2, mode="reflect")
    return np.lib.stride_tricks.sliding_window_view(padded.astype(float), _NEIGHBOURS)


def _median_around(x: Floats | Ints) -> Floats:
    return np.sort(_around(x), axis=1)[:, _NEIGHBOURS // 2]


def _resolution(levels: ties.Levels, tie: float) -> Floats:
    """Return how finely each value was rounded: the least spacing of the levels around it."""
    spacing = np.diff(levels.values, append=np.inf)
    return np.asarray(np.maximum(_around(spacing).min(axis=1), tie)[levels.index])


def _on_sloping_line(x: Floats, flat: Bools, resolution: Floats) -> Bools:
    """Mark the runs of `flat` cells that follow the chord between their ends, if it slopes."""
    ends = np.flatnonzero(~flat)
    run = np.cumsum(~flat) - 1
    chord = np.interp(np.arange(len(x)), ends, x[ends])
    strays = np.bincount(run, np.abs(x - chord) > _OFF_THE_CHORD * resolution) > 0
    rise = np.abs(np.diff(x[ends], append=np.nan))
    return np.asarray(~strays[run] & (rise[run] > _RISE * resolution))


def _catches_up(x: Floats, size: Floats, held: Bools) -> bool:
    """Whether the jumps that end the held runs may span those runs, as they do after a fill.

    After a true rest a series moves as far as in any one step. So the jumps' mean `size` is set
    against the midpoint of those of the changes over one step and over a typical run.
    """
    moved = size > 0
    ends = np.flatnonzero(moved & np.roll(held, 1))
    if len(ends) < _NEIGHBOURS:
        return True
    last_unheld = np.maximum.accumulate(np.where(held, 0, np.arange(len(x))))
    spans = ends - last_unheld[ends - 1]
    span = int(np.median(spans))
    jumps = size[ends[spans >= span]]
    over_a_step = size[moved & np.roll(moved, 1)]
    over_a_run = np.abs(x[span:] - x[:-span])[moved[span:] & moved[:-span]]
    if min(len(over_a_step), len(over_a_run)) < _NEIGHBOURS:
        return True
    if over_a_run.mean() < _LEAST_MEMORY * over_a_step.mean():
        return True
    midpoint = (over_a_step.mean() + over_a_run.mean()) / 2
    return bool(jumps.mean() > midpoint - over_a_run.std() / np.sqrt(len(jumps)))


def _resting_levels(levels: ties.Levels, arrives: Bools, tie: float) -> Bools:
    """Mark the levels at which a series may truly rest: zero, its limits, and any it returns to."""
    visits = np.bincount(levels.index[arrives & (levels.index >= 0)], minlength=len(levels.values))
    resting = (visits > _FAVOURED * (1 + _median_around(visits))) | (np.abs(levels.values) <= tie)
    resting[[0, -1]] = True
    return np.asarray(resting)


def _beyond_chance(
    level: Ints, size: Floats, flat: Bools, eligible: Bools, resolution: Floats, longest: int
) -> Bools:
    """Keep the runs of `flat` differences that chance and the series' own nature cannot explain.

    A difference vanishes by chance with probability below p = resolution / (the median of the
    others nearby), or the share of all others that nearly vanish if that is larger. A run of k
    does so with p^k, and runs are chosen by Benjamini and Hochberg's rule. Every array has a value
    for each row, and `longest` is the longest regular wait that upsampling may explain.
    """
    moves = np.flatnonzero(~flat & ~np.isnan(size))
    cells = np.flatnonzero(flat & eligible)
    chosen = np.zeros(len(size), dtype=bool)
    if len(moves) < 2 * _NEIGHBOURS or not len(cells):
        return chosen
    upsampled = _is_regular(moves, longest) and len(np.unique(level[moves])) >= _NEIGHBOURS
    thrice_running = np.mean(moves[2:] - moves[:-2] == 2)
    if not upsampled and thrice_running < _LEAST_MOVING:
        return chosen

    next_move = np.minimum(np.searchsorted(moves, cells), len(moves) - 1)
    run = np.unique(next_move, return_inverse=True)[1]
    nearby = _median_around(size[moves])[next_move]
    small = np.mean(size[moves] <= _NEARLY_VANISHES * resolution[moves])
    each = np.clip(resolution[cells] / nearby, small, 1)
    chance = np.exp(np.bincount(run, np.log(each)))
    passed = benjamini_hochberg(chance, n_tests=len(moves)) <= _FALSE_DISCOVERIES
    # Where most runs are filled, the rest are more likely filled than not.
    chosen[cells] = passed[run] | (passed.mean() > 0.5)
    return chosen


def _is_regular(moves: Ints, longest: int) -> bool:
    """Whether a series moves every few steps, as one does that was measured less often."""
    waits = np.diff(moves)
    period = np.median(waits)
    on_time = np.mean(np.abs(waits - period) <= _REGULAR_WITHIN * period)
    return bool(1 < period <= longest and on_time > _REGULAR_SHARE)
