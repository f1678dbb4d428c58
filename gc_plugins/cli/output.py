"""What the commands print, and the files that they write."""

import io
import os
import sys
from collections.abc import Sequence

import click

from gc_plugins._support.files import check_figure_path, check_writable, write_text
from gc_plugins.cli.advice import in_flags
from gc_plugins.errors import InputError

_Paths = Sequence[str | None]


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning on standard error, without the source line that Python would add."""
    click.echo(f"Warning: {in_flags(str(message))}", err=True)


def prepare_streams() -> None:
    """Make standard output write out, as an escape, any character that the locale lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def emit(text: str, output: str | None = None, form: str = "table") -> None:
    """Write `text` to the file `output`, or print it. All but a table is UTF-8 in any locale."""
    text = text if text.endswith("\n") else text + "\n"
    if output is not None:
        write_text(output, text)
    elif form == "table" or not hasattr(sys.stdout, "buffer"):
        click.echo(text, nl=False)
    else:
        click.echo(text.encode("utf-8", "backslashreplace"), nl=False)


def check_outputs(outputs: _Paths, inputs: _Paths = (), pictures: _Paths = ()) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace another file."""
    taken = {_identity(path): "is also read" for path in inputs if path}
    for path in (*outputs, *pictures):
        if path is None:
            continue
        if path == "-":
            raise InputError("Only --output can be -, for standard output. Name a file.")
        target = check_writable(path)
        if target.exists() and not target.is_file():
            continue
        if use := taken.get(_identity(path)):
            raise InputError(f"Will not write {path}, which {use}. Choose another path.")
        taken[_identity(path)] = "is named for two outputs"
    for picture in filter(None, pictures):
        check_figure_path(picture)


def _identity(path: str) -> object:
    path = os.path.realpath(os.path.expanduser(path))
    return os.stat(path)[1:3] if os.path.exists(path) else path  # inode and device
