"""Times, and their ratios and bounds, as Markdown."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from gc_plugins.evaluation.benchmarks.pages import NONE, markdown
from gc_plugins.evaluation.benchmarks.stopwatch import Timing

# Where both sides need fewer seconds than this, nobody waits.
_NOTICEABLE = 2.0


class Race(NamedTuple):
    """Our time and another's on one input, which is `measured` data or simulated."""

    ours: Timing
    theirs: Timing
    measured: bool


def mean_speedups(races: Sequence[Race]) -> str:
    """Sum up how much faster we are: on the long runs, and on all measured data."""
    finished = [race for race in races if not (race.ours.error or race.theirs.error)]
    slow = [r for r in finished if max(r.ours.seconds, r.theirs.seconds) > _NOTICEABLE]
    measured = [race for race in finished if race.measured]
    groups = {
        f"Where either side needs over {_NOTICEABLE:g} s": slow,
        "On all measured data, however quick": measured,
    }
    sentences = []
    for words, group in groups.items():
        if ratios := [race.theirs.seconds / race.ours.seconds for race in group]:
            bound = "at least " * any(race.theirs.stopped for race in group)
            sentences.append(
                f"{words} ({len(group)} of {len(races)}), the geometric mean is {bound}"
                f"{figure(statistics.geometric_mean(ratios))} times faster, and the least is "
                f"{figure(min(ratios))}. We are slower on {sum(r < 1 for r in ratios)} of these."
            )
    return "\n".join(sentences)


def time_ratio(top: Timing, bottom: Timing) -> str:
    """Divide two times. A run that was stopped makes the ratio a bound."""
    if top.error or bottom.error or (top.stopped and bottom.stopped):
        return NONE
    return "over " * top.stopped + "under " * bottom.stopped + figure(top.seconds / bottom.seconds)


def section(
    title: str, header: Sequence[str], rows: Sequence[Sequence[object]], after: str = ""
) -> str:
    """Return a table under its heading, and the text that comes `after` it."""
    table = markdown(header, (map(figure, row) for row in rows))
    return f"### {title}\n\n{table}\n\n{after}".rstrip()


def figure(value: object) -> str:
    """Write a time or another number with about three digits."""
    if isinstance(value, Timing):
        bound = f"over {value.seconds:g}"
        return "failed" if value.error else bound if value.stopped else figure(value.seconds)
    if not isinstance(value, float):
        return NONE if value is None else str(value)
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3}f}"
