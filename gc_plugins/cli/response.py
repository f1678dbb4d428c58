"""The ``response`` command."""

from collections.abc import Sequence
from typing import Any

import click

import gc_plugins
from gc_plugins._support.names import locate
from gc_plugins.cli.options import (
    OpenCommand,
    analysis_options,
    data_from,
    discover_keywords,
    output_form,
    output_options,
    parse_pairs,
    run_options,
)
from gc_plugins.cli.output import check_outputs, emit
from gc_plugins.errors import InputError, collect_warnings


@click.command(cls=OpenCommand)
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--cause", metavar="NAME", required=True, help="The series to push.")
@click.option(
    "--size",
    metavar="AMOUNT",
    help="What is added to it, or the category that it is set to.  [default: 1 standard deviation]",
)
@click.option(
    "--steps",
    type=click.IntRange(min=0),
    metavar="K",
    help="The last step to follow.  [default: 20, or twice the deepest lag]",
)
@click.option("--hold", is_flag=True, help="Keep the series that much higher at every step.")
@click.option("--cumulative", is_flag=True, help="Sum the changes up to each step.")
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="The coverage of the intervals.",
)
@click.option("--result", "saved", metavar="FILE", help="Use the graph from `discover --save`.")
@click.option(
    "--method", "-m", metavar="NAME", help="See `gc-plugins methods`.  [default: gp_search]"
)
@click.option(
    "--option", "pairs", metavar="NAME=VALUE", multiple=True, help="An option of the method."
)
@analysis_options
@run_options
@output_options
@click.option("--plot", metavar="FILE", help="Draw the response, as .png, .pdf or .svg.")
def response(
    files: Sequence[str],
    cause: str,
    size: str | None,
    steps: int | None,
    hold: bool,
    cumulative: bool,
    level: float,
    saved: str | None,
    pairs: Sequence[str],
    scheduler: str | None,
    form: str | None,
    output: str | None,
    plot: str | None,
    **flags: Any,
) -> None:
    """Find the graph of the series in FILE, push one of them, and follow the change in all.

    The table has the mean change at each step, in each series' own units, with its interval. The
    push comes at step 0.
    """
    from gc_plugins.cli.printing import response_text
    from gc_plugins.parallel import cluster
    from gc_plugins.reading.ingest import READ_OPTIONS, as_series
    from gc_plugins.registry import read_data

    keywords = discover_keywords(flags)
    options = parse_pairs(pairs)
    if twice := sorted(options.keys() & {"data", *keywords}):
        raise InputError(f"{twice[0]} is given twice: leave out its --option.")
    keywords |= options
    reading = {name: keywords[name] for name in READ_OPTIONS if name in keywords}
    seed = keywords.get("random_state", 0)
    if saved is not None and (idle := sorted(keywords.keys() - {*reading, "random_state"})):
        flag = "--" + idle[0].replace("_", "-")
        raise InputError(f"{flag} has no effect on a saved graph. Leave out it or --result.")
    check_outputs([output], [*files, saved], pictures=[plot])
    with data_from(files) as data, cluster(scheduler):
        if saved is not None:
            result = gc_plugins.load(saved)
        else:
            with collect_warnings():  # a misspelt cause is refused before the long work
                locate(cause, as_series(data, read_data, **reading).names, "--cause")
            result = gc_plugins.discover(data, **keywords)
        system = gc_plugins.fit(data, result, random_state=seed, **reading)
    table = system.response(cause, size, steps, hold=hold, cumulative=cumulative, level=level)
    form = output_form(form, output)
    try:
        if plot is not None:
            system.plot(table, plot)
    finally:
        emit(response_text(table, form), output, form)
