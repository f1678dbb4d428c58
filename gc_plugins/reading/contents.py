"""Deciding what each column of a table holds: numbers, categories, or text to leave out."""

import re
from collections.abc import Sequence

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import columns_that, quoted
from gc_plugins.data.categories import MOST_CATEGORIES
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.cells import categories, is_number
from gc_plugins.reading.numbers import NumberReader
from gc_plugins.reading.quantities import may_hold_number

_NOTES = re.compile(r"(?:note|comment|remark|description|memo)s?", re.IGNORECASE)
_CODES = re.compile(r"flag|qual|status|code|(?:\b|_)(?:qc|cd|id)\b|attributes", re.IGNORECASE)
# Beside words, no more different numbers than this may be codes too.
_MOST_NUMERIC_CODES = 10

Words = tuple[str, ...]


def read_series(
    numbers: NumberReader, chosen: Sequence[int], *, timed: bool
) -> tuple[dict[int, Floats], dict[int, Words]]:
    """Return the values of the `chosen` columns that are series, and the words of any categories.

    Columns that meet the same fate for the same reason share one warning.
    """
    table = numbers.table
    values: dict[int, Floats] = {}
    words: dict[int, Words] = {}
    fates: dict[str, list[str]] = {}
    examples: dict[str, str] = {}
    for i in chosen:
        label = table.labels[i]
        if table.columns[i].dtype.kind in "Mm":
            raise InputError(
                f"Column {quoted(label)} holds dates. Give time_column={label!r}, or leave it out."
            )
        if not _holds_words(numbers, i):
            values[i] = numbers.require(i, chosen)
            continue
        codes, found = categories(table.columns[i], numbers.reading.flag_words)
        if reason := _reason_to_leave_out(numbers, i, codes, found):
            numbers.reading.note("Left out", repr(label))
        else:
            values[i] = codes
            words[i] = found
            if not timed:
                _doubt_blocks(label, codes, found)
        fate = reason and f"text {reason}, which was left out"
        if (example := _unread_number(found)) and i not in table.categorical:
            outcome = "left out" if reason else "taken for categories"
            fate = f"numbers with text that cannot be read, and they were {outcome}"
            examples.setdefault(
                fate, f" To analyse them, write plain numbers for such as {example!r}."
            )
        if fate:
            fates.setdefault(fate, []).append(label)
    for fate, labels in fates.items():
        warn(f"{columns_that(labels, 'hold')} {fate}.{examples.get(fate, '')}")
    numbers.warn_of_treatments()
    return values, words


def _holds_words(numbers: NumberReader, i: int) -> bool:
    """Whether a column is text by nature, and not numbers with some faulty cells."""
    label = numbers.table.labels[i]
    if not numbers.read(i)[1].any():
        return False
    if _NOTES.fullmatch(label) or i in numbers.table.categorical:
        return True
    values, text = numbers.measure(i)
    if not text.any():
        return False
    cells = numbers.table.columns[i]
    known = values[~np.isnan(values)]
    distinct_words = len(set(cells[text]))
    if len(np.unique(known)) > max(distinct_words, _MOST_NUMERIC_CODES):
        return False
    has_numerals = any(map(str.isdigit, "".join(set(cells[~text]))))  # yes and no have none
    is_mostly_words = text.sum() > len(known) and distinct_words > 1
    return bool(not has_numerals or _CODES.search(label) or is_mostly_words)


def _reason_to_leave_out(numbers: NumberReader, i: int, codes: Floats, words: Words) -> str:
    """Say why text cannot serve as categories, or return "" if it can."""
    filled = np.count_nonzero(~np.isnan(codes))
    if len(words) < 2:
        return "that never changes"
    if len(words) > min(MOST_CATEGORIES, max(filled / 2, 2)):
        return "with too many different values for categories"
    is_sparse = filled < len(codes) / 2
    if numbers.reading.columns is None and (is_sparse or _NOTES.fullmatch(numbers.table.labels[i])):
        return "that looks like notes"
    return ""


def _unread_number(words: Words) -> str | None:
    """Return one of the `words`, if they vary and most begin with a number and go on."""
    unread = [word for word in words if may_hold_number(word) and not is_number(word)]
    return unread[0] if len(unread) > max(len(words) / 2, 1) else None


def _doubt_blocks(label: str, codes: Floats, words: Words) -> None:
    if np.count_nonzero(np.diff(codes)) < len(words):
        warn(
            f"Column {quoted(label)} holds text that cuts the rows into {len(words)} blocks, which "
            f"are read as one recording. If they are several, give run_column={label!r}."
        )
