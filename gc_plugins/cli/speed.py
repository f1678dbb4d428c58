"""The ``speed`` command."""

from collections.abc import Sequence
from typing import Any

import click

from gc_plugins._support.files import as_path
from gc_plugins.cli.options import output_option
from gc_plugins.cli.output import check_outputs, emit


@click.command()
@click.argument("parts", nargs=-1)
@click.option(
    "--cases",
    metavar="PATH",
    multiple=True,
    help="A data file, a case, or a folder of cases as for benchmark. Repeatable.",
)
@click.option(
    "--tau-max",
    type=click.IntRange(1),
    metavar="K",
    help="The lag for data files, and a cap on that of cases.  [default: 3]",
)
@click.option(
    "--limit",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=60.0,
    metavar="SECONDS",
    help="Stop any method but gp_search after this long, and show a bound.  [default: 60]",
)
@click.option(
    "--scale",
    type=click.FloatRange(0, 1, min_open=True),
    default=1.0,
    help="Shrink the simulations to this share of their size, for a quick look.",
)
@click.option(
    "--baseline",
    metavar="PYTHON",
    help="The python of an environment with another version of gc-plugins, to time beside this.",
)
@output_option
@click.option("--page", metavar="FILE", help="Write each part into its block of this page too.")
def speed(parts: Sequence[str], output: str | None, page: str | None, **flags: Any) -> None:
    """Measure run times and memory, as ratios within one run, and print Markdown tables.

    PARTS are any of cases, defaults and methods, which need --cases; release, which needs
    --baseline; and peers, likelihood, scaling, large, long, wide, workers and startup. The default
    is all, which takes many minutes.
    """
    from gc_plugins.evaluation.benchmarks.pages import Page
    from gc_plugins.evaluation.benchmarks.speed import choose_parts, measure

    check_outputs([output, page], flags["cases"])
    if page is not None:
        Page(as_path(page), "Speed")  # a damaged page is refused before the work
    names = ["machine", *choose_parts(parts, bool(flags["cases"]), flags["baseline"] is not None)]
    sections = []
    for name, section in zip(names, measure(parts, **flags), strict=True):
        sections.append(section)  # shown part by part, since the whole is long
        emit(f"{section}\n\n" if output is None else "\n\n".join(sections), output)
        if page is not None:
            document = Page(as_path(page), "Speed")
            document.put(name, section, name.capitalize())
            document.save()
