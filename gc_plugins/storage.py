"""Saving a result as versioned JSON, and reading it back. docs/results.md gives the format."""

import json
import math
from functools import partial
from typing import Any, NoReturn

import numpy as np

from gc_plugins._support.files import PathLike, as_path, write_text
from gc_plugins.errors import InputError
from gc_plugins.findings import Shape
from gc_plugins.result import Result, list_links

FORMAT = "gc-plugins result"
FORMAT_VERSION = 1

_TAG = "$type"
_NULL = type(None)
# The entries that are arguments of Result, with the JSON types that each may have.
_ENTRIES: dict[str, tuple[type, ...]] = {
    "method": (str,),
    "var_names": (list,),
    "has_p_values": (bool,),
    "warnings": (list,),
    "options": (dict,),
    "diagnostics": (dict,),
    "versions": (dict,),
    "graph": (list,),
    "val_matrix": (list,),
    "p_matrix": (list,),
    "pair_p_values": (list, _NULL),
    "stability": (list, _NULL),
    "shapes": (list,),
}

_to_json = partial(json.dumps, allow_nan=False, ensure_ascii=False)


def save(result: Result, path: PathLike) -> None:
    """Write `result` to `path` as JSON."""
    write_text(path, dumps(result))


def dumps(result: Result) -> str:
    """Return the text that `save` writes: strict JSON, a line per entry and per link."""
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **_overview(result)}
    for name in _ENTRIES:
        value = getattr(result, name)
        if name == "shapes":
            document[name] = [_encode_shape(cell, shape) for cell, shape in value.items()]
        else:
            document[name] = value.tolist() if isinstance(value, np.ndarray) else _encode(value)
    lines = []
    for name, value in document.items():
        if name in ("links", "shapes") and value:
            lines.append(f'  "{name}": [\n    ' + ",\n    ".join(map(_to_json, value)) + "\n  ]")
        else:
            lines.append(f'  "{name}": {_to_json(value)}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: PathLike) -> Result:
    """Read a result that `Result.save` wrote. Nothing in the file is ever run.

    Parameters
    ----------
    path : str or Path
        The JSON file.

    Returns
    -------
    Result
        Equal to the one that was saved, with the versions of that time.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, is no saved result, or is in a newer format.
    """
    file = as_path(path)
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    document = _parse(content, str(file))
    try:
        return _rebuild(document)
    except KeyError as error:
        _damaged(str(file), f"the entry {error} is missing")
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        _damaged(str(file), str(error))


def _parse(content: bytes, file: str) -> dict[str, Any]:
    """Return the file's JSON object, once it is known to be in a format that we read."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if not content.strip():
            _damaged(file, "it is empty")
        if content.lstrip().startswith(b"{"):
            _damaged(file, f"its JSON is broken or cut short ({error})")
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{file} is not a saved result: load reads the JSON that result.save writes. "
            "To analyse a data file, give it to discover."
        )
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        _damaged(file, f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} is in format version {version}, which is newer than this gc-plugins reads "
            f"(up to {FORMAT_VERSION}). Upgrade gc-plugins to load it."
        )
    return document


def _rebuild(document: dict[str, Any]) -> Result:
    for name, types in _ENTRIES.items():
        if not isinstance(document[name], types):
            raise ValueError(f"the entry {name!r} is of the wrong type")
    if not all(isinstance(text, str) for text in document["var_names"] + document["warnings"]):
        raise ValueError("its names or warnings are not all text")
    arguments = {name: _decode(document[name]) for name in _ENTRIES}
    arguments["shapes"] = {
        shape["cell"]: Shape(*(shape[part] for part in Shape._fields))
        for shape in arguments["shapes"]
    }
    result = Result(**arguments)
    for name, value in _overview(result).items():
        if document[name] != value:
            raise ValueError(f"the entry {name!r} disagrees with the arrays")
    return result


def _damaged(file: str, reason: str) -> NoReturn:
    raise InputError(
        f"{file} is damaged: {reason.rstrip('.')}. Restore it from a copy, or run the analysis "
        "and save it again."
    ) from None


def _overview(result: Result) -> dict[str, Any]:
    """Return the entries that repeat what the arrays hold, for people and other programs."""
    hidden = ("cell", "stability") if result.stability is None else ("cell",)
    links = [
        {column: value for column, value in link._asdict().items() if column not in hidden}
        for link in list_links(result)
    ]
    return {"tau_max": result.tau_max, "links": links}


def _encode_shape(cell: tuple[int, int, int], shape: Shape) -> dict[str, Any]:
    parts = {name: _encode(tuple(part.tolist())) for name, part in shape._asdict().items()}
    return {"cell": cell, **parts}


def _encode(value: Any) -> Any:
    """Turn a frozen value into JSON's types, tagging what JSON has no form for."""
    if isinstance(value, float) and not math.isfinite(value):
        return {_TAG: "float", "value": repr(value)}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    if isinstance(value, frozenset):
        return {_TAG: "set", "items": sorted(map(_encode, value), key=_to_json)}
    if isinstance(value, np.ndarray):
        items = _encode(tuple(value.ravel().tolist()))
        return {_TAG: "array", "dtype": value.dtype.str, "shape": value.shape, "items": items}
    if isinstance(value, dict):
        if _TAG in value or not all(isinstance(key, str) for key in value):
            return {_TAG: "mapping", "items": _encode(tuple(value.items()))}
        return {key: _encode(item) for key, item in value.items()}
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    if _TAG not in value:
        return {key: _decode(item) for key, item in value.items()}
    match value[_TAG]:
        case "float":
            return float(value["value"])
        case "set":
            return frozenset(_decode(value["items"]))
        case "mapping":
            return dict(_decode(value["items"]))
        case "array" if np.dtype(value["dtype"]).kind in "biufU":
            return np.array(_decode(value["items"]), value["dtype"]).reshape(value["shape"])
    raise ValueError(f"it holds a value of the unknown {_TAG} {value[_TAG]!r}")
