"""Tables in JSON: pandas' layouts, JSON Lines, and a table wrapped in a service's reply."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gc_plugins._support.names import listing
from gc_plugins.errors import InputError, warn
from gc_plugins.reading.frames import from_columns
from gc_plugins.reading.layout import is_value
from gc_plugins.reading.table import Reading, Table

# The cells by the name of their column. The keys or the index of the rows go by _INDEX.
Columns = dict[str, list[Any]]
_INDEX = ""

_MAY_BE_JSON = re.compile(r"(?:[\ufeff\s]|(?://|#|```)[^\r\n]*+)*+[\[{]")
# A line of comment, or the fence around JSON that was pasted.
_REMARK = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)
# A header such as "[s],[V]" opens with a bracket too.
_IS_JSON = re.compile(r'\s*(?:[\s\[]*\{\s*"|\[\s*[\[\n])')
# How far down a reply the table may lie, and how many items a list that wraps it may have.
_DEEPEST = 5
_MOST_WRAPPED = 20
_EXAMPLE = '{"rain": [1.5, 0.2], "flow": [7, 9]}'


def read_json(text: str, reading: Reading) -> Table | None:
    """Return the largest table in `text`, or None if it is not JSON."""
    if not _MAY_BE_JSON.match(text):
        return None
    text = _REMARK.sub("", text.lstrip("\ufeff").replace("\r", "\n"))
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        if not _IS_JSON.match(text):
            return None
        raise InputError(f"The file is not valid JSON ({error}). Save it again.") from error
    tables = dict(_tables(document, ()))
    if not tables:
        raise InputError(
            "The file is JSON, but holds no table. Give a list of records, or a list for each "
            f"series, as in {_EXAMPLE}."
        )
    sizes = {path: sum(map(len, columns.values())) for path, columns in tables.items()}
    largest = max(sizes, key=sizes.__getitem__)
    rivals = [".".join(path) for path, size in sizes.items() if size > sizes[largest] / 2]
    if len(rivals) > 1:
        warn(
            f"Of the JSON tables {listing(rivals)}, only {'.'.join(largest)!r} was read. To "
            "analyse them together, join them in one table."
        )
    reading.note("Shape", f"JSON, under {'.'.join(largest)!r}" if largest else "JSON")
    return _as_table(tables[largest])


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def _tables(node: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Columns]]:
    """Yield every table in `node`, with the keys that lead to it."""
    if not _is_nested(node) or len(path) > _DEEPEST:
        return
    is_object = isinstance(node, dict)
    if is_object and (columns := _from_named_rows(node)):
        yield path, columns
        return
    if columns := (_from_series(node) or _from_keyed(node)) if is_object else _from_list(node):
        yield path, columns
    if is_object or len(node) <= _MOST_WRAPPED:
        for key, child in node.items() if is_object else enumerate(node):
            if not _is_flat(child):
                yield from _tables(child, (*path, str(key)))
            elif not columns and _is_by_time(child):
                yield (*path, str(key)), {str(key): list(child.values()), _INDEX: list(child)}


def _is_by_time(node: Any) -> bool:
    """Whether `node` is one series, with its times for keys."""
    return isinstance(node, dict) and len(node) > 1 and all(map(is_value, node))


def _from_named_rows(node: dict[str, Any]) -> Columns:
    """Read rows that lie beside a list of names, as in pandas' "split"."""
    header = next((node[k] for k in ("columns", "column_names", "fields") if node.get(k)), None)
    rows = next((node[k] for k in ("data", "values", "rows") if node.get(k)), None)
    if not (isinstance(header, list) and isinstance(rows, list)):
        return {}
    if not all(isinstance(row, list) and len(row) == len(header) for row in rows):
        return {}
    names = [
        name.get("name", name.get("text")) if isinstance(name, dict) else name for name in header
    ]
    columns = _by_name(names, rows)
    if isinstance(node.get("index"), list) and len(node["index"]) == len(rows):
        columns[_INDEX] = node["index"]
    return columns


def _from_series(node: dict[str, Any]) -> Columns:
    """Read a list for each series. Shorter lists are taken for details, unless they are long."""
    lists = {name: item for name, item in node.items() if isinstance(item, list) and _is_flat(item)}
    longest = max(map(len, lists.values()), default=0)
    return {name: item for name, item in lists.items() if len(item) > max(longest / 4, 1)}


def _from_keyed(node: dict[str, Any]) -> Columns:
    """Read an object of objects, in which either the outer or the inner keys are the times."""
    parts = {key: item for key, item in node.items() if isinstance(item, dict) and _is_flat(item)}
    uses = Counter(key for part in parts.values() for key in part)
    if not uses or len(parts) < len(node) / 2 or uses.total() < len(parts) * len(uses) / 10:
        return {}
    outer_are_times = all(map(is_value, parts))
    inner_are_times = all(map(is_value, uses))
    if outer_are_times == inner_are_times:
        outer_are_times = len(parts) > len(uses)
    if outer_are_times:
        return _from_records(list(parts.values())) | {_INDEX: list(parts)}
    columns = {name: [part.get(key) for key in uses] for name, part in parts.items()}
    return columns | {_INDEX: list(uses)}


def _from_list(node: list[Any]) -> Columns:
    """Read records, rows with or without a row of names, or one series."""
    if len(node) < 2:
        return {}
    if _is_flat(node):
        return {"X1": node}
    if all(isinstance(item, dict) for item in node):
        return _from_records(node)
    if not all(isinstance(row, list) and len(row) == len(node[0]) for row in node):
        return {}
    if not all(map(_is_flat, node)):
        return {}
    if all(isinstance(cell, str) and not is_value(cell) for cell in node[0]):
        return _by_name(node[0], node[1:])
    return _by_name([f"X{k + 1}" for k in range(len(node[0]))], node)


def _from_records(records: list[dict[str, Any]]) -> Columns:
    flat = [dict(_fields(record, "")) for record in records]
    uses = Counter(name for record in flat for name in record)
    if len(flat) * len(uses) > 20 * uses.total():  # they share no fields
        return {}
    return {name: [record.get(name) for record in flat] for name in uses}


def _fields(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield a record's single values, with ``wind.speed`` for one inside another object."""
    for name, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            yield from _fields(value, f"{prefix}{name}.")
        elif not _is_nested(value):
            yield prefix + name, value


def _by_name(names: list[Any], rows: list[list[Any]]) -> Columns:
    columns = {str(name): [row[k] for row in rows] for k, name in enumerate(names)}
    if len(columns) < len(names):
        raise InputError(f"Duplicate names among the JSON columns {listing(names)}. Rename them.")
    return columns


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _is_flat(node: Any) -> bool:
    """Whether `node` is a single value, or holds nothing but single values."""
    items = node.values() if isinstance(node, dict) else node
    return not _is_nested(node) or not any(map(_is_nested, items))


def _as_table(columns: Columns) -> Table:
    table = from_columns({name: _as_column(cells) for name, cells in columns.items()})
    names = ["" if name == f"X{k + 1}" else name for k, name in enumerate(table.names)]
    return replace(table, names=names, from_index=int(list(columns)[-1] == _INDEX))


def _as_column(cells: list[Any]) -> Any:
    """Return numbers as an array of them, and anything else as text."""
    kinds = set(map(type, cells))
    if kinds <= {int, float, bool, type(None)}:
        try:
            return np.array(cells, dtype=float)
        except OverflowError:
            pass
    return np.fromiter(cells, dtype=object)
