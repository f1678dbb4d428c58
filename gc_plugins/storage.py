"""Saving a result as versioned JSON, and reading it back. docs/results.md gives the format."""

import base64
import json
import math
import os
import re
import zlib
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.files import PathLike, as_path, write_text
from gc_plugins.errors import InputError
from gc_plugins.findings import Shape
from gc_plugins.links import link_records, list_links, list_pairs
from gc_plugins.result import Result

FORMAT = "gc-plugins result"
FORMAT_VERSION = 3

_TAG = "$type"
_NULL = type(None)
_ARRAY = (tuple, np.ndarray)
# The entries that are arguments of Result, with the types that each may have once decoded.
_ENTRIES_1: dict[str, tuple[type, ...]] = {
    "method": (str,),
    "var_names": (tuple,),
    "has_p_values": (bool,),
    "warnings": (tuple,),
    "options": (dict,),
    "diagnostics": (dict,),
    "versions": (dict,),
    "graph": _ARRAY,
    "val_matrix": _ARRAY,
    "p_matrix": _ARRAY,
    "pair_p_values": (*_ARRAY, _NULL),
    "stability": (*_ARRAY, _NULL),
    "shapes": (tuple,),
}
_ENTRIES_2 = _ENTRIES_1 | {
    "effect_matrix": (*_ARRAY, _NULL),
    "minor_graph": (*_ARRAY, _NULL),
    "minor_p_values": (dict,),
    "kinds": (dict,),
    "shape_points": (dict,),
    "source": (str, _NULL),
    "interval": (tuple, _NULL),
}
_ENTRIES_3 = _ENTRIES_2 | {"reasons": (dict,), "margins": (dict,), "same_step_pairs": (dict,)}
_ENTRIES = {1: _ENTRIES_1, 2: _ENTRIES_2, 3: _ENTRIES_3}
# Larger arrays are compressed: writing a million numbers as text takes a second.
_MOST_LISTED = 100_000
_LARGEST_FILE = 2**30
_LARGEST_ARRAYS = 2**32
_BEST_COMPRESSION = 1032  # zlib's

_to_json = partial(json.dumps, allow_nan=False, ensure_ascii=False)


def save(result: Result, path: PathLike) -> None:
    """Write `result` to `path` as JSON."""
    write_text(path, dumps(result))


