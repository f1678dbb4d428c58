"""A result in words and plain text."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from gc_plugins._support.files import csv_text
from gc_plugins._support.names import as_list, listing
from gc_plugins.links import SMALLEST_P, Link, link_columns, link_records, list_links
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
    "changing": "The link changed during the recording.",
    "categorical": "The cause or the effect holds categories, which have no order to rise in.",
    "spread": "The cause acts on how widely the effect varies, and not on its level.",
}

_REPR_LINKS = 30


def count(number: int, noun: str) -> str:
    """Return, say, "no links", "1 link" or "2 links"."""
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Write out control characters, which would break a line or steer a terminal."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text
    )


def duration(steps: float, interval: tuple[float, str]) -> str:
    """Write a number of steps in the data's time unit, as in "90 minutes"."""
    length = steps * interval[0]
    return f"{length:.6g} {printable(interval[1])}{'' if length == 1 else 's'}"


def headline(result: Result) -> str:
    """Say in one line how large the graph is, and which lags were covered."""
    links = count(len(list_links(result)), "link")
    remarks = [duration(result.tau_max, result.interval)] if result.interval else []
    remarks += ["chosen from the data"] * ("lag_selection" in result.diagnostics)
    lags = f"lags up to {result.tau_max}" + (f" ({', '.join(remarks)})" if remarks else "")
    return f"{links} among {len(result.var_names)} series, {lags}"


def ranked(links: Sequence[Link]) -> list[Link]:
    """Put links between series first and self-lags last, each with the largest first."""
    return sorted(links, key=lambda link: (link.cause == link.effect, -abs(link.size)))


def has_direction(link: Link) -> bool:
    """Tell whether the sign of a link's size says which way it acts."""
    return link.kind in (None, "", "rising", "falling")


def size_text(link: Link, digits: int = 2) -> str:
    """Write a link's size, with a sign if it acts in one direction."""
    return format(link.size, f"{'+' * has_direction(link)}.{digits}f")


def link_table(result: Result, links: Sequence[Link]) -> list[list[str]]:
    """Return a header and a row of text per link, in the columns that the result has."""
    columns: dict[str, Callable[[Link], str]] = {
        "cause": lambda link: printable(link.cause),
        "mark": lambda link: link.mark,
        "effect": lambda link: printable(link.effect),
        "lag": lambda link: str(link.lag),
    }
    if (interval := result.interval) is not None:
        columns["delay"] = lambda link: duration(link.lag, interval)
    if result.effect_matrix is None:
        columns["strength"] = lambda link: f"{link.strength:.3f}"
    else:
        columns["size"] = size_text
        columns["kind"] = lambda link: printable(link.kind or "")
    if result.has_p_values:
        columns["p"] = _p_text
    if result.stability is not None:
        columns["stability"] = lambda link: f"{link.stability:.2f}"
    return [list(columns), *([write(link) for write in columns.values()] for link in links)]


def _p_text(link: Link) -> str:
    if math.isnan(link.p):
        return ""
    if link.p > SMALLEST_P:
        return f"{link.p:.2g}"
    # Our p-values reach 0 only by underflow. tigramite's may, among its 500 resamples.
    return "<0.002" if link.effect_size is None else f"<{SMALLEST_P:g}"


def notes(result: Result) -> list[str]:
    """Say what the table of links does not: when links changed, and what the search covered."""
    lines = []
    changing = [link for link in ranked(list_links(result)) if link.kind == "changing"]
    for link, change in product(changing, _listed(result.diagnostics.get("changes"))):
        match change:
            case {"cause": link.cause, "effect": link.effect, "lag": link.lag, "step": step}:
                name = f"{link.cause} {link.mark} {link.effect} at lag {link.lag}"
                lines.append(f"{name} changed near row {step}.")
    lines += _lags_covered(result)
    if (targets := result.options.get("targets")) is not None:
        lines.append(f"Explained only: {listing(as_list(targets))}.")
    if allowances := _listed(result.diagnostics.get("allowances")):
        lines.append(f"Allowed for: {'; '.join(map(str, allowances))}.")
    return [printable(line) for line in lines]


def _lags_covered(result: Result) -> list[str]:
    """Say which lags were open, unless the headline's "up to" says it all."""
    match result.diagnostics.get("lag_selection"), result.options.get("tau_max"):
        case {"order": int(order), "reach": int(reach), "delays": tuple(delays)}, _:
            time = f" ({duration(reach, result.interval)})" if result.interval else ""
            scan = f"; a scan up to {reach}{time} found {count(len(delays), 'longer delay')}"
            return [f"Lags covered: all up to {order}{scan}."] * (reach > order)
        case _, tuple(lags):
            return [f"Lags covered: {listing(lags)}."]
    return []


def _listed(diagnostic: Any) -> tuple[Any, ...]:
    """Read a diagnostic that should be a list; an outside plugin may use its name otherwise."""
    return diagnostic if isinstance(diagnostic, tuple) else ()


def describe(result: Result, *, most: int | None = _REPR_LINKS, warnings: bool = True) -> str:
    """Return a result's headline, its `most` largest links, its notes and its warnings."""
    links = ranked(list_links(result))
    shown = links[:most]
    lines = [f"Result of {printable(result.method)}: {headline(result)}"]
    if links:
        lines += align(link_table(result, shown), text_columns=3)
    if len(links) > len(shown):
        lines.append(f"... and {len(links) - len(shown)} more: see .links")
    marks = {link.mark for link in shown} - {"-->"}
    lines += [f"{mark}: {MEANINGS[mark]}" for mark in sorted(marks)]
    if minor := len(list_links(result, minor=True)):
        lines.append(f"{count(minor, 'minor link')} left out: min_effect=0 keeps minor links.")
    lines += notes(result)
    lines += [f"Warning: {printable(message)}" for message in result.warnings if warnings]
    return "\n  ".join(lines)


def as_csv(result: Result) -> str:
    """Return the table `Result.links` as CSV, with an empty cell where there is no p-value."""
    return csv_text(link_columns(result), (row.values() for row in link_records(result)))


def width(text: str) -> int:
    """Count the columns that `text` takes: two for a Chinese character, none for an accent."""
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c)
    )


def align(rows: list[list[str]], text_columns: int) -> list[str]:
    """Pad rows into lines: the first `text_columns` to the left, and the rest to the right."""
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def pad(column: int, cell: str) -> str:
        space = " " * (widths[column] - width(cell))
        return cell + space if column < text_columns else space + cell

    return ["  ".join(pad(*item) for item in enumerate(row)).rstrip() for row in rows]
