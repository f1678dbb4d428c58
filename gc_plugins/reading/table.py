"""A table as it was read, before its columns are given roles, and the options for reading."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Ints
from gc_plugins._support.names import as_list, quoted
from gc_plugins.errors import InputError

Column: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Reading:
    """The options for reading, which `gc_plugins.discover` describes."""

    var_names: Any = None
    time_column: Any = None
    run_column: Any = None
    name_column: Any = None
    columns: Any = None
    missing_flag: Any = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: Any = None
    day_first: bool | None = None
    notes: dict[str, list[str]] = field(default_factory=dict)  # no option: what was found

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal={self.decimal!r} is not valid: give '.' or ','.")
        if self.day_first not in (None, True, False):
            raise InputError(f"day_first={self.day_first!r} is not valid: give True or False.")

    @property
    def flag_words(self) -> frozenset[str]:
        """The missing-value flags as lower-case text."""
        flags = [] if self.missing_flag is False else as_list(self.missing_flag)
        return frozenset(str(flag).strip().lower() for flag in flags)

    def note(self, topic: str, text: str) -> None:
        """Record how the data was read, for ``gc-plugins inspect``."""
        if text not in self.notes.setdefault(topic, []):
            self.notes[topic].append(text)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length: numbers, ``datetime64``, ``timedelta64``, or text in object arrays.

    Parameters
    ----------
    names : list of str
        The header, with ``""`` where a column has no name.
    columns : list of ndarray
        The cells.
    lines : ndarray of int, optional
        Where each row stands in its file, counted from 1.
    noun : str, default "line"
        What the file calls its lines.
    recording : ndarray of int, optional
        Each row's recording, if the table was put together from several.
    index : ndarray, optional
        A data frame's unnamed numeric index, which may show where rows were dropped.
    from_index : int, default 0
        How many of the last columns were levels of a data frame's index.
    empty_lines : tuple of int
        Lines of bare separators that were skipped between the rows.
    categorical : tuple of int
        The columns that a data frame marks as categories.
    bare : bool, default False
        Whether this is an array, in which every column is a series unless an option says not.
    """

    names: list[str]
    columns: list[Column]
    _: KW_ONLY
    lines: Ints | None = None
    noun: str = "line"
    recording: Ints | None = None
    index: Column | None = None
    from_index: int = 0
    empty_lines: tuple[int, ...] = ()
    categorical: tuple[int, ...] = ()
    bare: bool = False

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def labels(self) -> list[str]:
        """The names, with X1, X2, ... for columns that have none."""
        return [name or f"X{i + 1}" for i, name in enumerate(self.names)]

    def place(self, row: int) -> str:
        """Say where a row is, as its owner would look for it."""
        if self.lines is not None:
            return f"{self.noun} {self.lines[row]} (data row {row + 1})"
        if self.recording is None:
            return f"row {row} (counted from 0)"
        recording = self.recording[row]
        start = np.argmax(self.recording == recording)
        return f"row {row - start} of recording {recording} (counted from 0)"

    def cell(self, column: int, row: int) -> str:
        """Open a message about one cell."""
        value = str(self.columns[column][row]).strip()[:60]
        return f"Column {quoted(self.labels[column])} holds {value!r} in {self.place(row)}"
