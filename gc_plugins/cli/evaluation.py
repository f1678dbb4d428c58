"""The ``compare``, ``simulate`` and ``benchmark`` commands."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

import gc_plugins
from gc_plugins._support.files import as_path, write_text
from gc_plugins.cli.options import (
    OpenCommand,
    analysis_options,
    data_from,
    discover_keywords,
    output_form,
    output_option,
    output_options,
    parse_pairs,
    run_options,
)
from gc_plugins.cli.output import check_outputs, emit
from gc_plugins.errors import InputError
from gc_plugins.evaluation.metrics import SCORES
from gc_plugins.parallel import Context, cluster

if TYPE_CHECKING:
    from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark

Spec = tuple[str, dict[str, Any]]
_SPEC = "NAME[:OPTION=VALUE,...]"


def _specs(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> list[Spec]:
    """Read ``a,b:x=1,y=2,c``: a part with ``=`` and no name belongs to the name before it."""
    specs: list[Spec] = []
    for text in texts:
        for part in filter(None, map(str.strip, re.split(r",(?![^\[]*\])", text))):
            if ":" in part.partition("=")[0] or "=" not in part:
                name, _, part = part.partition(":")
                specs.append((name, {}))
            if not specs:
                raise click.BadParameter(f"{text!r}. Write {_SPEC}, as in kpcr:alpha=0.01.")
            specs[-1][1].update(parse_pairs([part] if part else []))
    return specs


def _seeds(ctx: click.Context, param: click.Parameter, text: str | None) -> int | range | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", text)):
        raise click.BadParameter(f"{text!r}. Give their number, or a range such as 1000-1009.")
    return int(text) if found[2] is None else range(int(found[1]), int(found[2]) + 1)


def _lengths(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> list[int]:
    return [click.INT(part, param, ctx) for text in texts for part in text.split(",")]


def _lag(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    return text if text in (None, "auto") else int(click.INT(text, param, ctx))


_methods_option = click.option(
    "--methods",
    "--method",
    "-m",
    metavar=_SPEC,
    multiple=True,
    callback=_specs,
    help="Methods, as in gp_sic,kpcr:alpha=0.01. Repeatable.",
)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@_methods_option
@click.option("--truth", metavar="FILE", help="A CSV file of cause, effect and, optionally, lag.")
@click.option(
    "--holdout",
    type=float,
    metavar="SHARE",
    help="Score predictions of this last share of the rows.",
)
@click.option("--agreement", is_flag=True, help="Write the links and who found them, alone.")
@analysis_options
@run_options
@output_options
@click.option("--plot", metavar="FILE", help="Draw the graphs side by side.")
@click.option("--report", metavar="FILE", help="Write a self-contained HTML page.")
def compare(
    files: Sequence[str],
    methods: list[Spec],
    truth: str | None,
    holdout: float | None,
    agreement: bool,
    scheduler: str | None,
    form: str | None,
    output: str | None,
    plot: str | None,
    report: str | None,
    **flags: Any,
) -> None:
    """Run several methods on FILE, by default gp_search, kpcr and pcmci, side by side.

    A method that fails is reported in its row. If they all fail, the exit status is 1.
    """
    from gc_plugins.cli.printing import comparison_text
    from gc_plugins.evaluation.comparison import DEFAULT_METHODS

    check_outputs([output, report], [*files, truth], pictures=[plot])
    with data_from(files) as data, cluster(scheduler):
        comparison = gc_plugins.compare(
            data,
            methods or DEFAULT_METHODS,
            truth=truth,
            holdout=holdout,
            **discover_keywords(flags),
        )
    form = output_form(form, output)
    try:
        if plot is not None and comparison.results:
            comparison.plot(plot)
        if report is not None:
            comparison.report(report)
    finally:
        emit(comparison_text(comparison, form, agreement), output, form)
    if not comparison.results:
        raise click.ClickException("Every method failed.")


@click.command(cls=OpenCommand)
@click.argument("system", required=False)
@click.option("--steps", type=int, default=250, show_default=True, help="The number of rows.")
@click.option("--seed", type=int, default=0, show_default=True, help="Fixes all randomness.")
@click.option(
    "--option",
    "pairs",
    metavar="NAME=VALUE",
    multiple=True,
    help="An option of the system. `--n-series 8` is short for `--option n_series=8`.",
)
@output_option
@click.option("--truth", metavar="FILE", help="Write the true links here, for compare --truth.")
def simulate(
    system: str | None,
    steps: int,
    seed: int,
    pairs: Sequence[str],
    output: str | None,
    truth: str | None,
) -> None:
    """Simulate SYSTEM and write its series as CSV. Without SYSTEM, list the systems."""
    from gc_plugins.cli.printing import data_csv, system_list, truth_csv
    from gc_plugins.evaluation.simulators.catalogue import resolve_system

    check_outputs([output, truth])
    if system is None:
        emit(system_list(), output)
        return
    options = resolve_system(system, parse_pairs(pairs))[1]
    run = gc_plugins.simulate(system, steps, seed, **options)
    if truth is not None:
        write_text(truth, truth_csv(run))
    emit(data_csv(run), output, "csv")


@click.command()
@click.option(
    "--suite",
    "suites",
    metavar="NAME,...",
    multiple=True,
    help="paper, gp, independent, contemporaneous, plant, conditions, calibration, runs, cases, "
    "or all of these; unrelated, stress, ablation, ablation_sic. --systems, --methods and --steps "
    "then narrow what is run.",
)
@click.option(
    "--systems",
    "--system",
    "-s",
    metavar=_SPEC,
    multiple=True,
    callback=_specs,
    help="See `gc-plugins simulate`. Repeatable.  [default: the paper's 19]",
)
@_methods_option
@click.option(
    "--seeds",
    metavar="N|A-B",
    callback=_seeds,
    help="A number or a range.  [default: 10; suites 20]",
)
@click.option("--steps", metavar="T,...", multiple=True, callback=_lengths, help="[default: 250]")
@click.option("--tau-max", metavar="K|auto", callback=_lag, help="[default: the true order]")
@click.option(
    "--cases",
    metavar="FOLDER",
    multiple=True,
    help="Folders of data.csv, truth.csv and meta.json. Repeatable.",
)
@click.option(
    "--weight",
    metavar="FAMILY=W",
    multiple=True,
    help="Count a family's cases W times in a suite's mean. Repeatable.",
)
@click.option("--by-run", is_flag=True, help="Score a case's runs one by one.")
@click.option(
    "--folder",
    metavar="FOLDER",
    default="benchmark-cells",
    show_default=True,
    help="Where cells are saved, and found again.",
)
@click.option("--budget", type=float, metavar="SECONDS", help="Time for each method's new cells.")
@click.option("--no-run", is_flag=True, help="Run nothing, and show the saved cells.")
@click.option("--score", type=click.Choice([*SCORES, "flagged", "seconds"]), help="[default: f1]")
@run_options
@output_options
@click.option("--plot", metavar="FILE", help="Draw box plots of the score.")
@click.option("--simplex", metavar="FILE", help="Draw the first method's signed-rank tests.")
@click.option("--page", metavar="FILE", help="Write the suites' tables into this Markdown page.")
def benchmark(
    suites: Sequence[str], scheduler: str | None, form: str | None, output: str | None, **flags: Any
) -> None:
    """Score methods over systems and seeds. Run it again to resume where it stopped.

    The table shows mean scores; csv and json hold every cell.
    """
    from gc_plugins.cli.printing import benchmark_text

    check_outputs([output, flags["page"]], pictures=[flags["plot"], flags["simplex"]])
    if flags["no_run"]:
        flags["budget"] = 0
    if suites:
        _refuse({**flags, "format": form}, "tau_max by_run score plot simplex format", "without")
        with cluster(scheduler):
            emit(_run_suites(",".join(suites).split(","), flags), output)
        return
    _refuse(flags, "page weight", "with")
    with cluster(scheduler):
        bench = _run_benchmark(flags)
    form = output_form(form, output)
    score = flags["score"] or "f1"
    try:
        _draw(bench, score, flags["plot"], flags["simplex"])
    finally:
        emit(benchmark_text(bench, form, score), output, form)


def _refuse(flags: Mapping[str, Any], names: str, when: str) -> None:
    for name in names.split():
        if flags[name]:
            raise click.UsageError(f"--{name.replace('_', '-')} applies only {when} --suite.")


def _run_benchmark(flags: Mapping[str, Any]) -> "Benchmark":
    from gc_plugins.evaluation.benchmarks.benchmarking import load_benchmark

    what = ("systems", "methods", "seeds", "steps", "tau_max", "cases")
    given = {name: flags[name] for name in what if flags[name] not in (None, [], ())}
    if flags["no_run"] and not given:
        return load_benchmark(flags["folder"])
    how = ("by_run", "folder", "budget", "n_jobs", "progress")
    return gc_plugins.benchmark(**given, **{name: flags[name] for name in how})


def _run_suites(wanted: Sequence[str], flags: Mapping[str, Any]) -> str:
    from gc_plugins.evaluation.benchmarks import reproduce
    from gc_plugins.evaluation.benchmarks.benchmarking import run, whole_numbers
    from gc_plugins.evaluation.benchmarks.cells import Store
    from gc_plugins.evaluation.benchmarks.pages import Page
    from gc_plugins.evaluation.benchmarks.problems import read_cases
    from gc_plugins.evaluation.benchmarks.suites import REPORTED_SEEDS, SEEDS, SUITES
    from gc_plugins.evaluation.specs import label_of

    if any(options for _, options in flags["methods"]):
        raise InputError("A suite fixes its methods' options. Give only names, or drop --suite.")
    names = reproduce.choose_suites(wanted, bool(flags["cases"]))
    cases = read_cases(flags["cases"], graphs=any(SUITES[name].needs_graphs for name in names))
    weights = parse_pairs(flags["weight"])
    reproduce.check_weights(weights, cases)
    store = Store(as_path(flags["folder"]))
    seeds = whole_numbers("seeds", SEEDS if flags["seeds"] is None else flags["seeds"])
    methods = [name for name, _ in flags["methods"]]
    entries = reproduce.plan_suites(
        names,
        cases,
        seeds,
        methods=methods,
        systems=[label_of(*spec) for spec in flags["systems"]],
        steps=flags["steps"],
    )
    context = Context(n_jobs=flags["n_jobs"], progress=flags["progress"])
    run(entries, store, flags["budget"], context)
    tuning = flags["page"] is None and min(seeds) >= REPORTED_SEEDS
    shown = seeds if tuning else range(REPORTED_SEEDS)
    benches = {name: reproduce.read_suite(name, cases, store, shown, weights) for name in names}
    if flags["page"] is not None:
        reproduce.update_page(Page(as_path(flags["page"]), "Benchmarks"), benches, methods)
        return f"Wrote {', '.join(names)} to {flags['page']}."
    parts = (f"## {SUITES[n].title}\n\n{reproduce.render(n, b)}" for n, b in benches.items())
    return "\n\n".join(parts)


def _draw(bench: "Benchmark", score: str, plot: str | None, simplex: str | None) -> None:
    if plot is not None:
        bench.plot(plot, score=score)
    if simplex is not None:
        from gc_plugins.evaluation.benchmarks.figures import simplex_plots

        methods = list(bench.cells["method"].unique())
        if len(methods) < 2:
            raise InputError("--simplex needs the cells of at least two methods.")
        pairs = [(methods[0], other) for other in methods[1:]]
        simplex_plots([(a, b, bench.signed_rank(a, b, score=score)) for a, b in pairs], simplex)
