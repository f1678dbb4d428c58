"""The flags that several commands share, and how they become keywords."""

import ast
import csv
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import click

from gc_plugins.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
_BINARY = (".xlsx", ".xls", ".parquet", ".npy", ".npz", ".gz", ".png", ".pdf", ".svg")
# The sections of --help. A flag that is in none comes last.
_SECTIONS = {
    "Method": "method methods pairs min_effect adjust variant stability",
    "Lags": "tau_max tau_min lag_criterion lag_ceiling",
    "Prior knowledge": "targets forbid require",
    "Reading the file": "columns var_names time_column no_time_column run_column no_run_column "
    "name_column missing_flag no_missing_flag encoding decimal sheet day_first",
    "Trends and seasons": "difference difference_columns detrend detrend_columns season",
    "Running": "random_state n_jobs progress scheduler",
    "Output": "form output save plot report",
}


def parse_value(text: str) -> Any:
    """Read a number, true, false, None or a list as such, and anything else as text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError):
        return text


def parse_pairs(pairs: Iterable[str]) -> dict[str, Any]:
    """Read ``NAME=VALUE`` pairs; a dash in a name stands for an underscore."""
    values = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or not name:
            raise InputError(f"{pair!r} is not an option: write NAME=VALUE, as in alpha=0.01.")
        values[name.strip().replace("-", "_")] = parse_value(value.strip())
    return values


def split_names(texts: Iterable[str]) -> list[str]:
    """Split at commas. A name that holds a comma is put in double quotes, as in a CSV file."""
    rows = csv.reader((text.replace("\n", " ") for text in texts), skipinitialspace=True)
    return [name.strip() for row in rows for name in row]


def _names(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> list[str] | None:
    return split_names(texts) or None


def _lags(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None or text == "auto":
        return text
    try:
        lags = [int(part) for part in text.strip("[], ").split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r}. Give a number, lags as in 1,2,12, or auto.") from None
    return lags if "," in text or "[" in text else lags[0]


def _links(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> list[Any] | None:
    links = []
    for text in texts:
        parts = split_names([text])
        if len(parts) not in (2, 3) or not all(lag.isdecimal() for lag in parts[2:]):
            raise click.BadParameter(f"{text!r}. Write CAUSE,EFFECT or CAUSE,EFFECT,LAG.")
        links.append((*parts[:2], *map(int, parts[2:])))
    return links or None


def _seasons(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> Any:
    periods = {name: parse_value(steps) for name, _, steps in (t.rpartition("=") for t in texts)}
    if "" in periods and len(texts) > 1:
        raise click.BadParameter("Give one period for all series, or NAME=PERIOD for each.")
    return periods.get("", periods or None)


def _text_path(ctx: click.Context, param: click.Parameter, path: str | None) -> str | None:
    """Return None for standard output, and refuse the ending of a binary format."""
    if path is not None and Path(path).suffix.lower() in _BINARY:
        raise InputError(f"--output writes text, so {path} would not open. End it in .csv.")
    return None if path == "-" else path


def _flags(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _list_flag(name: str, help: str) -> Callable[[Any], Any]:
    return click.option(name, metavar="A,B,...", multiple=True, callback=_names, help=help)


def _link_flag(name: str, help: str) -> Callable[[Any], Any]:
    metavar = "CAUSE,EFFECT[,LAG]"
    return click.option(name, metavar=metavar, multiple=True, callback=_links, help=help)


reading_options = _flags(
    _list_flag("--columns", "The columns to analyse, or variables of NetCDF, .npz and .mat."),
    _list_flag("--var-names", "Names for the series."),
    click.option(
        "--time-column",
        metavar="NAME",
        help="The column that holds the time; `months` for years by months, `header` for a column "
        "per time.",
    ),
    click.option("--no-time-column", is_flag=True, help="Take no column for the time."),
    click.option("--run-column", metavar="NAME", help="The column that tells recordings apart."),
    click.option("--no-run-column", is_flag=True, help="Take no column for the recording."),
    _list_flag("--name-column", "The columns of a long table that name the series."),
    click.option("--missing-flag", metavar="VALUE", multiple=True, help="A value for a gap."),
    click.option("--no-missing-flag", is_flag=True, help="Take no number for a gap."),
    click.option("--encoding", metavar="NAME", help="The file's text encoding."),
    click.option("--decimal", metavar=".|,", help="The file's decimal mark."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2020."),
)
analysis_options = _flags(
    click.option(
        "--tau-max",
        metavar="K",
        callback=_lags,
        help="The deepest lag, a list of lags such as 1,2,12, or auto.  [default: auto]",
    ),
    click.option("--tau-min", type=int, metavar="K", help="The smallest lag."),
    click.option("--lag-criterion", metavar="aic|loo|cao", help="How auto chooses the lag."),
    click.option("--lag-ceiling", type=int, metavar="K", help="The deepest lag that auto tries."),
    _list_flag("--targets", "The only series to explain."),
    _link_flag("--forbid", "A link that cannot exist. Repeatable."),
    _link_flag("--require", "A link that must exist. Repeatable."),
    reading_options,
    click.option("--difference", is_flag=True, help="Analyse changes from step to step."),
    _list_flag("--difference-columns", "The same, for these series alone."),
    click.option("--detrend", is_flag=True, help="Take out linear trends."),
    _list_flag("--detrend-columns", "The same, for these series alone."),
    click.option(
        "--season",
        metavar="[NAME=]PERIOD",
        multiple=True,
        callback=_seasons,
        help="Take out a season of so many steps, from all series or from one.",
    ),
    click.option("--random-state", "--seed", type=int, metavar="SEED", help="[default: 0]"),
)
run_options = _flags(
    click.option(
        "--n-jobs",
        "-j",
        type=int,
        metavar="N",
        help="Processes to use; -1 is all cores.  [default: all cores, on long runs]",
    ),
    click.option("--progress/--no-progress", default=None, help="[default: on long runs]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
output_option = click.option(
    "--output",
    "-o",
    metavar="FILE",
    callback=_text_path,
    help="Write here, not to standard output.",
)
output_options = _flags(
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "csv", "json"]),
        help="[default: table, or what --output ends in]",
    ),
    output_option,
)


def output_form(form: str | None, output: str | None) -> str:
    """Return the format that was asked for, or else the one that `output` ends in."""
    ending = Path(output or "").suffix.lower().lstrip(".")
    return form or (ending if ending in ("csv", "json") else "table")


def discover_keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the values of the shared flags into keywords of `discover`, leaving out unset ones."""
    given = dict(flags)
    given["missing_flag"] = list(given.get("missing_flag", ())) or None
    for name in ("time_column", "run_column", "missing_flag"):
        if given.pop(f"no_{name}", False):
            if given.get(name) is not None:
                raise InputError(f"Give {name} or --no-{name.replace('_', '-')}, but not both.")
            given[name] = False
    for name in ("difference", "detrend"):
        given[name] = given.pop(f"{name}_columns", None) or given.get(name) or None
    return {name: value for name, value in given.items() if value is not None}


