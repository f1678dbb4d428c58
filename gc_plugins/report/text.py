"""A result in words and plain text."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gc_plugins._support.files import csv_text
from gc_plugins._support.names import as_list, listing
from gc_plugins.links import (
    SMALLEST_P,
    Link,
    Pair,
    link_columns,
    link_records,
    list_links,
    list_pairs,
)
from gc_plugins.report.runs import Run, runs_of, spans
from gc_plugins.report.words import (
    align,
    count,
    delay,
    duration,
    lag_label,
    plain_signs,
    printable,
)
from gc_plugins.result import Result

MEANINGS = {
    "-->": "The cause helps to predict the effect, given the other series.",
    "o-o": "The two series are linked, but the data do not tell which drives which.",
    "x-x": "The two series are linked, and the evidence on the direction contradicts itself.",
    "o->": "Either the first series drives the second, or something unrecorded drives both.",
    "<->": "Something unrecorded drives both series; neither drives the other at this lag.",
    "x->": "The second series does not drive the first; the evidence on the reverse conflicts.",
    "--x": "The first series drives the second, but some of the evidence contradicts that.",
    "o-x": "The two series are linked; one direction is undecided, and the other is in conflict.",
}
KINDS = {
    "rising": "The effect rises as the cause rises.",
    "falling": "The effect falls as the cause rises.",
    "curved": "The effect rises over part of the cause's range, and falls over another.",
    "joint": "The cause acts together with another, so its direction depends on that one.",
    "changing": "The link differs with time, with the season or between recordings.",
    "categorical": "The cause or the effect holds categories, which have no order to rise in.",
    "spread": "The cause acts on how widely the effect varies, and not on its level.",
}

# The lines that a result shows of its links, and of its minor links or same-step pairs.
MOST_LINES = 30
MOST_SIDE_LINES = 10


def headline(result: Result) -> str:
    """Say in one line how large the graph is, and at which lags its links are."""
    links = list_links(result)
    start = f"{count(len(links), 'link')} among {len(result.var_names)} series"
    if _fills_window(result, links):
        return f"{start}, lags up to {result.tau_max}{_window_remarks(result)}"
    lags = {link.lag for link in links}
    time = f" ({delay(min(lags), max(lags), result.interval)})" if result.interval else ""
    return f"{start}, at {'lags' if len(lags) > 1 else 'lag'} {lag_label(lags, '-')}{time}"


def _fills_window(result: Result, links: Sequence[Link]) -> bool:
    """Tell whether "lags up to tau_max" is true of the links: none, or one at every such lag."""
    found = spans(link.lag for link in links)
    return found in ([], [(0, result.tau_max)], [(1, result.tau_max)])


def _window_remarks(result: Result) -> str:
    remarks = [duration(result.tau_max, result.interval)] if result.interval else []
    if "lag_selection" in result.diagnostics:
        remarks.append("chosen from the data")
    return f" ({', '.join(remarks)})" if remarks else ""


def has_direction(link: Link) -> bool:
    """Tell whether the sign of a link's size says which way it acts."""
    return link.kind in (None, "", "rising", "falling")


def size_text(link: Link, digits: int = 2) -> str:
    """Write a link's size, with a sign if it acts in one direction."""
    return format(link.size, f"{'+' * has_direction(link)}.{digits}f")


def link_table(result: Result, runs: Sequence[Run]) -> list[list[str]]:
    """Return a header and a row of text per run, in the columns that the result has."""
    columns: dict[str, Callable[[Run], str]] = {
        "cause": lambda run: printable(run.largest.cause),
        "mark": lambda run: run.largest.mark,
        "effect": lambda run: printable(run.largest.effect),
        "lag": _lags_text,
    }
    if (interval := result.interval) is not None:
        columns["delay"] = lambda run: delay(run.first, run.last, interval)
    if result.effect_matrix is None:
        columns["strength"] = lambda run: f"{run.largest.strength:.3f}"
    else:
        columns["size"] = lambda run: size_text(run.largest)
        columns["kind"] = lambda run: printable(run.largest.kind or "")
    if result.has_p_values:
        columns["p"] = lambda run: _link_p_text(run.largest)
    if result.stability is not None:
        columns["stability"] = lambda run: f"{run.largest.stability:.2f}"
    if any(_margin_text(run) for run in runs):
        columns["margin"] = _margin_text
    if any(run.largest.reason for run in runs):
        columns["reason"] = lambda run: printable(run.largest.reason)
    return [list(columns), *([write(run) for write in columns.values()] for run in runs)]


def pair_table(pairs: Sequence[Pair]) -> list[list[str]]:
    """Return a header and a row of text per same-step pair."""
    rows = ([printable(a), printable(b), f"{size:+.2f}", _p_text(p)] for a, b, size, p in pairs)
    return [list(Pair._fields), *rows]


def _name(run: Run) -> str:
    link = run.largest
    noun = "lag" if run.first == run.last else "lags"
    return f"{link.cause} {link.mark} {link.effect} at {noun} {_lags_text(run)}"


def _lags_text(run: Run) -> str:
    return str(run.first) if run.first == run.last else f"{run.first}-{run.last}"


def _margin_text(run: Run) -> str:
    return "" if math.isnan(run.largest.margin) else f"{run.largest.margin:.1f}"