def dumps(result: Result) -> str:
    """Return the text that `save` writes: strict JSON, a line per entry and per link."""
    document: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
    document |= _overview(result, FORMAT_VERSION)
    for name in _ENTRIES[FORMAT_VERSION]:
        value = getattr(result, name)
        if name == "shapes":
            document[name] = [_encode_shape(cell, shape) for cell, shape in value.items()]
        elif isinstance(value, np.ndarray) and value.size <= _MOST_LISTED:
            document[name] = value.tolist()
        else:
            document[name] = _encode(value)
    lines = []
    for name, value in document.items():
        if name in ("links", "minor_links", "same_step", "shapes") and value:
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
        If the file cannot be read, is damaged or too large, is no saved result, or is in a newer
        format.

    Examples
    --------
    >>> import tempfile
    >>> result = Result([[["", "-->"]]], var_names=["level"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/result.json")
    ...     load(f"{folder}/result.json") == result
    True
    """
    file = as_path(path)
    try:
        content = _read(file)
        document = _parse(content, str(file))
        try:
            return _rebuild(document, _Decoder(len(content)))
        except KeyError as error:
            _damaged(str(file), f"the entry {error} is missing")
        except (TypeError, ValueError, OverflowError, RecursionError, zlib.error) as error:
            _damaged(str(file), str(error))
    except MemoryError:
        raise InputError(
            f"{file} is too large for the memory that is free. If it is not damaged, load it on a "
            "larger machine."
        ) from None


def _read(file: Path) -> bytes:
    """Return the file's bytes, or only the first of them if they show that it is no result."""
    try:
        with file.open("rb") as stream:
            head = stream.read(4096)
            if b"{" not in head:
                return head
            if os.fstat(stream.fileno()).st_size > _LARGEST_FILE:
                _damaged(str(file), "it is over 1 GB, the most that load reads")
            return head + stream.read()
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None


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


def _rebuild(document: dict[str, Any], decoder: "_Decoder") -> Result:
    version = document["format_version"]
    entries = _ENTRIES[version]
    arguments = {name: decoder.decode(document[name]) for name in entries}
    for name, types in entries.items():
        if not isinstance(arguments[name], types):
            raise ValueError(f"the entry {name!r} is of the wrong type")
    if not all(isinstance(text, str) for text in arguments["var_names"] + arguments["warnings"]):
        raise ValueError("its names or warnings are not all text")
    for name in ("graph", "minor_graph"):
        # NumPy would widen every cell to the longest text. A fourth letter shows a wrong mark.
        if isinstance(arguments.get(name), tuple):
            arguments[name] = np.array(arguments[name], dtype="<U4")
    arguments["shapes"] = {
        shape["cell"]: Shape(*(shape[part] for part in Shape._fields))
        for shape in map(dict, arguments["shapes"])
    }
    result = Result(**arguments)
    for name, value in _overview(result, version).items():
        if document[name] != value:
            raise ValueError(f"the entry {name!r} disagrees with the arrays")
    return result


def _damaged(file: str, reason: str) -> NoReturn:
    raise InputError(
        f"{file} is damaged: {reason[:300].rstrip('.')}. Restore it from a copy, or run the "
        "analysis and save it again."
    ) from None


def _overview(result: Result, version: int) -> dict[str, Any]:
    """Return the entries that repeat what the arrays hold, for people and other programs."""
    links = link_records(result)
    if version == 1:  # it repeated p_matrix even where that holds no p-values
        for row, link in zip(links, list_links(result), strict=True):
            row["p"] = float(result.p_matrix[link.cell])
    overview: dict[str, Any] = {"tau_max": result.tau_max, "links": links}
    if version >= 2:
        overview["minor_links"] = link_records(result, minor=True)
    if version >= 3:
        overview["same_step"] = [pair._asdict() for pair in list_pairs(result)]
    return overview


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
        array = {_TAG: "array", "dtype": value.dtype.str, "shape": value.shape}
        if value.size > _MOST_LISTED:
            return array | {"zlib": base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()}
        return array | {"items": _encode(tuple(value.ravel().tolist()))}
    if isinstance(value, dict):
        if _TAG in value or not all(isinstance(key, str) for key in value):
            return {_TAG: "mapping", "items": _encode(tuple(value.items()))}
        return {key: _encode(item) for key, item in value.items()}
    return value


class _Decoder:
    """Undoes `_encode`, giving arrays no more memory than a file of `file_size` can fill."""

    def __init__(self, file_size: int) -> None:
        self.bytes_left = min(2**24 + _BEST_COMPRESSION * file_size, _LARGEST_ARRAYS)

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self.decode, value))
        if not isinstance(value, dict):
            return value
        if _TAG not in value:
            return {key: self.decode(item) for key, item in value.items()}
        match value[_TAG]:
            case "float":
                return float(value["value"])
            case "set":
                return frozenset(self.decode(value["items"]))
            case "mapping":
                return dict(self.decode(value["items"]))
            case "array":
                return self._array(value)
        raise ValueError(f"it holds a value of the unknown {_TAG} {value[_TAG]!r}")

    def _array(self, value: dict[str, Any]) -> NDArray[Any]:
        if not re.fullmatch(r"[<>|]?([biuf][1248]|U[1-9][0-9]{0,7})", str(value["dtype"])):
            raise ValueError(f"it holds an array of the unknown dtype {value['dtype']!r}")
        dtype = np.dtype(value["dtype"])
        shape = value["shape"]
        if len(shape) > 32 or not all(type(length) is int and length >= 0 for length in shape):
            raise ValueError(f"it holds an array of the shape {shape!r}")
        self.bytes_left -= dtype.itemsize * math.prod(max(length, 1) for length in shape)
        if self.bytes_left < 0:
            raise ValueError("its arrays are too large")
        size = math.prod(shape)
        if "zlib" in value:
            packed = base64.b64decode(value["zlib"])
            unpacker = zlib.decompressobj()
            content = unpacker.decompress(packed, size * dtype.itemsize + 1)
            if not unpacker.eof:  # only at the end is the checksum verified
                raise ValueError("a compressed array is cut short or longer than its shape")
            return np.frombuffer(content, dtype).reshape(shape)
        items = self.decode(value["items"])
        if len(items) != size or not all(isinstance(item, int | float | str) for item in items):
            raise ValueError(f"an array's items do not fit its shape {shape!r}")
        with np.errstate(all="ignore"):
            return np.array(items, dtype).reshape(shape)
