"""Markdown pages with generated blocks, between text that is kept as it is."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gc_plugins._support.files import write_text
from gc_plugins.errors import InputError

NONE = "–"


def markdown(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a Markdown table in which names stay text."""
    escapes = str.maketrans({"|": "\\|", "<": "&lt;", "\n": " "})
    lines = [[str(cell).translate(escapes) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(header))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Page:
    """A page whose blocks run from ``<!-- generated: NAME -->`` to ``<!-- end: NAME -->``."""

    def __init__(self, path: Path, title: str) -> None:
        self.path = path
        try:
            self._text = path.read_text(encoding="utf-8") if path.exists() else f"# {title}\n"
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot read the page {path}: {error}") from None
        marks = re.findall(r"<!-- (generated|end): (.+?) -->", self._text)
        self.names = list(dict.fromkeys(name for _, name in marks))
        for name in self.names:
            if [kind for kind, marked in marks if marked == name] != ["generated", "end"]:
                raise InputError(
                    f"{path} should have {' and then '.join(_marks(name))}, once each."
                )

    def get(self, name: str) -> str:
        """Return the text of a block, which is empty if the page lacks it."""
        start, end = _marks(name)
        return self._text.partition(start)[2].partition(end)[0].strip()

    def put(self, name: str, text: str, heading: str = "") -> None:
        """Replace a block, or append it under `heading`."""
        start, end = _marks(name)
        if name not in self.names:
            self.names.append(name)
            self._text += f"\n## {heading}\n\n{start}{end}\n"
        before = self._text.partition(start)[0]
        after = self._text.partition(end)[2]
        self._text = f"{before}{start}\n\n{text}\n\n{end}{after}"

    def save(self) -> None:
        """Write the page whole or not at all."""
        write_text(self.path, self._text)


def _marks(name: str) -> tuple[str, str]:
    return f"<!-- generated: {name} -->", f"<!-- end: {name} -->"
