"""The ``discover`` and ``methods`` commands."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

import gc_plugins
from gc_plugins._support.files import csv_text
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
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.pipeline.stability import DEFAULT_REPLICATES

if TYPE_CHECKING:
    from gc_plugins.effects import FittedSystem
    from gc_plugins.result import Result

_CAPABILITIES = {"lag0": "lag 0", "p_values": "p-values", "lag_resolution": "tells lags apart"}
_WIDTH = 100


@click.command(cls=OpenCommand)
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--method", "-m", metavar="NAME", help="See `gc-plugins methods`.  [default: gp_search]"
)
@click.option(
    "--option",
    "pairs",
    metavar="NAME=VALUE",
    multiple=True,
    help="An option of the method. `--alpha 0.01` is short for `--option alpha=0.01`.",
)
@click.option(
    "--min-effect", type=float, metavar="SIZE", help="The bar for minor links; 0 keeps them all."
)
@click.option(
    "--adjust/--no-adjust",
    default=None,
    help="Allow for seasons, trends, shifts and the like.  [default: adjust]",
)
@click.option("--variant", metavar="NAME", help="`paper` runs a published method unimproved.")
@analysis_options
@click.option(
    "--stability",
    type=int,
    is_flag=False,
    flag_value=DEFAULT_REPLICATES,
    metavar="[N]",
    help=f"Rate links on N block resamples; {DEFAULT_REPLICATES} if N is left out.",
)
@run_options
@output_options
@click.option("--save", metavar="FILE", help="Save the result, for gc_plugins.load.")
@click.option("--plot", metavar="FILE", help="Draw the graph, as .png, .pdf or .svg.")
@click.option("--report", metavar="FILE", help="Write a self-contained HTML page.")
def discover(
    files: Sequence[str],
    pairs: Sequence[str],
    scheduler: str | None,
    form: str | None,
    output: str | None,
    save: str | None,
    plot: str | None,
    report: str | None,
    **flags: Any,
) -> None:
    """Find the causal graph of the series in FILE, which has a row per time step.

    FILE is a text table, JSON, Excel, Parquet, NetCDF, Stata, SPSS, SAS, R data, .npy, .npz or
    .mat, or - for standard input. Several files are recordings of one system. `gc-plugins inspect
    FILE` shows how it is read.
    """
    from gc_plugins.parallel import cluster

    keywords = discover_keywords(flags)
    options = parse_pairs(pairs)
    if twice := sorted(options.keys() & {"data", *keywords}):
        raise InputError(f"{twice[0]} is given twice: leave out its --option.")
    check_outputs([output, save, report], files, pictures=[plot])
    with data_from(files) as data, cluster(scheduler):
        result = gc_plugins.discover(data, **keywords, **options)
        page = result if report is None else _with_slopes(data, result, keywords)
    form = output_form(form, output)
    try:
        for write, path in ((result.save, save), (result.plot, plot), (page.report, report)):
            if path is not None:
                write(path)
    finally:  # neither a file that fails nor a pipe that closes may cost the other output
        emit(_result_text(result, form), output, form)


@click.command()
@click.argument("name", required=False)
@output_options
def methods(name: str | None, form: str | None, output: str | None) -> None:
    """List the installed methods, or describe the method NAME and its options."""
    from gc_plugins.registry import get_method

    check_outputs([output])
    listed = gc_plugins.methods()
    if name is not None:
        listed = {name: listed[get_method(name).name]}
    form = output_form(form, output)
    if form == "json":
        text = json.dumps(listed, indent=2, ensure_ascii=False, default=repr)
    elif form == "csv":
        facts = [*_CAPABILITIES, "description"]
        rows = (
            [n, *(m[fact] for fact in facts), " ".join(m["options"])] for n, m in listed.items()
        )
        text = csv_text(["method", *facts, "options"], rows)
    else:
        text = _method_list(listed) if name is None else _method_page(name, listed[name])
    emit(text, output, form)


def _with_slopes(
    data: Any, result: "Result", keywords: Mapping[str, Any]
) -> "FittedSystem | Result":
    """Fit the graph for its report. If that cannot be done, the report goes without slopes."""
    names = {"var_names": keywords["var_names"]} if "var_names" in keywords else {}
    try:
        with collect_warnings():  # the run has named the series that have no slopes
            return gc_plugins.fit(data, result, **names)
    except InputError as error:
        warn(f"The report has no slopes. {error}")
        return result


def _result_text(result: "Result", form: str) -> str:
    from gc_plugins.report.text import as_csv, describe
    from gc_plugins.storage import dumps

    if form == "json":
        return dumps(result)
    if form == "csv":
        return as_csv(result)
    return describe(result, command_line=True)


def _method_list(listed: Mapping[str, Mapping[str, Any]]) -> str:
    width = max(map(len, ["method", *listed]))
    lines = [f"{'method':{width}}  lag 0  p-values  lags  description"]
    for name, method in listed.items():
        lag0, p_values, lags = ("yes" if method[fact] else "no" for fact in _CAPABILITIES)
        start = f"{name:{width}}  {lag0:5}  {p_values:8}  {lags:4}  "
        lines.append(_hanging(start, method["description"]))
    return "\n".join([*lines, "", "`gc-plugins methods NAME` shows a method's options."])


def _method_page(name: str, method: Mapping[str, Any]) -> str:
    lines = [_hanging(f"{name}: ", method["description"]), ""]
    lines += [
        f"{words}: {'yes' if method[fact] else 'no'}" for fact, words in _CAPABILITIES.items()
    ]
    if method["lag0_form"]:
        lines.append(f"form with lag 0: {method['lag0_form']}")
    for option, facts in method["options"].items():
        lines += ["", f"--{option.replace('_', '-')}  [default: {facts['default']}]"]
        lines.append(_hanging("    ", f"{facts['help']} Give {facts['values']}."))
    return "\n".join(lines)


def _hanging(start: str, text: str) -> str:
    return start + f"\n{' ' * len(start)}".join(textwrap.wrap(text, max(_WIDTH - len(start), 40)))
