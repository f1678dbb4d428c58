"""The middle of a large text file, split and converted by Arrow when it holds nothing odd."""

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gc_plugins.reading.cells import number
from gc_plugins.reading.table import Column

# Below this many characters, importing Arrow takes longer than it saves.
_LARGE = 1_000_000
_HEAD = 400
_TAIL = 60
_GAPS = r"^\s*(|NA|N/A|n/a|null|NULL|-|\.|\?)\s*$"


@dataclass(frozen=True)
class Middle:
    """The rows that follow line `after`, as an Arrow table of text."""

    after: int
    cells: Any

    def column(self, i: int, above: Column, below: Column, *, plain: bool) -> Column:
        """Return column `i` between the given cells: as numbers if it is `plain`, or as text."""
        import pyarrow as pa
        import pyarrow.compute as pc

        cells = self.cells.column(i)
        ends = [number(cell, ".") for cell in (*above, *below)] if plain else [None]
        for gaps in () if None in ends else (False, True):
            try:
                text = pc.replace_substring_regex(cells, _GAPS, "nan") if gaps else cells
                chunks = pc.cast(pc.ascii_trim_whitespace(text), pa.float64()).chunks
            except pa.ArrowInvalid:
                continue
            known = np.array(ends, dtype=float)
            return np.hstack(
                [known[: len(above)], *map(np.from_dlpack, chunks), known[len(above) :]]
            )
        return np.hstack([above, np.array(cells.to_pylist(), dtype=object), below])


def find_middle(text: str) -> slice | None:
    """Return the whole lines between the head and the tail of `text`, if it is large."""
    if len(text) < _LARGE:
        return None
    start = 0
    stop = len(text)
    for _ in range(_HEAD):
        start = text.find("\n", start) + 1 or len(text)
    for _ in range(_TAIL):
        stop = max(text.rfind("\n", 0, stop), 0)
    return slice(start, stop + 1) if start < stop and text.count('"', 0, start) % 2 == 0 else None


def read_middle(text: str, separator: str, width: int, after: int) -> Middle | None:
    """Split `text`, or return None unless every line is one row of `width` cells and no comment."""
    import pyarrow as pa
    from pyarrow import csv

    if separator == " ":
        if '"' in text or re.search(" [AP]M", text):
            return None
        text = "".join([" ".join(line.split()) + "\n" for line in io.StringIO(text)])
    odd = re.compile(rf"[ \t{re.escape(separator)}]*(?:\n|%|//|```)")
    if "#" in text or odd.match(text) or re.search(r"\n" + odd.pattern, text):
        return None
    if not separator.isascii() or ('"' in text and f'{separator} "' in text):
        return None
    names = [str(i) for i in range(width)]
    try:
        cells = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except ValueError:
        return None
    return Middle(after, cells) if len(cells) == text.count("\n") else None
