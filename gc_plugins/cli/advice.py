"""Rewording the Python keywords in a message as flags that can be pasted into a shell."""

import ast
import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from gc_plugins.plugin import KEYWORDS

_FLAGGED = {*KEYWORDS, "method", "min_effect", "variant", "adjust", "holdout", "steps", "level"}
_PYTHON_ONLY = {"link_assumptions", "background_knowledge", "mask_type"}
# These flags split their value at commas.
_NAME_LISTS = {"columns", "var_names", "name_column", "targets", "difference", "detrend"}

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# Quoted text comes first, so that the user's own names are passed over. So are the arguments of
# a call, such as reset_index(drop=True).
_WORD = re.compile(
    rf"(?<!\w)(?:{_TEXT})|\w\([^()]*\)|(?<![\w/.-])(?P<name>[a-z]+(?:_[a-z]+)*)\b(?!\()(?P<equals>=)?"
)
_SCALAR = re.compile(rf"{_TEXT}|(?:True|False|None)\b|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_BRACKET = re.compile(rf"{_TEXT}|[][(){{}}]")


def in_flags(message: str) -> str:
    """Reword the Python keywords in `message` as the flags that stand for them.

    Examples
    --------
    >>> in_flags("Give difference=['a', 'b'], or forbid=[('a', 'b', 1)].")
    "Give --difference-columns 'a,b', or --forbid 'a,b,1'."
    """
    message = re.sub(r"All methods take [\w, ]+\.$", "See --help for the other flags.", message)
    pieces = []
    done = 0
    for match in _WORD.finditer(message):
        name = match["name"]
        if match.start() < done or not _is_keyword(name, assigned=bool(match["equals"])):
            continue
        literal = _literal_at(message, match.end()) if match["equals"] else ""
        pieces.append(message[done : match.start()])
        done = match.end() + len(literal)
        if name not in _FLAGGED:
            pieces.append(f"--option {name}={literal}")
        elif literal:
            pieces.append(_flags(name, ast.literal_eval(literal)))
        elif match["equals"] and re.match(r"[\w\[{<]", message[done:]):  # a placeholder follows
            pieces.append(_flag(name, by_name=True) + " ")
        else:
            pieces.append(_flag(name))
    return "".join(pieces) + message[done:]


def _is_keyword(name: str | None, *, assigned: bool) -> bool:
    """Whether a word stands for a flag. A plain one, such as "season", does only before "="."""
    if name is None or name in _PYTHON_ONLY:
        return False
    if name in _FLAGGED:
        return assigned or "_" in name
    if not assigned:
        return False
    from gc_plugins.registry import installed_methods

    return any(o.name == name for method in installed_methods().values() for o in method.options)


def _literal_at(message: str, start: int) -> str:
    """Return the Python literal that begins at `start`, or "" if there is none."""
    text = ""
    if scalar := _SCALAR.match(message, start):
        text = scalar[0]
    elif message.startswith(("[", "(", "{"), start):
        depth = 0
        for token in _BRACKET.finditer(message, start):
            depth += (token[0] in "[({") - (token[0] in "])}")
            if depth == 0:
                text = message[start : token.end()]
                break
    try:
        ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError):
        return ""
    return text


def _flag(name: str, *, by_name: bool = False) -> str:
    suffix = "-columns" if by_name and name in ("difference", "detrend") else ""
    return "--" + name.replace("_", "-") + suffix


def _flags(name: str, value: Any) -> str:
    """Return the words of a command line that give the keyword `name` this value."""
    if value is True:
        return _flag(name)
    if value is False:
        return "--month-first" if name == "day_first" else _flag(f"no_{name}")
    flag = _flag(name, by_name=True)
    if isinstance(value, str):
        words = [_joined([value]) if name in _NAME_LISTS else value]
    elif isinstance(value, dict):
        words = [f"{key}={item}" for key, item in value.items()]
    elif not isinstance(value, list | tuple):
        return f"{flag} {value}"
    elif name in ("forbid", "require"):
        words = [_joined(link) if isinstance(link, list | tuple) else str(link) for link in value]
    elif name == "missing_flag":
        words = [str(item) for item in value]
    elif name in _NAME_LISTS or (name == "tau_max" and len(value) > 1):
        words = [_joined(value)]
    else:
        words = [repr(list(value))]
    return " ".join(f"{flag} {_quoted(word)}" for word in words)


def _quoted(word: str) -> str:
    """Quote for a shell, even where it needs none, to show where the sentence goes on."""
    if "'" in word and not re.search(r'["$`\\!]', word):
        return f'"{word}"'
    return "'" + word.replace("'", "'\\''") + "'"


def _joined(items: Iterable[object]) -> str:
    """Join with commas, as `gc_plugins.cli.options.split_names` will split again."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(items)
    return line.getvalue()