def _p_text(p: float) -> str:
    return f"{p:.2g}" if p > SMALLEST_P else f"<{SMALLEST_P:g}"


def _link_p_text(link: Link) -> str:
    if math.isnan(link.p):
        return ""
    # Our p-values reach 0 only by underflow. tigramite's may, among its 500 resamples.
    return "<0.002" if link.p <= SMALLEST_P and link.effect_size is None else _p_text(link.p)


def notes(result: Result) -> list[str]:
    """Say what the table of links does not: how links changed, and what the search covered."""
    lines = _changes(result) + _lags_covered(result)
    if (targets := result.options.get("targets")) is not None:
        lines.append(f"Explained only: {listing(as_list(targets))}.")
    if allowances := _listed(result.diagnostics.get("allowances")):
        lines.append(f"Allowed for: {'; '.join(map(str, allowances))}.")
    return [printable(line) for line in lines]


def _changes(result: Result) -> list[str]:
    """Say of each changing link when it changed, or what it varies with."""
    changes = [c for c in _listed(result.diagnostics.get("changes")) if isinstance(c, Mapping)]
    lines = []
    for run in runs_of(link for link in list_links(result) if link.kind == "changing"):
        cells = [(link.cause, link.effect, link.lag) for link in run.links]
        for change in changes:
            named = change.get("cause"), change.get("effect"), change.get("lag")
            if named in cells and (how := _how_it_changed(change)):
                lines.append(f"{_name(run)} {how}.")
    return list(dict.fromkeys(lines))


def _how_it_changed(change: Mapping[str, Any]) -> str:
    if change.get("date") is not None:
        return f"changed near {change['date']}"
    if change.get("step") is not None:
        return f"changed near row {change['step']}"
    return "" if change.get("with") is None else f"varies with {change['with']}"


def _lags_covered(result: Result) -> list[str]:
    """Say which lags were open, unless the headline's "up to" says it all."""
    match result.diagnostics.get("lag_selection"), result.options.get("tau_max"):
        case {"order": int(order), "reach": int(reach), "delays": tuple(delays)}, _ if (
            reach > order
        ):
            time = f" ({duration(reach, result.interval)})" if result.interval else ""
            found = count(len(delays), "longer delay")
            return [f"Lags covered: all up to {order}; a scan up to {reach}{time} found {found}."]
        case None, tuple(lags):
            return [f"Lags covered: {listing(lags)}."]
    if _fills_window(result, list_links(result)):
        return []
    return [f"Lags covered: up to {result.tau_max}{_window_remarks(result)}."]


def _listed(diagnostic: Any) -> tuple[Any, ...]:
    """Read a diagnostic that should be a list; an outside plugin may use its name otherwise."""
    return diagnostic if isinstance(diagnostic, tuple) else ()


def describe(result: Result, *, command_line: bool = False) -> str:
    """Return a result's headline, links, same-step pairs, minor links, notes and warnings.

    The `command_line` gets every link and pair, and advice as flags. It has shown the warnings.
    """
    lines = [f"Result of {printable(result.method)}: {headline(result)}"]
    lines += _link_lines(result, None if command_line else MOST_LINES)
    lines += _pair_lines(result, None if command_line else MOST_SIDE_LINES)
    lines += _minor_lines(result, command_line)
    lines += notes(result)
    if not command_line:
        lines += [f"Warning: {printable(message)}" for message in result.warnings]
    return plain_signs("\n  ".join(lines), result.var_names)


def _link_lines(result: Result, most: int | None) -> list[str]:
    runs = runs_of(list_links(result))
    if not runs:
        return []
    shown = runs[:most]
    lines = align(link_table(result, shown), text_columns=3)
    lines += _the_rest(len(runs) - len(shown), ".links")
    if not all(run.is_pooled for run in shown):
        lines.append("A run of lags has the figures of its largest link.")
    marks = {run.largest.mark for run in shown} - {"-->"}
    return lines + [f"{mark}: {MEANINGS[mark]}" for mark in sorted(marks)]


def _pair_lines(result: Result, most: int | None) -> list[str]:
    pairs = list_pairs(result)
    if not pairs:
        return []
    shown = pairs[:most]
    lines = align(pair_table(shown), text_columns=2)
    lines += _the_rest(len(pairs) - len(shown), ".same_step")
    heading = "Moving together within one step, in no known direction:"
    return [heading, *(f"  {line}" for line in lines)]


def _minor_lines(result: Result, command_line: bool) -> list[str]:
    minor = list_links(result, minor=True)
    if not minor:
        return []
    runs = runs_of(link for link in minor if link.reason)
    shown = runs[:MOST_SIDE_LINES]
    lines = [printable(f"{_name(run)}: {run.largest.reason}") for run in shown]
    lines += _the_rest(len(runs) - len(shown), "--report" if command_line else ".minor_links")
    option = "--min-effect 0" if command_line else "min_effect=0"
    heading = f"{count(len(minor), 'minor link')} left out: {option} keeps minor links."
    return [heading, *(f"  {line}" for line in lines)]


def _the_rest(number: int, place: str) -> list[str]:
    return [f"... and {number} more: see {place}"] if number else []


def as_csv(result: Result) -> str:
    """Return the table `Result.links` as CSV, with an empty cell in place of NaN."""
    return csv_text(link_columns(result), (row.values() for row in link_records(result)))
