"""The ``gc-plugins`` command. Nothing heavy is imported until a subcommand runs."""

import os
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from gc_plugins import __version__
from gc_plugins.cli.advice import in_flags
from gc_plugins.cli.output import prepare_streams, show_warning
from gc_plugins.errors import InputError

_COMMANDS = {
    "discover": ("cli.commands", "Find the causal graph of the series in a file."),
    "inspect": ("cli.inspection", "Show how a file is read, and run no method."),
    "response": ("cli.response", "Follow a push on one series through the graph."),
    "methods": ("cli.commands", "List the installed methods, or describe one."),
    "compare": ("cli.evaluation", "Run several methods on one file, side by side."),
    "simulate": ("cli.evaluation", "Simulate a system whose true graph is known."),
    "benchmark": ("cli.evaluation", "Score methods over systems and seeds."),
    "speed": ("cli.speed", "Measure run times and memory beside tigramite's."),
}
# As shells report a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _BadInput(click.ClickException):
    exit_code = 2


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            ctx.fail(f"There is no command {cmd_name!r}. The commands are {', '.join(_COMMANDS)}.")
        module = import_module(f"gc_plugins.{_COMMANDS[cmd_name][0]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        prepare_streams()
        try:
            with warnings.catch_warnings():
                warnings.showwarning = show_warning
                return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(in_flags(str(error))) from None
        except MemoryError:
            raise _BadInput("Out of memory. Use fewer steps, series, lags or processes.") from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(_INTERRUPTED)
        except BrokenPipeError:
            # Python flushes standard output again as it exits, and would complain then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(_PIPE_CLOSED)
        finally:
            if parallel := sys.modules.get("gc_plugins.parallel"):
                parallel.stop_workers()  # quicker than waiting for one that is still starting


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gc-plugins")
def main() -> None:
    """Nonlinear Granger-causal discovery for time series.

    Results go to standard output, and progress and warnings to standard error.
    """
