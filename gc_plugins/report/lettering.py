"""Users' names as labels: shortened to fit, in fonts that have their characters."""

import re
import warnings
from collections.abc import Iterable, Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from gc_plugins.errors import warn
from gc_plugins.report.words import printable, width

BASE_FONT = "DejaVu Sans"  # ships with matplotlib


class Lettering:
    """The fonts for a picture's texts, and replacements for characters that no font has.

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
        """Return `text` with its Unicode number for each character that cannot be drawn."""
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
    letters = max(columns * len(name) // max(width(name), len(name), 1), 3)
    if len(name) <= letters:
        return name
    if lines == 1:
        # Long names tend to differ at one end or the other, so the middle goes.
        return f"{name[: letters // 2]}…{name[-((letters - 1) // 2) :]}"
    wrapped = [""]
    for word in re.findall(rf"[^ _/-]{{1,{letters + 4}}}[ _/-]?|.", name):
        if wrapped[-1] and len((wrapped[-1] + word).rstrip()) > letters:
            wrapped.append("")
        wrapped[-1] += word
    if len(wrapped) > lines:
        wrapped[lines - 1 :] = [f"…{''.join(wrapped[lines - 1 :])[-letters:].lstrip()}"]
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
    fonts = font_manager.fontManager.ttflist
    names = {font.name for font in fonts if font.style == "normal" and font.weight in (400, 500)}
    # A last-resort font claims every character and draws a box; TeX's map theirs in their own way.
    real = (name for name in names if not re.search(r"last ?resort|^cm\w+10$", name, re.I))
    others = sorted(real, key=lambda name: ("Sans" not in name, "Mono" in name, name))
    return [BASE_FONT, *others]
