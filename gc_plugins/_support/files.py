"""Writing files so that a failure never leaves half of one, or destroys an older one."""

import csv
import io
import os
import re
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from gc_plugins.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike: TypeAlias = str | os.PathLike[str]

FIGURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "webp")
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def as_path(path: PathLike) -> Path:
    """Return `path` with ``~`` expanded, or raise `InputError` if it is no path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"{path!r} is not a file's path: give a string or a Path.")
    return Path(os.path.expanduser(path))


def check_writable(path: PathLike) -> Path:
    """Return `path`, or raise `InputError` if it cannot be written. Call it before long work."""
    target = as_path(path)
    folder = os.path.dirname(os.path.realpath(target))
    if os.path.isdir(target):
        problem = "it is a folder. Give a file's name"
    elif _is_stream(target):
        return target
    elif not os.path.isdir(folder):
        problem = f"there is no folder {folder}. Create it, or choose another path"
    elif not os.access(folder, os.W_OK | os.X_OK):
        problem = f"the folder {folder} is read-only. Choose another path"
    elif os.path.exists(target) and not os.access(target, os.W_OK):
        problem = "the file is read-only. Choose another path"
    else:
        return target
    raise InputError(f"Cannot write {target}: {problem}.")


def check_figure_path(path: PathLike) -> str:
    """Return the picture format that `path` ends in, or raise `InputError`."""
    kind = check_writable(path).suffix.lower().lstrip(".")
    if kind not in FIGURE_FORMATS:
        endings = ", ".join(f".{ending}" for ending in FIGURE_FORMATS)
        raise InputError(f"Cannot tell the picture format of {path}: end it in one of {endings}.")
    return kind


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write `content` whole, or leave what was at `path` as it was.

    A file that is replaced keeps its permissions, and a symbolic link is followed.
    """
    target = check_writable(path)
    try:
        if _is_stream(target):
            target.write_bytes(content)
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write {target}: {reason}. Choose another path.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write `text` as UTF-8, in the manner of `write_bytes`."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_figure(path: PathLike, figure: "Figure", *, dpi: float = 200) -> None:
    """Write `figure` in the format that `path` ends in, in the manner of `write_bytes`."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=check_figure_path(path), dpi=dpi)
    write_bytes(path, buffer.getvalue())


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    The mark ``-->``, which is no formula, is left alone so that programs can match it.
    """
    return f"'{text}" if _FORMULA.match(text) and text != "-->" else text


def from_spreadsheet_text(text: str) -> str:
    """Undo `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a CSV table in which text stays text when a spreadsheet opens it."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in row)
    return buffer.getvalue()


def _is_stream(path: Path) -> bool:
    """Tell whether `path` is a device or a pipe, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _replace(target: Path, content: bytes) -> None:
    # Not tempfile: its files are private to their owner, whatever the umask says.
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
