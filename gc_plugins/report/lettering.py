"""Users' names as labels: shortened to fit, in fonts that have their characters."""

import re
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from gc_plugins.errors import warn
from gc_plugins.report.text import printable, width

BASE_FONT = "DejaVu Sans"  # ships with matplotlib


class Lettering:
    """The fonts for a picture's texts, and stand-ins for characters that no font has.

    Parameters
    ----------
    texts : iterable of str
        All of the users' text that the picture may show.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        characters = sorted(set(printable("".join(texts))))
        fonts = {character: _font_with(character) for character in characters}
        fallbacks = (font for font in fonts.values() if font is not None)
        self.families = list(dict.fromkeys([BASE_FONT, *fallbacks]))
        missing = [character for character, font in fonts.items() if font is None]
        self._codes = {ord(character): f"[U+{ord(character):04X}]" for character in missing}
        if missing:
            warn(
                f"No installed font has {' '.join(missing[:8])}, so the picture gives such "
                "characters by their Unicode numbers. Install a font that has them (the Noto "
                "fonts cover most scripts), then delete matplotlib's font cache."
            )

    def drawable(self, text: str) -> str:
        """Return `text` with a stand-in for each character that cannot be drawn."""
        return printable(text).translate(self._codes)

    def labels(self, names: Sequence[str], columns: int, lines: int = 1) -> list[str]:
        """Fit names into `lines` of about `columns` letters, keeping them distinct."""
        short = [_fit(self.drawable(name), columns, lines) for name in names]
        return [s if short.count(s) == 1 else f"{s} #{i + 1}" for i, s in enumerate(short)]

    def extent(self, text: str, size: float) -> tuple[float, float]:
        """Return the width and height in inches of `text` at `size` points."""
        font = FontProperties(family=self.families, size=size)
        lines = text.split("\n")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # whatever is wrong is said again when it is drawn
            sizes = [text_to_path.get_text_width_height_descent(s, font, False) for s in lines]
        return max(s[0] for s in sizes) / 72, 1.25 * size * len(lines) / 72


def _fit(name: str, columns: int, lines: int) -> str:
    letters = columns * len(name) // max(width(name), len(name), 1) or 1
    if len(name) <= letters:
        return name
    if len(name) > letters * lines:
        # Long names tend to differ at one end or the other, so the middle goes.
        tail = (letters * lines - 1) // 2
        name = f"{name[: letters * lines - 1 - tail]}…{name[len(name) - tail :]}"
    wrapped: list[str] = []
    for word in re.findall(r"[^ _/\-…]*[ _/\-…]*", name):
        if wrapped and len((wrapped[-1] + word).rstrip()) <= letters:
            wrapped[-1] += word
        else:
            wrapped += textwrap.wrap(word, letters + 1, drop_whitespace=False)
    if len(wrapped) > lines:
        wrapped = [name[start : start + letters] for start in range(0, len(name), letters)]
    return "\n".join(line.strip() for line in wrapped)


@cache
def _font_with(character: str) -> str | None:
    """Find the first installed family that can draw `character`."""
    for family in _families():
        try:
            file = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
            if font_manager.get_font(file).get_char_index(ord(character)):
                return family
        except (OSError, RuntimeError, ValueError):
            continue  # a font that was removed, or that FreeType cannot read
    return None


@cache
def _families() -> list[str]:
    """List the installed families, those that look like the base font first."""
    names = {font.name for font in font_manager.fontManager.ttflist if font.weight in (400, 500)}
    # A last-resort font claims every character and draws a box; TeX's map theirs in their own way.
    real = (name for name in names if not re.search(r"last ?resort|^cm\w+10$", name, re.I))
    others = sorted(real, key=lambda name: ("Sans" not in name, "Mono" in name, name))
    return [BASE_FONT, *others]