@contextmanager
def data_from(files: Sequence[str]) -> Iterator[Any]:
    """Yield `files` as the data of `discover`. A lone ``-`` is standard input."""
    if list(files) != ["-"]:
        yield files[0] if len(files) == 1 else list(files)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "standard input")
        with path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        yield path


class OpenCommand(click.Command):
    """A command that reads an unknown ``--name VALUE`` as ``--option name=VALUE``.

    Without a value, it stands for true, and ``--no-name`` for false.
    """

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the flags in sections."""
        homes = {name: title for title, names in _SECTIONS.items() for name in names.split()}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _SECTIONS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                title = homes.get(str(option.name), "Other options")
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Rewrite the unknown flags, then parse as usual."""
        known = {
            flag: option.is_flag
            for option in self.get_params(ctx)
            if isinstance(option, click.Option)
            for flag in (*option.opts, *option.secondary_opts)
        }
        rewritten = []
        rest = list(args)
        while rest and rest[0] != "--":
            word = rest.pop(0)
            flag, equals, value = word.partition("=")
            flag = flag.replace("_", "-")
            if flag in known:
                rewritten.append(flag + equals + value)
                if rest and not equals and not known[flag]:
                    rewritten.append(rest.pop(0))
            elif not word.startswith("--"):
                rewritten.append(word)
            elif (
                flag.startswith("--no-")
                and not equals
                and not get_close_matches(flag, known, cutoff=0.8)
            ):
                rewritten += ["--option", f"{flag[5:]}=false"]
            elif equals or (rest and not rest[0].startswith("--") and rest[0] not in known):
                rewritten += ["--option", f"{flag[2:]}={value if equals else rest.pop(0)}"]
            elif not get_close_matches(flag, known, cutoff=0.8):
                rewritten += ["--option", f"{flag[2:]}=true"]
            else:
                rewritten.append(word)  # click reports it, with the flags that are near it
        return super().parse_args(ctx, rewritten + rest)
