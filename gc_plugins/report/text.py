"""A result in words and plain text."""

import unicodedata
from collections.abc import Sequence

from gc_plugins.result import Link, Result, list_links

MEANINGS = {
    "-->": "The cause helps to predict the effect, given the other series.",
    "o-o": "The two series are linked within one time step, but the data do not tell which "
    "drives which.",
    "x-x": "The two series are linked within one time step, and the evidence on the direction "
    "contradicts itself.",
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


def headline(result: Result) -> str:
    """Say in one line how large the graph is."""
    links = count(len(list_links(result)), "link")
    return f"{links} among {len(result.var_names)} series, lags up to {result.tau_max}"


def strongest(links: Sequence[Link], most: int) -> list[Link]:
    """Keep the `most` strongest links in their order, self-lags being the first to go."""
    ranked = sorted(links, key=lambda link: (link.cause == link.effect, -abs(link.strength)))
    return sorted(ranked[:most], key=lambda link: link.cell)


def link_table(result: Result, links: Sequence[Link]) -> list[list[str]]:
    """Return a header and a row of text per link; p is left out where the method has none."""
    columns = {"cause": "", "mark": "", "effect": "", "lag": "d", "strength": ".3f"}
    if result.has_p_values:
        columns["p"] = ".2g"
    if result.stability is not None:
        columns["stability"] = ".2f"
    rows = [[format(getattr(link, c), spec) for c, spec in columns.items()] for link in links]
    return [list(columns), *([printable(cell) for cell in row] for row in rows)]


def describe(result: Result) -> str:
    """Return a result's headline, its strongest links and its warnings."""
    links = list_links(result)
    shown = strongest(links, _REPR_LINKS)
    lines = [f"Result of {result.method}: {headline(result)}"]
    if links:
        lines += align(link_table(result, shown), text_columns=3)
    if len(links) > len(shown):
        lines.append(f"... and {len(links) - len(shown)} more: see .links")
    marks = {link.mark for link in shown} - {"-->"}
    lines += [f"{mark}: {MEANINGS[mark]}" for mark in sorted(marks)]
    lines += [f"Warning: {printable(message)}" for message in result.warnings]
    return "\n  ".join(lines)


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

    return ["  ".join(pad(*item) for item in enumerate(row)) for row in rows]
